"""TVP on one design: its parameters, its arrays, and what it refuses."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.checks import listing, one_of
from bayes_regime.core.problem import Problem
from bayes_regime.core.regression import Linear
from bayes_regime.errors import InputError
from bayes_regime.filters.basis import Basis, diffuse_basis, scaled_basis
from bayes_regime.inference.jit import Likelihood, pack
from bayes_regime.inference.space import Space
from bayes_regime.series.design import Rows
from bayes_regime.tvp import filter as kalman
from bayes_regime.tvp.parameters import tvp_space

if TYPE_CHECKING:
    from bayes_regime.tvp.model import TVP


class TVPLayout(Problem):
    model: TVP

    @property
    def order(self) -> int:
        return self.model.order

    @property
    def cells(self) -> int:
        return (len(self.names) + 1) ** 2

    @cached_property
    def names(self) -> list[str]:
        lags = [f"lag{i + 1}" for i in range(self.order)]
        names = ["intercept"] * self.model.intercept + lags + list(self.design.regressors)
        if not names:
            raise InputError("A TVP without an intercept needs lags or regressors.")
        if len(set(names)) < len(names):
            raise InputError(f"A regressor has the name of another coefficient: {listing(names)}.")
        return names

    @cached_property
    def drifts(self) -> Array:
        return ~np.isin(
            self.names, [one_of("constant", n, self.names) for n in self.model.constant]
        )

    @property
    def reverts(self) -> bool:
        return self.model.dynamics == "ar1"

    @cached_property
    def initial(self) -> tuple[Array, Array] | None:
        """The mean and covariance of b_0, if given."""
        if self.model.initial is None:
            return None
        size, (mean, cov) = len(self.names), map(np.array, self.model.initial)
        if mean.size not in (1, size) or cov.shape not in [(), (size,), (size, size)]:
            raise InputError(
                f"initial must be a mean of {size} and a {size} x {size} covariance, for "
                f"{listing(self.names)}; got shapes {mean.shape} and {cov.shape}."
            )
        return np.broadcast_to(mean.ravel(), size), cov if cov.ndim == 2 else cov * np.eye(size)

    def columns(self, rows: Rows, lags: Array) -> Array:
        return np.hstack([np.ones((len(rows), int(self.model.intercept))), lags, rows.regressors])

    @cached_property
    def basis(self) -> Basis:
        """From row `presample` on, as are all the filter's arrays."""
        x = np.nan_to_num(self.columns(self.design.rows, self.lags))[self.presample :]
        diffuse = self.initial is None and not self.reverts
        return (diffuse_basis if diffuse else scaled_basis)(x, self.observed[self.presample :])

    @cached_property
    def unloading(self) -> Array:
        """coefficients = unloading @ state"""
        return np.linalg.inv(self.basis.loading)

    @cached_property
    def scored(self) -> Array:
        scored = self.counted.copy()
        if scored.any():
            scored[self.presample :] &= ~self.basis.diffuse
        return scored

    @property
    def has_state(self) -> bool:
        return bool(self.drifts.any())

    @property
    def n_profiled(self) -> int:
        return int(self.basis.diffuse.sum())

    def space_for(self, linear: Linear) -> Space:
        has_mean = self.drifts | (self.initial is None)
        return tvp_space(linear, self.names, self.drifts, self.reverts, has_mean)

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.filtering(self.basis.diffuse, self.scored)

    def filtering(self, diffuse: Array, scored: Array) -> Likelihood:
        space, basis, at = self.default_space, self.basis, slice(self.presample, None)
        size = len(self.names)
        places = np.full((3, size), -1)
        for row, name in zip(places, ("state_sigma", "persistence", "state_mean"), strict=True):
            if name in space:
                row[space[name].estimated] = space.positions(name)
        start = np.zeros((0 if self.reverts else size + 1, size))
        if self.initial:
            mean, cov = self.initial
            start = np.vstack([basis.loading @ mean, basis.loading @ cov @ basis.loading.T])
        roles = kalman.DIFFUSE, kalman.SCORED, kalman.UNSCORED
        role = np.select([diffuse, scored[at], self.observed[at]], roles, kalman.MISSING)
        z, season = np.nan_to_num(self.design.z[at]), self.design.rows.season[at]
        return Likelihood(
            kalman.loglik, pack(z, basis.x, season, role, basis.rank, basis.loading, places, start)
        )

    def check_params(self, params: Params) -> Params:
        if not (params["sigma"] or params["state_sigma"].any()):
            raise InputError("sigma and state_sigma cannot all be zero.")
        return params
