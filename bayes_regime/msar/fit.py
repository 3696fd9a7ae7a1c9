"""A fitted MSAR: its figure, and the ways in which its regimes can be untrustworthy."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_regime.arrays import Array, Params, as_draws, count, thin
from bayes_regime.core.record import Record
from bayes_regime.core.regimes import RegimeFit, too_many_regimes
from bayes_regime.errors import EmptyRegimeWarning, IdentificationWarning, RegimeWarning
from bayes_regime.inference.optimizer import finish
from bayes_regime.msar import labels
from bayes_regime.msar.linearity import with_regimes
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

    def _to_keep(self) -> Any:
        return self.regime_probabilities()

    def _aligned(self, mle: Record, posterior: Params) -> tuple[Params, Params]:
        problem: MSARProblem = self._training  # type: ignore[assignment]
        if self.model.regimes == 1:
            return mle.params, mle.errors
        space = problem.default_space
        order = labels.nearest_order(space, mle.params, posterior, self.model.regimes)
        if (order == np.arange(len(order))).all():
            return mle.params, mle.errors
        theta = space.pack(labels.permute(space, mle.params, order))
        estimate = finish(space, problem.likelihood, theta, list(mle.history))
        return estimate.params, estimate.standard_errors()

    def _family_trouble(self) -> list[RegimeWarning]:
        if self.model.regimes == 1:
            return self._on_floor()
        problem, ranks = self._problem, []
        smoothed, by_size = np.zeros((2, self.nobs, self.model.regimes))
        draws = thin(self._central, 100)
        for chunk in problem.chunks(draws):
            each = problem.probabilities(chunk, "smoothed")[:, problem.scored[problem.presample :]]
            ranks.append(each.sum(axis=1).argsort(axis=1))
            smoothed += each.sum(axis=0) / count(draws)
            by_size += np.take_along_axis(each, ranks[-1][:, None], 2).sum(axis=0) / count(draws)
        # A regime of outliers can be the low one in some draws and the high one in others.
        names = [np.bincount(column).argmax() for column in np.concatenate(ranks).T]
        collapsed = [
            *map(EmptyRegimeWarning, self._thin_regimes(by_size, names)),
            *self._on_floor(),
        ]
        return collapsed or self._indistinct_regimes(smoothed) or self._spare_regime()

    def _spare_regime(self) -> list[RegimeWarning]:
        regimes = self.model.regimes
        gain = self._slight_gain(regimes - 1) if regimes > 2 else None
        return [] if gain is None else [too_many_regimes(regimes, gain)]

    def _thin_regimes(self, smoothed: Array, names: list[Any]) -> Iterator[str]:
        dates = self._problem.design.dates[self._problem.scored]
        few = min(max(self._problem.own_coefficients + 4, len(dates) / 40), 10, len(dates) / 8)
        for k, chance in zip(names, smoothed.T, strict=True):
            if chance.sum() < few and chance.max() <= 0.4:
                yield f"Regime {k} is all but empty ({chance.sum():.1f} rows). Use fewer regimes."
            elif chance.sum() < few:
                yield (
                    f"Regime {k} has collapsed onto about {chance.sum():.0f} of {len(dates)} rows "
                    f"({show_dates(dates[chance > 0.2])}), so it describes outliers and not a "
                    "recurring state. Try errors='student', or mark those rows as gaps with NaN."
                )

    def _indistinct_regimes(self, smoothed: Array) -> list[RegimeWarning]:
        problem = self._problem
        # The share of the doubt about the regime that the data remove.
        sharpness = smoothed.var(axis=0).sum() / (1 - (smoothed.mean(axis=0) ** 2).sum())
        stay, share = (part[0] for part in problem.durations(as_draws(self._record.params)))
        lasting = np.min((1 - 1 / stay - share) / (1 - share + 1e-12)) > 0.5
        convincing = lasting and sharpness > (0.15 if self.method == "bayes" else 0.5)
        if not convincing and (gain := self._slight_gain(1)) is not None:
            why = f"they raise the log-likelihood by only {gain:.1f} over a linear AR"
            remedy = "Use regimes=1, or run linearity_test."
        elif sharpness < 0.08:
            why = "their probabilities are much the same on every date"
            remedy = "Let fewer terms switch, or sort on another with order_by."
        else:
            return []
        message = f"The data cannot tell the regimes apart: {why}. Do not interpret them. {remedy}"
        return [IdentificationWarning(message)]

    def _slight_gain(self, regimes: int) -> float | None:
        """The gain in log-likelihood over so many regimes, if under 2 for each parameter added."""
        problem, smaller = self._problem, with_regimes(self._problem, regimes)
        gain = problem.maximum() - smaller.maximum()
        return gain if gain < 2 * (problem.n_parameters - smaller.n_parameters) else None
