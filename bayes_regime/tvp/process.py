"""What TVP implies under given draws: about the past, and about the future."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count
from bayes_regime.checks import listing
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Paths, Process, one_row_on
from bayes_regime.core.onestep import OneStep, log_density
from bayes_regime.core.regression import is_stationary, seasonal_effect
from bayes_regime.errors import InputError
from bayes_regime.filters import kalman_paths as paths
from bayes_regime.filters.kalman import Filtered
from bayes_regime.results.description import symbol
from bayes_regime.results.display import plus, short, weighted_sum
from bayes_regime.series.design import Rows
from bayes_regime.tvp import filter as kalman
from bayes_regime.tvp.likelihood import likelihood, packed
from bayes_regime.tvp.options import TVPOptions
from bayes_regime.tvp.parameters import parameters
from bayes_regime.tvp.paths import run_coefficients, run_regression
from bayes_regime.tvp.start import given_start
from bayes_regime.tvp.state import Coefficients, coefficients_of


class Pass(NamedTuple):
    """The filter under one draw."""

    phi: Array
    centre: Array
    drift: Array
    run: Filtered


class State(NamedTuple):
    lags: Array  # (path, lag), latest first
    b: Array  # (path, coefficient)


class TVPProcess(Process[TVPOptions]):
    burn_in = 0

    @cached_property
    def coefficients(self) -> Coefficients:
        return coefficients_of(self.options, self.sample)

    @property
    def has_state(self) -> bool:
        return bool(self.coefficients.drifts.any())

    @property
    def fitted_lags(self) -> int:
        """Recursive residuals lose no degrees of freedom to coefficients that the filter learns."""
        return self.sample.order * self.coefficients.reverts

    # Given the data

    def passes(self, draws: Draws, data: Array | None = None) -> Iterator[Pass]:
        data = likelihood(self.options, self.sample).data if data is None else data
        for theta in np.ascontiguousarray(parameters(self.options, self.sample).space.pack(draws)):
            dynamics = kalman.dynamics(theta, data)
            yield Pass(*dynamics, kalman.forward(theta, data, *dynamics))  # type: ignore[call-arg]

    def one_step(self, draws: Draws) -> OneStep:
        at, z = (
            self.sample.scored[self.sample.presample :],
            self.sample.design.z[self.sample.scored],
        )
        error, variance = np.array(
            [(p.run.error, p.run.variance) for p in self.passes(draws)]
        ).swapaxes(0, 1)
        return OneStep.single(z, z - error[:, at], np.sqrt(variance[:, at]))

    def comparable(self, draws: Draws, used: Array, rng: Chance | None = None) -> Array:
        if not np.any(self.sample.diffuse):
            return super().comparable(draws, used)
        data = packed(self.options, self.sample, np.zeros_like(self.coefficients.basis.diffuse))
        x, at = np.ascontiguousarray(self.coefficients.basis.x), slice(self.sample.presample, None)
        season = self.sample.design.rows.season[at]
        errors = (
            given_start(one.run, x, season, used[at], rng) for one in self.passes(draws, data)
        )
        return np.array([log_density(*pair)[self.sample.counted[at]] for pair in errors])

    @cached_property
    def _ranks(self) -> Array:
        """Coordinates that are not diffuse, for each state from b_0 on."""
        return np.r_[
            self.coefficients.basis.rank[0] - self.coefficients.basis.diffuse[0],
            self.coefficients.basis.rank,
        ]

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
        out = self.coefficients.unloading
        variance = ((out @ covariance) * out).sum(axis=2)
        settled = np.where(rank[:, None] >= self._rank_needed, 1.0, np.nan)
        return settled * (mean @ out.T), settled * np.sqrt(np.maximum(variance, 0))

    @cached_property
    def _rank_needed(self) -> Array:
        """For each coefficient, the last coordinate that it depends on."""
        depends = np.abs(self.coefficients.unloading) > 1e-9 * np.abs(
            self.coefficients.unloading
        ).max(axis=1, keepdims=True)
        return len(self.coefficients.names) - depends[:, ::-1].argmax(axis=1)

    def path(self, one: Pass, rng: Chance | None = None) -> Array:
        """(b_0 then each row, coefficient): a draw given the data, or with no rng the mean."""
        pull, spread = paths.look_back(one.run, one.phi, one.drift, self._ranks)
        noise = np.empty((0, 0)) if rng is None else rng.standard_normal(one.run.mean.shape)
        return (
            paths.walk_back(one.run, one.phi, one.centre, pull, spread, noise)
            @ self.coefficients.unloading.T
        )

    def disturbances(self, draws: Draws) -> Array:
        """(row, measurement and then each coefficient), smoothed and averaged over the draws."""
        at, total = (
            slice(self.sample.presample, None),
            np.zeros((len(self.coefficients.basis.x), len(self.coefficients.names) + 1)),
        )
        x = self.coefficients.columns(self.sample.design.rows, self.sample.lags)[at]
        for one, phi, mean in zip(self.passes(draws), *self._reversion(draws), strict=True):
            b = self.path(one)
            total[:, 0] += self.sample.design.z[at] - (x * b[1:]).sum(axis=1)
            total[:, 1:] += b[1:] - mean - phi * (b[:-1] - mean)
        season = {name: value.mean(axis=0, keepdims=True) for name, value in draws.items()}
        total[:, 0] -= count(draws) * seasonal_effect(season, self.sample.design.rows.season[at])[0]
        total[:, 1:] *= draws["state_sigma"].any(axis=0)
        total[:, 0] *= draws["sigma"].any()
        if (
            self.coefficients.basis.diffuse.any()
        ):  # a diffuse b_0 leaves nothing to learn of the first step
            total[0, 1:] = np.nan
        return total / count(draws)

    # The process itself

    def is_stable(self, draws: Draws) -> Array:
        """Of the AR terms as they are estimated at the last row."""
        if not self.sample.order:
            return np.ones(count(draws), bool)
        last = (
            np.array([one.run.mean[-1].copy() for one in self.passes(draws)])
            @ self.coefficients.unloading.T
        )
        return is_stationary(last[:, self.options.intercept :][:, : self.sample.order])

    def equation(self, params: Params) -> list[str]:
        z = symbol(self.sample)
        terms = [""] * self.options.intercept + [
            f"{z}[t-{i + 1}]" for i in range(self.sample.order)
        ]
        terms += [f"{name}[t]" for name in self.sample.design.regressors]
        last, sd = (
            part[-1] for part in self.moments(next(self.passes(as_draws(params))), "filtered")
        )
        mean = weighted_sum(list(zip(last, terms, strict=True)))
        noise = f"{short(float(params['sigma']))} e[t]"
        lines = [
            f"At the last row: {z}[t] = {plus(mean, 'season[t]' * ('season' in params), noise)}"
        ]
        if self.coefficients.drifts.any():
            how = "an AR(1) around its own mean" if self.coefficients.reverts else "a random walk"
            names = np.array(self.coefficients.names)[self.coefficients.drifts]
            lines.append(f"Drifting, each as {how}: {listing(names)}")
        rows = zip(self.coefficients.names, last, sd, self.coefficients.drifts, strict=True)
        constant = [f"{n} = {short(b)} (sd {short(s)})" for n, b, s, drifts in rows if not drifts]
        return lines + [f"Constant, given the scales: {', '.join(constant)}"] * bool(constant)

    # Simulation

    def _reversion(self, draws: Draws) -> tuple[Array, Array]:
        """(draw, coefficient) each: phi and the mean."""
        zeros = np.zeros(draws["state_sigma"].shape)
        return np.where(
            self.coefficients.drifts, draws.get("persistence", zeros + 1), 1.0
        ), draws.get("state_mean", zeros)

    def blank_state(self, draws: Draws, row: Rows, rng: Chance) -> State:
        phi, mean = self._reversion(draws)
        normal = rng.shocks(mean.shape)
        if self.coefficients.initial:
            start = self.coefficients.initial[0] + normal @ _root(self.coefficients.initial[1]).T
        else:
            start = mean + normal * draws["state_sigma"] / np.sqrt(
                np.where(phi < 1, 1 - phi**2, np.inf)
            )
        return State(np.zeros((count(draws), self.sample.order)), start)

    def first_state(self, draws: Draws, rng: Chance) -> State:
        lags = self.sample.recent(count(draws), self.sample.first_row)
        if not self.coefficients.basis.diffuse.any():
            return self.blank_state(draws, self.sample.design.rows[:1], rng)._replace(lags=lags)
        row = self.sample.first_row - self.sample.presample
        return State(
            lags, np.array([self.path(one, rng)[row].copy() for one in self.passes(draws)])
        )

    def last_state(self, draws: Draws, which: Array, rng: Chance) -> State:
        if self._ranks[-1] < len(self.coefficients.names):
            raise InputError(
                "The data do not determine every coefficient: some regressor repeats others."
            )
        state = rng.shocks((len(which), len(self.coefficients.names)))
        ends = [
            (one.run.mean[-1].copy(), _root(one.run.covariance[-1])) for one in self.passes(draws)
        ]
        mean, factor = map(np.array, zip(*ends, strict=True))
        spread = sum(
            factor[which, :, j] * state[:, j, None] for j in range(len(self.coefficients.names))
        )
        return State(
            self.sample.recent(len(which)), (mean[which] + spread) @ self.coefficients.unloading.T
        )

    def advance(
        self, draws: Draws, state: State, rows: Rows, rng: Chance, impulse: float = 0.0
    ) -> Paths:
        noise = rng.shocks((count(draws), len(rows)), impulse=impulse)
        (phi, mean), size = self._reversion(draws), len(self.coefficients.names)
        b = rng.shocks((*noise.shape, size)) * draws["state_sigma"][:, None]
        run_coefficients(
            b,
            np.array(state.b, order="C"),
            np.array(phi, order="C"),
            np.array(mean, order="C"),
        )
        x = self.coefficients.columns(rows, np.zeros((len(rows), self.sample.order)))
        push = draws["sigma"][:, None] * noise + seasonal_effect(draws, rows.season)
        z = run_regression(b, x, state.lags, int(self.options.intercept), push)
        return Paths(z, dict(zip(self.coefficients.names, np.moveaxis(b, 2, 0), strict=True)))

    def absorb(
        self, draws: Draws, state: State, row: Rows, z: Array, rng: Chance
    ) -> tuple[State, Array]:
        """A free step, corrected by its share of the error that it makes."""
        (phi, mean), drift = self._reversion(draws), draws["state_sigma"] ** 2
        x = self.coefficients.columns(row[np.zeros(len(z), int)], state.lags)
        free = self.advance(draws, state, row, rng)
        variance = (x**2 * drift).sum(axis=1) + draws["sigma"] ** 2
        b = (
            np.hstack([*free.hidden.values()])
            + drift * x * ((z - free.z[:, 0]) / variance)[:, None]
        )
        expected = (x * (mean + phi * (state.b - mean))).sum(axis=1)
        error = z - expected - seasonal_effect(draws, row.season)[:, 0]
        return State(one_row_on(state.lags, z), b), log_density(error, np.sqrt(variance))


def _root(covariance: Array) -> Array:
    factor = np.empty(covariance.shape)
    paths.root(np.array(covariance, order="C"), len(covariance), factor)
    return factor
