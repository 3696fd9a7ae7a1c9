"""SETAR on one design: its parameters, its arrays, and what it refuses."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.checks import several
from bayes_regime.core.problem import RegimeProblem
from bayes_regime.core.regression import Linear, coefficient_space
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space
from bayes_regime.setar import mle
from bayes_regime.setar.splits import Splits

if TYPE_CHECKING:
    from bayes_regime.setar.model import SETAR


class SETARLayout(RegimeProblem):
    model: SETAR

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

    def space_for(self, linear: Linear) -> Space:
        switching = ["level", "ar", "beta"] + ["sigma"] * self.model.switching_sigma
        return coefficient_space(linear, orders=self.orders, switching=switching, centre_lags=True)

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

    @property
    def has_splits(self) -> bool:
        return any(len(each.candidates(mle.MAX_PAIRS)[0]) for each in self.splits)

    def require_estimable(self) -> list[RegimeWarning]:
        trouble, splits = super().require_estimable(), self.splits
        if not self.has_splits:
            values, given = splits[0].values, self.model.threshold
            who = f"threshold={given} does not leave" if given else "No threshold leaves"
            remedy = "Use a smaller trim, a lower order or fewer regimes."
            if given:
                remedy = "Thresholds are in the units of the series after its transform."
            raise InputError(
                f"{who} the regimes their minimum of {splits[0].least} rows: {len(values)} delayed "
                f"values have {len(np.unique(values))} distinct levels, from {values[0]:.4g} to "
                f"{values[-1]:.4g}. {remedy}"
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
