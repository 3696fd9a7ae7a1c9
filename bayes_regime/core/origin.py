"""Where simulated futures start: at the end of the series, even if its last rows have gaps."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_regime.arrays import Array, Draws, count, lagged, spread, take
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import State, of_paths
from bayes_regime.core.problem import Problem
from bayes_regime.errors import InputError, OutlierWarning, RegimeWarning
from bayes_regime.series.calendar import show_dates
from bayes_regime.series.design import Rows

_FILTERS, _PARTICLES = 200, 20_000  # particles in all


class Origin(NamedTuple):
    which: Array  # the draw that each path uses
    state: State
    history: Array  # (path, row[, series]): the last bent values, to undo differences from
    warnings: tuple[RegimeWarning, ...] = ()

    def of(self, paths: Array) -> "Origin":
        return Origin(
            self.which[paths], of_paths(self.state, paths), self.history[paths], self.warnings
        )


def unbroken(problem: Problem) -> Problem:
    """The problem up to the last row from which a forecast needs no missing value."""
    design, needed = problem.design, problem.sample.presample + problem.design.offset
    whole = np.all([own.y.notna() for own in design.observations.each], axis=0)
    known = np.r_[np.zeros(needed, bool), whole]
    ready: Any = sliding_window_view(known, needed).all(axis=1)  # by the number of rows kept
    regressors = lagged(np.r_[design.rows.regressors.sum(axis=1), 0], problem.sample.memory)
    ready[design.offset :] &= np.isfinite(regressors).all(axis=1)
    if not ready.any():
        raise InputError(f"A forecast needs {needed} known values in a row, and there are none.")
    return problem.head(int(np.flatnonzero(ready)[-1]))


def origin(problem: Problem, draws: Draws, size: int, rng: Chance) -> Origin:
    """For ``size`` paths. Missing values are drawn given those around them, by particle filters.

    Each draw has a filter of its own, so that these few rows do not weigh the parameters.
    """
    design, head = problem.design, unbroken(problem)
    if head is problem:
        return _after(head, draws, rng.permutation(np.arange(size) % count(draws)), rng)
    filters, first = spread(count(draws), _FILTERS), len(head.design.z)
    each = math.ceil(max(size, _PARTICLES) / len(filters))
    now = _after(head, draws, filters.repeat(each), rng)
    rows, warnings = _known_rows(problem, first)
    own, process = take(draws, now.which), problem.process
    for t, value in enumerate(design.bent[first + design.offset :]):
        row = rows[t : t + 1]
        free = process.advance(own, now.state, row, rng).z[:, 0]
        carried = design.integrate(np.zeros_like(free[:, None]), now.history)[:, 0]
        state, log_weight, z = process.absorb_seen(own, now.state, row, value - carried, free, rng)
        now = Origin(now.which, state, np.hstack([now.history, (z + carried)[:, None]])[:, 1:])
        if not np.isnan(value).all():
            now = now.of(_survivors(log_weight.reshape(-1, each), rng))
            wild = map(_is_wild, design.apart(value), design.apart(free + carried))
            if not problem.sample.scored[first + t] and any(wild):
                warnings += (from_a_wild_value(row.dates),)
    return now.of(rng.permutation(len(now.which))[:size])._replace(warnings=warnings)


def _after(problem: Problem, draws: Draws, which: Array, rng: Chance) -> Origin:
    history = np.repeat(problem.design.bent[None, len(problem.design.z) :], len(which), axis=0)
    return Origin(which, problem.process.last_state(draws, which, rng), history)


def _survivors(log_weight: Array, rng: Chance) -> Array:
    """Systematic resampling within each row, which loses no path where the weights are even."""
    filters, size = log_weight.shape
    total = np.cumsum(np.exp(log_weight - log_weight.max(axis=1, keepdims=True)), axis=1)
    starts = np.arange(filters)[:, None]
    marks = starts + (np.arange(size) + rng.random((filters, 1))) / size
    return np.searchsorted((starts + total / total[:, -1:]).ravel(), marks.ravel())


def _is_wild(value: Any, expected: Array) -> bool:
    least, low, middle, high, most = np.quantile(expected, [0.002, 0.16, 0.5, 0.84, 0.998])
    return abs(value - middle) > 3 * (high - low) and not least <= value <= most


def from_a_wild_value(dates: Any) -> RegimeWarning:
    return OutlierWarning(
        f"The forecast starts from a wild value ({show_dates(dates)}), far from what the model "
        "expected, and carries it forward. If it is an error or will not last, mark it as a gap "
        "with NaN."
    )


def _known_rows(problem: Problem, first: int) -> tuple[Rows, tuple[RegimeWarning, ...]]:
    """The rows from ``first`` on, with any missing regressor put between its neighbours."""
    design, rows = problem.design, problem.design.rows[first:]
    missing = np.isnan(np.hstack([rows.regressors, rows.drivers])).any(axis=1)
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
