"""Bootstrap tests of the number of regimes, in batches with seeds of their own."""

import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.core.problem import Problem
from bayes_regime.errors import InputError, OutlierWarning
from bayes_regime.inference.parallel import run_all
from bayes_regime.limits import MAX_DRAWS, whole_number
from bayes_regime.series.calendar import show_dates
from bayes_regime.stats.caveats import wild_rows

_BATCH = 50

Replicates = Callable[[int, Any], Array]  # from a count and a seed: the statistic under the null


def linearity_table(
    problem: Problem,
    test: Callable[[Problem, int, int], tuple[float, Replicates]],
    n_boot: int,
    seed: int,
    n_jobs: int | None,
    progressbar: bool,
) -> pd.DataFrame:
    """``test(problem, null, alternative)`` gives the statistic, and a way to replicate it."""
    regimes = problem.model.regimes
    problem.require_estimable()
    n_boot = whole_number("n_boot", n_boot, 1, MAX_DRAWS)
    if regimes == 1:
        raise InputError("A linearity test needs a model with at least two regimes.")
    rows = {}
    for pair in itertools.combinations(range(1, regimes + 1), 2):
        statistic, replicates = test(problem, *pair)
        name = "{}v{}".format(*pair)
        if np.isnan(statistic):
            rows[name] = statistic, np.nan
            continue
        tasks = [
            (min(_BATCH, n_boot - start), [seed, *pair, start])
            for start in range(0, n_boot, _BATCH)
        ]
        parts = run_all(replicates, tasks, n_jobs=n_jobs, label=name, progressbar=progressbar)
        rows[name] = statistic, _p_value(statistic, np.concatenate(parts))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "p_value"])


def warn_of_a_wild_value(problem: Problem) -> None:
    """No replicate has one, so the test rejects. More than a few may be a regime."""
    design = problem.design
    whole = problem.sample.scored & np.isfinite(design.apart(design.z)).all(axis=0)
    each = map(wild_rows, design.apart(problem.sample.linear.residuals()))
    wild = list(dict.fromkeys(row for rows in each for row in rows))
    if 0 < len(wild) <= 3:
        date = show_dates(design.dates[whole][wild[:1]])
        message = (
            f"The wild value at {date} can pass for a regime, so a small p-value may be due to it "
            "alone. Test again with it corrected or set to NaN."
        )
        warnings.warn(OutlierWarning(message), stacklevel=5)


def _p_value(statistic: float, drawn: Array) -> float:
    """The observed series counts as one replicate, so p is never zero."""
    drawn = drawn[~np.isnan(drawn)]
    return (1 + (drawn >= statistic).sum()) / (1 + len(drawn)) if len(drawn) else np.nan
