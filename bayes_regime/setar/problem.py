"""SETAR bound to data."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count, take, thin
from bayes_regime.checks import several
from bayes_regime.core.description import regime_equation, symbol
from bayes_regime.core.display import short
from bayes_regime.core.onestep import OneStep
from bayes_regime.core.problem import Paths, RegimeProblem, State
from bayes_regime.core.regression import by_regime, coefficient_space, seasonal_effect
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.optimizer import Estimate
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space
from bayes_regime.series.design import Rows
from bayes_regime.setar import mle
from bayes_regime.setar.bayes import Marginal
from bayes_regime.setar.paths import run_thresholds
from bayes_regime.setar.splits import Splits

if TYPE_CHECKING:
    from bayes_regime.setar.model import SETAR


class SETARProblem(RegimeProblem):
    model: SETAR

    # Structure

    @cached_property
    def orders(self) -> tuple[int, ...]:
        return self.model._orders()

    @cached_property
    def delays(self) -> tuple[int, ...]:
        return self.model._delays()

    @property
    def given_thresholds(self) -> tuple[float, ...] | None:
        return None if self.model.threshold is None else several(self.model.threshold)

    @property
    def order(self) -> int:
        return max(self.orders)

    @property
    def presample(self) -> int:
        return max(self.order, *self.delays)

    @property
    def cells(self) -> int:
        return 2 * self.model.regimes

    @property
    def cells_to_estimate(self) -> int:
        width = self.order + len(self.design.regressors) + (self.design.period or 1) + 1
        return width**2 * (len(self.delays) + 1)

    @cached_property
    def default_space(self) -> Space:
        switching = ["level", "ar", "beta"] + ["sigma"] * self.model.switching_sigma
        return coefficient_space(
            self.linear, orders=self.orders, switching=switching, centre_lags=True
        )

    @cached_property
    def sampled_space(self) -> Space:
        return self.space.only(("season", "sigma"))

    @cached_property
    def searched(self) -> tuple[Parameter, ...]:
        model, prior = self.model, (self.model.priors or {}).get("threshold")
        cuts = {"cut": range(model.regimes - 1)}
        threshold = Parameter(
            "threshold",
            cuts,
            Prior("Uniform"),
            "split",
            remark="over the admissible splits",
            given=model.threshold is not None,
        )
        choices = ", ".join(map(str, self.delays))
        delay = Parameter(
            "delay",
            {},
            Prior("DiscreteUniform"),
            "split",
            remark=f"over {choices}",
            given=len(self.delays) == 1,
        )
        return threshold.with_prior(prior) if prior else threshold, delay

    @property
    def n_parameters(self) -> int:
        return self.default_space.size + sum(p.size for p in self.searched if not p.given)

    @cached_property
    def own_columns(self) -> Array:
        """By scored row: the constant, the regressors and the lags."""
        ones = np.ones((len(self.linear.z), int(self.model.intercept)))
        return np.hstack([ones, self.linear.regressors, self.linear.lags])

    def coefficient_places(self) -> Array:
        """(regime, column of `own_columns`): positions in theta; -1 past a regime's order."""
        space, regimes = self.default_space, self.model.regimes
        ar = np.full((regimes, self.order), -1)
        ar[np.arange(self.order) < np.array(self.orders)[:, None]] = space.positions("ar")
        return np.hstack(
            [*(space.positions(n).reshape(regimes, -1) for n in ("level", "beta")), ar]
        )

    def design_matrix(self, regime: Array) -> Array:
        """(scored row, theta without sigma)"""
        space = self.default_space
        design = np.zeros((len(regime), space.size))
        np.put_along_axis(design, self.coefficient_places()[regime], self.own_columns, axis=1)
        design[:, space.positions("season")] = self.linear.season
        return design[:, : -space["sigma"].size]

    def least_rows(self, orders: tuple[int, ...]) -> tuple[int, ...]:
        """Each regime keeps its share, and more rows than it has coefficients."""
        share = math.ceil(self.model.trim * len(self.linear.z) - 1e-9) * (
            self.model.threshold is None
        )
        fixed = self.model.intercept + len(self.design.regressors) + 1 + self.model.switching_sigma
        return tuple(max(share, fixed + order) for order in orders)

    @cached_property
    def splits(self) -> list[Splits]:
        least, delayed = self.least_rows(self.orders), self.lags[self.scored]
        return [Splits(delayed[:, d - 1], least, self.given_thresholds) for d in self.delays]

    @cached_property
    def search_columns(self) -> Array:
        """By scored row and at unit size: `own_columns`, the seasons, then z."""
        linear, constant = self.linear, self.own_columns[:, : self.model.intercept]
        own = linear.standardized(self.own_columns[:, self.model.intercept :])
        return np.column_stack(
            [constant, own, linear.season, (linear.z - linear.centre) / linear.spread]
        )

    def searches(self) -> list[mle.Search]:
        sizes = self.own_columns.shape[1] - self.order + np.array(self.orders)
        floor = (self.default_space["sigma"].floor / self.linear.spread) ** 2
        options = self.linear.season.shape[1], floor if self.model.switching_sigma else None
        return [mle.Search(splits, self.search_columns, sizes, *options) for splits in self.splits]

    def require_estimable(self) -> list[RegimeWarning]:
        trouble, splits = super().require_estimable(), self.splits
        if not any(len(s.candidates(mle.MAX_PAIRS)[0]) for s in splits):
            values, given = splits[0].values, self.model.threshold
            raise InputError(
                f"{f'threshold={given} does not leave' if given else 'No threshold leaves'} the "
                f"regimes their minimum of {splits[0].least} rows: {len(values)} delayed values "
                f"have {len(np.unique(values))} distinct levels, from {values[0]:.4g} to "
                f"{values[-1]:.4g}. Use a smaller trim, a lower order or fewer regimes."
            )
        return trouble

    def implied(self) -> Params:
        known = {"threshold": np.array(self.model.threshold), "delay": np.array(self.delays[0])}
        return {p.name: known[p.name] for p in self.searched if p.given}

    def check_params(self, params: Params) -> Params:
        if params["delay"] not in self.delays:
            raise InputError(f"delay is {params['delay']:g}, but this model's are {self.delays}.")
        if (np.diff(params["threshold"]) <= 0).any():
            raise InputError(f"threshold must increase; got {params['threshold'].tolist()}.")
        return params | {"delay": params["delay"].astype(int)}

    # Estimation

    @cached_property
    def marginal(self) -> Marginal:
        return Marginal(self)

    @property
    def likelihood(self) -> Likelihood:
        return self.marginal.likelihood

    def maximize(self, start: Params | None = None) -> Estimate:
        return mle.estimate(self)

    def starts(self) -> Array:
        params = self.estimate.params
        sigma = np.maximum(params["sigma"], 2 * self.default_space["sigma"].floor)
        return self.sampled_space.pack(params | {"sigma": sigma})[None]

    def complete(self, draws: Draws, rng: np.random.Generator, *, prior: bool = False) -> Draws:
        return self.marginal.complete(draws, rng, prior)

    def point(self, draws: Draws) -> Params:
        delay = np.bincount(draws["delay"]).argmax()
        given = super().point(take(draws, draws["delay"] == delay))
        return given | {"delay": np.array(delay)} | self.implied()

    def notes(self, method: str) -> tuple[str, ...]:
        if method == "bayes" and self.marginal.tables[1].gridded.any():
            return ("Pairs of thresholds are on an even grid, since there are too many to sum.",)
        return ()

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
        """The lags of a scored row in that regime, taken at random."""
        lags, starts = self.lags[self.scored], []
        for i, size in enumerate(np.bincount(which)):
            inside = self.regimes(take(draws, slice(i, i + 1)))[0, self.scored] == regime
            if not inside.any():
                raise InputError(
                    f"No row of the series is in regime {regime}, so no shock can start there."
                )
            starts.append(rng.choice(np.flatnonzero(inside), size))
        return _state(lags[np.concatenate(starts)])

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
