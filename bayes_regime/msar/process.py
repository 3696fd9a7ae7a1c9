"""What MSAR implies under given draws: about the past, and about the future."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, count, take, thin
from bayes_regime.chain.filter import Pass
from bayes_regime.chain.parameters import switching
from bayes_regime.chain.regimes import ChainProcess, ChainRegimes
from bayes_regime.chain.walk import Place
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Paths, one_row_on
from bayes_regime.core.noise import NORMAL, Errors, Student
from bayes_regime.core.onestep import OneStep, log_density
from bayes_regime.core.regression import by_regime, companion, is_stationary, seasonal_effect
from bayes_regime.msar.filter import filtered
from bayes_regime.msar.likelihood import likelihood
from bayes_regime.msar.options import MSAROptions
from bayes_regime.msar.parameters import parameters
from bayes_regime.msar.paths import run_autoregression
from bayes_regime.results.description import regime_equation
from bayes_regime.series.design import Rows


class State(NamedTuple):
    lags: Array  # (path, lag), latest first: of z, or in the mean form of z less its regime's mean
    regime: Array  # these three are the chain's `Place`
    belief: Array
    schedule: Array


class MSARProcess(ChainProcess[MSAROptions]):
    def errors(self, draws: Draws) -> Errors:
        return Student(draws["nu"]) if "nu" in draws else NORMAL

    # Given the data

    def passes(self, draws: Draws) -> Iterator[Pass]:
        return (run for run, _ in self._filtered(draws))

    def _filtered(self, draws: Draws) -> Iterator[tuple[Pass, Array]]:
        thetas = np.ascontiguousarray(parameters(self.options, self.sample).space.pack(draws))
        data = likelihood(self.options, self.sample).data
        return (filtered(theta, data) for theta in thetas)

    def one_step(self, draws: Draws) -> OneStep:
        runs, residuals = zip(*self._filtered(draws), strict=True)
        run, e, at = Pass.stacked(list(runs)), np.array(residuals), self.sample.scored
        size, states = e.shape[:2]
        weight = run.predicted().reshape(size, states, -1, len(at)).sum(axis=2)
        sigma = by_regime(draws, "sigma", self.options.regimes)
        return OneStep(
            weight[..., at],
            self.sample.design.z[at] - e[..., at],
            np.repeat(sigma, states // self.options.regimes, axis=1)[..., None],
            run.log_density[:, at],
            self.errors(draws),
        )

    # The process itself

    def is_stable(self, draws: Draws) -> Array:
        """Mean-square stable: V_j = A_j (sum_i P_ij V_i) A_j' + I has a positive solution."""
        regimes, order = self.options.regimes, self.sample.order
        if "ar" not in switching(self.options, self.sample):
            return is_stationary(self._ar(draws)[:, 0])
        size = regimes * order**2
        draws = thin(draws, max(20, int(2e9 / size**3)))
        stable, each = [], companion(self._ar(draws))
        for a, p in zip(each, self.walk.future_matrix(draws), strict=True):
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
        return lines + self.walk.chain.remarks

    # Simulation

    def blank_state(self, draws: Draws, row: Rows, rng: Chance) -> State:
        place = self.walk.blank(draws, row, rng, self.burn_in)
        regime, lags = place.regime, np.zeros((count(draws), self.sample.order))
        if not self.sample.memory:  # at rest in that regime
            pull = 1 - self._ar(draws)[range(count(draws)), regime].sum(axis=1, keepdims=True)
            lags += self._means(draws, row, regime[:, None]) / np.maximum(pull, 0.01)
        return State(lags, *place)

    def first_state(self, draws: Draws, rng: Chance) -> State:
        return self._state(draws, self.sample.first_row, *self.walk.first(draws, rng))

    def last_state(self, draws: Draws, which: Array, rng: Chance) -> State:
        ending = self.walk.last(self.passes(draws), which, rng)
        return self._state(take(draws, which), len(self.sample.scored), *ending)

    def _state(self, draws: Draws, row: int, regimes: Array, place: Place) -> State:
        """Before ``row``, given the regimes that lead up to it, oldest first."""
        lags = self.sample.recent(count(draws), row)
        if memory := self.sample.memory:
            rows = self.sample.design.rows[row - memory : row]
            lags -= self._means(draws, rows, regimes)[:, ::-1]
        return State(lags, *place)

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
        regime, chances = self.walk.advance(draws, state, rows, rng)
        regimes, means = self.options.regimes, self._means(draws, rows, regime)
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
        logs = log_density(error, by_regime(draws, "sigma", regimes), self.errors(draws))
        place, total = self.walk.absorb(draws, state, row, logs, rng)
        lags = one_row_on(state.lags, about[path, place.regime] if self.sample.memory else z)
        return State(lags, *place), total


class MSARRegimes(ChainRegimes):
    @property
    def process(self) -> MSARProcess:
        return MSARProcess(self.options, self.sample)
