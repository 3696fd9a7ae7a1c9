"""A fitted STAR: the shape of its transition."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from bayes_regime.arrays import interval, take, thin
from bayes_regime.checks import number
from bayes_regime.core.trigger import trigger_of
from bayes_regime.results.fit import solution_of
from bayes_regime.results.regimes import RegimeFit
from bayes_regime.star.options import title
from bayes_regime.star.process import STARProcess

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class STARFit(RegimeFit):
    """A fitted `STAR`.

    `regime_probabilities` are the regimes' weights. For `regime_path`, `sample_regimes`,
    `durations` and `impulse_response`, a row is in the regime with the greater weight.
    """

    def delay_probabilities(self) -> pd.Series:
        """The posterior probability of each delay. An MLE puts it all on the estimate."""
        return trigger_of(self.model).shares(solution_of(self).central["delay"], "delay")

    def transition_curve(self, prob: float = 0.9) -> pd.DataFrame:
        """The weight of regime 1 (``mean``, ``lower``, ``upper``) by the threshold variable.

        The index runs over that variable's observed range. A posterior is taken at its likeliest
        delay.

        >>> import numpy as np
        >>> import bayes_regime as br
        >>> y = np.log10(br.datasets.load("lynx")["lynx"])
        >>> params = {"level": [0, 1], "ar": [1, 0.6], "sigma": 0.3, "threshold": 3, "speed": 2}
        >>> curve = br.STAR().fix(y, params).transition_curve()
        >>> curve["mean"].iloc[[0, -1]].round(2).tolist()
        [0.01, 0.95]
        """
        solution, delay = solution_of(self), self.params["delay"]
        process = STARProcess(self.model, solution.problem.sample)
        seen = self._variable()
        grid = np.linspace(seen.min(), seen.max(), 401)
        draws = thin(take(solution.draws, solution.draws["delay"] == delay), 2000)
        weights = process.weights(draws, grid)
        middle = weights if self.method == "bayes" else process.weights(solution.central, grid)
        lower, upper = interval(weights, number("prob", prob, 0, 1))
        columns = {"mean": middle.mean(axis=0), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, pd.Index(grid, name=seen.name))

    def plot(self, kind: Literal["overview", "residuals", "check"] = "overview") -> Figure:
        """As `Fit.plot`. The overview adds the weight by date, and the `transition_curve`."""
        from bayes_regime.plots.thresholds import transition_figure

        if kind != "overview":
            return super().plot(kind)
        y, curve = solution_of(self).problem.design.observations.y, self.transition_curve()
        curve = curve[["mean"]] if self.method == "fixed" else curve
        weights = self.regime_probabilities()
        return transition_figure(y, weights, title(self.model), self._variable(), curve)

    def _variable(self) -> pd.Series:
        design = solution_of(self).problem.design
        return trigger_of(self.model).phase(design, int(self.params["delay"])).iloc[:, 0]
