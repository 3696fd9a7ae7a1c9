"""TVP bound to data."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count
from bayes_regime.checks import listing, one_of
from bayes_regime.core.description import symbol
from bayes_regime.core.display import plus, short, weighted_sum
from bayes_regime.core.onestep import OneStep
from bayes_regime.core.problem import Paths, Problem, State
from bayes_regime.core.regression import is_stationary, seasonal_effect
from bayes_regime.errors import InputError
from bayes_regime.inference.jit import Likelihood, pack
from bayes_regime.inference.optimizer import Estimate, finish
from bayes_regime.inference.space import Space
from bayes_regime.series.design import Rows
from bayes_regime.tvp import filter as kalman
from bayes_regime.tvp import paths
from bayes_regime.tvp.basis import Basis, diffuse_basis, scaled_basis
from bayes_regime.tvp.mle import local_optima
from bayes_regime.tvp.parameters import tvp_space

if TYPE_CHECKING:
    from bayes_regime.tvp.model import TVP


class Pass(NamedTuple):
    """The filter under one draw."""

    phi: Array
    centre: Array
    drift: Array
    run: kalman.Filtered


class TVPProblem(Problem):
    model: TVP

    # Structure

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
            raise InputError(
                f"A regressor has the name of another coefficient: {listing(names, 12)}."
            )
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
                f"{listing(self.names, 12)}; got shapes {mean.shape} and {cov.shape}."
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
        scored = self.observed & self.design.allowed
        if scored.any():
            scored[self.presample :] &= ~self.basis.diffuse
        return scored

    @cached_property
    def default_space(self) -> Space:
        has_mean = self.drifts | (self.initial is None)
        return tvp_space(self.linear, self.names, self.drifts, self.reverts, has_mean)

    @cached_property
    def likelihood(self) -> Likelihood:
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
        role = np.select([basis.diffuse, self.scored[at], self.observed[at]], roles, kalman.MISSING)
        z, season = np.nan_to_num(self.design.z[at]), self.design.rows.season[at]
        return Likelihood(
            kalman.loglik, pack(z, basis.x, season, role, basis.rank, basis.loading, places, start)
        )

    def check_params(self, params: Params) -> Params:
        if not (params["sigma"] or params["state_sigma"].any()):
            raise InputError("sigma and state_sigma cannot all be zero.")
        return params

    # Estimation

    def constant_means(self) -> Array:
        """The raw state_mean of least squares with constant coefficients."""
        space, at = self.default_space, self.observed & self.design.allowed
        if "state_mean" not in space:
            return np.empty(0)
        (shift, matrix), own = space.affine, space.slices["state_mean"]
        x = self.columns(self.design.rows, self.lags)[at][:, space["state_mean"].estimated]
        return np.linalg.lstsq(x @ matrix[own, own], self.linear.z - x @ shift[own])[0]

    @cached_property
    def optima(self) -> list[tuple[Array, list[tuple[str, float]]]]:
        return local_optima(self)

    def maximize(self, start: Params | None = None) -> Estimate:
        optima = self.optima if start is None else local_optima(self, self._inside(start))
        return finish(self.default_space, self.likelihood, *optima[0])

    def starts(self) -> Array:
        return np.array(
            [self._inside(self.default_space.unpack(theta)) for theta, _ in self.optima]
        )

    def _inside(self, params: Params) -> Array:
        """theta, drawn a little away from any boundary."""
        space, theta = self.default_space, self.default_space.pack(params)
        for name in ("sigma", "state_sigma"):
            at = space.slices[name]
            theta[at] = np.maximum(theta[at], space[name].unit / np.sqrt(self.scored.sum()))
        theta[space.positions("persistence")] = np.clip(
            theta[space.positions("persistence")], -0.99, 0.99
        )
        return theta

    # Given the data

    def passes(self, draws: Draws) -> Iterator[Pass]:
        data = self.likelihood.data
        for theta in np.ascontiguousarray(self.default_space.pack(draws)):
            dynamics = kalman.dynamics(theta, data)
            yield Pass(*dynamics, kalman.forward(theta, data, *dynamics))  # type: ignore[call-arg]

    def one_step(self, draws: Draws) -> OneStep:
        at, z = self.scored[self.presample :], self.design.z[self.scored]
        error, variance = np.array(
            [(p.run.error, p.run.variance) for p in self.passes(draws)]
        ).swapaxes(0, 1)
        return OneStep.normal(z, z - error[:, at], np.sqrt(variance[:, at]))

    @cached_property
    def _ranks(self) -> Array:
        """Coordinates that are not diffuse, for each state from b_0 on."""
        return np.r_[self.basis.rank[0] - self.basis.diffuse[0], self.basis.rank]

    def moments(self, one: Pass, kind: str) -> tuple[Array, Array]:
        """(row, coefficient): means and standard deviations; NaN while a coefficient is diffuse."""
        mean, covariance, rank = one.run.mean[1:], one.run.covariance[1:], self._ranks[1:]
        if kind == "predicted":
            mean, rank = one.centre + one.phi * (one.run.mean[:-1] - one.centre), self._ranks[:-1]
            covariance = np.outer(one.phi, one.phi) * one.run.covariance[:-1] + one.drift
        if kind == "smoothed":
            pull, spread = paths.look_back(one.run, one.phi, one.drift, self._ranks)
            mean = paths.walk_back(one.run, one.phi, one.centre, pull, spread, np.empty((0, 0)))[1:]
            paths.smooth_covariance(pull, spread)
            covariance, rank = spread[1:], np.full(len(rank), rank[-1])
        out = self.unloading
        variance = ((out @ covariance) * out).sum(axis=2)
        settled = np.where(rank[:, None] >= self._rank_needed, 1.0, np.nan)
        return settled * (mean @ out.T), settled * np.sqrt(np.maximum(variance, 0))

    @cached_property
    def _rank_needed(self) -> Array:
        """For each coefficient, the last coordinate that it depends on."""
        depends = np.abs(self.unloading) > 1e-9 * np.abs(self.unloading).max(axis=1, keepdims=True)
        return len(self.names) - depends[:, ::-1].argmax(axis=1)

    def path(self, one: Pass, rng: np.random.Generator | None = None) -> Array:
        """(b_0 then each row, coefficient): a draw given the data, or with no rng the mean."""
        pull, spread = paths.look_back(one.run, one.phi, one.drift, self._ranks)
        noise = np.empty((0, 0)) if rng is None else rng.standard_normal(one.run.mean.shape)
        return paths.walk_back(one.run, one.phi, one.centre, pull, spread, noise) @ self.unloading.T

    def disturbances(self, draws: Draws) -> Array:
        """(row, measurement and then each coefficient), smoothed and averaged over the draws."""
        at, total = slice(self.presample, None), np.zeros((len(self.basis.x), len(self.names) + 1))
        x = self.columns(self.design.rows, self.lags)[at]
        for one, phi, mean in zip(self.passes(draws), *self._reversion(draws), strict=True):
            b = self.path(one)
            total[:, 0] += self.design.z[at] - (x * b[1:]).sum(axis=1)
            total[:, 1:] += b[1:] - mean - phi * (b[:-1] - mean)
        season = {name: value.mean(axis=0, keepdims=True) for name, value in draws.items()}
        total[:, 0] -= count(draws) * seasonal_effect(season, self.design.rows.season[at])[0]
        total[:, 1:] *= draws["state_sigma"].any(axis=0)
        total[:, 0] *= draws["sigma"].any()
        if self.basis.diffuse.any():  # a diffuse b_0 leaves nothing to learn of the first step
            total[0, 1:] = np.nan
        return total / count(draws)

    # The process itself

    def is_stable(self, draws: Draws) -> Array:
        """Of the AR terms as they are estimated at the last row."""
        if not self.order:
            return np.ones(count(draws), bool)
        last = np.array([one.run.mean[-1].copy() for one in self.passes(draws)]) @ self.unloading.T
        return is_stationary(last[:, self.model.intercept :][:, : self.order])

    def equation(self, params: Params) -> list[str]:
        z = symbol(self)
        terms = [""] * self.model.intercept + [f"{z}[t-{i + 1}]" for i in range(self.order)]
        terms += [f"{name}[t]" for name in self.design.regressors]
        last = self.unloading @ next(self.passes(as_draws(params))).run.mean[-1]
        mean = weighted_sum(list(zip(last, terms, strict=True)))
        noise = f"{short(float(params['sigma']))} e[t]"
        lines = [
            f"At the last row: {z}[t] = {plus(mean, 'season[t]' * ('season' in params), noise)}"
        ]
        if self.drifts.any():
            how = "an AR(1) around its own mean" if self.reverts else "a random walk"
            lines.append(
                f"Drifting, each as {how}: {listing(list(np.array(self.names)[self.drifts]), 12)}"
            )
        return lines

    # Simulation. The hidden state is the coefficients.

    def _reversion(self, draws: Draws) -> tuple[Array, Array]:
        """(draw, coefficient) each: phi and the mean."""
        zeros = np.zeros(draws["state_sigma"].shape)
        return np.where(self.drifts, draws.get("persistence", zeros + 1), 1.0), draws.get(
            "state_mean", zeros
        )

    def blank_state(self, draws: Draws, row: Rows, rng: np.random.Generator) -> State:
        phi, mean = self._reversion(draws)
        normal = rng.standard_normal(mean.shape)
        if self.initial:
            start = self.initial[0] + normal @ _root(self.initial[1]).T
        else:
            start = mean + normal * draws["state_sigma"] / np.sqrt(
                np.where(phi < 1, 1 - phi**2, np.inf)
            )
        return State(np.zeros((count(draws), self.order)), start)

    def first_state(self, draws: Draws, rng: np.random.Generator) -> State:
        lags = self.recent(count(draws), self.first_row)
        if not self.basis.diffuse.any():
            return self.blank_state(draws, self.design.rows[:1], rng)._replace(lags=lags)
        row = self.first_row - self.presample
        return State(
            lags, np.array([self.path(one, rng)[row].copy() for one in self.passes(draws)])
        )

    def last_state(self, draws: Draws, which: Array, rng: np.random.Generator) -> State:
        if self._ranks[-1] < len(self.names):
            raise InputError(
                "The data do not determine every coefficient: some regressor repeats others."
            )
        state = rng.standard_normal((len(which), len(self.names)))
        ends = [
            (one.run.mean[-1].copy(), _root(one.run.covariance[-1])) for one in self.passes(draws)
        ]
        mean, factor = map(np.array, zip(*ends, strict=True))
        spread = sum(factor[which, :, j] * state[:, j, None] for j in range(len(self.names)))
        return State(self.recent(len(which)), (mean[which] + spread) @ self.unloading.T)

    def advance(
        self, draws: Draws, state: State, rows: Rows, noise: Array, rng: np.random.Generator
    ) -> Paths:
        (phi, mean), size = self._reversion(draws), len(self.names)
        b = rng.standard_normal((*noise.shape, size)) * draws["state_sigma"][:, None]
        paths.run_coefficients(
            b,
            np.array(state.hidden, order="C"),
            np.array(phi, order="C"),
            np.array(mean, order="C"),
        )
        x = self.columns(rows, np.zeros((len(rows), self.order)))
        push = draws["sigma"][:, None] * noise + seasonal_effect(draws, rows.season)
        return Paths(paths.run_regression(b, x, state.lags, int(self.model.intercept), push), b)


def _root(covariance: Array) -> Array:
    factor = np.empty(covariance.shape)
    paths.root(np.array(covariance, order="C"), len(covariance), factor)
    return factor
