"""What a TVP implies when its noise is volatile or heavy-tailed.

Whatever looks ahead comes from `filters.volatile`. Whatever looks back takes the noise's variances
from a short Gibbs sampler, given which the model is a normal one again.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, choose, count, take, thin
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Paths
from bayes_regime.core.noise import NORMAL, Errors, Student
from bayes_regime.core.onestep import OneStep
from bayes_regime.core.sample import Sample
from bayes_regime.filters import kalman, volatile_paths
from bayes_regime.filters.variance_grid import Grid
from bayes_regime.filters.volatile import Run
from bayes_regime.inference.jit import pack
from bayes_regime.results.display import short
from bayes_regime.series.design import Rows
from bayes_regime.tvp.filter import dynamics
from bayes_regime.tvp.likelihood import VolatileRows, likelihood, volatile_rows
from bayes_regime.tvp.options import TVPOptions, is_structural
from bayes_regime.tvp.paths import run_coefficients
from bayes_regime.tvp.process import TVPProcess
from bayes_regime.tvp.start import likeliest_start
from bayes_regime.tvp.structural_process import StructuralProcess
from bayes_regime.tvp.volatile_filter import run_at

_SWEEPS = 2  # from the filter's own draw, which is already close
_FEWEST_PATHS, _MOST_PATHS = 200, 400  # of variances, behind an average
_HIGHEST = 400.0  # of h, so that its exponential stays a number


class Pass(NamedTuple):
    """The filter under one draw. It serves wherever a normal filter's does."""

    theta: Array
    phi: Array
    centre: Array
    drift: Array
    grid: Grid
    run: Run


class State(NamedTuple):
    lags: Array
    b: Array
    h: Array  # (path,)


