"""What SETAR implies under given draws: about the past, and about the future."""

from itertools import pairwise

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count, thin
from bayes_regime.core.chance import Chance, Given
from bayes_regime.core.family import Lags, Paths, Process, Regimes, one_row_on
from bayes_regime.core.onestep import OneStep, log_density
from bayes_regime.core.regression import by_regime, seasonal_effect
from bayes_regime.errors import InputError
from bayes_regime.results.description import regime_equation, symbol
from bayes_regime.results.display import short
from bayes_regime.series.design import Rows
from bayes_regime.setar.likelihood import marginal
from bayes_regime.setar.options import SETAROptions
from bayes_regime.setar.parameters import own_columns
from bayes_regime.setar.paths import run_thresholds
from bayes_regime.setar.splits import splits_by_delay


class SETARProcess(Process[SETAROptions]):
    # Given the data

    def regimes(self, draws: Draws) -> Array:
        """(draw, row); -1 where the delayed value is missing."""
        delayed = self.sample.lags.T[draws["delay"] - 1]
        regime = (delayed[:, None] > draws["threshold"][:, :, None]).sum(axis=1)
        return np.where(np.isnan(delayed), -1, regime)

    def _coefficients(self, draws: Draws) -> Array:
        """(draw, regime, column of `own_columns`)"""
        regimes = self.options.regimes
        level = by_regime(draws, "level", regimes)[:, :, None][:, :, : self.options.intercept]
        beta = by_regime(draws, "beta", regimes, len(self.sample.design.regressors))
        return np.concatenate(
            [level, beta, by_regime(draws, "ar", regimes, self.sample.order)], axis=2
        )

    def one_step(self, draws: Draws) -> OneStep:
        regime = self.regimes(draws)[:, self.sample.scored]
        means = self._coefficients(draws) @ own_columns(self.options, self.sample).T
        location = np.take_along_axis(means, regime[:, None], axis=1)[:, 0]
        scale = np.take_along_axis(by_regime(draws, "sigma", self.options.regimes), regime, axis=1)
        return OneStep.single(
            self.sample.linear.z,
            location + seasonal_effect(draws, self.sample.linear.season),
            scale,
        )

    def sampled_density(self, draws: Draws) -> Array:
        return marginal(self.options, self.sample).by_row(draws)

    # The process itself

    def is_stable(self, draws: Draws) -> Array:
        """No formula says, so each draw runs a long path from the data, which must stay near it."""
        z = self.long_run(draws, 1000).z
        reach = 10 * max(np.ptp(self.sample.linear.z), 4 * draws["sigma"].max())
        return np.abs(z - self.sample.linear.z.mean()).max(axis=1) < reach

    def long_run(self, draws: Draws, steps: int) -> Paths:
        """Cycling through the sample's regressors, with the same noise for every draw."""
        rng = Given(Chance(0).standard_normal(steps))
        rows = self.sample.design.rows[np.resize(np.flatnonzero(self.sample.predictable), steps)]
        return self.advance(draws, self.first_state(draws, rng), rows, rng)

    def equation(self, params: Params) -> list[str]:
        delayed = f"{symbol(self.sample)}[t-{params['delay']}]"
        cuts = [short(c) for c in params["threshold"]]
        middle = [f"{low} < {delayed} <= {high}" for low, high in pairwise(cuts)]
        rules = [f"{delayed} <= {cuts[0]}", *middle, f"{delayed} > {cuts[-1]}"]
        return [
            f"regime {k}, {rule}: {regime_equation(self.sample, params, k, len(rules))}"
            for k, rule in enumerate(rules)
        ]

    # Simulation. The lags are the whole state.

    def blank_state(self, draws: Draws, row: Rows, rng: Chance) -> Lags:
        return Lags(np.tile(draws["threshold"][:, :1], self.sample.presample))

    def absorb(
        self, draws: Draws, state: Lags, row: Rows, z: Array, rng: Chance
    ) -> tuple[Lags, Array]:
        mean, hidden, _ = self.advance(draws, state, row, Given())
        sigma = np.take_along_axis(
            by_regime(draws, "sigma", self.options.regimes), hidden["regime"], 1
        )
        return Lags(one_row_on(state.lags, z)), log_density(z - mean[:, 0], sigma[:, 0])

    def advance(
        self, draws: Draws, state: Lags, rows: Rows, rng: Chance, impulse: float = 0.0
    ) -> Paths:
        regimes = self.options.regimes
        z, regime = run_thresholds(
            self._coefficients(draws),
            by_regime(draws, "sigma", regimes),
            np.array(draws["threshold"], order="C"),
            np.array(draws["delay"], np.int64),
            np.array(state.lags, order="C"),
            np.hstack([np.ones((len(rows), int(self.options.intercept))), rows.regressors]),
            seasonal_effect(draws, rows.season),
            rng.shocks((count(draws), len(rows)), impulse=impulse),
        )
        return Paths(
            z,
            {"regime": regime},
            np.column_stack([(regime == k).mean(axis=0) for k in range(regimes)]),
        )


class SETARRegimes(Regimes[SETAROptions]):
    @property
    def process(self) -> SETARProcess:
        return SETARProcess(self.options, self.sample)

    def probabilities(self, draws: Draws, kind: str) -> Array:
        """The past settles the regime, so the three kinds are one."""
        regime = self.process.regimes(draws)[:, self.sample.presample :, None]
        return np.where(regime < 0, np.nan, regime == np.arange(self.options.regimes))

    def likeliest_path(self, params: Params) -> Array:
        return self.process.regimes(as_draws(params))[0, self.sample.presample :]

    def sample_paths(self, draws: Draws, rng: Chance) -> Array:
        return np.concatenate(
            [self.process.regimes(c)[:, self.sample.presample :] for c in self.sample.chunks(draws)]
        )

    def durations(self, draws: Draws) -> tuple[Array, Array]:
        regime = self.process.long_run(thin(draws, 200), 5000).hidden["regime"]
        inside = regime[:, :, None] == np.arange(self.options.regimes)
        spells = (inside[:, 1:] & ~inside[:, :-1]).sum(axis=1) + inside[:, 0]
        return inside.sum(axis=1) / np.maximum(spells, 1), inside.mean(axis=1)

    def state_in(self, regime: int, draws: Draws, which: Array, rng: Chance) -> Lags:
        """The lags of a scored row in that regime, taken at random.

        Rows are in the order of their delayed value, so that like draws get like histories.
        """
        lags, uniform, starts = self.sample.lags[self.sample.scored], rng.random(len(which)), []
        for i, shares in enumerate(np.split(uniform, np.bincount(which).cumsum()[:-1])):
            splits = splits_by_delay(self.options, self.sample)[draws["delay"][i]]
            cuts = np.searchsorted(splits.values, draws["threshold"][i], side="right")
            low, high = np.r_[0, cuts, len(lags)][regime : regime + 2]
            if low == high:
                raise InputError(
                    f"No row of the series is in regime {regime}, so no shock can start there."
                )
            starts.append(splits.order[low + (shares * (high - low)).astype(int)])
        return Lags(lags[np.concatenate(starts)])
