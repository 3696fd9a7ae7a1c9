"""Where simulated futures start: at the end of the series, even if its last rows have gaps."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_regime.arrays import Array, Draws, lagged, take
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import State, of_paths
from bayes_regime.core.problem import Problem
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.series import transform as tr
from bayes_regime.series.calendar import show_dates
from bayes_regime.series.design import Rows


class Origin(NamedTuple):
    which: Array  # the draw that each path uses
    state: State
    history: Array  # (path, row): the last bent values, from which differences are undone
    warnings: tuple[RegimeWarning, ...] = ()

    def of(self, paths: Array) -> "Origin":
        return Origin(
            self.which[paths], of_paths(self.state, paths), self.history[paths], self.warnings
        )


def unbroken(problem: Problem) -> Problem:
    """The problem up to the last row from which a forecast needs no missing value."""
    design, needed = problem.design, problem.sample.presample + problem.design.offset
    known = np.r_[np.zeros(needed, bool), design.observations.y.notna()]
    ready: Any = sliding_window_view(known, needed).all(axis=1)  # by the number of rows kept
    regressors = lagged(np.r_[design.rows.regressors.sum(axis=1), 0], problem.sample.memory)
    ready[design.offset :] &= np.isfinite(regressors).all(axis=1)
    if not ready.any():
        raise InputError(f"A forecast needs {needed} known values in a row, and there are none.")
    return problem.head(int(np.flatnonzero(ready)[-1]))


def origin(problem: Problem, draws: Draws, which: Array, rng: Chance) -> Origin:
    """Missing values are drawn given those around them, by a particle filter over the paths."""
    design, head = problem.design, unbroken(problem)
    first = len(head.design.z)
    history = np.tile(design.bent[first : first + design.offset], (len(which), 1))
    now = Origin(which, head.process.last_state(draws, which, rng), history)
    if head is problem:
        return now
    rows, warnings = _known_rows(problem, first)
    for t, value in enumerate(design.bent[first + design.offset :]):
        each, row = take(draws, now.which), rows[t : t + 1]
        carried = tr.integrate(design.transform, np.zeros((len(which), 1)), now.history)[:, 0]
        z = value - carried
        if np.isnan(value):
            z = problem.process.advance(each, now.state, row, rng).z[:, 0]
        state, log_weight = problem.process.absorb(each, now.state, row, z, rng)
        history = np.column_stack([now.history, z + carried])[:, 1:]
        now = Origin(now.which, state, history, warnings)
        if not np.isnan(value):
            now = now.of(_survivors(log_weight, rng))
    return now


def _survivors(log_weight: Array, rng: np.random.Generator) -> Array:
    """Systematic resampling, which loses no path where the weights are even."""
    total, size = np.cumsum(np.exp(log_weight - log_weight.max())), len(log_weight)
    return rng.permutation(
        np.searchsorted(total, (np.arange(size) + rng.random()) / size * total[-1])
    )


def _known_rows(problem: Problem, first: int) -> tuple[Rows, tuple[RegimeWarning, ...]]:
    """The rows from ``first`` on, with any missing regressor put between its neighbours."""
    design, rows = problem.design, problem.design.rows[first:]
    missing = np.isnan(rows.regressors).any(axis=1)
    if not missing.any():
        return rows, ()
    seen = design.observations
    exog = seen.exog.reindex(seen.exog.index.union(seen.ordinals)).interpolate("index")
    warning = RegimeWarning(
        f"The forecast starts from rows whose regressors are missing "
        f"({show_dates(rows.dates[missing])}). They were interpolated, and the bands leave that "
        "doubt out. Supply them with update()."
    )
    return replace(design, observations=replace(seen, exog=exog)).rows[first:], (warning,)
