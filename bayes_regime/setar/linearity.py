"""Hansen's F tests of the number of regimes, by residual bootstrap.

F = n (SSR_null - SSR_alternative) / SSR_alternative. So that the models nest, every regime has
the longest order and one scale.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Params, as_draws, take
from bayes_regime.core.bootstrap import Replicates, warn_of_a_wild_value
from bayes_regime.core.chance import Chance, Given
from bayes_regime.core.problem import Problem
from bayes_regime.core.regression import season_positions
from bayes_regime.core.simulation import replicate
from bayes_regime.core.trigger import trigger_of
from bayes_regime.setar.estimate import with_two_regimes
from bayes_regime.setar.mle import Search, search_columns
from bayes_regime.setar.parameters import coefficient_places, own_columns
from bayes_regime.setar.splits import Splits, least_rows


def test(problem: Problem, null: int, alternative: int) -> tuple[float, Replicates]:
    if null == 1:
        warn_of_a_wild_value(problem)
    replicates = partial(_replicates, problem, _null_model(problem, null), null, alternative)
    return _statistic(problem, null, alternative, problem.design.z), replicates


def _statistic(problem: Problem, null: int, alternative: int, z: Array) -> float:
    """F for a series ``z`` on the problem's rows; NaN if it has no admissible split."""
    options, sample = problem.model, problem.sample
    linear, rows, order = sample.linear, np.flatnonzero(sample.scored), sample.order
    lags = z[rows[:, None] - np.arange(1, order + 1)]
    variables = trigger_of(options).values(problem.design, z)[:, rows]
    columns, own = search_columns(options, sample).copy(), own_columns(options, sample).shape[1]
    columns[:, own - order : own] = (lags - linear.centre) / linear.spread
    columns[:, -1] = (z[rows] - linear.centre) / linear.spread

    def deviance(regimes: int) -> float:
        """n log(SSR / n) at the best split."""
        least, sizes = least_rows(options, sample, (order,) * regimes), np.full(regimes, own)
        splits = (Splits(values, least, options.threshold) for values in variables)
        searches = (Search(each, columns, sizes, linear.season.shape[1]) for each in splits)
        if regimes == 1:
            return float(next(searches).deviance(np.empty((1, 0), int))[0])
        return min(search.best().deviance for search in searches)

    larger = deviance(alternative)
    gain = deviance(null) - larger if np.isfinite(larger) else np.nan
    return float(np.maximum(len(rows) * np.expm1(gain / len(rows)), 0.0))


def _null_model(problem: Problem, null: int) -> tuple[Problem, Params, Array]:
    """A two-regime model, its parameters and its unit residuals; for one regime, both are alike."""
    plain = replace(with_two_regimes(problem.model), switching_sigma=False)
    models = [replace(plain, threshold=cut) for cut in problem.model.threshold or ()] or [plain]
    two = max((Problem(m, problem.design) for m in models), key=lambda p: p.estimator.maximum())
    space, params, linear = two.parameters.space, two.estimator.estimate.params, two.sample.linear
    if null == 1:
        own = own_columns(two.model, two.sample)
        columns = np.column_stack([own, linear.season])
        size, theta = np.abs(columns).max(axis=0), space.pack(params)
        coefficients = np.linalg.lstsq(columns / size, linear.z)[0] / size
        theta[coefficient_places(two.model, two.sample)] = coefficients[: own.shape[1]]
        theta[season_positions(space)] = coefficients[own.shape[1] :]
        params = params | space.unpack(theta)
    errors = linear.z - two.process.one_step(as_draws(params)).mean()[0]
    return two, params, (errors - errors.mean()) / params["sigma"]


def _replicates(
    problem: Problem,
    null_fit: tuple[Problem, Params, Array],
    null: int,
    alternative: int,
    size: int,
    seed: Any,
) -> Array:
    (source, params, residuals), start = null_fit, problem.design.z[: problem.sample.first_row]
    noise = Chance(seed).choice(residuals, (size, len(problem.design.z) - len(start)))
    series = replicate(source, take(as_draws(params), np.zeros(size, int)), Given(noise))
    return np.array([_statistic(problem, null, alternative, np.r_[start, z]) for z in series])
