"""The options that every family has."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from bayes_regime.checks import flag, one_of
from bayes_regime.errors import InputError
from bayes_regime.inference.priors import Prior, frozen_priors
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number
from bayes_regime.series.transform import Transform


@dataclass(frozen=True, kw_only=True, repr=False)
class Options:
    intercept: bool = True
    seasonal: int | Literal["auto"] | None = None
    transform: Transform | None = None
    priors: Mapping[str, Prior] | None = None

    def __post_init__(self) -> None:
        store(self, intercept=flag("intercept", self.intercept), priors=frozen_priors(self.priors))
        if self.seasonal not in (None, "auto"):
            period = whole_number("seasonal, unless 'auto',", self.seasonal, 2, MAX_COEFFICIENTS)
            store(self, seasonal=period)
        if not isinstance(self.transform, Transform | None):
            raise InputError(
                f"transform must be a br.Transform, such as br.Transform(boxcox=0, diff=1); "
                f"got {self.transform!r}."
            )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in stated(self).items())})"


def store(options: Options, **fields: Any) -> None:
    """Keep each checked field in its one canonical form, so that equal models compare equal."""
    for name, value in fields.items():
        object.__setattr__(options, name, value)


def require_prior_keys(options: Options, **has: Any) -> None:
    """``has`` names the family's parameters, and says whether this model has each."""
    for name in options.priors or {}:
        one_of("a key of priors", name, [key for key in has if has[key]])


def stated(options: Options) -> dict[str, Any]:
    """The family's fields, then those common ones that are not at their defaults."""
    common = {field.name: field.default for field in dataclasses.fields(Options)}
    values = {field.name: getattr(options, field.name) for field in dataclasses.fields(options)}
    own = {name: value for name, value in values.items() if name not in common}
    return own | {name: values[name] for name in common if values[name] != common[name]}
