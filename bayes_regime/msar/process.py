"""What MSAR implies under given draws: about the past, and about the future."""

from typing import Any

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, Draws, Params, as_draws, choose, count, take, thin
from bayes_regime.core.description import regime_equation
from bayes_regime.core.onestep import OneStep, log_density
from bayes_regime.core.problem import Paths, State
from bayes_regime.core.regression import (
    by_regime,
    companion,
    is_stationary,
    seasonal_effect,
)
from bayes_regime.filters import markov_paths as paths
from bayes_regime.filters.markov import stationary
from bayes_regime.msar.filter import Filtered
from bayes_regime.msar.layout import MSARLayout
from bayes_regime.msar.paths import run_autoregression
from bayes_regime.series.design import Rows


class MSARProcess(MSARLayout):
    # Given the data

    def passes(self, draws: Draws) -> Any:
        """The filter under each draw, one at a time."""
        thetas = np.ascontiguousarray(self.default_space.pack(draws))
        return (Filtered.run(theta, self.likelihood.data) for theta in thetas)

    def one_step(self, draws: Draws) -> OneStep:
        run, at = Filtered(*map(np.array, zip(*self.passes(draws), strict=True))), self.scored
        size, states = run.e.shape[:2]
        weight = self._predicted(run).reshape(size, states, -1, len(at)).sum(axis=2)
        sigma = by_regime(draws, "sigma", self.model.regimes)
        return OneStep(
            weight[..., at],
            self.design.z[at] - run.e[..., at],
            np.repeat(sigma, states // self.model.regimes, axis=1)[..., None],
            run.log_density[:, at],
            draws["nu"][:, None, None] if "nu" in draws else None,
        )

    def _predicted(self, run: Filtered) -> Array:
        """(draw, to, from, rest of the history, t): each move, given the rows before it."""
        size, regimes, rows = len(run.e), self.model.regimes, len(self.scored)
        before = np.roll(run.filtered, 1, axis=-1).reshape(size, regimes, -1, rows)
        before[..., 0] = 0
        before[:, :, 0, 0] = run.share
        return run.p.swapaxes(1, 2)[:, :, :, None] * before[:, None]

    def probabilities(self, draws: Draws, kind: str) -> Array:
        if kind == "predicted":
            joint = self._predicted(Filtered(*map(np.array, zip(*self.passes(draws), strict=True))))
        else:
            joint = np.array(
                [r.smoothed() if kind == "smoothed" else r.filtered for r in self.passes(draws)]
            )
        by_row = joint.reshape(count(draws), self.model.regimes, -1, len(self.scored)).sum(axis=2)
        return by_row[..., self.presample :].swapaxes(1, 2)

    def likeliest_path(self, params: Params) -> Array:
        run, start = next(self.passes(as_draws(params))), self.presample
        first = run.filtered[:, start - 1].copy() if start else run.share
        weight = run.weight
        if not self.memory:  # the regime before the first row is in no density: sum it out
            weight = weight.copy()
            entering = weight[:, start].reshape(len(first), -1) @ first
            weight[:, start], first = np.repeat(entering, len(first)), np.ones(len(first))
        return paths.viterbi(weight, run.share, first, start)

    def sample_paths(self, draws: Draws, rng: np.random.Generator) -> Array:
        def one(run: Filtered) -> Array:
            last, uniform = int(choose(run.filtered[:, -1], rng)), rng.random(len(self.scored))
            return paths.sample_backward(run.backward(), last, self.model.regimes, uniform)

        return np.array([one(run)[self.presample :] for run in self.passes(draws)])

    # The process itself

    def transition_matrices(self, draws: Draws, drivers: Array) -> Array:
        """(draw, row or 1, from, to)"""
        if "transition_coef" not in draws:
            return draws.get("transition", np.ones((count(draws), 1, 1)))[:, None].copy()
        terms = np.column_stack([np.ones(len(drivers)), drivers])
        logits = np.einsum("dijq,tq->dtij", draws["transition_coef"], terms)
        return special.softmax(np.pad(logits, [(0, 0)] * 3 + [(0, 1)]), axis=-1).copy()

    def _average_matrix(self, draws: Draws) -> Array:
        drivers = self.design.rows.drivers
        return np.concatenate(
            [self.transition_matrices(c, drivers).mean(axis=1) for c in self.chunks(draws)]
        )

    def durations(self, draws: Draws) -> tuple[Array, Array]:
        p = self._average_matrix(draws)
        leave = (p * ~np.eye(self.model.regimes, dtype=bool)).sum(axis=2)
        return np.divide(1, leave, np.full_like(leave, np.inf), where=leave > 0), _shares(p)

    def is_stable(self, draws: Draws) -> Array:
        """Mean-square stable: V_j = A_j (sum_i P_ij V_i) A_j' + I has a positive solution."""
        regimes, order = self.model.regimes, self.order
        ar = by_regime(draws, "ar", regimes, order)
        if "ar" not in self.switching:
            return is_stationary(ar[:, 0])
        size = regimes * order**2
        draws = thin(draws, max(20, int(2e9 / size**3)))
        stable = []
        for a, p in zip(
            companion(by_regime(draws, "ar", regimes, order)),
            self._average_matrix(draws),
            strict=True,
        ):
            operator = np.einsum("ij,jac,jbd->jabicd", p, a, a).reshape(size, size)
            identity = np.tile(np.eye(order).ravel(), regimes)
            v = np.linalg.solve(np.eye(size) * (1 - 1e-12) - operator, identity)
            stable.append(np.linalg.eigvalsh(v.reshape(regimes, order, order)).min() > 0)
        return np.array(stable)

    def equation(self, params: Params) -> list[str]:
        regimes, mean_form = self.model.regimes, self.model.form == "mean"
        lines = [regime_equation(self, params, k, mean_form=mean_form) for k in range(regimes)]
        if regimes > 1:
            lines = [f"regime {k}: {line}" for k, line in enumerate(lines)]
        return lines + (
            [f"e[t] is Student-t with {params['nu']:.1f} degrees of freedom"]
            if "nu" in params
            else []
        )

    # Simulation. A state's lags are of z, or in the mean form of z less its regime's mean.

    def blank_state(self, draws: Draws, row: Rows, rng: np.random.Generator) -> State:
        share = _shares(self.transition_matrices(draws, row.drivers)[:, 0])
        regime, lags = choose(share, rng), np.zeros((count(draws), self.order))
        if not self.memory:  # at rest in that regime
            ar = by_regime(draws, "ar", self.model.regimes, self.order)[range(count(draws)), regime]
            lags += self._means(draws, row, regime[:, None]) / np.maximum(
                1 - ar.sum(axis=1, keepdims=True), 0.01
            )
        return State(lags, regime, share)

    def first_state(self, draws: Draws, rng: np.random.Generator) -> State:
        rows, size = self.design.rows[: self.first_row], count(draws)
        share = _shares(self.transition_matrices(draws, self.design.rows.drivers[:1])[:, 0])
        start, p = choose(share, rng), self.transition_matrices(draws, rows.drivers)
        regimes = np.column_stack(
            [start, paths.run_chain(p, start, share, rng.random((size, len(rows))))[0]]
        )
        return self._state(draws, regimes[:, -max(self.memory, 1) :], self.first_row, share)

    def last_state(self, draws: Draws, which: Array, rng: np.random.Generator) -> State:
        regimes = self.model.regimes
        last = np.array([run.filtered[:, -1].copy() for run in self.passes(draws)])
        steps = (np.cumsum(last, axis=1) / last.sum(axis=1, keepdims=True))[:, :-1]
        uniform = rng.random(len(which))
        history = sum((column[which] < uniform for column in steps.T), np.zeros(len(which), int))
        digits = np.unravel_index(history, (regimes,) * max(self.memory, 1))
        belief = last.reshape(len(last), regimes, -1).sum(axis=2)[which]
        return self._state(take(draws, which), np.array(digits[::-1]).T, len(self.scored), belief)

    def state_in(self, regime: int, draws: Draws, which: Array, rng: np.random.Generator) -> State:
        return self.last_state(draws, which, rng)._replace(hidden=np.full(len(which), -1 - regime))

    def _state(self, draws: Draws, regimes: Array, row: int, belief: Array) -> State:
        """Before ``row``, given the regimes that lead up to it, oldest first."""
        lags = self.recent(count(draws), row)
        if self.memory:
            lags -= self._means(draws, self.design.rows[row - self.memory : row], regimes)[:, ::-1]
        return State(lags, regimes[:, -1].copy(), belief)

    def _means(self, draws: Draws, rows: Rows, regime: Array) -> Array:
        """m_t(regime_t), as (path, step)."""
        regimes, path = self.model.regimes, np.arange(count(draws))[:, None]
        means = by_regime(draws, "level", regimes)[path, regime] + seasonal_effect(
            draws, rows.season
        )
        slopes = by_regime(draws, "beta", regimes, len(self.design.regressors))
        for j, column in enumerate(rows.regressors.T):
            means += slopes[path, regime, j] * column
        return means

    def advance(
        self, draws: Draws, state: State, rows: Rows, noise: Array, rng: np.random.Generator
    ) -> Paths:
        regimes, p = self.model.regimes, self.transition_matrices(draws, rows.drivers)
        regime, chances = paths.run_chain(p, state.hidden, state.belief, rng.random(noise.shape))
        means = self._means(draws, rows, regime)
        push = np.take_along_axis(by_regime(draws, "sigma", regimes), regime, axis=1) * noise
        ar = by_regime(draws, "ar", regimes, self.order)
        if self.memory:
            return Paths(means + run_autoregression(ar, regime, state.lags, push), regime, chances)
        return Paths(run_autoregression(ar, regime, state.lags, push + means), regime, chances)

    def absorb(
        self, draws: Draws, state: State, row: Rows, z: Array, rng: np.random.Generator
    ) -> tuple[State, Array]:
        regimes, path = self.model.regimes, np.arange(len(z))
        about = z[:, None] - self._means(draws, row, np.tile(np.arange(regimes), (len(z), 1)))
        error = about - np.einsum(
            "pki,pi->pk", by_regime(draws, "ar", regimes, self.order), state.lags
        )
        nu = draws["nu"][:, None] if "nu" in draws else None
        chance = self.transition_matrices(draws, row.drivers)[path, 0, state.hidden]
        joint = np.log(chance + 1e-300) + log_density(error, by_regime(draws, "sigma", regimes), nu)
        belief = special.softmax(joint, axis=1)
        regime = choose(belief, rng)
        lags = state.after(about[path, regime] if self.memory else z)
        return State(lags, regime, belief), special.logsumexp(joint, axis=1)


def _shares(matrices: Array) -> Array:
    return np.array([stationary(np.ascontiguousarray(p)[:, :, None].copy()) for p in matrices])
