"""A fitted SETAR: what is known of its thresholds and its delay."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import pandas as pd

from bayes_regime.checks import number
from bayes_regime.core.trigger import trigger_of
from bayes_regime.errors import InputError
from bayes_regime.results.fit import solution_of
from bayes_regime.results.regimes import RegimeFit
from bayes_regime.setar.mle import critical_value, profile
from bayes_regime.setar.options import title

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        return trigger_of(self.model).shares(solution_of(self).central["delay"], "delay")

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
        critical = critical_value(number("prob", prob, 0, 1))
        solution = solution_of(self)
        table = profile(self.model, solution.training.sample, solution.training_mle.record.params)
        return table.assign(in_set=table["statistic"] <= critical)

    def plot(self, kind: Literal["overview", "residuals", "check"] = "overview") -> Figure:
        """As `Fit.plot`. The overview adds the evidence on the thresholds."""
        from bayes_regime.plots.thresholds import threshold_figure

        if kind != "overview":
            return super().plot(kind)
        draws = solution_of(self).draws
        params = self.params
        delay, evidence = int(params["delay"]), None
        if self.model.threshold is None and self.method == "bayes":
            evidence = draws["threshold"][draws["delay"] == delay]
        elif self.model.threshold is None and self.method == "mle":
            evidence = self.threshold_profile()
        design = solution_of(self).problem.design
        y, panel = design.observations.y, trigger_of(self.model).phase(design, delay)
        chances, cuts = self.regime_probabilities(), params["threshold"]
        return threshold_figure(y, chances, title(self.model), panel, delay, cuts, evidence)
