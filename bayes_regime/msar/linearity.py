"""The likelihood ratio of MSAR against fewer regimes, by parametric bootstrap.

Under the null the transition probabilities are not identified, so chi-square does not hold.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_regime.arrays import Array, Params, as_draws, take
from bayes_regime.core.bootstrap import warn_of_a_wild_value
from bayes_regime.core.simulation import replicate
from bayes_regime.series.design import Design

if TYPE_CHECKING:
    from bayes_regime.msar.problem import MSARProblem


def with_regimes(problem: MSARProblem, regimes: int) -> Any:
    if regimes == problem.model.regimes:
        return problem
    drivers = problem.model.transition_exog if regimes > 1 else ()
    model = replace(problem.model, regimes=regimes, transition_exog=drivers, priors=None)
    design = problem.design
    if regimes == 1:
        exog = design.observations.exog[list(design.regressors)]
        design = replace(design, observations=replace(design.observations, exog=exog), drivers=())
    return type(problem)(model, design)


def linear_problem(problem: MSARProblem) -> MSARProblem:
    return with_regimes(problem, 1)


def statistic(problem: MSARProblem, null: int, alternative: int) -> float:
    small, large = (with_regimes(problem, k).optima[0].merit for k in (null, alternative))
    return max(2 * (large - small), 0.0) if np.isfinite([small, large]).all() else np.nan


def null_estimate(problem: MSARProblem, null: int) -> Params:
    if null == 1 and problem.model.errors == "normal":
        warn_of_a_wild_value(problem)
    return with_regimes(problem, null).estimate.params


def replicates(
    model: Any,
    design: Design,
    params: Params,
    null: int,
    alternative: int,
    size: int,
    rng: np.random.Generator,
) -> Array:
    """The statistic on series drawn from the fitted null, with the data's own gaps."""
    problem = model._bind(design)
    draws = take(as_draws(params), np.zeros(size, int))
    series = replicate(with_regimes(problem, null), draws, rng)
    designs = (design.with_values(np.r_[design.z[: problem.first_row], z]) for z in series)
    return np.array([statistic(model._bind(d), null, alternative) for d in designs])
