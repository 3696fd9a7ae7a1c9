"""Several series on one calendar: a transform for each, and the design that they make together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.checks import listing, one_of
from bayes_regime.errors import InputError
from bayes_regime.series import transform as tr
from bayes_regime.series.design import Design, Rows
from bayes_regime.series.transform import Transform


class Transforms(Mapping[str, Transform]):
    """By the name of the series. Unlike a dict, it can be part of a frozen model."""

    def __init__(self, each: Mapping[Any, Transform | None]) -> None:
        self._each = {str(name): transform or Transform() for name, transform in each.items()}

    def __getitem__(self, name: str) -> Transform:
        return self._each[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._each)

    def __len__(self) -> int:
        return len(self._each)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        return repr(self._each)

    def __str__(self) -> str:
        if len(steps := set(map(str, self.values()))) == 1:
            return steps.pop()
        return "; ".join(f"{name}: {transform}" for name, transform in self.items())


def frozen_transforms(given: Any) -> Any:
    """One transform for all the series, or one for each: by name, or in their order."""
    if isinstance(given, Transform | None):
        return given
    each = list(given.values()) if isinstance(given, Mapping) else given
    if not isinstance(each, list | tuple) or not all(isinstance(t, Transform | None) for t in each):
        raise InputError(
            "transform must be a br.Transform for all the series, or a dict of them by name, as in "
            f"{{'gdp': br.Transform(boxcox=0, diff=1)}}; got {given!r}."
        )
    if isinstance(given, Mapping):
        return Transforms(given) or None
    return tuple(transform or Transform() for transform in each) or None


def for_each(transform: Any, names: Sequence[str]) -> list[Transform]:
    """A series that is not named is left as it is. Without names there is one series."""
    if isinstance(transform, Mapping):
        for name in transform:
            one_of("a key of transform", name, names)
        return [transform.get(name, Transform()) for name in names]
    if not isinstance(transform, tuple):
        return [transform or Transform()] * max(len(names), 1)
    if len(transform) != len(names):
        raise InputError(
            f"transform lists {len(transform)} transforms, but there are {len(names)} series "
            f"({listing(names)}). Give one for each, or a dict of them by name."
        )
    return list(transform)


class VectorDesign(Design):
    """Values gain a last axis for the series. Row 0 is the first that survives every differencing.

    ``transform`` is one for all the series, or `Transforms`.
    """

    @cached_property
    def _transforms(self) -> list[Transform]:
        each = for_each(self.transform, self.series)
        on_regressors = {tuple(tr.difference_lags(t)) if t.diff_exog else () for t in each}
        if len(on_regressors) > 1:
            raise InputError(
                "The series share their regressors, so with diff_exog they must all have it, and "
                "the same differences. Otherwise difference the regressors yourself."
            )
        return each

    @cached_property
    def each(self) -> tuple[Design, ...]:
        plain = Design(**{field.name: getattr(self, field.name) for field in fields(Design)})
        designs = []
        for own, transform in zip(self.observations.each, self._transforms, strict=True):
            spare = self.offset - sum(tr.difference_lags(transform))
            own = replace(own, y=own.y.iloc[spare:], ordinals=own.ordinals[spare:])
            designs.append(replace(plain, observations=own, transform=transform))
        return tuple(designs)

    def apart(self, values: Array) -> list[Array]:
        return list(np.moveaxis(values, -1, 0))

    def together(self, parts: Sequence[Array]) -> Array:
        return np.stack(parts, axis=-1)

    @property
    def name(self) -> str:
        return listing(self.series)

    @cached_property
    def offset(self) -> int:
        return max(sum(tr.difference_lags(transform)) for transform in self._transforms)

    @cached_property
    def bent(self) -> Array:
        """NaN in the leading rows that a series with fewer differences does not use."""
        bent = np.full(self.observations.y.shape, np.nan)
        for column, design in zip(bent.T, self.each, strict=True):
            column[len(column) - len(design.bent) :] = design.bent
        return bent

    @cached_property
    def z(self) -> Array:
        return self.together([design.z for design in self.each])

    @cached_property
    def log_jacobian(self) -> Array:
        """By row, over the series that are seen in it."""
        each = self.together([design.log_jacobian for design in self.each])
        return np.where(np.isnan(self.z), 0.0, each).sum(axis=1)

    @cached_property
    def rows(self) -> Rows:
        first, *_ = (design.rows for design in self.each)  # each checks that exog covers it
        return first

    def future(self, horizon: int, exog: Any = None) -> Rows:
        latest = int(self.observations.y.iloc[-1].notna().argmax())
        return self.each[latest].future(horizon, exog)

    def restore(self, paths: Array, start: int) -> tuple[Array, Array]:
        pairs = zip(self.each, self.apart(paths), strict=True)
        y, outside = zip(*(design.restore(own, start) for design, own in pairs), strict=True)
        return self.together(y), self.together(outside)

    def restore_one_step(self, values: Array, rows: Array) -> Array:
        pairs = zip(self.each, self.apart(values), strict=True)
        return self.together([design.restore_one_step(own, rows) for design, own in pairs])


def joined(transforms: Sequence[Transform], names: Sequence[str]) -> Any:
    """The inverse of `for_each`: one transform, if it serves every series."""
    if len(set(transforms)) == 1:
        return transforms[0]
    return Transforms(dict(zip(names, transforms, strict=True)))


def design_of(observations: Any, *others: Any, **named: Any) -> Design:
    """`Design`, or `VectorDesign` if y is a table."""
    return (VectorDesign if observations.series else Design)(observations, *others, **named)
