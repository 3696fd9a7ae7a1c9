"""A fitted SETAR: what is known of its thresholds and its delay."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayes_regime.checks import number
from bayes_regime.core import summary
from bayes_regime.core.onestep import log_density
from bayes_regime.core.regimes import RegimeFit, too_many_regimes
from bayes_regime.errors import InputError, RegimeWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_regime.setar.problem import SETARProblem


class SETARFit(RegimeFit):
    """A fitted `SETAR`.

    >>> import numpy as np
    >>> import bayes_regime as br
    >>> y = np.log10(br.datasets.load("lynx")["lynx"])
    >>> fit = br.SETAR(order=2).fit(y, method="mle")
    >>> fit.delay_probabilities().to_dict()
    {1: 0.0, 2: 1.0}
    >>> fit.threshold_profile().query("in_set")["threshold"].max().round(2).item()
    3.39
    """

    _problem: SETARProblem

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """As `Fit.summary`. A posterior adds a row ``P(delay=d)`` for each delay; an MLE's
        interval for a threshold spans Hansen's confidence set.
        """
        table = super().summary(prob)
        if self.method == "mle" and self.model.threshold is None:
            for cut, inside in self._profile(prob).query("in_set").groupby("cut"):
                ends = inside["threshold"].min(), inside["until"].max()
                table.loc[f"threshold[{cut}]", ["lower", "upper"]] = ends
        return table

    def delay_probabilities(self) -> pd.Series:
        """The posterior probability of each delay. An MLE puts it all on the estimate."""
        delays = pd.Index(self._problem.delays, name="delay")
        shares = (self._central["delay"][:, None] == delays.to_numpy()).mean(axis=0)
        return pd.Series(shares, delays, name="probability")

    def threshold_profile(self, prob: float = 0.9) -> pd.DataFrame:
        """Hansen's likelihood ratio at each admissible ``threshold``, for each ``cut``.

        ``in_set`` marks the confidence set, where ``statistic <= -2 log(1 - sqrt(prob))``; it need
        not be an interval. Each row holds up to the next observed value, since every threshold
        between two of them makes the same split. The delay and any other threshold stay at their
        MLE.
        """
        return self._profile(prob).drop(columns="until")

    def _profile(self, prob: float) -> pd.DataFrame:
        if self.model.threshold is not None:
            raise InputError("This model's thresholds are given, so they have no profile.")
        critical = -2 * np.log(1 - np.sqrt(number("prob", prob, 0, 1)))
        problem: SETARProblem = self._training  # type: ignore[assignment]
        params = self._training_mle.params
        search = problem.searches()[problem.delays.index(int(params["delay"]))]
        best = np.searchsorted(search.splits.values, params["threshold"], side="right")
        least, rows, tables = search.deviance(best[None])[0], len(search.columns), []
        for cut in range(len(best)):
            splits = search.splits.moving(best, cut)
            splits = splits[(np.delete(splits, cut, axis=1) == np.delete(best, cut)).all(axis=1)]
            ratio = search.deviance(splits) - least
            statistic = ratio if self.model.switching_sigma else rows * np.expm1(ratio / rows)
            low, high = search.splits.gap(splits[:, cut])
            columns = {"threshold": low, "until": high, "statistic": statistic}
            tables.append(pd.DataFrame({"cut": cut, **columns, "in_set": statistic <= critical}))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def _entries(self) -> pd.DataFrame:
        values = summary.entries(self._shown, self._draws)
        if self.method == "bayes" and "delay" in values:
            for delay in self._problem.delays:
                values[f"P(delay={delay})"] = (values["delay"] == delay).astype(float)
        return values

    def _family_trouble(self) -> list[RegimeWarning]:
        if (collapsed := self._on_floor()) or self.model.threshold is not None:
            return collapsed
        problem, regimes = self._problem, self.model.regimes
        if regimes == 2:
            linear = problem.linear
            smaller = float(log_density(linear.residuals(), np.array(linear.noise())).sum())
            size = problem.own_columns.shape[1] + linear.season.shape[1] + 1
        else:
            fewer = replace(self.model, regimes=2, order=problem.order, priors=None)
            two = replace(problem, model=replace(fewer, delay=problem.delays))
            if not two.has_splits:
                return []
            smaller, size = two.maximum(), two.n_parameters
        gain = problem.maximum() - smaller
        # The search makes chi-square's 1% point about a 5% one. Unequal orders may add nothing.
        chance = special.chdtri(max(problem.n_parameters - size, 1), 0.01) / 2
        return [too_many_regimes(regimes, gain)] if gain < chance else []

    def _overview(self) -> Figure:
        from bayes_regime.plots.regimes import threshold_figure

        problem, params = self._problem, self._record.params
        delay, evidence = int(params["delay"]), None
        if self.model.threshold is None and self.method == "bayes":
            evidence = self._draws["threshold"][self._draws["delay"] == delay]
        elif self.model.threshold is None and self.method == "mle":
            evidence = self.threshold_profile()
        phase = pd.DataFrame(
            {"delayed": problem.lags[:, delay - 1], "value": problem.design.z}
        ).dropna()
        y, title = problem.design.observations.y, self.model._title()
        label = problem.design.name + ("" if str(self.transform) == "none" else ", transformed")
        return threshold_figure(
            y,
            self.regime_probabilities(),
            title,
            phase,
            label,
            delay,
            params["threshold"],
            evidence,
        )
