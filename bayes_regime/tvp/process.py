"""What TVP implies under given draws: about the past, and about the future."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count, thin
from bayes_regime.checks import listing
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Paths, Process, one_row_on
from bayes_regime.core.onestep import OneStep, log_density
from bayes_regime.core.regression import is_stationary, seasonal_effect
from bayes_regime.errors import InputError
from bayes_regime.filters import kalman_paths as paths
from bayes_regime.filters.kalman import Filtered, forward
from bayes_regime.inference.space import Space
from bayes_regime.results.description import symbol
from bayes_regime.results.display import plus, short, weighted_sum
from bayes_regime.series.design import Rows
from bayes_regime.tvp import filter as kalman
from bayes_regime.tvp.likelihood import normal_likelihood, packed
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
    def names(self) -> list[str]:
        """The columns of `moments` and `path`. The coefficients come first."""
        return self.coefficients.names

    @property
    def has_state(self) -> bool:
        return bool(self.coefficients.drifts.any())

    @property
    def fitted_lags(self) -> int:
        """Recursive residuals lose no degrees of freedom to coefficients that the filter learns."""
        return self.sample.order * self.coefficients.reverts

    @property
    def space(self) -> Space:
        return parameters(self.options, self.sample).space

    def thetas(self, draws: Draws) -> Array:
        return np.ascontiguousarray(self.space.pack(draws))

    # Given the data

    def passes(self, draws: Draws, data: Array | None = None) -> Iterator[Pass]:
        data = normal_likelihood(self.options, self.sample).data if data is None else data
        for theta in self.thetas(draws):
            dynamics = kalman.dynamics(theta, data)
            yield Pass(*dynamics, kalman.forward(theta, data, *dynamics))  # type: ignore[call-arg]

    def for_smoothing(self, draws: Draws, most: int = 1000) -> Draws:
        """The draws over whose `smoothers` to average."""
        return thin(draws, most)

    def smoothers(self, draws: Draws, rng: Chance | None = None) -> Iterator[Pass]:
        """As `passes`, for what is given all the rows."""
        return self.passes(draws)

    def _given_noise(self, theta: Array, noise: Array) -> Pass:
        """With these variances by row in place of sigma's square."""
        data = normal_likelihood(self.options, self.sample).data
        dynamics = kalman.dynamics(theta, data)
        system = kalman.system_at(theta, data, *dynamics)._replace(noise=noise)
        return Pass(*dynamics, forward(system))  # type: ignore[call-arg]

    @property
    def _unknown(self) -> Array:
        """The coordinates that a diffuse start leaves open."""
        return np.ones(len(self.names), bool)

    def one_step(self, draws: Draws) -> OneStep:
        at = self.sample.scored[self.sample.presample :]
        z = self.sample.design.z[self.sample.scored]
        error, variance = np.array(
            [(p.run.error, p.run.variance) for p in self.passes(draws)]
        ).swapaxes(0, 1)
        return OneStep.single(z, z - error[:, at], np.sqrt(variance[:, at]))

    def comparable(self, draws: Draws, used: Array, rng: Chance | None = None) -> Array:
        if not np.any(self.sample.diffuse):
            return super().comparable(draws, used)
        at = slice(self.sample.presample, None)
        errors = self._less_the_start(draws, used[at], rng)
        return np.array([log_density(*pair)[self.sample.counted[at]] for pair in errors])

    def _less_the_start(self, draws: Draws, used: Array, rng: Chance | None) -> Iterator[Any]:
        data = packed(self.options, self.sample, np.zeros_like(self.coefficients.basis.diffuse))
        x = np.ascontiguousarray(self.coefficients.basis.x)
        season = self.sample.design.rows.season[self.sample.presample :]
        return (given_start(one.run, x, season, used, rng) for one in self.passes(draws, data))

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
        ).max(axis=1, keepdims=True, initial=0)
        return (depends * np.arange(1, len(depends) + 1)).max(axis=1, initial=0)

    def path(self, one: Pass, rng: Chance | None = None) -> Array:
        """(b_0 then each row, coefficient): a draw given the data, or with no rng the mean."""
        return self._states(one, rng) @ self.coefficients.unloading.T

    def _states(self, one: Pass, rng: Chance | None) -> Array:
        """`path`, in the filter's coordinates."""
        pull, spread = paths.look_back(one.run, one.phi, one.drift, self._ranks)
        noise = np.empty((0, 0)) if rng is None else rng.standard_normal(one.run.mean.shape)
        return paths.walk_back(one.run, one.phi, one.centre, pull, spread, noise)

    def components(self, draws: Draws, paths: Array) -> dict[str, Array]:
        """By row, from the mean over the draws of `path`. All but the slope add up to z."""
        rows, at = self.sample.design.rows, slice(self.sample.presample, None)
        size, first = len(self.coefficients.names), int(self.options.intercept)
        terms = self.coefficients.columns(rows, self.sample.lags)[at] * paths[1:, :size]
        hidden = {name.rstrip("_"): paths[1:, i] for i, name in enumerate(self.names) if i >= size}
        mean = {name: value.mean(axis=0, keepdims=True) for name, value in draws.items()}
        parts = {
            "level": terms[:, :first].sum(axis=1),
            "slope": hidden.get("slope", np.zeros(len(terms))),
            "season": hidden.get("season", 0) + self._fixed_season(mean, rows.season[at])[0],
            "regression": terms[:, first:].sum(axis=1),
        }
        return parts | {"noise": self.sample.design.z[at] - terms.sum(axis=1) - parts["season"]}

    def disturbances(self, draws: Draws) -> Array:
        """(row, measurement and then each coefficient), smoothed and averaged over the draws."""
        paths: Any = 0.0
        steps: Any = 0.0
        for one, phi, mean in zip(self.smoothers(draws), *self._reversion(draws), strict=True):
            path = self.path(one)
            paths, steps = paths + path, steps + self._steps(path, phi, mean)
        noise = self.components(draws, paths / count(draws))["noise"] * draws["sigma"].any()
        steps *= _drift(draws).any(axis=0) / count(draws)
        if not self.coefficients.reverts and self.options.initial is None:
            steps[0] = np.nan  # a diffuse b_0 leaves nothing to learn of the first step
        return np.column_stack([noise, steps])

    def volatility(self, draws: Draws, kind: str) -> Array:
        """(3, draw, row): the mean of the noise's scale; and the mean and sd of its logarithm."""
        scale = np.tile(draws["sigma"][:, None], len(self.sample.scored) - self.sample.presample)
        return np.array([scale, np.log(np.maximum(scale, 1e-300)), 0 * scale])

    def _steps(self, path: Array, phi: Array, mean: Array) -> Array:
        return path[1:] - mean - phi * (path[:-1] - mean)

    def _fixed_season(self, draws: Draws, season: Array) -> Array:
        return seasonal_effect(draws, season)

    # The process itself

    def is_stable(self, draws: Draws) -> Array:
        """Of the AR terms as they are estimated at the last row."""
        if not self.sample.order:
            return np.ones(count(draws), bool)
        last = self._as_coefficients(np.array([p.run.mean[-1].copy() for p in self.passes(draws)]))
        return is_stationary(last[:, self.options.intercept :][:, : self.sample.order])

    def _as_coefficients(self, states: Array) -> Array:
        return states @ self.coefficients.unloading.T

    @property
    def _is_determined(self) -> bool:
        return bool(self._ranks[-1] == len(self.coefficients.names))

    def equation(self, params: Params) -> list[str]:
        z = symbol(self.sample)
        terms = [""] * self.options.intercept + [
            f"{z}[t-{i + 1}]" for i in range(self.sample.order)
        ]
        terms += [f"{name}[t]" for name in self.sample.design.regressors]
        moments = self.moments(next(self.passes(as_draws(params))), "filtered")
        last, sd = (part[-1, : len(terms)] for part in moments)
        mean = weighted_sum(list(zip(last, terms, strict=True)))
        noise = f"{short(float(params['sigma']))} e[t]"
        season = "season[t]" * bool(self.sample.design.rows.season.shape[1])
        lines = [f"At the last row: {z}[t] = {plus(mean, season, noise)}"]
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
        zeros = np.zeros(_drift(draws).shape)
        return np.where(
            self.coefficients.drifts, draws.get("persistence", zeros + 1), 1.0
        ), draws.get("state_mean", zeros)

    def blank_state(self, draws: Draws, row: Rows, rng: Chance) -> State:
        phi, mean = self._reversion(draws)
        normal = _normals(rng, mean.shape)
        if self.coefficients.initial:
            start = self.coefficients.initial[0] + normal @ root_of(self.coefficients.initial[1]).T
        else:
            start = mean + normal * _drift(draws) / np.sqrt(np.where(phi < 1, 1 - phi**2, np.inf))
        return State(np.zeros((count(draws), self.sample.order)), start)

    def first_state(self, draws: Draws, rng: Chance) -> State:
        lags = self.sample.recent(count(draws), self.sample.first_row)
        if not self.coefficients.basis.diffuse.any():
            return self.blank_state(draws, self.sample.design.rows[:1], rng)._replace(lags=lags)
        row = self.sample.first_row - self.sample.presample
        return State(
            lags, np.array([self.path(one, rng)[row].copy() for one in self.smoothers(draws, rng)])
        )

    def last_state(self, draws: Draws, which: Array, rng: Chance) -> State:
        ends = ((p.run.mean[-1].copy(), p.run.covariance[-1]) for p in self.passes(draws))
        return self._drawn_from(ends, which, rng)

    def _drawn_from(self, ends: Iterable[tuple[Array, Array]], which: Array, rng: Chance) -> State:
        """``ends`` are each draw's last mean and covariance."""
        if not self._is_determined:
            raise InputError(
                "The data do not determine every coefficient: some regressor repeats others, or "
                "the rows are too few."
            )
        mean, factor = map(np.array, zip(*((a, root_of(p)) for a, p in ends), strict=True))
        normal = _normals(rng, (len(which), mean.shape[1]))
        spread = sum(factor[which, :, j] * normal[:, j, None] for j in range(mean.shape[1]))
        return State(self.sample.recent(len(which)), self._as_coefficients(mean[which] + spread))

    def advance(
        self, draws: Draws, state: State, rows: Rows, rng: Chance, impulse: float = 0.0
    ) -> Paths:
        noise = rng.shocks((count(draws), len(rows)), impulse=impulse)
        return self._driven(draws, state, rows, rng, draws["sigma"][:, None] * noise)

    def _driven(self, draws: Draws, state: State, rows: Rows, rng: Chance, noise: Array) -> Paths:
        """`advance`, under this noise (path, step)."""
        (phi, mean), size = self._reversion(draws), len(self.coefficients.names)
        b = rng.shocks((*noise.shape, size)) * _drift(draws)[:, None]
        run_coefficients(
            b,
            np.array(state.b, order="C"),
            np.array(phi, order="C"),
            np.array(mean, order="C"),
        )
        x = self.coefficients.columns(rows, np.zeros((len(rows), self.sample.order)))
        push = noise + seasonal_effect(draws, rows.season)
        z = run_regression(b, x, state.lags, int(self.options.intercept), push)
        return Paths(z, dict(zip(self.coefficients.names, np.moveaxis(b, 2, 0), strict=True)))

    def absorb(
        self, draws: Draws, state: State, row: Rows, z: Array, rng: Chance
    ) -> tuple[State, Array]:
        """A free step, corrected by its share of the error that it makes."""
        (phi, mean), drift = self._reversion(draws), _drift(draws) ** 2
        x = self.coefficients.columns(row[np.zeros(len(z), int)], state.lags)
        free = TVPProcess.advance(self, draws, state, row, rng)
        variance = (x**2 * drift).sum(axis=1) + draws["sigma"] ** 2
        b = np.hstack([x[:, :0], *free.hidden.values()])
        b += drift * x * ((z - free.z[:, 0]) / variance)[:, None]
        expected = (x * (mean + phi * (state.b - mean))).sum(axis=1)
        error = z - expected - seasonal_effect(draws, row.season)[:, 0]
        return State(one_row_on(state.lags, z), b), log_density(error, np.sqrt(variance))


def _drift(draws: Draws) -> Array:
    """(draw, coefficient), of which a model may have none."""
    return draws.get("state_sigma", np.empty((count(draws), 0)))


def _normals(rng: Chance, shape: tuple[int, ...]) -> Array:
    return rng.shocks(shape) if shape[1] else np.empty(shape)


def root_of(covariance: Array) -> Array:
    factor = np.empty(covariance.shape)
    paths.root(np.array(covariance, order="C"), len(covariance), factor)
    return factor
