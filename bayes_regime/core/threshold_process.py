"""What a model implies when a `Trigger` sets its regimes, whether sharply or smoothly."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count, thin
from bayes_regime.core.chance import Chance, Given
from bayes_regime.core.family import Lags, Opts, Paths, Process, Regimes, State, one_row_on
from bayes_regime.core.onestep import log_density
from bayes_regime.core.regression import by_regime, seasonal_effect
from bayes_regime.core.threshold_paths import run_thresholds
from bayes_regime.core.trigger import Trigger, trigger_of
from bayes_regime.errors import InputError
from bayes_regime.series.design import Rows


class Division(NamedTuple):
    """How each draw divides the threshold variable among the regimes."""

    delay: Array
    cuts: Array  # (draw, cut); a cut's own value is in the regime below it
    rate: Array | None = None  # of a logistic passage between two regimes, per unit of the variable


class Held(NamedTuple):
    """A state in which an outside trigger stays at one value."""

    lags: Array
    value: Array


class ThresholdProcess(Process[Opts]):
    @abstractmethod
    def division(self, draws: Draws) -> Division: ...

    @property
    def trigger(self) -> Trigger:
        return trigger_of(self.options)

    @property
    def size(self) -> int:
        """The number of regimes."""
        options: Any = self.options
        return options.regimes

    # Given the data

    def variable(self, delay: Any) -> Array:
        """(..., row): the threshold variable at one delay or many."""
        return self.trigger.values(self.sample.design)[self.trigger.place(delay)]

    def regimes(self, draws: Draws) -> Array:
        """(draw, row); -1 where the threshold variable is missing."""
        delay, cuts, _ = self.division(draws)
        variable = self.variable(delay)
        regime = (variable[:, None] > cuts[:, :, None]).sum(axis=1)
        return np.where(np.isnan(variable), -1, regime)

    def coefficients(self, draws: Draws) -> Array:
        """(draw, regime, column of `switching_columns`)"""
        level = by_regime(draws, "level", self.size)[:, :, None][:, :, : self.options.intercept]
        beta = by_regime(draws, "beta", self.size, len(self.sample.design.regressors))
        ar = by_regime(draws, "ar", self.size, self.sample.order)
        return np.concatenate([level, beta, ar], axis=2)

    # The process itself

    def is_stable(self, draws: Draws) -> Array:
        """No formula says, so each draw runs a long path from the data, which must stay near it."""
        z = self.long_run(draws, 1000).z
        reach = 10 * max(np.ptp(self.sample.linear.z), 4 * draws["sigma"].max())
        return np.abs(z - self.sample.linear.z.mean()).max(axis=1) < reach

    def long_run(self, draws: Draws, steps: int) -> Paths:
        """Cycling through the sample's exog, with the same noise for every draw."""
        rng = Given(self.errors(thin(draws, 1)).draw(Chance(0), (1, steps)))
        rows = self.sample.design.rows[np.resize(np.flatnonzero(self.sample.predictable), steps)]
        return self.advance(draws, self.first_state(draws, rng), rows, rng)

    # Simulation. The lags are the whole state.

    def blank_state(self, draws: Draws, row: Rows, rng: Chance) -> Lags:
        """At the threshold, if that is a value of the series."""
        own = self.trigger.column is None and not self.trigger.momentum
        return Lags(np.tile(self.division(draws).cuts[:, :1] * own, self.sample.presample))

    def absorb(
        self, draws: Draws, state: Lags, row: Rows, z: Array, rng: Chance
    ) -> tuple[Lags, Array]:
        mean, hidden = self.advance(draws, state, row, Given())[:2]
        sigma = np.take_along_axis(by_regime(draws, "sigma", self.size), hidden["regime"], 1)
        density = log_density(z - mean[:, 0], sigma[:, 0], self.errors(draws))
        return Lags(one_row_on(state.lags, z)), density

    def advance(
        self, draws: Draws, state: State, rows: Rows, rng: Chance, impulse: float = 0.0
    ) -> Paths:
        (delay, cuts, rate), trigger = self.division(draws), self.trigger
        if isinstance(state, Held):
            outside, delay = np.tile(state.value[:, None], len(rows)), np.arange(len(delay))
        elif trigger.column is not None:
            outside = trigger.ahead(self.sample.design, rows, np.unique(delay))
            delay = trigger.place(delay)
        else:
            outside = np.empty((0, 0))
        z, regime, weight = run_thresholds(
            self.coefficients(draws),
            by_regime(draws, "sigma", self.size),
            np.array(cuts, order="C"),
            np.empty(0) if rate is None else np.array(rate),
            np.array(delay, np.int64),
            trigger.momentum,
            np.ascontiguousarray(outside),
            np.array(state.lags, order="C"),
            np.hstack([np.ones((len(rows), int(self.options.intercept))), rows.regressors]),
            seasonal_effect(draws, rows.season),
            rng.shocks((count(draws), len(rows)), self.errors(draws), impulse),
        )
        if rate is None:
            shares = [(regime == k).mean(axis=0) for k in range(self.size)]
            return Paths(z, {"regime": regime}, np.column_stack(shares))
        upper = weight.mean(axis=0)
        return Paths(z, {"regime": regime, "weight": weight}, np.column_stack([1 - upper, upper]))


