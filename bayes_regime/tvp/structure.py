"""The state of a structural TVP: its coefficients, then the slope, then the seasonal effects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.core.sample import Sample, shared
from bayes_regime.filters.basis import Basis, diffuse_basis
from bayes_regime.series.design import Rows
from bayes_regime.tvp.options import TVPOptions
from bayes_regime.tvp.state import Coefficients, coefficients_of


@dataclass(frozen=True, eq=False)
class Structure:
    """Arrays by row run from `presample` on. The seasons are coordinates in `season_basis`."""

    options: TVPOptions
    sample: Sample

    @property
    def coefficients(self) -> Coefficients:
        return coefficients_of(self.options, self.sample)

    @cached_property
    def slope(self) -> int:
        """Its coordinate, or 0 if there is none."""
        return len(self.coefficients.names) if self.options.trend else 0

    @cached_property
    def seasons(self) -> int:
        """The coordinates of the seasons that drift. Harmonics do not."""
        period = self.sample.design.period
        return period - 1 if period and self.options.seasonal_drift else 0

    @cached_property
    def size(self) -> int:
        return len(self.coefficients.names) + bool(self.slope) + self.seasons

    @cached_property
    def names(self) -> list[str]:
        """What is reported of the state. A regressor keeps its name, even if that is "season"."""
        own, extra = self.coefficients.names, ["slope"] * bool(self.slope)
        extra += ["season"] * bool(self.seasons)
        return own + [name + "_" * (name in own) for name in extra]

    def columns(self, rows: Rows, lags: Array) -> Array:
        slope = np.zeros((len(rows), int(bool(self.slope))))
        own = self.coefficients.columns(rows, lags)
        return np.hstack([own, slope, rows.season[:, : self.seasons]])

    @cached_property
    def x(self) -> Array:
        x = self.columns(self.sample.design.rows, self.sample.lags)[self.sample.presample :]
        return np.where(np.isnan(x), 0.0, x)

    @cached_property
    def views(self) -> Array:
        """(row, name, coordinate): each of `names` as a sum over the state."""
        views = np.tile(np.eye(len(self.names), self.size), (len(self.x), 1, 1))
        if self.seasons:
            views[:, -1, -self.seasons :] = self.x[:, -self.seasons :]
        return views

    # The diffuse start

    @cached_property
    def unknown(self) -> Array:
        """Which coordinates start diffuse. A damped slope starts stationary."""
        unknown = np.ones(self.size, bool)
        unknown[: len(self.coefficients.names)] = self.options.initial is None
        if self.options.trend == "damped":
            unknown[self.slope] = False
        return unknown

    def on_start(self, weights: Array) -> Array:
        """Weights (row, ..., coordinate) on each row's state, as weights on the unknown start."""
        weights = weights.copy()
        if self.slope:
            weights[..., self.slope] += (weights[..., 0].T * np.arange(1, len(weights) + 1)).T
        return weights[..., self.unknown]

    @cached_property
    def basis(self) -> Basis:
        return diffuse_basis(self.on_start(self.x), self.sample.observed[self.sample.presample :])

    @cached_property
    def directions(self) -> Array:
        """(direction, coordinate): the unknown start, in the order in which the rows reveal it."""
        directions = np.zeros((self.unknown.sum(), self.size))
        directions[:, self.unknown] = np.linalg.inv(self.basis.loading).T
        return directions

    @property
    def settle(self) -> Array:
        """Each diffuse row's gain: its direction as it stands by then, at the size of the error."""
        rows = np.flatnonzero(self.basis.diffuse)
        gains = self.directions[: len(rows)] / self.basis.x[rows, np.arange(len(rows)), None]
        if self.slope:
            gains[:, 0] += (rows + 1) * gains[:, self.slope]
        return gains

    @property
    def is_determined(self) -> bool:
        return bool(self.basis.rank[-1] == self.unknown.sum())

    @cached_property
    def rank_needed(self) -> Array:
        """(row, name): how many directions must be known before it is."""
        weights = np.abs(self.on_start(self.views) @ self.directions[:, self.unknown].T)
        depends = weights > 1e-9 * weights.max(axis=2, keepdims=True, initial=0)
        return (depends * np.arange(1, depends.shape[2] + 1)).max(axis=2, initial=0)


@shared
def structure_of(options: TVPOptions, sample: Sample) -> Structure:
    return Structure(options, sample)
