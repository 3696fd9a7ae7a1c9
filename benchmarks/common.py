"""What the benchmarks share: timing, and printing Markdown."""

import os
import platform
import statistics
import time
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from tests import reference

RESULTS = Path(__file__).resolve().parents[1] / "out" / "benchmarks"


def have_reference():
    """Some series may not be bundled. They are read from beside the checkout, where present."""
    if not reference.FOLDER.is_dir():
        print("Skipped: this needs the reference data in ../shared/reference.")
    return reference.FOLDER.is_dir()


def seconds(function, calls=1):
    start = time.perf_counter()
    for _ in range(calls):
        function()
    return (time.perf_counter() - start) / calls


def median_seconds(function, runs=5, calls=1):
    function()  # compiling and importing are measured elsewhere
    return statistics.median(seconds(function, calls) for _ in range(runs))


def side_by_side(*sides, runs, calls=None):
    """Median seconds of each. They take turns, so that a busy spell slows all."""
    turns = list(zip(sides, calls or [1] * len(sides), strict=True))
    rounds = [[seconds(*turn) for turn in turns] for _ in range(runs + 1)]
    return [statistics.median(side) for side in zip(*rounds[1:], strict=True)]


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    cpu = next((line.split(": ")[1] for line in lines if "model name" in line), platform.machine())
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("pymc", "nutpie", "numba", "statsmodels")
    )
    return f"{os.cpu_count()} cores of {cpu}; Python {platform.python_version()}, {packages}"


def report(name, rows):
    """Print a Markdown table, and keep a copy under out/benchmarks."""
    table = pd.DataFrame(rows).astype(str)
    lines = [list(table), ["---"] * table.shape[1], *table.to_numpy()]
    text = "\n".join(f"| {' | '.join(line)} |" for line in lines) + f"\n\n{machine()}\n"
    RESULTS.mkdir(parents=True, exist_ok=True)
    (RESULTS / f"{name}.md").write_text(text)
    print(text, flush=True)
