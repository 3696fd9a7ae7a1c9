"""A design as one model sees it: the lags, the rows that count, and the linear fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from bayes_regime.arrays import Array, Draws, count, lagged, take, thin
from bayes_regime.core.regression import Linear
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS, MAX_FILTER_CELLS
from bayes_regime.series.design import Design

_CHUNK_CELLS = 1_000_000  # held at once
_WORK_CELLS = 100_000_000  # visited by one average over draws

Part = TypeVar("Part", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Sample:
    """Masks and arrays have a row for each of the design's."""

    design: Design
    intercept: bool
    order: int  # lags in the regression
    presample: int  # leading rows that the likelihood is conditional on: at least `order`
    memory: int = 0  # earlier rows whose regressors a prediction needs
    cells: int = 4  # numbers that one pass of the filter keeps for each row
    diffuse: Array | bool = False  # rows that settle a hidden state, and add no density
    kept: dict[Any, Any] = field(default_factory=dict, repr=False)  # by `shared`

    def __post_init__(self) -> None:
        width = self.presample + len(self.design.regressors) + self.design.seasons.size
        if width > MAX_COEFFICIENTS:
            raise InputError(
                f"The model has {width:,} lags, regressors and seasons, above the limit of "
                f"{MAX_COEFFICIENTS}."
            )
        self.require_room(max(self.cells, width))

    def require_room(self, per_row: int) -> None:
        rows = len(self.design.observations.y)
        if rows * per_row > MAX_FILTER_CELLS:
            raise InputError(
                f"On {rows:,} rows this model would keep {rows * per_row:,} numbers, above the "
                f"limit of {MAX_FILTER_CELLS:,}. Use a smaller model or a shorter series."
            )

    @cached_property
    def lags(self) -> Array:
        """(row, `presample`), latest first."""
        return lagged(self.design.z, self.presample)

    @cached_property
    def predictable(self) -> Array:
        """Rows whose lags, regressors and drivers are all known."""
        rows = self.design.rows
        now = rows.regressors.sum(axis=1)  # NaN if any is missing
        # Past the order, a delayed driver's presample is there for the driver, and not for z.
        lags = self.lags[:, : self.order] if self.design.is_delayed else self.lags
        past = lagged(now, self.memory).sum(axis=1) + lags.sum(axis=1) + rows.drivers.sum(axis=1)
        return np.isfinite(now + past) & (np.arange(len(now)) >= self.presample)

    @cached_property
    def observed(self) -> Array:
        return self.predictable & np.isfinite(self.design.z)

    @cached_property
    def counted(self) -> Array:
        """Rows that information criteria cover."""
        return self.observed & self.design.allowed

    @cached_property
    def scored(self) -> Array:
        """Rows that add to the likelihood."""
        return self.counted & np.logical_not(self.diffuse)

    @property
    def compared(self) -> Array:
        """The counted rows from the first that is scored: those that a comparison may share."""
        return self.counted & (self.scored.cumsum() > 0)

    @property
    def first_row(self) -> int:
        return int(self.predictable.argmax())

    @cached_property
    def linear(self) -> Linear:
        """On the counted rows."""
        rows, at = self.design.rows, self.counted
        columns = self.lags[at, : self.order], rows.regressors[at], rows.season[at]
        return Linear(self.design, self.intercept, self.design.z[at], *columns)

    def recent(self, paths: int, before: int | None = None) -> Array:
        """(path, lag): the values of z that precede a row, or that end the series."""
        return np.tile(self.design.z[:before][::-1][: self.presample], (paths, 1))

    def affordable(self, draws: Draws, most: int = 1_000_000) -> Draws:
        """All the draws, or on a long series an evenly spaced share of them."""
        return thin(draws, min(most, max(200, _WORK_CELLS // (self.cells * len(self.design.z)))))

    def chunks(self, draws: Draws) -> Iterator[Draws]:
        """So that nothing holds draws x rows x states."""
        size = max(1, _CHUNK_CELLS // (self.cells * len(self.design.z)))
        for start in range(0, count(draws), size):
            yield take(draws, slice(start, start + size))


def shared(compute: Part) -> Part:
    """Compute ``compute(options, sample)`` once, however many of a family's parts ask for it."""

    @wraps(compute)
    def once(options: Any, sample: Sample) -> Any:
        if (key := (compute, options)) not in sample.kept:
            sample.kept[key] = compute(options, sample)
        return sample.kept[key]

    return once  # type: ignore[return-value]
