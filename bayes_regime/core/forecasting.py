"""Simulating the future."""

import numpy as np
import pandas as pd

from bayes_regime.arrays import Draws, Params, count, take
from bayes_regime.core import doubts
from bayes_regime.core.forecast import Forecast
from bayes_regime.core.origin import origin
from bayes_regime.core.problem import Problem
from bayes_regime.core.simulation import noise_for, require_room
from bayes_regime.series import transform as tr
from bayes_regime.series.design import Rows

_BATCH_CELLS = 500_000


def forecast(
    problem: Problem, draws: Draws, params: Params, rows: Rows, size: int, rng: np.random.Generator
) -> Forecast:
    design, transform = problem.design, problem.design.transform
    require_room(size, len(rows))
    draws = problem.affordable(draws, size)
    start = origin(problem, draws, rng.permutation(np.arange(size) % count(draws)), rng)
    z, probabilities = np.empty((size, len(rows))), []
    for at in np.array_split(np.arange(size), min(size, z.size // _BATCH_CELLS + 1)):
        batch = take(draws, start.which[at])
        noise = noise_for(batch, len(rows), rng)
        paths = problem.advance(batch, start.state.of(at), rows, noise, rng)
        z[at] = paths.z
        if paths.regime_probabilities is not None:
            probabilities.append(paths.regime_probabilities * len(at) / size)
    y, outside = tr.unbend(transform, tr.integrate(transform, z, start.history))
    history = design.observations.y
    wild = doubts.runs_away(z, design.z, 4 * draws["sigma"].max())
    if tr.exponent(transform) != 1:  # a tame z can still have a wild inverse
        wild |= y.max(axis=1) + transform.shift > 1000 * (history.max() + transform.shift)
    exploded, left = int(wild.sum()), int(outside.any(axis=1).sum())
    regimes = None
    if probabilities:
        regimes = pd.DataFrame(sum(probabilities), rows.dates).rename_axis(columns="regime")
    trouble = (
        *doubts.explosive_forecast(problem, draws, rows, y, exploded / size),
        *doubts.left_domain(problem, left / size),
        *doubts.wild_start(problem, params),
        *start.warnings,
    )
    return Forecast(
        y, rows.dates, history, problem.model._title(), regimes, exploded, left, trouble
    )