class VolatileProcess(TVPProcess):
    @cached_property
    def rows(self) -> VolatileRows:
        return volatile_rows(self.options, self.sample)

    def errors(self, draws: Draws) -> Errors:
        return Student(draws["nu"]) if "nu" in draws else NORMAL

    # Given the rows so far

    def passes(self, draws: Draws, data: Array | None = None) -> Iterator[Any]:
        data = likelihood(self.options, self.sample).data if data is None else data
        return (_pass(theta, data) for theta in self.thetas(draws))

    def one_step(self, draws: Draws) -> OneStep:
        """A mixture of normals, one for each level. Smaller grids are padded with their last."""
        at, passes = self.sample.scored[self.sample.presample :], list(self.passes(draws))
        shape = len(passes), max(len(one.grid.log_level) for one in passes), int(at.sum())
        weight, scale = np.zeros(shape), np.empty(shape)
        for i, (one, sigma) in enumerate(zip(passes, draws["sigma"], strict=True)):
            chances, log_level = one.run.chances[at].T, one.grid.log_level
            weight[i, : len(chances)] = chances / chances.sum(axis=0)
            levels = np.exp(log_level.take(np.arange(shape[1]), mode="clip"))
            scale[i] = np.sqrt(one.run.variance[at] + sigma**2 * levels[:, None])
        error, density = np.array([(p.run.error, p.run.log_density) for p in passes]).swapaxes(0, 1)
        location = self.sample.design.z[self.sample.scored] - error[:, None, at]
        return OneStep(weight, np.broadcast_to(location, shape), scale, density[:, at])

    def sampled_density(self, draws: Draws) -> Array:
        at = self.sample.scored[self.sample.presample :]
        return np.array([one.run.log_density[at] for one in self.passes(draws)])

    def comparable(self, draws: Draws, used: Array, rng: Chance | None = None) -> Array:
        """Given the start there is no diffuse row, and nothing to settle."""
        if not np.any(self.sample.diffuse):
            return self.sampled_density(draws)
        at, rows, out = slice(self.sample.presample, None), self.rows, []
        role = np.where(used[at], kalman.SCORED, kalman.UNSCORED) * self.sample.observed[at]
        given = rows._replace(role=role, pilot=np.full(rows.pilot.shape, -1.0))
        for theta in self.thetas(draws):
            chain = self.gibbs(theta, rng or Chance(0), seen=used[at])
            starts = [next(chain).states[0] for _ in range(_SWEEPS if rng else 30)]
            start = rows.start.copy()
            start[0, self._unknown] = starts[-1][self._unknown]
            if rng is None:
                theta, start = likeliest_start(
                    self.space, theta, given._replace(start=start), self._unknown, np.array(starts)
                )
            density = run_at(theta, pack(*given._replace(start=start)))[1].log_density
            out.append(density[self.sample.counted[at]])
        return np.array(out)

    # Given all the rows

    def gibbs(
        self, theta: Array, rng: Chance, noise: Array | None = None, seen: Array | None = None
    ) -> Iterator["Sweep"]:
        """Draws of the states given the variances, and of the variances given the errors, in turn.

        Both are exact. It begins at the variances ``noise``, or else at the filter's draw of them.
        Rows that are not ``seen`` are left out, by a vast variance. The diffuse ones never are: the
        filter would start from that variance, and lose every digit in coming down from it.
        """
        rows, sigma = self.rows, theta[self.rows.law[0]]
        observed = (rows.role != kalman.MISSING) & (True if seen is None else seen)
        observed |= rows.role == kalman.DIFFUSE
        y = rows.z - rows.season @ theta[: rows.season.shape[1]]

        def variances(grid: Grid, run: Run) -> Array:
            uniform = rng.random((len(y), 2))
            parts = run.filtered, grid.move.values, grid.mix.values, run.at_level, uniform
            drawn = sigma**2 * np.exp(grid.log_level[volatile_paths.draw_levels(*parts)])
            return np.where(observed | (rows.role == kalman.MISSING), drawn, 1e12 * drawn.max())

        if noise is None:
            noise = variances(*run_at(theta, likelihood(self.options, self.sample).data))
        while True:
            states = self._states(self._given_noise(theta, noise + rows.rounding), rng)
            errors = rows.of_errors(y - (rows.x * states[1:]).sum(axis=1), observed)
            grid, run = run_at(theta, errors)
            noise = variances(grid, run)
            yield Sweep(states, errors, grid, run, noise)

    def _last_sweep(self, theta: Array, rng: Chance) -> "Sweep":
        chain = self.gibbs(theta, rng)
        return [next(chain) for _ in range(_SWEEPS)][-1]

    def for_smoothing(self, draws: Draws, most: int = 1000) -> Draws:
        """Each has a path of variances drawn for it, so a lone draw is repeated."""
        draws = thin(draws, min(most, _MOST_PATHS))
        copies = max(min(most, _FEWEST_PATHS) // count(draws), 1) if self.names else 1
        return take(draws, np.arange(count(draws)).repeat(copies))

    def smoothers(self, draws: Draws, rng: Chance | None = None) -> Iterator[Any]:
        rng = rng or Chance(0)
        for theta in self.thetas(draws):
            yield self._given_noise(theta, self._last_sweep(theta, rng).noise + self.rows.rounding)

    def volatility(self, draws: Draws, kind: str) -> Array:
        out, rng = super().volatility(draws, kind), Chance(0)
        if "volatility_sigma" not in draws:
            return out
        sigma, step, thetas = draws["sigma"], draws["volatility_sigma"], self.thetas(draws)
        for i in np.flatnonzero(sigma * step):
            if kind == "smoothed" and self.names:
                grid, run = self._last_sweep(thetas[i], rng)[2:4]
            else:
                grid, run = run_at(thetas[i], likelihood(self.options, self.sample).data)
            chances = run.predicted if kind == "predicted" else run.filtered[1:]
            if kind == "smoothed":
                chances = volatile_paths.smoothed(run.predicted, run.filtered, grid.move.values)
            half = step[i] * grid.points / 2
            sums = np.array([half**0, np.exp(half), half, half**2]) @ chances.T
            mean, centre, square = sums[1:] / sums[0]
            spread = np.sqrt(np.maximum(square - centre**2, 0))
            out[:, i] = sigma[i] * mean, np.log(sigma[i]) + centre, spread
        return out

    # The process itself

    def equation(self, params: Params) -> list[str]:
        lines = super().equation(params)
        if "volatility_sigma" in params:
            lines[0] = lines[0].removesuffix("e[t]") + "exp(h[t] / 2) e[t]"
            phi, step = (short(float(x)) for x in _ar(params))
            lines.insert(1, f"h[t] = {phi} h[t-1] + {step} v[t]")
        if "nu" in params:
            lines.append(f"e[t] is Student-t with {short(float(params['nu']))} degrees of freedom")
        return lines

    # Simulation

    def blank_state(self, draws: Draws, row: Rows, rng: Chance) -> Any:
        return _stationary(super().blank_state(draws, row, rng), draws, rng)

    def first_state(self, draws: Draws, rng: Chance) -> Any:
        return _stationary(super().first_state(draws, rng), draws, rng)

    def last_state(self, draws: Draws, which: Array, rng: Chance) -> Any:
        ends, h = [], np.empty(len(which))
        for i, (one, step) in enumerate(zip(self.passes(draws), _ar(draws)[1], strict=True)):
            ends.append((one.run.mean[-1].copy(), one.run.covariance[-1].copy()))
            chances, own = one.run.filtered[-1], which == i
            h[own] = step * one.grid.points[choose(np.tile(chances, (own.sum(), 1)), rng)]
        return State(*self._drawn_from(ends, which, rng), h)

    def advance(
        self, draws: Draws, state: Any, rows: Rows, rng: Chance, impulse: float = 0.0
    ) -> Paths:
        h, scale = _scales(draws, state.h, len(rows), rng)
        noise = scale * rng.shocks(scale.shape)
        noise[:, 0] += draws["sigma"] * impulse
        paths = self._driven(draws, state, rows, rng, noise)
        if "volatility_sigma" in draws:
            name = "volatility" + "_" * ("volatility" in paths.hidden)
            paths.hidden[name] = draws["sigma"][:, None] * np.exp(h / 2)
        return paths

    def absorb(
        self, draws: Draws, state: Any, row: Rows, z: Array, rng: Chance
    ) -> tuple[Any, Array]:
        """The row's variance is drawn blind, and the density then weighs it."""
        h, scale = _scales(draws, state.h, 1, rng)
        after, density = super().absorb(draws | {"sigma": scale[:, 0]}, state, row, z, rng)
        return State(*after, h[:, 0]), density


class VolatileStructure(VolatileProcess, StructuralProcess):
    """With a trend or drifting seasons."""


def volatile_process(options: TVPOptions, sample: Sample) -> VolatileProcess:
    return (VolatileStructure if is_structural(options) else VolatileProcess)(options, sample)


class Sweep(NamedTuple):
    states: Array  # (1 + row, coordinate)
    errors: Array  # what they leave, packed as the data of a model without coefficients
    grid: Grid
    run: Run  # the filter on those
    noise: Array  # (row,): variances drawn from it


def _pass(theta: Array, data: Array) -> Pass:
    return Pass(theta, *dynamics(theta, data), *run_at(theta, data))  # type: ignore[call-arg]


def _ar(draws: Draws) -> tuple[Array, Array]:
    """The persistence of h and the size of its steps; zeros if the volatility is constant."""
    none = np.zeros(draws["sigma"].shape)
    return draws.get("volatility_persistence", none), draws.get("volatility_sigma", none)


def _stationary(state: Any, draws: Draws, rng: Chance) -> State:
    phi, step = _ar(draws)
    return State(state.lags, state.b, rng.standard_normal(len(phi)) * step / np.sqrt(1 - phi**2))


def _scales(draws: Draws, before: Array, steps: int, rng: Chance) -> tuple[Array, Array]:
    """(path, step) each: h, and the standard deviation of a noise that is normal given it."""
    phi, step = (np.array(part)[:, None] for part in _ar(draws))
    h = rng.standard_normal((len(before), steps, 1)) * step[:, None]
    run_coefficients(h, before[:, None].copy(), phi.copy(), np.zeros(phi.shape))
    h = np.clip(h[:, :, 0], -_HIGHEST, _HIGHEST)
    scale = draws["sigma"][:, None] * np.exp(h / 2)
    if "nu" in draws:
        scale *= np.sqrt(draws["nu"][:, None] / rng.chisquare(draws["nu"][:, None], h.shape))
    return h, scale
