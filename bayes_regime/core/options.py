"""The options that every family has."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayes_regime.checks import flag, number, one_of, several
from bayes_regime.errors import InputError
from bayes_regime.inference.priors import Prior, frozen_priors
from bayes_regime.limits import MAX_ROWS
from bayes_regime.series.seasons import Seasons
from bayes_regime.series.transform import Transform


@dataclass(frozen=True, kw_only=True, repr=False)
class Options:
    intercept: bool = True
    seasonal: float | Sequence[float] | Literal["auto"] | None = None
    transform: Transform | None = None
    priors: Mapping[str, Prior] | None = None

    def __post_init__(self) -> None:
        store(self, intercept=flag("intercept", self.intercept), priors=frozen_priors(self.priors))
        store(self, seasonal=_seasonal(self.seasonal))
        if not isinstance(self.transform, Transform | None):
            raise InputError(
                f"transform must be a br.Transform, such as br.Transform(boxcox=0, diff=1); "
                f"got {self.transform!r}."
            )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in stated(self).items())})"


def _seasonal(value: Any) -> Any:
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    name = "seasonal, unless 'auto' or a tuple of periods,"
    periods = [number(name, period, 0, MAX_ROWS) for period in several(value)]
    if not periods or min(periods) < 2:
        raise InputError(
            f"A seasonal period is at least 2 rows; got {value!r}. For none, use None."
        )
    kept = tuple(int(period) if period.is_integer() else period for period in sorted(set(periods)))
    return kept if np.iterable(value) else kept[0]


def store(options: Options, **fields: Any) -> None:
    """Keep each checked field in its one canonical form, so that equal models compare equal."""
    for name, value in fields.items():
        object.__setattr__(options, name, value)


def require_prior_keys(options: Options, **has: Any) -> None:
    """``has`` names the family's parameters, and says whether this model has each."""
    seasons = Seasons(2, (2,)) if options.seasonal == "auto" else Seasons.given(options.seasonal)
    has |= {"season": seasons.period and has.get("season", True), "harmonic": seasons.cycles}
    for name in options.priors or {}:
        one_of("a key of priors", name, [key for key in has if has[key]])


def stated(options: Options) -> dict[str, Any]:
    """The family's fields, then those common ones that are not at their defaults."""
    common = {field.name: field.default for field in dataclasses.fields(Options)}
    values = {field.name: getattr(options, field.name) for field in dataclasses.fields(options)}
    own = {name: value for name, value in values.items() if name not in common}
    return own | {name: values[name] for name in common if values[name] != common[name]}
