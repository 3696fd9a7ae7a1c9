"""The third-order F test against a smooth transition, by residual bootstrap.

The statistic is that of `stats.smooth_transition`, with the model's regressors, seasons and
threshold variable, at the delay where it is largest.
"""

from functools import partial
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Params, as_draws, take
from bayes_regime.core.bootstrap import Replicates, warn_of_a_wild_value
from bayes_regime.core.chance import Chance, Given
from bayes_regime.core.problem import Problem
from bayes_regime.core.regression import season_positions
from bayes_regime.core.simulation import replicate
from bayes_regime.core.trigger import switching_columns, trigger_of
from bayes_regime.star.parameters import coefficient_places


def test(problem: Problem, null: int, alternative: int) -> tuple[float, Replicates]:
    warn_of_a_wild_value(problem)
    return _statistic(problem, problem.design.z), partial(_replicates, problem, *_linear(problem))


def _statistic(problem: Problem, z: Array) -> float:
    """For a series ``z`` on the problem's rows; NaN if they are too few for the products."""
    sample, linear = problem.sample, problem.sample.linear
    rows = np.flatnonzero(sample.scored)
    lags = z[rows[:, None] - np.arange(1, sample.order + 1)]
    own = linear.standardized(np.hstack([linear.regressors, lags]))
    own = np.hstack([np.ones((len(rows), int(sample.intercept))), own])
    target = linear.standardized(z[rows, None])[:, 0]

    def fit(*columns: Array) -> tuple[float, int]:
        x = np.hstack([own, linear.season, *columns])
        terms, _, rank, _ = np.linalg.lstsq(x / np.linalg.norm(x, axis=0), target, rcond=1e-9)
        return float(((target - x @ (terms / np.linalg.norm(x, axis=0))) ** 2).sum()), int(rank)

    (before, size), found = fit(), []
    for values in trigger_of(problem.model).values(problem.design, z)[:, rows, None]:
        values = (values - values.mean()) / values.std()
        after, rank = fit(*(own * values**power for power in (1, 2, 3)))
        if size < rank < len(rows):
            found.append((before / after - 1) * (len(rows) - rank) / (rank - size))
    return max(found, default=np.nan)


def _linear(problem: Problem) -> tuple[Params, Array]:
    """Least squares, as a STAR whose regimes are alike; and its residuals."""
    space, linear, own = (
        problem.parameters.space,
        problem.sample.linear,
        switching_columns(problem.sample),
    )
    columns = np.hstack([own, linear.season])
    size, theta = np.abs(columns).max(axis=0), np.ones(space.size)
    terms = np.linalg.lstsq(columns / size, linear.z)[0] / size
    theta[coefficient_places(space)], theta[season_positions(space)] = np.split(
        terms, [own.shape[1]]
    )
    rest = {"delay": np.array(trigger_of(problem.model).delays[0]), "trigger_sd": np.array(1.0)}
    errors = linear.z - columns @ terms
    return space.unpack(theta) | rest, errors - errors.mean()


def _replicates(problem: Problem, params: Params, errors: Array, size: int, seed: Any) -> Array:
    start = problem.design.z[: problem.sample.first_row]
    noise = Chance(seed).choice(errors, (size, len(problem.design.z) - len(start)))
    series = replicate(problem, take(as_draws(params), np.zeros(size, int)), Given(noise))
    return np.array([_statistic(problem, np.r_[start, z]) for z in series])
