"""TVP's hidden state: which coefficients it holds, and the coordinates that it is filtered in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.checks import listing, one_of
from bayes_regime.core.sample import Sample, shared
from bayes_regime.errors import InputError
from bayes_regime.filters import kalman
from bayes_regime.filters.basis import Basis, diffuse_basis, scaled_basis
from bayes_regime.series.design import Rows
from bayes_regime.tvp.options import TVPOptions, is_volatile


@dataclass(frozen=True, eq=False)
class Coefficients:
    options: TVPOptions
    sample: Sample

    @cached_property
    def names(self) -> list[str]:
        lags = [f"lag{i + 1}" for i in range(self.sample.order)]
        names = ["intercept"] * self.options.intercept + lags + list(self.sample.design.regressors)
        if not names and self.options.seasonal_drift:
            raise InputError("Drifting seasons need an intercept, lags or regressors beside them.")
        if not names and not is_volatile(self.options):
            raise InputError(
                "A TVP without an intercept needs lags or regressors, or volatility='stochastic'."
            )
        if len(set(names)) < len(names):
            raise InputError(f"A regressor has the name of another coefficient: {listing(names)}.")
        return names

    @cached_property
    def drifts(self) -> Array:
        return ~np.isin(
            self.names, [one_of("constant", n, self.names) for n in self.options.constant]
        )

    @property
    def reverts(self) -> bool:
        return self.options.dynamics == "ar1"

    @cached_property
    def initial(self) -> tuple[Array, Array] | None:
        """The mean and covariance of b_0, if given."""
        if self.options.initial is None:
            return None
        size, (mean, cov) = len(self.names), map(np.array, self.options.initial)
        if mean.size not in (1, size) or cov.shape not in [(), (size,), (size, size)]:
            raise InputError(
                f"initial must be a mean of {size} and a {size} x {size} covariance, for "
                f"{listing(self.names)}; got shapes {mean.shape} and {cov.shape}."
            )
        return np.broadcast_to(mean.ravel(), size), cov if cov.ndim == 2 else cov * np.eye(size)

    def columns(self, rows: Rows, lags: Array) -> Array:
        return np.hstack([np.ones((len(rows), int(self.options.intercept))), lags, rows.regressors])

    @cached_property
    def basis(self) -> Basis:
        """From row `presample` on, as are all the filter's arrays."""
        x = np.nan_to_num(self.columns(self.sample.design.rows, self.sample.lags))[
            self.sample.presample :
        ]
        diffuse = self.initial is None and not self.reverts
        return (diffuse_basis if diffuse else scaled_basis)(
            x, self.sample.observed[self.sample.presample :]
        )

    @cached_property
    def unloading(self) -> Array:
        """coefficients = unloading @ state"""
        return np.linalg.inv(self.basis.loading)


@shared
def coefficients_of(options: TVPOptions, sample: Sample) -> Coefficients:
    return Coefficients(options, sample)


def roles(sample: Sample, diffuse: Array) -> Array:
    """What the filter does with each row from `presample` on."""
    at, kinds = slice(sample.presample, None), (kalman.DIFFUSE, kalman.SCORED, kalman.UNSCORED)
    return np.select([diffuse, sample.counted[at], sample.observed[at]], kinds, kalman.MISSING)