class ThresholdRegimes(Regimes[Opts]):
    """A row's regime is where its threshold variable lies among the thresholds."""

    process_type: ClassVar[Any]

    @property
    def process(self) -> Any:
        return self.process_type(self.options, self.sample)

    def probabilities(self, draws: Draws, kind: str) -> Array:
        """The past settles the regime, so the three kinds are one."""
        regime = self.process.regimes(draws)[:, self.sample.presample :, None]
        return np.where(regime < 0, np.nan, regime == np.arange(self.process.size))

    def likeliest_path(self, params: Params) -> Array:
        return self.process.regimes(as_draws(params))[0, self.sample.presample :]

    def sample_paths(self, draws: Draws, rng: Chance) -> Array:
        return np.concatenate(
            [self.process.regimes(c)[:, self.sample.presample :] for c in self.sample.chunks(draws)]
        )

    def durations(self, draws: Draws) -> tuple[Array, Array]:
        """An outside trigger has no model, so its spells are those in the sample."""
        process, draws = self.process, thin(draws, 200)
        if process.trigger.column is None:
            regime = process.long_run(draws, 5000).hidden["regime"]
        else:
            regime = process.regimes(draws)[:, self.sample.presample :]
            regime = regime[:, (regime >= 0).all(axis=0)]
        inside = regime[:, :, None] == np.arange(process.size)
        spells = (inside[:, 1:] & ~inside[:, :-1]).sum(axis=1) + inside[:, 0]
        return inside.sum(axis=1) / np.maximum(spells, 1), inside.mean(axis=1)

    def state_in(self, regime: int, draws: Draws, which: Array, rng: Chance) -> Lags | Held:
        """That of a scored row in the regime, taken at random. An outside trigger stays there.

        Rows are in the order of their threshold variable, so that like draws get like histories.
        A draw that leaves the regime empty takes the nearest row.
        """
        trigger, scored = self.process.trigger, self.sample.scored
        delay, cuts, _ = self.process.division(draws)
        values, place = trigger.values(self.sample.design)[:, scored], trigger.place(delay)
        order = np.argsort(values, axis=1, kind="stable")
        ranked, rows = np.take_along_axis(values, order, axis=1), values.shape[1]
        edges = [
            np.r_[0, np.searchsorted(ranked[at], own, side="right"), rows]
            for at, own in zip(place, cuts, strict=True)
        ]
        low, high = np.array(edges)[which, regime : regime + 2].T
        if (low == high).all():
            raise InputError(
                f"No row of the series is in regime {regime}, so no shock can start there."
            )
        rank = np.minimum(low + (rng.random(len(which)) * (high - low)).astype(int), rows - 1)
        lags = self.sample.lags[scored][order[place[which], rank]]
        return Lags(lags) if trigger.column is None else Held(lags, ranked[place[which], rank])
