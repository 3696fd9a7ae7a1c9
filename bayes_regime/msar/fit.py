"""A fitted MSAR: its figure, and the ways in which its regimes can be untrustworthy."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayes_regime.arrays import Array, Params, as_draws, thin
from bayes_regime.core.record import Record
from bayes_regime.core.regimes import RegimeFit
from bayes_regime.errors import EmptyRegimeWarning, IdentificationWarning, RegimeWarning
from bayes_regime.inference.optimizer import finish
from bayes_regime.msar import labels
from bayes_regime.msar.linearity import linear_problem
from bayes_regime.series.calendar import show_dates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_regime.msar.problem import MSARProblem


class MSARFit(RegimeFit):
    """A fitted `MSAR`."""

    _problem: MSARProblem

    def _overview(self) -> Figure:
        from bayes_regime.plots.regimes import regime_figure

        y = self._problem.design.observations.y
        return regime_figure(y, self.regime_probabilities(), self.model._title())

    def _aligned(self, mle: Record, posterior: Params) -> tuple[Params, Params]:
        problem: MSARProblem = self._training  # type: ignore[assignment]
        if problem.sorts or self.model.regimes == 1:
            return mle.params, mle.errors
        space = problem.default_space
        order = labels.nearest_order(space, mle.params, posterior, self.model.regimes)
        theta = space.pack(labels.permute(space, mle.params, order))
        estimate = finish(space, problem.likelihood, theta, list(mle.history))
        return estimate.params, estimate.standard_errors()

    def _family_trouble(self) -> list[RegimeWarning]:
        if self.model.regimes == 1:
            return []
        scored = self._problem.scored[self._problem.presample :]
        smoothed = self._probabilities(thin(self._central, 100), "smoothed")[scored]
        return self._thin_regimes(smoothed) or self._indistinct_regimes(smoothed)

    def _thin_regimes(self, smoothed: Array) -> list[RegimeWarning]:
        problem, trouble = self._problem, []
        dates = problem.design.dates[problem.scored]
        few = min(max(problem.own_coefficients + 4, len(dates) / 40), 10, len(dates) / 8)
        floor = problem.default_space["sigma"].floor
        scales = np.broadcast_to(self._record.params["sigma"], self.model.regimes)
        for k, rows in enumerate(smoothed.sum(axis=0)):
            held = dates[smoothed[:, k] > 0.5]
            if rows < few and not len(held):
                message = f"Regime {k} is all but empty (about {rows:.1f} rows). Use fewer regimes."
            elif rows < few:
                message = (
                    f"Regime {k} has collapsed onto about {rows:.0f} of {len(dates)} rows "
                    f"({show_dates(held)}), so it describes outliers and not a recurring state. "
                    "Try errors='student', or mark those rows as gaps with NaN."
                )
            elif scales[k] < 2 * floor:
                message = (
                    f"Regime {k} has collapsed: it fits {rows:.0f} rows ({show_dates(held, 3)}) "
                    "almost exactly, and its scale rests on its floor. If those are repeated or "
                    "filled-in values, mark them as gaps with NaN, or leave that stretch out."
                )
            else:
                continue
            trouble.append(EmptyRegimeWarning(message))
        return list(trouble)

    def _indistinct_regimes(self, smoothed: Array) -> list[RegimeWarning]:
        """Regimes that add little to a linear AR, and are neither sharply dated nor lasting."""
        problem, linear = self._problem, linear_problem(self._problem)
        gain = 2 * (problem.optima[0].merit - linear.optima[0].merit)
        if gain > 4 * (problem.n_parameters - linear.n_parameters):
            return []
        sharpness = float(smoothed.var(axis=0).sum() / (1 - (smoothed.mean(axis=0) ** 2).sum()))
        stay, share = (part[0] for part in problem.durations(as_draws(self._record.params)))
        lasting = np.min((1 - 1 / stay - share) / (1 - share + 1e-12)) > 0.5
        if lasting and sharpness > (0.15 if self.method == "bayes" else 0.5):
            return []
        return [
            IdentificationWarning(
                "The data cannot tell the regimes apart: they raise the log-likelihood by only "
                f"{gain / 2:.1f} over a linear AR. Do not interpret them. Use regimes=1, or run "
                "linearity_test."
            )
        ]
