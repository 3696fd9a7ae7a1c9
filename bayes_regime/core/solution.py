"""A problem with its draws: what a `Fit` shows, and what a study works with."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Draws, as_draws, count, thin
from bayes_regime.core import convergence, doubts
from bayes_regime.core.criteria import information_criteria
from bayes_regime.core.estimation import Settings, estimate, usual_settings
from bayes_regime.core.family import title
from bayes_regime.core.onestep import OneStep
from bayes_regime.core.prepare import open_powers
from bayes_regime.core.problem import Problem, bend, bind
from bayes_regime.core.record import Record
from bayes_regime.errors import EmptyRegimeWarning, RegimeWarning
from bayes_regime.inference.parallel import muted
from bayes_regime.inference.waiting import doing
from bayes_regime.series.observations import Observations


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    record: Record
    warnings: tuple[RegimeWarning, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self.problem, replace(self.record, draws=self.draws), self.warnings)

    def as_fit(self, *, aloud: bool = False) -> Any:
        announce(self.warnings * aloud, stacklevel=4)
        return self.problem.family.fit(self)

    @cached_property
    def training(self) -> Problem:
        """The problem as it stood before any update."""
        problem, data = self.problem, self.record.training
        if data is None:
            return problem.head(self.record.trained)
        return bind(problem.model, replace(problem.design, observations=data))

    def through(self, observations: Observations) -> "Solution":
        """The same draws, on more rows."""
        problem = bind(self.problem.model, replace(self.problem.design, observations=observations))
        record = replace(self.record, draws=self.draws, training=self.training.design.observations)
        known = {str(warning) for warning in self.warnings}
        outworn = problem.estimator.outworn(self.draws, self.training.sample)
        new = [doubt for doubt in (*observations.doubts, *outworn) if str(doubt) not in known]
        return Solution(problem, record, (*self.warnings, *new))

    # Draws

    @cached_property
    def draws(self) -> Draws:
        if self.record.draws is not None:
            return self.record.draws
        with doing("Drawing from around the estimate"):
            return self.training.estimator.estimate.draw(self.record.size, self.record.rng("draws"))

    @property
    def central(self) -> Draws:
        """What results by date are averaged over."""
        if self.record.method == "bayes":
            return self.problem.sample.affordable(self.draws)
        return as_draws(self.record.params)

    @cached_property
    def entries(self) -> pd.DataFrame:
        table = convergence.entries(self.training.parameters.estimated, self.draws)
        bayes = self.record.method == "bayes"
        return table.assign(**self.problem.estimator.derived(self.draws)) if bayes else table

    @cached_property
    def convergence(self) -> pd.DataFrame:
        return convergence.convergence(self.entries, self.record.chains)

    def mean_of(self, result: Callable[[Draws], Array], draws: Draws | None = None) -> Array:
        """The mean over the `central` draws of a result that has one row for each."""
        draws = draws or self.central
        sums = (result(chunk).sum(axis=0) for chunk in self.problem.sample.chunks(draws))
        with doing("Running the filter under each draw"):
            return reduce(np.add, sums) / count(draws)

    def average(self, formula: Callable[[OneStep], Array], draws: Draws | None = None) -> Array:
        return self.mean_of(lambda chunk: formula(self.problem.process.one_step(chunk)), draws)

    @cached_property
    def shocks(self) -> Array:
        """Residuals on the scale of the model's unit errors, at the rows that lack no series."""
        design = self.problem.design
        z = design.z[self.problem.sample.scored]
        shocks = self.average(lambda step: step.unit_shock(z), thin(self.central, 200))
        return shocks[np.isfinite(design.apart(z)).all(axis=0)]

    def probabilities(self, kind: str = "smoothed") -> pd.DataFrame | None:
        """Dates by regimes, if there are any."""
        problem, regimes = self.problem, self.problem.regimes
        if regimes is None:
            return None
        values = self.mean_of(lambda chunk: regimes.probabilities(chunk, kind))
        return pd.DataFrame(values, problem.design.dates[problem.sample.presample :])

    # The same model by the other method

    @cached_property
    def mle(self) -> "Solution":
        """On all the rows that this has."""
        if self.training is self.problem:
            return self.training_mle
        return solve(bend(self.problem.model, self.problem.design), Settings(), self.record.seed)

    @cached_property
    def training_mle(self) -> "Solution":
        if self.record.method == "mle":
            return self
        return solve(self.training, Settings(), self.record.seed)

    @cached_property
    def posterior(self) -> "Solution":
        if self.record.method == "bayes":
            return self
        problem = replace(self.training, earlier=self.probabilities())
        solution = solve(problem, usual_settings(problem.model, "bayes"), self.record.seed)
        announce(solution.warnings, stacklevel=5)
        return solution

    @property
    def n_parameters(self) -> int:
        problem, parameters = self.problem, self.problem.parameters
        powers = open_powers(problem.model.transform, problem.design)
        return parameters.count + parameters.n_profiled + len(powers)

    def criteria(self, density: pd.Series) -> dict[str, float]:
        """Over some rows of `best_density`."""
        series = len(self.problem.design.each)
        return information_criteria(float(density.sum()), self.n_parameters, len(density), series)

    @cached_property
    def best_density(self) -> pd.Series:
        """By date, at the MLE: what the information criteria add up."""
        problem, at = self.mle.problem, self.mle.problem.sample.counted
        density = problem.process.comparable(as_draws(self.mle.record.params), at)[0]
        return pd.Series(density + problem.design.log_jacobian[at], problem.design.dates[at])


def solve(
    problem: Problem, settings: Settings, seed: int, initvals: Mapping[str, Any] | None = None
) -> Solution:
    how = "Sampling the posterior" if settings.method == "bayes" else "Maximising the likelihood"
    with doing(f"{how} of {title(problem.model)}"):
        trouble = problem.require_estimable(settings.method)
        record, more = estimate(problem, settings, seed, initvals)
        return examined(problem, record, [*trouble, *more])


def examined(problem: Problem, record: Record, known: Iterable[RegimeWarning]) -> Solution:
    """With all the trouble that a fresh estimate has."""
    solution, params = Solution(problem, record), record.params
    trouble = [
        *problem.design.observations.doubts,
        *problem.estimator.doubts(record.method, params, solution.central),
        *doubts.on_floor(problem, params),
        *doubts.difference_slips(problem.design),
        *known,
    ]
    if record.method == "bayes":
        trouble += convergence.sampler_trouble(solution.convergence, record)
    trouble += doubts.explosive_fit(problem, solution.central)
    if not any(isinstance(warning, EmptyRegimeWarning) for warning in trouble):
        trouble += doubts.outliers_in_fit(problem, params)
    object.__setattr__(solution, "warnings", tuple(trouble))  # in place, to keep what it cached
    return solution


def announce(trouble: Iterable[RegimeWarning], stacklevel: int) -> None:
    for warning in () if muted() else trouble:
        warnings.warn(type(warning)(*warning.args), stacklevel=stacklevel)
