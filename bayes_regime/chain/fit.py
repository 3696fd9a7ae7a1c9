"""What a fit with a hidden chain adds: the dates of its breaks."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Draws
from bayes_regime.chain.options import chain_of
from bayes_regime.checks import number
from bayes_regime.core.family import title
from bayes_regime.errors import InputError
from bayes_regime.results.fit import solution_of
from bayes_regime.results.regimes import RegimeFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MarkovFit(RegimeFit):
    """A `RegimeFit` whose regimes are a Markov chain. With ``transition="breaks"`` it dates them.

    >>> import bayes_regime as br
    >>> y = br.datasets.load("nile")["flow"]
    >>> fit = br.MSAR(order=0, transition="breaks").fit(y, method="mle", random_seed=1)
    >>> fit.break_dates().loc[1].to_dict()
    {'date': 1899, 'lower': 1897, 'upper': 1900}
    >>> fit.break_probabilities()[1].loc[1898:1900].sum().round(1).item()
    0.9
    """

    def break_probabilities(self) -> pd.DataFrame:
        """Dates by breaks: the probability that the date is the first of regime 1, 2 and so on.

        It is averaged over the draws, an MLE's too, so it includes the doubt in the parameters.
        """
        if self.model.transition != "breaks":
            raise InputError(
                "Only a model with transition='breaks' has break dates. For this one, see "
                "regime_probabilities() and regime_path()."
            )
        chances, dates = self._break_chances, self.regime_path().index
        return pd.DataFrame(
            chances, dates, pd.RangeIndex(1, self.model.regimes, name="break"), copy=True
        )

    def break_dates(self, prob: float = 0.9) -> pd.DataFrame:
        """By break: the likeliest first ``date`` of the new regime, with ``lower`` and ``upper``.

        Break k starts regime k. The interval is equal-tailed and includes its ends, so it holds at
        least ``prob``. Where a break has rival dates it spans them: see `break_probabilities`.
        """
        tail, table = (1 - number("prob", prob, 0, 1)) / 2, self.break_probabilities()
        chances = table.to_numpy()
        best, total = chances.argmax(axis=0), chances.cumsum(axis=0)
        rows = {
            "date": best,
            "lower": np.minimum((total <= tail * total[-1]).sum(axis=0), best),
            "upper": np.maximum((total < (1 - tail) * total[-1]).sum(axis=0), best),
        }
        return pd.DataFrame({name: table.index[at] for name, at in rows.items()}, table.columns)

    def plot(self, kind: Literal["overview", "residuals", "check"] = "overview") -> Figure:
        """As `Fit.plot`. With breaks, the overview shows the probability of each one's date."""
        if kind != "overview" or not chain_of(self.model).breaks:
            return super().plot(kind)
        from bayes_regime.plots.breaks import break_figure

        y, regimes = solution_of(self).problem.design.observations.y, self.regime_probabilities()
        chances, dates = self.break_probabilities(), self.break_dates()
        return break_figure(y, regimes, title(self.model), chances, dates)

    @cached_property
    def _break_chances(self) -> Array:
        """No regime returns, so each rise in P(S_t >= k) is the chance that k begins at t."""
        solution = solution_of(self)
        regimes = solution.problem.regimes
        assert regimes is not None

        def smoothed(draws: Draws) -> Array:
            return regimes.probabilities(draws, "smoothed")

        shares = solution.mean_of(smoothed, solution.problem.sample.affordable(solution.draws))
        begun = shares[:, :0:-1].cumsum(axis=1)[:, ::-1]
        return np.maximum(np.diff(begun, axis=0, prepend=0.0), 0.0)
