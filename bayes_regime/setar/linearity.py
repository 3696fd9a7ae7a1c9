"""Hansen's F tests of the number of regimes, by residual bootstrap.

F = n (SSR_null - SSR_alternative) / SSR_alternative. So that the models nest, every regime has
the longest order and one scale.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_regime.arrays import Array, Params, as_draws, take
from bayes_regime.core.simulation import replicate
from bayes_regime.series.design import Design
from bayes_regime.setar.mle import Search
from bayes_regime.setar.splits import Splits

if TYPE_CHECKING:
    from bayes_regime.setar.problem import SETARProblem


def deviance(problem: SETARProblem, regimes: int, z: Array) -> float:
    """n log(SSR / n) at the best split of a series ``z`` on the problem's rows."""
    rows = np.flatnonzero(problem.scored)
    z = (z - problem.linear.centre) / problem.linear.spread
    lags = z[rows[:, None] - np.arange(1, problem.presample + 1)]
    shared, known = problem.linear.season.shape[1], problem.own_columns.shape[1] - problem.order
    columns = problem.search_columns.copy()
    columns[:, known : known + problem.order], columns[:, -1] = lags[:, : problem.order], z[rows]
    own, least = (
        np.full(regimes, known + problem.order),
        problem.least_rows((problem.order,) * regimes),
    )
    given = problem.model.threshold and tuple(
        (np.array(problem.model.threshold) - problem.linear.centre) / problem.linear.spread
    )
    searches = [
        Search(Splits(lags[:, d - 1], least, given), columns, own, shared) for d in problem.delays
    ]  # type: ignore[arg-type]
    if regimes == 1:
        return float(searches[0].deviance(np.empty((1, 0), int))[0])
    return min(search.best().deviance for search in searches)


def statistic(problem: SETARProblem, null: int, alternative: int, z: Array) -> float:
    """NaN if the series has no admissible split."""
    rows, larger = len(problem.linear.z), deviance(problem, alternative, z)
    gain = deviance(problem, null, z) - larger if np.isfinite(larger) else np.nan
    return float(np.maximum(rows * np.expm1(gain / rows), 0.0))


def null_model(problem: SETARProblem, null: int) -> tuple[Any, Params, Array]:
    """A two-regime model, its parameters and its unit residuals; for one regime, both are alike."""
    given = problem.model.threshold
    options = {
        "regimes": 2,
        "order": problem.order,
        "delay": problem.delays,
        "switching_sigma": False,
        "priors": None,
    }
    models = [replace(problem.model, threshold=cut, **options) for cut in given or [None]]  # type: ignore[arg-type]
    two = max((m._bind(problem.design) for m in models), key=lambda p: p.estimate.history[-1][1])
    space, params = two.default_space, two.estimate.params
    if null == 1:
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
