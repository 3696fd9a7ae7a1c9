"""What a structural TVP implies under given draws: about the past, and about the future."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Paths, one_row_on
from bayes_regime.core.onestep import log_density
from bayes_regime.core.regression import seasonal_effect
from bayes_regime.filters import structural_paths as paths
from bayes_regime.filters.structural import Run, System, forward
from bayes_regime.results.display import short
from bayes_regime.series.design import Rows
from bayes_regime.tvp.likelihood import normal_likelihood, structural_packed
from bayes_regime.tvp.paths import run_coefficients, run_regression
from bayes_regime.tvp.process import State, TVPProcess, root_of
from bayes_regime.tvp.start import less_the_start
from bayes_regime.tvp.structural_filter import run_at, system_at
from bayes_regime.tvp.structure import Structure, structure_of

_BLOCK_CELLS = 1_000_000  # seasonal steps held at once


class Pass(NamedTuple):
    """The filter under one draw."""

    theta: Array
    run: Any  # None where only the smoother is wanted
    noise: Array | None = None  # variances by row, in place of sigma's square


class Given(NamedTuple):
    """The filter from a known start, and how its errors depend on that start."""

    system: System
    run: Run
    reach: Array  # (direction, row): what a unit of each adds to the errors


class StructuralProcess(TVPProcess):
    """A `State`'s ``b`` holds every coordinate of the `Structure`."""

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.options, self.sample)

    @property
    def names(self) -> list[str]:
        return self.structure.names

    @property
    def has_state(self) -> bool:
        return True

    # Given the data

    def passes(self, draws: Draws, data: Array | None = None) -> Iterator[Any]:
        data = normal_likelihood(self.options, self.sample).data if data is None else data
        return (Pass(theta, run_at(theta, data, False)) for theta in self.thetas(draws))

    def _given_noise(self, theta: Array, noise: Array) -> Any:
        return Pass(theta, None, noise)

    @property
    def _unknown(self) -> Array:
        return self.structure.unknown

    @cached_property
    def _from_zero(self) -> Array:
        """The packed data, with what is diffuse starting at zero."""
        return structural_packed(self.options, self.sample, np.zeros(len(self.structure.x), bool))

    def _given(self, one: Pass, keep: bool = False) -> Given:
        system = system_at(one.theta, self._from_zero)
        system = system if one.noise is None else system._replace(noise=one.noise)
        run, directions = forward(system, keep), self.structure.directions
        nothing = np.zeros((len(directions), len(system.y)))
        return Given(system, run, paths.errors(system, run, nothing, directions))

    def _less_the_start(self, draws: Draws, used: Array, rng: Chance | None) -> Iterator[Any]:
        season = self.sample.design.rows.season[self.sample.presample :, self.structure.seasons :]
        season = np.array(season[:, :0].T if rng else season.T, order="C")
        for theta in self.thetas(draws):
            system, run, reach = self._given(Pass(theta, None))
            fixed = paths.errors(system, run, season, np.zeros((len(season), self.structure.size)))
            yield less_the_start(run, np.vstack([reach, fixed]).T, used, rng)

    def _start(self, given: Given, error: Array) -> tuple[Array, Array]:
        """The unknown start, by direction, given these errors: its mean, and a covariance root."""
        scale, known = np.sqrt(given.run.variance), self.structure.basis.rank[-1]
        left, upper = np.linalg.qr((given.reach[:known] / scale).T)
        root = np.zeros((len(given.reach), known))
        root[:known] = np.linalg.inv(upper)
        return -root @ (left.T @ (error / scale)), root

    def _states(self, one: Any, rng: Chance | None) -> Array:
        """(1 + row, coordinate): the mean given the data, or Durbin and Koopman's draw."""
        system, run, reach = given = self._given(one)
        free, y = np.zeros(run.mean.shape), system.y
        if rng is not None:
            normal = rng.standard_normal(free.shape)
            free = normal * np.sqrt(system.drift)
            free[0] = root_of(system.start[1:]) @ normal[0]
            paths.walk(free, system.slope, system.damping)
            noise = np.sqrt(system.noise) * rng.standard_normal(len(y))
            y = y - (system.x * free[1:]).sum(axis=1) - noise
        error = paths.errors(system, run, y[None], system.start[:1])
        weights = self._start(given, error[0])[0]
        start = system.start[:1] + weights @ self.structure.directions
        return free + paths.means(system, run, error + weights @ reach, start)[0]

    def path(self, one: Any, rng: Chance | None = None) -> Array:
        states, views = self._states(one, rng), self.structure.views
        return np.einsum("tni,ti->tn", np.concatenate([views[:1], views]), states)

    def moments(self, one: Any, kind: str) -> tuple[Array, Array]:
        basis = self.structure.basis
        if kind == "smoothed":
            mean, variance, rank = self.path(one)[1:], self._smoothed(one), basis.rank[-1:]
        else:
            mean, variance = self._filtered(one, ahead=kind == "predicted")
            rank = basis.rank - basis.diffuse * (kind == "predicted")
        settled = np.where(rank[:, None] >= self.structure.rank_needed, 1.0, np.nan)
        return settled * mean, settled * np.sqrt(np.maximum(variance, 0))

    def _smoothed(self, one: Pass) -> Array:
        """(row, name): the variance given the start, and that which the doubt about it adds."""
        system, run, reach = given = self._given(one, keep=True)
        views, root = self.structure.views, self._start(given, run.error)[1]
        moved = paths.means(system, run, root.T @ reach, root.T @ self.structure.directions)
        doubt = (views @ moved[:, 1:].transpose(1, 2, 0)) ** 2
        return paths.variances(system, run, views) + doubt.sum(axis=2)

    def _filtered(self, one: Pass, *, ahead: bool) -> tuple[Array, Array]:
        data, views = normal_likelihood(self.options, self.sample).data, self.structure.views
        system, kept = system_at(one.theta, data), len(one.run.covariance) > 1
        run = one.run if kept else run_at(one.theta, data, True)
        at, step = slice(1, None), 0.0
        if ahead:
            at, step, views = slice(-1), views**2 @ system.drift, views.copy()
            if slope := system.slope:
                views[..., slope] = views[..., 0] + system.damping * views[..., slope]
        variance = ((views @ run.covariance[at]) * views).sum(axis=2) + step
        return np.einsum("tni,ti->tn", views, run.mean[at]), variance

    def _steps(self, path: Array, phi: Array, mean: Array) -> Array:
        steps = np.diff(path[:, : len(self.coefficients.names)], axis=0)
        if self.structure.slope:
            steps[:, 0] -= path[:-1, self.structure.slope]
        return steps

    def _fixed_season(self, draws: Draws, season: Array) -> Array:
        return seasonal_effect(draws, season[:, self.structure.seasons :])

    # The process itself

    def _as_coefficients(self, states: Array) -> Array:
        return states

    @property
    def _is_determined(self) -> bool:
        return self.structure.is_determined

    def equation(self, params: Params) -> list[str]:
        lines = super().equation(params)
        if slope := self.structure.slope:
            mean, sd = self.moments(next(self.passes(as_draws(params))), "filtered")
            fading = f", and fades by {1 - params.get('damping', 1):.1%} a row"
            lines.append(
                f"The intercept's slope drifts{fading * ('damping' in params)}; it ends at "
                f"{short(mean[-1, slope])} (sd {short(sd[-1, slope])})"
            )
        return lines + ["The seasonal effects drift, and sum to zero"] * ("season_sigma" in params)

    # Simulation

    def blank_state(self, draws: Draws, row: Rows, rng: Chance) -> State:
        lags, b = super().blank_state(draws, row, rng)
        b = np.pad(b, [(0, 0), (0, self.structure.size - b.shape[1])])
        if "damping" in draws:
            spread = draws["slope_sigma"] / np.sqrt(1 - draws["damping"] ** 2)
            b[:, self.structure.slope] = spread * rng.shocks((len(b), 1))[:, 0]
        return State(lags, b)

    def first_state(self, draws: Draws, rng: Chance) -> State:
        row, unknown = self.sample.first_row, self.structure.unknown
        b = self.blank_state(draws, self.sample.design.rows[:1], rng).b
        for own, one in zip(b, self.smoothers(draws, rng), strict=True):
            own[unknown] = self._states(one, rng)[row - self.sample.presample, unknown]
        return State(self.sample.recent(count(draws), row), b)

    def _driven(self, draws: Draws, state: State, rows: Rows, rng: Chance, noise: Array) -> Paths:
        size, hidden = len(self.coefficients.names), []
        b = rng.shocks((*noise.shape, size)) * draws["state_sigma"][:, None]
        if self.structure.slope:
            slopes = self._slopes(draws, state.b[:, self.structure.slope], len(rows), rng)
            b[:, :, 0] += slopes[:, :-1]
            hidden.append(slopes[:, 1:])
        b = state.b[:, None, :size] + b.cumsum(axis=1)
        season = self._fixed_season(draws, rows.season)
        if self.structure.seasons:
            season = season + self._seasons(draws, state.b, rows, rng)
            hidden.append(season)
        x = self.coefficients.columns(rows, np.zeros((len(rows), self.sample.order)))
        z = run_regression(b, x, state.lags, int(self.options.intercept), noise + season)
        return Paths(z, dict(zip(self.names, [*np.moveaxis(b, 2, 0), *hidden], strict=True)))

    def _slopes(self, draws: Draws, start: Array, steps: int, rng: Chance) -> Array:
        """(path, 1 + step)"""
        slopes = rng.shocks((len(start), steps, 1)) * draws["slope_sigma"][:, None, None]
        damping = np.array(draws.get("damping", np.ones(len(start))))[:, None]
        run_coefficients(slopes, start[:, None].copy(), damping.copy(), np.zeros(damping.shape))
        return np.column_stack([start, slopes[:, :, 0]])

    def _seasons(self, draws: Draws, b: Array, rows: Rows, rng: Chance) -> Array:
        """(path, step): the effect in force."""
        effects, blocks = b[:, -self.structure.seasons :], []
        steps = max(_BLOCK_CELLS // effects.size, 1)
        for first in range(0, len(rows), steps):
            x = rows.season[first : first + steps, : self.structure.seasons]
            walks = rng.shocks((len(b), *x.shape)).cumsum(axis=1)
            scale = draws["season_sigma"][:, None]
            blocks.append(effects @ x.T + scale * np.einsum("pti,ti->pt", walks, x))
            effects = effects + scale * walks[:, -1]
        return np.hstack(blocks)

    def absorb(
        self, draws: Draws, state: State, row: Rows, z: Array, rng: Chance
    ) -> tuple[State, Array]:
        """A free step, corrected by its share of the error that it makes."""
        ahead, scales, sigma = state.b.copy(), [draws["state_sigma"]], draws["sigma"]
        if slope := self.structure.slope:
            ahead[:, 0] += ahead[:, slope]
            ahead[:, slope] *= draws.get("damping", 1.0)
            scales.append(draws["slope_sigma"])
        if self.structure.seasons:
            scales += [draws["season_sigma"]] * self.structure.seasons
        x, scale = self.structure.columns(row[np.zeros(len(z), int)], state.lags), np.c_[*scales]
        error = z - (x * ahead).sum(axis=1) - self._fixed_season(draws, row.season)[:, 0]
        steps, variance = scale * rng.shocks(scale.shape), ((x * scale) ** 2).sum(axis=1) + sigma**2
        left = error - (x * steps).sum(axis=1) - sigma * rng.shocks((len(z), 1))[:, 0]
        b = ahead + steps + scale**2 * x * (left / variance)[:, None]
        return State(one_row_on(state.lags, z), b), log_density(error, np.sqrt(variance))
