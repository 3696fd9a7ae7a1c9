"""Whole series from a model: at given parameters, from the prior, or from a fit's draws."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Draws, as_draws, count
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import family_of
from bayes_regime.core.problem import Problem
from bayes_regime.core.regression import seasons_of
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_PATH_CELLS
from bayes_regime.series import transform as tr
from bayes_regime.series.observations import blank
from bayes_regime.series.seasons import Seasons
from bayes_regime.series.several import design_of, for_each


def require_room(paths: int, steps: int) -> None:
    if paths * steps > MAX_PATH_CELLS:
        raise InputError(
            f"{paths:,} paths of {steps:,} steps are above the limit of {MAX_PATH_CELLS:,} "
            "values. Ask for fewer draws."
        )


def replicate(problem: Problem, draws: Draws, rng: Chance) -> Array:
    """(draw, row[, series]) of z from the first predictable row on, fed by its own lags."""
    rows = problem.design.rows[problem.sample.first_row :]
    require_room(count(draws), len(rows) * len(problem.design.each))
    average = problem.sample.linear.regressors.mean(axis=0)
    rows = replace(rows, regressors=np.where(np.isnan(rows.regressors), average, rows.regressors))
    if np.isnan(rows.drivers).any():  # a regime tends to last, so the last known value stands in
        rows = replace(rows, drivers=pd.DataFrame(rows.drivers).ffill().to_numpy())
    state = problem.process.first_state(draws, rng)
    return problem.process.advance(draws, state, rows, rng).z


def simulate(
    model: Any, n: int, params: Any, exog: Any, seed: int, series: Sequence[str] = ()
) -> pd.DataFrame:
    transform, *_ = each = for_each(model.transform, series)
    if any("auto" in (own.boxcox, own.diff) for own in each):
        raise InputError("With no data there is nothing to choose 'auto' by. Give its value.")
    problem, rng = _blank_problem(model, n, params, exog, series), Chance(seed)
    draws = as_draws(problem.parameters.checked(params))
    rows = problem.design.rows
    if np.isnan(rows.regressors).any() or np.isnan(rows.drivers).any():
        raise InputError("To simulate, exog must have no missing values.")
    # The regressors stood still before their first row, so their first differences are zero.
    before = np.repeat(rows.regressors[:1], sum(tr.difference_lags(transform)), axis=0)
    levels = np.vstack([before, rows.regressors])
    rows = replace(rows, regressors=tr.difference_regressors(transform, levels))
    burn = problem.process.burn_in
    # The unseen rows repeat the first row's regressors, and lead up to it through the seasons.
    calendar, ordinals = problem.design.observations.calendar, problem.design.observations.ordinals
    ordinals = np.r_[ordinals[0] + calendar.step * np.arange(-burn, 0), ordinals]
    lead = np.concatenate([np.zeros(burn, int), np.arange(n)])
    seasons = problem.design.seasons.columns(calendar, ordinals)
    rows = replace(rows[lead], season=seasons)
    state = problem.process.blank_state(draws, rows[:1], rng)
    paths = problem.process.advance(draws, state, rows, rng)
    frame = pd.DataFrame({name: x[0, burn:] for name, x in paths.hidden.items()}, rows.dates[burn:])
    for i, (own, z) in enumerate(zip(each, problem.design.apart(paths.z[:, burn:]), strict=True)):
        y = tr.unbend(own, tr.integrate(own, z, np.zeros(sum(tr.difference_lags(own)))))[0][0]
        frame.insert(i, series[i] if series else "y", y, allow_duplicates=True)
    return frame


def _blank_problem(model: Any, n: int, params: Any, exog: Any, series: Sequence[str]) -> Problem:
    """The model on a series of zeros, which gives names, shapes, dates and seasons."""
    observations = blank(n, exog, series)
    seasons = seasons_of(params) if model.seasonal == "auto" else Seasons.given(model.seasonal)
    if len(observations.y) > n:
        raise InputError("To simulate, exog must have no skipped dates.")
    design = design_of(observations, tr.Transform(), seasons, family_of(model).drivers(model))
    problem = Problem(model, design)
    if n <= max(problem.sample.presample, seasons.period or 0):
        raise InputError(f"n must be more than the model's lags and its seasonal period; got {n}.")
    return problem
