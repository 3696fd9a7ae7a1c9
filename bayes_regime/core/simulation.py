"""Whole series from a model: at given parameters, from the prior, or from a fit's draws."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Draws, as_draws, count
from bayes_regime.core import estimation, idata
from bayes_regime.core.onestep import unit_noise
from bayes_regime.core.problem import Paths, Problem, RegimeProblem
from bayes_regime.errors import InputError
from bayes_regime.inference import stack
from bayes_regime.inference.link import Link
from bayes_regime.limits import MAX_PATH_CELLS
from bayes_regime.series import transform as tr
from bayes_regime.series.design import Design
from bayes_regime.series.observations import blank

_BURN_IN = 200


def require_room(paths: int, steps: int) -> None:
    if paths * steps > MAX_PATH_CELLS:
        raise InputError(
            f"{paths:,} paths of {steps:,} steps are above the limit of {MAX_PATH_CELLS:,} "
            "values. Ask for fewer draws."
        )


def noise_for(draws: Draws, steps: int, rng: np.random.Generator) -> Array:
    nu = draws["nu"][:, None] if "nu" in draws else None
    return unit_noise(nu, (count(draws), steps), rng)


def replicate(
    problem: Problem, draws: Draws, rng: np.random.Generator, noise: Array | None = None
) -> Array:
    """(draw, row) of z from `first_row` on, each path fed by its own lags."""
    rows = problem.design.rows[problem.first_row :]
    require_room(count(draws), len(rows))
    average = problem.linear.regressors.mean(axis=0)
    rows = replace(rows, regressors=np.where(np.isnan(rows.regressors), average, rows.regressors))
    state = problem.first_state(draws, rng)
    noise = noise_for(draws, len(rows), rng) if noise is None else noise
    return problem.advance(draws, state, rows, noise, rng).z


def prior_predictive(problem: Problem, size: int, seed: int) -> Any:
    design, space, rng = problem.design, problem.sampled_space, np.random.default_rng(seed)
    require_room(size, len(design.z))
    model = estimation.pymc_model(problem)
    from bayes_regime.inference.graph import draw

    draws = space.unpack(Link(space).theta(draw(model.free_RVs, size, rng)))
    draws = problem.complete(draws, rng, prior=True)
    series = design.restore(replicate(problem, draws, rng), problem.first_row)[0]
    dates = design.dates[problem.first_row :]
    return stack.container(
        {
            "prior": idata.parameter_group(problem, draws, chains=1),
            "prior_predictive": idata.series_group(series[None], dates),
            "observed_data": idata.series_group(design.observations.y.loc[dates].to_numpy(), dates),
        }
    )


def simulate(model: Any, n: int, params: Any, exog: Any, seed: int) -> pd.DataFrame:
    transform = model.transform or tr.Transform()
    if "auto" in (transform.boxcox, transform.diff):
        raise InputError("With no data there is nothing to choose 'auto' by. Give its value.")
    problem, rng = _blank_problem(model, n, params, exog), np.random.default_rng(seed)
    draws = as_draws(estimation.checked_params(problem, params))
    rows = problem.design.rows
    if np.isnan(rows.regressors).any():
        raise InputError("To simulate, exog must have no missing values.")
    # The regressors stood still before their first row, so their first differences are zero.
    before = np.repeat(rows.regressors[:1], sum(tr.difference_lags(transform)), axis=0)
    levels = np.vstack([before, rows.regressors])
    rows = replace(rows, regressors=tr.difference_regressors(transform, levels))
    burn = _BURN_IN if isinstance(problem, RegimeProblem) else 0
    # The unseen rows repeat the first row's regressors, and lead up to it through the seasons.
    period = problem.design.period or 1
    lead = np.concatenate([np.zeros(burn, int), np.arange(n)])
    seasons = rows.season[np.concatenate([np.arange(-burn, 0) % period, np.arange(n)])]
    rows = replace(rows[lead], season=seasons)
    state = problem.blank_state(draws, rows[:1], rng)
    paths = problem.advance(draws, state, rows, noise_for(draws, len(rows), rng), rng)
    return _frame(
        problem, transform, Paths(paths.z[:, burn:], paths.hidden[0, burn:]), rows.dates[burn:]
    )


def _blank_problem(model: Any, n: int, params: Any, exog: Any) -> Problem:
    """The model on a series of zeros, which gives names, shapes, dates and seasons."""
    observations = blank(n, exog)
    period = model.seasonal
    if period == "auto":
        period = np.size(params["season"]) if "season" in params else None
    if len(observations.y) > n:
        raise InputError("To simulate, exog must have no skipped dates.")
    problem = model._problem_class(
        model, Design(observations, tr.Transform(), period, model._drivers())
    )
    if n <= max(problem.presample, period or 0):
        raise InputError(f"n must be more than the model's lags and its seasonal period; got {n}.")
    return problem


def _frame(
    problem: Problem, transform: tr.Transform, paths: Paths, dates: pd.Index
) -> pd.DataFrame:
    history = np.zeros(sum(tr.difference_lags(transform)))
    y = tr.unbend(transform, tr.integrate(transform, paths.z, history))[0][0]
    names = (
        ["regime"] if paths.hidden.ndim == 1 else problem.space["state_sigma"].coords["coefficient"]
    )
    frame = pd.DataFrame(paths.hidden, dates, list(names))
    frame.insert(0, "y", y, allow_duplicates=True)
    return frame
