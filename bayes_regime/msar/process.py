"""What MSAR implies under given draws: about the past, and about the future."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, Draws, Params, choose, count, take, thin
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Paths, Process, one_row_on
from bayes_regime.core.noise import NORMAL, Errors, Student
from bayes_regime.core.onestep import OneStep, log_density
from bayes_regime.core.regression import by_regime, companion, is_stationary, seasonal_effect
from bayes_regime.filters import markov_paths as paths
from bayes_regime.filters.markov import stationary
from bayes_regime.msar.filter import Filtered
from bayes_regime.msar.likelihood import likelihood
from bayes_regime.msar.options import MSAROptions
from bayes_regime.msar.parameters import parameters, switching
from bayes_regime.msar.paths import run_autoregression
from bayes_regime.results.description import regime_equation
from bayes_regime.series.design import Rows


class State(NamedTuple):
    lags: Array  # (path, lag), latest first: of z, or in the mean form of z less its regime's mean
    regime: Array  # -1 - k forces the next row into k
    belief: Array  # (path, regime): the probabilities from which that regime was drawn


class MSARProcess(Process[MSAROptions]):
    @property
    def has_state(self) -> bool:
        return self.options.regimes > 1

    def errors(self, draws: Draws) -> Errors:
        return Student(draws["nu"]) if "nu" in draws else NORMAL

    # Given the data

    def passes(self, draws: Draws) -> Any:
        """The filter under each draw, one at a time."""
        thetas = np.ascontiguousarray(parameters(self.options, self.sample).space.pack(draws))
        data = likelihood(self.options, self.sample).data
        return (Filtered.run(theta, data) for theta in thetas)

    def stacked(self, draws: Draws) -> Filtered:
        return Filtered(*map(np.array, zip(*self.passes(draws), strict=True)))

    def one_step(self, draws: Draws) -> OneStep:
        run, at = self.stacked(draws), self.sample.scored
        size, states = run.e.shape[:2]
        weight = self.predicted(run).reshape(size, states, -1, len(at)).sum(axis=2)
        sigma = by_regime(draws, "sigma", self.options.regimes)
        return OneStep(
            weight[..., at],
            self.sample.design.z[at] - run.e[..., at],
            np.repeat(sigma, states // self.options.regimes, axis=1)[..., None],
            run.log_density[:, at],
            self.errors(draws),
        )

    def predicted(self, run: Filtered) -> Array:
        """(draw, to, from, rest of the history, t): each move, given the rows before it."""
        size, regimes, rows = len(run.e), self.options.regimes, len(self.sample.scored)
        before = np.roll(run.filtered, 1, axis=-1).reshape(size, regimes, -1, rows)
        before[..., 0] = 0
        before[:, :, 0, 0] = run.share
        return run.p.swapaxes(1, 2)[:, :, :, None] * before[:, None]

    # The process itself

    def transition_matrices(self, draws: Draws, drivers: Array) -> Array:
        """(draw, row or 1, from, to)"""
        if "transition_coef" not in draws:
            return draws.get("transition", np.ones((count(draws), 1, 1)))[:, None].copy()
        terms = np.column_stack([np.ones(len(drivers)), drivers])
        logits = np.einsum("dijq,tq->dtij", draws["transition_coef"], terms)
        return special.softmax(np.pad(logits, [(0, 0)] * 3 + [(0, 1)]), axis=-1).copy()

    def average_matrix(self, draws: Draws) -> Array:
        drivers = self.sample.design.rows.drivers
        return np.concatenate(
            [self.transition_matrices(c, drivers).mean(axis=1) for c in self.sample.chunks(draws)]
        )

    def is_stable(self, draws: Draws) -> Array:
        """Mean-square stable: V_j = A_j (sum_i P_ij V_i) A_j' + I has a positive solution."""
        regimes, order = self.options.regimes, self.sample.order
        if "ar" not in switching(self.options, self.sample):
            return is_stationary(self._ar(draws)[:, 0])
        size = regimes * order**2
        draws = thin(draws, max(20, int(2e9 / size**3)))
        stable, each = [], companion(self._ar(draws))
        for a, p in zip(each, self.average_matrix(draws), strict=True):
            operator = np.einsum("ij,jac,jbd->jabicd", p, a, a).reshape(size, size)
            identity = np.tile(np.eye(order).ravel(), regimes)
            v = np.linalg.solve(np.eye(size) * (1 - 1e-12) - operator, identity)
            stable.append(np.linalg.eigvalsh(v.reshape(regimes, order, order)).min() > 0)
        return np.array(stable)

    def equation(self, params: Params) -> list[str]:
        regimes, mean_form = self.options.regimes, self.options.form == "mean"
        line = partial(regime_equation, self.sample, params, regimes=regimes, mean_form=mean_form)
        lines = [f"regime {k}: " * (regimes > 1) + line(k) for k in range(regimes)]
        if "nu" in params:
            lines.append(f"e[t] is Student-t with {params['nu']:.1f} degrees of freedom")
        return lines

    # Simulation

    def blank_state(self, draws: Draws, row: Rows, rng: Chance) -> State:
        share = shares(self.transition_matrices(draws, row.drivers)[:, 0])
        regime, lags = choose(share, rng), np.zeros((count(draws), self.sample.order))
        if not self.sample.memory:  # at rest in that regime
            pull = 1 - self._ar(draws)[range(count(draws)), regime].sum(axis=1, keepdims=True)
            lags += self._means(draws, row, regime[:, None]) / np.maximum(pull, 0.01)
        return State(lags, regime, share)

    def first_state(self, draws: Draws, rng: Chance) -> State:
        drivers, row = self.sample.design.rows.drivers, self.sample.first_row
        share = shares(self.transition_matrices(draws, drivers[:1])[:, 0])
        start, p = choose(share, rng), self.transition_matrices(draws, drivers[:row])
        later = paths.run_chain(p, start, share, rng.random((count(draws), row)))[0]
        regimes = np.column_stack([start, later])[:, -max(self.sample.memory, 1) :]
        return self._state(draws, regimes, row, share)

    def last_state(self, draws: Draws, which: Array, rng: Chance) -> State:
        regimes = self.options.regimes
        last = np.array([run.filtered[:, -1].copy() for run in self.passes(draws)])
        steps = (np.cumsum(last, axis=1) / last.sum(axis=1, keepdims=True))[:, :-1]
        uniform = rng.random(len(which))
        history = sum((column[which] < uniform for column in steps.T), np.zeros(len(which), int))
        digits = np.unravel_index(history, (regimes,) * max(self.sample.memory, 1))
        belief = last.reshape(len(last), regimes, -1).sum(axis=2)[which]
        leading = np.array(digits[::-1]).T
        return self._state(take(draws, which), leading, len(self.sample.scored), belief)

    def _state(self, draws: Draws, regimes: Array, row: int, belief: Array) -> State:
        """Before ``row``, given the regimes that lead up to it, oldest first."""
        lags = self.sample.recent(count(draws), row)
        if memory := self.sample.memory:
            rows = self.sample.design.rows[row - memory : row]
            lags -= self._means(draws, rows, regimes)[:, ::-1]
        return State(lags, regimes[:, -1].copy(), belief)

    def _ar(self, draws: Draws) -> Array:
        return by_regime(draws, "ar", self.options.regimes, self.sample.order)

    def _means(self, draws: Draws, rows: Rows, regime: Array) -> Array:
        """m_t(regime_t), as (path, step)."""
        regimes, path = self.options.regimes, np.arange(count(draws))[:, None]
        means = by_regime(draws, "level", regimes)[path, regime]
        means += seasonal_effect(draws, rows.season)
        slopes = by_regime(draws, "beta", regimes, len(self.sample.design.regressors))
        for j, column in enumerate(rows.regressors.T):
            means += slopes[path, regime, j] * column
        return means

    def advance(
        self, draws: Draws, state: State, rows: Rows, rng: Chance, impulse: float = 0.0
    ) -> Paths:
        noise = rng.shocks((count(draws), len(rows)), self.errors(draws), impulse)
        regimes, p = self.options.regimes, self.transition_matrices(draws, rows.drivers)
        regime, chances = paths.run_chain(p, state.regime, state.belief, rng.random(noise.shape))
        means = self._means(draws, rows, regime)
        push = np.take_along_axis(by_regime(draws, "sigma", regimes), regime, axis=1) * noise
        if self.sample.memory:
            z = means + run_autoregression(self._ar(draws), regime, state.lags, push)
        else:
            z = run_autoregression(self._ar(draws), regime, state.lags, push + means)
        return Paths(z, {"regime": regime}, chances)

    def absorb(
        self, draws: Draws, state: State, row: Rows, z: Array, rng: Chance
    ) -> tuple[State, Array]:
        regimes, path = self.options.regimes, np.arange(len(z))
        about = z[:, None] - self._means(draws, row, np.tile(np.arange(regimes), (len(z), 1)))
        error = about - np.einsum("pki,pi->pk", self._ar(draws), state.lags)
        sigma = by_regime(draws, "sigma", regimes)
        chance = self.transition_matrices(draws, row.drivers)[path, 0, state.regime]
        joint = np.log(chance + 1e-300) + log_density(error, sigma, self.errors(draws))
        belief = special.softmax(joint, axis=1)
        regime = choose(belief, rng)
        lags = one_row_on(state.lags, about[path, regime] if self.sample.memory else z)
        return State(lags, regime, belief), special.logsumexp(joint, axis=1)


def shares(matrices: Array) -> Array:
    return np.array([stationary(np.ascontiguousarray(p)[:, :, None].copy()) for p in matrices])
