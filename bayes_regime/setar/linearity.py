"""Hansen's F tests of the number of regimes, by residual bootstrap.

F = n (SSR_null - SSR_alternative) / SSR_alternative. So that the models nest, every regime has
the longest order and one scale.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_regime.arrays import Array, Params, as_draws, take
from bayes_regime.core.bootstrap import warn_of_a_wild_value
from bayes_regime.core.simulation import replicate
from bayes_regime.series.design import Design
from bayes_regime.setar.mle import Search
from bayes_regime.setar.splits import Splits

if TYPE_CHECKING:
    from bayes_regime.setar.problem import SETARProblem


def statistic(problem: SETARProblem, null: int, alternative: int, z: Array) -> float:
    """F for a series ``z`` on the problem's rows; NaN if it has no admissible split."""
    linear, rows = problem.linear, np.flatnonzero(problem.scored)
    lags, columns = (
        z[rows[:, None] - np.arange(1, problem.presample + 1)],
        problem.search_columns.copy(),
    )
    own = problem.own_columns.shape[1]
    columns[:, own - problem.order : own] = (
        lags[:, : problem.order] - linear.centre
    ) / linear.spread
    columns[:, -1] = (z[rows] - linear.centre) / linear.spread

    def deviance(regimes: int) -> float:
        """n log(SSR / n) at the best split."""
        least, sizes = problem.least_rows((problem.order,) * regimes), np.full(regimes, own)
        splits = (Splits(lags[:, d - 1], least, problem.given_thresholds) for d in problem.delays)
        searches = (Search(each, columns, sizes, linear.season.shape[1]) for each in splits)
        if regimes == 1:
            return float(next(searches).deviance(np.empty((1, 0), int))[0])
        return min(search.best().deviance for search in searches)

    larger = deviance(alternative)
    gain = deviance(null) - larger if np.isfinite(larger) else np.nan
    return float(np.maximum(len(rows) * np.expm1(gain / len(rows)), 0.0))


def null_model(problem: SETARProblem, null: int) -> tuple[Any, Params, Array]:
    """A two-regime model, its parameters and its unit residuals; for one regime, both are alike."""
    plain = replace(
        problem.model,
        regimes=2,
        order=problem.order,
        delay=problem.delays,
        threshold=None,
        switching_sigma=False,
        priors=None,
    )
    models = [replace(plain, threshold=cut) for cut in problem.given_thresholds or ()] or [plain]
    problems = [type(problem)(model, problem.design) for model in models]
    two = max(problems, key=lambda each: each.estimate.history[-1][1])
    space, params = two.default_space, two.estimate.params
    if null == 1:
        warn_of_a_wild_value(problem)
        columns = np.column_stack([two.own_columns, two.linear.season])
        size, theta = np.abs(columns).max(axis=0), space.pack(params)
        coefficients = np.linalg.lstsq(columns / size, two.linear.z)[0] / size
        theta[two.coefficient_places()] = coefficients[: two.own_columns.shape[1]]
        theta[space.positions("season")] = coefficients[two.own_columns.shape[1] :]
        params = params | space.unpack(theta)
    errors = two.linear.z - two.one_step(as_draws(params)).mean()[0]
    return two.model, params, (errors - errors.mean()) / params["sigma"]


def replicates(
    model: Any,
    design: Design,
    null_fit: tuple[Any, Params, Array],
    null: int,
    alternative: int,
    size: int,
    rng: np.random.Generator,
) -> Array:
    problem, (source, params, residuals) = model._bind(design), null_fit
    draws = take(as_draws(params), np.zeros(size, int))
    noise = rng.choice(residuals, (size, len(design.z) - problem.first_row))
    series = replicate(source._bind(design), draws, rng, noise)
    start = design.z[: problem.first_row]
    return np.array(
        [statistic(problem, null, alternative, np.concatenate([start, z])) for z in series]
    )
