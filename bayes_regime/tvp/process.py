"""What TVP implies under given draws: about the past, and about the future."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count
from bayes_regime.checks import listing
from bayes_regime.core.description import symbol
from bayes_regime.core.display import plus, short, weighted_sum
from bayes_regime.core.onestep import OneStep, log_density
from bayes_regime.core.problem import Paths, State
from bayes_regime.core.regression import is_stationary, seasonal_effect
from bayes_regime.errors import InputError
from bayes_regime.filters import kalman_paths as paths
from bayes_regime.series.design import Rows
from bayes_regime.tvp import filter as kalman
from bayes_regime.tvp.layout import TVPLayout
from bayes_regime.tvp.paths import run_coefficients, run_regression
from bayes_regime.tvp.start import given_start


class Pass(NamedTuple):
    """The filter under one draw."""

    phi: Array
    centre: Array
    drift: Array
    run: kalman.Filtered


class TVPProcess(TVPLayout):
    # Given the data

    def passes(self, draws: Draws, data: Array | None = None) -> Iterator[Pass]:
        data = self.likelihood.data if data is None else data
        for theta in np.ascontiguousarray(self.default_space.pack(draws)):
            dynamics = kalman.dynamics(theta, data)
            yield Pass(*dynamics, kalman.forward(theta, data, *dynamics))  # type: ignore[call-arg]

    def one_step(self, draws: Draws) -> OneStep:
        at, z = self.scored[self.presample :], self.design.z[self.scored]
        error, variance = np.array(
            [(p.run.error, p.run.variance) for p in self.passes(draws)]
        ).swapaxes(0, 1)
        return OneStep.normal(z, z - error[:, at], np.sqrt(variance[:, at]))

    def comparable(
        self, draws: Draws, used: Array, rng: np.random.Generator | None = None
    ) -> Array:
        if not self.n_profiled:
            return super().comparable(draws, used)
        data = self.filtering(np.zeros_like(self.basis.diffuse), self.counted).data
        x, at = np.ascontiguousarray(self.basis.x), slice(self.presample, None)
        season = self.design.rows.season[at]
        errors = (
            given_start(one.run, x, season, used[at], rng) for one in self.passes(draws, data)
        )
        return np.array([log_density(*pair)[self.counted[at]] for pair in errors])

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
        last, sd = (
            part[-1] for part in self.moments(next(self.passes(as_draws(params))), "filtered")
        )
        mean = weighted_sum(list(zip(last, terms, strict=True)))
        noise = f"{short(float(params['sigma']))} e[t]"
        lines = [
            f"At the last row: {z}[t] = {plus(mean, 'season[t]' * ('season' in params), noise)}"
        ]
        if self.drifts.any():
            how = "an AR(1) around its own mean" if self.reverts else "a random walk"
            lines.append(
                f"Drifting, each as {how}: {listing(list(np.array(self.names)[self.drifts]))}"
            )
        rows = zip(self.names, last, sd, self.drifts, strict=True)
        constant = [f"{n} = {short(b)} (sd {short(s)})" for n, b, s, drifts in rows if not drifts]
        return lines + [f"Constant, given the scales: {', '.join(constant)}"] * bool(constant)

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
        run_coefficients(
            b,
            np.array(state.hidden, order="C"),
            np.array(phi, order="C"),
            np.array(mean, order="C"),
        )
        x = self.columns(rows, np.zeros((len(rows), self.order)))
        push = draws["sigma"][:, None] * noise + seasonal_effect(draws, rows.season)
        return Paths(run_regression(b, x, state.lags, int(self.model.intercept), push), b)

    def absorb(
        self, draws: Draws, state: State, row: Rows, z: Array, rng: np.random.Generator
    ) -> tuple[State, Array]:
        """A free step, corrected by its share of the error that it makes."""
        (phi, mean), drift = self._reversion(draws), draws["state_sigma"] ** 2
        x = self.columns(row[np.zeros(len(z), int)], state.lags)
        free = self.advance(draws, state, row, rng.standard_normal((len(z), 1)), rng)
        variance = (x**2 * drift).sum(axis=1) + draws["sigma"] ** 2
        b = free.hidden[:, 0] + drift * x * ((z - free.z[:, 0]) / variance)[:, None]
        expected = (x * (mean + phi * (state.hidden - mean))).sum(axis=1)
        error = z - expected - seasonal_effect(draws, row.season)[:, 0]
        return State(state.after(z), b), log_density(error, np.sqrt(variance))


def _root(covariance: Array) -> Array:
    factor = np.empty(covariance.shape)
    paths.root(np.array(covariance, order="C"), len(covariance), factor)
    return factor
