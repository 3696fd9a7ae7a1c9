"""Bootstrap tests of the number of regimes, in batches with seeds of their own."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.inference.parallel import run_all
from bayes_regime.limits import MAX_DRAWS, whole_number

_BATCH = 50


def linearity_table(
    regimes: int,
    test: Callable[[int, int], tuple[float, tuple[Any, ...]]],
    replicates: Callable[..., Array],
    n_boot: int,
    seed: int,
    n_jobs: int | None,
    progressbar: bool,
) -> pd.DataFrame:
    """``test(null, alternative)`` gives the statistic, and the leading arguments of
    ``replicates(..., size, rng)``, which gives it on series drawn under the null.
    """
    n_boot = whole_number("n_boot", n_boot, 1, MAX_DRAWS)
    if regimes == 1:
        raise InputError("A linearity test needs a model with at least two regimes.")
    rows = {}
    for pair in itertools.combinations(range(1, regimes + 1), 2):
        statistic, arguments = test(*pair)
        tasks = [
            (*arguments, min(_BATCH, n_boot - start), np.random.default_rng([seed, *pair, start]))
            for start in range(0, n_boot, _BATCH)
        ]
        name = "{}v{}".format(*pair)
        parts = run_all(replicates, tasks, n_jobs=n_jobs, label=name, progressbar=progressbar)
        drawn = np.concatenate(parts)
        # The observed series counts as one replicate, so p is never zero.
        rows[name] = statistic, (1 + (drawn >= statistic).sum()) / (1 + np.isfinite(drawn).sum())
    return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "p_value"])
