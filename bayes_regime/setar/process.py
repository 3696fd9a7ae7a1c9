"""What SETAR implies under given draws: about the past, and about the future."""

from itertools import pairwise

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count, thin
from bayes_regime.core.description import regime_equation, symbol
from bayes_regime.core.display import short
from bayes_regime.core.onestep import OneStep, log_density
from bayes_regime.core.problem import Paths, State
from bayes_regime.core.regression import by_regime, seasonal_effect
from bayes_regime.errors import InputError
from bayes_regime.series.design import Rows
from bayes_regime.setar.layout import SETARLayout
from bayes_regime.setar.paths import run_thresholds


class SETARProcess(SETARLayout):
    # Given the data

    def regimes(self, draws: Draws) -> Array:
        """(draw, row); -1 where the delayed value is missing."""
        delayed = self.lags.T[draws["delay"] - 1]
        regime = (delayed[:, None] > draws["threshold"][:, :, None]).sum(axis=1)
        return np.where(np.isnan(delayed), -1, regime)

    def _coefficients(self, draws: Draws) -> Array:
        """(draw, regime, column of `own_columns`)"""
        regimes = self.model.regimes
        level = by_regime(draws, "level", regimes)[:, :, None][:, :, : self.model.intercept]
        beta = by_regime(draws, "beta", regimes, len(self.design.regressors))
        return np.concatenate([level, beta, by_regime(draws, "ar", regimes, self.order)], axis=2)

    def one_step(self, draws: Draws) -> OneStep:
        regime = self.regimes(draws)[:, self.scored]
        means = self._coefficients(draws) @ self.own_columns.T
        location = np.take_along_axis(means, regime[:, None], axis=1)[:, 0]
        scale = np.take_along_axis(by_regime(draws, "sigma", self.model.regimes), regime, axis=1)
        return OneStep.normal(
            self.linear.z, location + seasonal_effect(draws, self.linear.season), scale
        )

    def probabilities(self, draws: Draws, kind: str) -> Array:
        """The past settles the regime, so the three kinds are one."""
        regime = self.regimes(draws)[:, self.presample :, None]
        return np.where(regime < 0, np.nan, regime == np.arange(self.model.regimes))

    def likeliest_path(self, params: Params) -> Array:
        return self.regimes(as_draws(params))[0, self.presample :]

    def sample_paths(self, draws: Draws, rng: np.random.Generator) -> Array:
        return np.concatenate([self.regimes(c)[:, self.presample :] for c in self.chunks(draws)])

    # The process itself

    def durations(self, draws: Draws) -> tuple[Array, Array]:
        regime = self._long_run(thin(draws, 200), 5000).hidden
        inside = regime[:, :, None] == np.arange(self.model.regimes)
        spells = (inside[:, 1:] & ~inside[:, :-1]).sum(axis=1) + inside[:, 0]
        return inside.sum(axis=1) / np.maximum(spells, 1), inside.mean(axis=1)

    def is_stable(self, draws: Draws) -> Array:
        """No formula says, so each draw runs a long path from the data, which must stay near it."""
        z = self._long_run(draws, 1000).z
        reach = 10 * max(np.ptp(self.linear.z), 4 * draws["sigma"].max())
        return np.abs(z - self.linear.z.mean()).max(axis=1) < reach

    def _long_run(self, draws: Draws, steps: int) -> Paths:
        """Cycling through the sample's regressors, with the same noise for every draw."""
        rng = np.random.default_rng(0)
        rows = self.design.rows[np.resize(np.flatnonzero(self.predictable), steps)]
        noise = np.tile(rng.standard_normal(steps), (count(draws), 1))
        return self.advance(draws, self.first_state(draws, rng), rows, noise, rng)

    def equation(self, params: Params) -> list[str]:
        delayed, cuts = (
            f"{symbol(self)}[t-{params['delay']}]",
            [short(c) for c in params["threshold"]],
        )
        middle = [f"{low} < {delayed} <= {high}" for low, high in pairwise(cuts)]
        rules = [f"{delayed} <= {cuts[0]}", *middle, f"{delayed} > {cuts[-1]}"]
        return [
            f"regime {k}, {rule}: {regime_equation(self, params, k, mean_form=False)}"
            for k, rule in enumerate(rules)
        ]

    # Simulation. The lags are the whole state.

    def blank_state(self, draws: Draws, row: Rows, rng: np.random.Generator) -> State:
        return _state(np.tile(draws["threshold"][:, :1], self.presample))

    def first_state(self, draws: Draws, rng: np.random.Generator) -> State:
        return _state(self.recent(count(draws), self.first_row))

    def last_state(self, draws: Draws, which: Array, rng: np.random.Generator) -> State:
        return _state(self.recent(len(which)))

    def state_in(self, regime: int, draws: Draws, which: Array, rng: np.random.Generator) -> State:
        """The lags of a scored row in that regime, taken at random.

        Rows are in the order of their delayed value, so that like draws get like histories.
        """
        lags, uniform, starts = self.lags[self.scored], rng.random(len(which)), []
        for i, shares in enumerate(np.split(uniform, np.bincount(which).cumsum()[:-1])):
            splits = self.splits[self.delays.index(draws["delay"][i])]
            cuts = np.searchsorted(splits.values, draws["threshold"][i], side="right")
            low, high = np.r_[0, cuts, len(lags)][regime : regime + 2]
            if low == high:
                raise InputError(
                    f"No row of the series is in regime {regime}, so no shock can start there."
                )
            starts.append(splits.order[low + (shares * (high - low)).astype(int)])
        return _state(lags[np.concatenate(starts)])

    def absorb(
        self, draws: Draws, state: State, row: Rows, z: Array, rng: np.random.Generator
    ) -> tuple[State, Array]:
        mean, regime, _ = self.advance(draws, state, row, np.zeros((len(z), 1)), rng)
        sigma = np.take_along_axis(by_regime(draws, "sigma", self.model.regimes), regime, axis=1)
        return _state(state.after(z)), log_density(z - mean[:, 0], sigma[:, 0])

    def advance(
        self, draws: Draws, state: State, rows: Rows, noise: Array, rng: np.random.Generator
    ) -> Paths:
        regimes = self.model.regimes
        z, regime = run_thresholds(
            self._coefficients(draws),
            by_regime(draws, "sigma", regimes),
            np.array(draws["threshold"], order="C"),
            np.array(draws["delay"], np.int64),
            np.array(state.lags, order="C"),
            np.hstack([np.ones((len(rows), int(self.model.intercept))), rows.regressors]),
            seasonal_effect(draws, rows.season),
            noise,
        )
        return Paths(
            z, regime, np.column_stack([(regime == k).mean(axis=0) for k in range(regimes)])
        )


def _state(lags: Array) -> State:
    return State(lags, np.empty((len(lags), 0)))
