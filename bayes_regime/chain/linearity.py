"""The likelihood ratio of a Markov-switching model against fewer regimes, by parametric bootstrap.

Under the null the transition probabilities are not identified, so chi-square does not hold.
"""

from functools import partial
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Params, as_draws, take
from bayes_regime.chain.estimate import with_regimes
from bayes_regime.core.bootstrap import Replicates, warn_of_a_wild_value
from bayes_regime.core.chance import Chance
from bayes_regime.core.problem import Problem, bind
from bayes_regime.core.simulation import replicate


def test(problem: Problem, null: int, alternative: int) -> tuple[float, Replicates]:
    if null == 1 and problem.model.errors == "normal":
        warn_of_a_wild_value(problem)
    params = _with(problem, null).estimator.estimate.params
    replicates = partial(_replicates, problem, params, null, alternative)
    return _statistic(problem, null, alternative), replicates


def _with(problem: Problem, regimes: int) -> Problem:
    same = regimes == problem.model.regimes
    return problem if same else Problem(*with_regimes(problem.model, problem.design, regimes))


def _statistic(problem: Problem, null: int, alternative: int) -> float:
    small, large = (_with(problem, k).estimator.maximum() for k in (null, alternative))
    return max(2 * (large - small), 0.0) if np.isfinite([small, large]).all() else np.nan


def _replicates(
    problem: Problem, params: Params, null: int, alternative: int, size: int, seed: Any
) -> Array:
    """The statistic on series drawn from the fitted null, with the data's own gaps."""
    design, draws = problem.design, take(as_draws(params), np.zeros(size, int))
    series = replicate(_with(problem, null), draws, Chance(seed))
    designs = (design.with_values(np.r_[design.z[: problem.sample.first_row], z]) for z in series)
    return np.array([_statistic(bind(problem.model, d), null, alternative) for d in designs])
