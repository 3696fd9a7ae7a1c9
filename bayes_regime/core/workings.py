"""Behind a fit's results: its draws, averages over them, and its twin by the other method."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Draws, as_draws, count, take, thin
from bayes_regime.core import diagnostics, display, doubts, summary
from bayes_regime.core.estimation import Settings
from bayes_regime.core.onestep import OneStep
from bayes_regime.core.problem import Problem
from bayes_regime.core.record import Record
from bayes_regime.core.simulation import replicate
from bayes_regime.errors import EmptyRegimeWarning, RegimeWarning
from bayes_regime.inference.parallel import muted
from bayes_regime.limits import MAX_DRAWS, whole_number
from bayes_regime.series.observations import Observations


@dataclass(frozen=True, eq=False, repr=False)
class Workings(display.Printable):
    _problem: Any  # the family's Problem
    _record: Record
    warnings: tuple[RegimeWarning, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._problem, replace(self._record, draws=self._draws), self.warnings)

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._problem.model

    @property
    def method(self) -> str:
        """``"bayes"``, ``"mle"`` or ``"fixed"``."""
        return self._record.method

    def _family_trouble(self) -> list[RegimeWarning]:
        return []

    @cached_property
    def _entries(self) -> pd.DataFrame:
        return summary.entries(self._shown, self._draws)

    @cached_property
    def _training(self) -> Problem:
        if self._record.training is None:
            return self._problem.head(self._record.trained)
        return self.model._bind(replace(self._problem.design, observations=self._record.training))

    @property
    def _shown(self) -> list[Any]:
        return self._training.estimated

    @cached_property
    def _draws(self) -> Draws:
        if self._record.draws is not None:
            return self._record.draws
        return self._training.estimate.draw(self._record.size, self._record.rng("draws"))

    @property
    def _central(self) -> Draws:
        """What results by date are averaged over."""
        if self.method == "bayes":
            return self._problem.affordable(self._draws)
        return as_draws(self._record.params)

    @cached_property
    def _shocks(self) -> Array:
        """Residuals on the scale of the model's unit noise."""
        z = self._problem.design.z[self._problem.scored]
        return self._average(lambda step: step.unit_shock(z), thin(self._central, 200))

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        return summary.convergence(self._entries, self._record.chains)

    @cached_property
    def _mle(self) -> Self:
        """On all the rows that this fit has."""
        if self._training is self._problem:
            return self._training_mle
        return self.model._estimate(
            self.model._bend(self._problem.design), Settings(), self._record.seed
        )

    @cached_property
    def _training_mle(self) -> Self:
        if self.method == "mle":
            return self
        return self.model._estimate(self._training, Settings(), self._record.seed)

    @cached_property
    def _posterior(self) -> Self:
        if self.method == "bayes":
            return self
        problem = replace(self._training, earlier=self._to_keep())  # type: ignore[attr-defined]
        fit = self.model._estimate(problem, self.model._settings("bayes"), self._record.seed)
        return fit._announce()

    @property
    def _n_parameters(self) -> int:
        transform = self.model.transform
        power = int(bool(transform and transform.boxcox == "auto"))
        return self._problem.n_parameters + self._problem.n_profiled + power

    @cached_property
    def _best_density(self) -> pd.Series:
        """By date, at the MLE: what the information criteria add up."""
        problem, at = self._mle._problem, self._mle._problem.counted
        density = problem.comparable(as_draws(self._mle._record.params), at)[0]
        return pd.Series(density + problem.design.log_jacobian[at], problem.design.dates[at])

    def _through(self, observations: Observations) -> Self:
        problem = self.model._bind(replace(self._problem.design, observations=observations))
        training = self._training.design.observations
        record = replace(self._record, draws=self._draws, training=training)
        known = {str(warning) for warning in self.warnings}
        new = [doubt for doubt in observations.doubts if str(doubt) not in known]
        return type(self)(problem, record, (*self.warnings, *new))

    def _average(self, formula: Callable[[OneStep], Array], draws: Draws | None = None) -> Array:
        draws = draws or self._central
        steps = map(self._problem.one_step, self._problem.chunks(draws))
        return reduce(np.add, (formula(step).sum(axis=0) for step in steps)) / count(draws)

    def _replicated(self, size: int, seed: int) -> tuple[pd.Series, pd.DataFrame]:
        problem, rng = self._problem, np.random.default_rng(seed)
        which = rng.integers(count(self._draws), size=whole_number("draws", size, 2, MAX_DRAWS))
        z = problem.design.z[problem.first_row :]
        series = np.where(np.isnan(z), np.nan, replicate(problem, take(self._draws, which), rng))
        return diagnostics.features(z[None]).iloc[0], diagnostics.features(series)

    def _dated(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, self._problem.design.dates[self._problem.scored], name=name)

    def _with_gaps(self, series: pd.Series) -> pd.Series:
        return series.reindex(self._problem.design.dates).loc[series.index[0] : series.index[-1]]

    def _examined(self, known: Iterable[RegimeWarning]) -> Self:
        """Record all the trouble with a fit that has just been made."""
        trouble = [*self._problem.design.observations.doubts, *self._family_trouble(), *known]
        if self.method == "bayes":
            trouble += summary.sampler_trouble(self._convergence, self._record)
        trouble += doubts.explosive_fit(self._problem, self._central)
        if not any(isinstance(warning, EmptyRegimeWarning) for warning in trouble):
            trouble += doubts.outliers_in_fit(self._problem, self._record.params)
        object.__setattr__(self, "warnings", tuple(trouble))
        return self

    def _announce(self) -> Self:
        announce(self.warnings, stacklevel=4)
        return self


def announce(trouble: Iterable[RegimeWarning], stacklevel: int) -> None:
    for warning in () if muted() else trouble:
        warnings.warn(type(warning)(*warning.args), stacklevel=stacklevel)
