"""A cell is one experiment, repeated over seeds. Batches are kept on disk, so a run resumes."""

import os
import re
import zlib
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd

from bayes_regime.files import replacing
from benchmarks.common import RESULTS

CACHE = Path(os.environ.get("CALIBRATION_CACHE", RESULTS / "calibration"))
JOBS = int(os.environ.get("CALIBRATION_JOBS", -1))
CONDITIONS = ("clean", "outlier", "gaps", "season", "near unit root", "60 rows")
ALLOWED = {"coverage": (0.85, 1.0), "size": (0.025, 0.08), "false alarms": (0.0, 0.05)}
_BATCH = 20


class Finding(NamedTuple):
    model: str  # a family, or "stats"
    quantity: str
    method: str  # "bayes", "mle", or "" for a plain test
    condition: str
    kind: str  # a key of ALLOWED: the coverage of a 90% interval, the size of a 5% test, ...
    rate: float
    error: float  # its Monte Carlo standard error
    exception: str = ""  # why it need not hold; the library's own result must say so too

    @property
    def holds(self):
        low, high = ALLOWED[self.kind]
        return low - 2 * self.error <= self.rate <= high + 2 * self.error


def measure(group, cell, one, size):
    """A row of ``one(seed)``, which is a dict, for each of ``size`` seeds of this cell's own."""
    folder = CACHE / _slug(group) / _slug(cell)
    folder.mkdir(parents=True, exist_ok=True)
    first = zlib.crc32(f"{group}/{cell}".encode()) * 100_000
    batches = {
        folder / f"{start}-{min(start + _BATCH, size)}.pkl": range(size)[start : start + _BATCH]
        for start in range(0, size, _BATCH)
    }
    joblib.Parallel(JOBS)(
        joblib.delayed(_run)(one, [first + i for i in seeds], path)
        for path, seeds in batches.items()
        if not path.exists()
    )
    return pd.concat(map(pd.read_pickle, batches), ignore_index=True)


def rate(values):
    """The mean over series, and its standard error."""
    values = pd.Series(values, dtype=float).dropna()
    return values.mean(), values.std() / np.sqrt(len(values))


def _run(one, seeds, path):
    table = pd.DataFrame([one(seed) for seed in seeds])
    with replacing(path) as temporary:
        table.to_pickle(temporary)


def _slug(text):
    return re.sub(r"\W+", "-", text.lower()).strip("-")
