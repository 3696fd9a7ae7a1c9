"""Time and memory at size: many series, long series, a whole study, and starting up.

Usage: python -m benchmarks.scaling
"""

import json
import resource
import subprocess
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd

import bayes_regime as br
from bayes_regime.core.problem import pose
from benchmarks.common import median_seconds, report, seconds

CHAIN = {
    "level": [-1, 2],
    "ar": [0.4],
    "sigma": [0.5, 1.5],
    "transition": [[0.95, 0.05], [0.15, 0.85]],
}
FAMILIES = {
    "MSAR": (br.MSAR(), CHAIN),
    "SETAR": (
        br.SETAR(delay=1),
        {"level": [0.8, -0.6], "ar": [[0.5], [-0.3]], "sigma": 0.5, "threshold": [0.2]},
    ),
    "TVP": (br.TVP(), {"sigma": 1, "state_sigma": [0.3]}),
}


def simulated(family, rows, seed=0):
    model, params = FAMILIES[family]
    return model.simulate(rows, params, random_seed=seed)["y"]


def monthly(values):
    return values.set_axis(pd.date_range("2000-01-01", periods=len(values), freq="MS"))


def growth():
    """From the raw series to the likelihood that NUTS sees, and its gradient."""
    from bayes_regime.series.observations import observe

    for family, (model, params) in FAMILIES.items():
        line = {"family": family}
        for rows in (2_000, 20_000, 200_000):
            y = simulated(family, rows)

            def evaluate(model=model, y=y, params=params):
                problem = pose(model, observe(y))
                theta = problem.parameters.sampled.pack(
                    {k: np.array(v, float) for k, v in params.items()}
                )
                return problem.likelihood.value_and_gradient(theta)

            elapsed = median_seconds(evaluate)
            tracemalloc.start()  # it sees NumPy's arrays and Numba's
            evaluate()
            line[f"{rows:,} rows"] = (
                f"{1e3 * elapsed:.3g} ms, {tracemalloc.get_traced_memory()[1] / 1e6:.3g} MB"
            )
            tracemalloc.stop()
        yield line


def long_fit(family):
    """Run in a process of its own, so that the peak is this fit's."""
    y, start = simulated(family, 20_000), time.perf_counter()
    fit = FAMILIES[family][0].fit(y, random_seed=1, progressbar=False)
    fit.forecast(12, random_seed=1), fit.idata, fit.fitted()
    print(
        json.dumps(
            [time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6]
        )
    )


def whole_jobs():
    def command(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], stdout=subprocess.PIPE, check=True
        ).stdout

    # First, while this process is small: a child's recorded peak starts from its parent's.
    for family in FAMILIES:
        elapsed, peak = json.loads(command("-m", "benchmarks.scaling", family))
        yield (
            f"{family}, 20,000 rows: Bayesian fit, forecast and fitted values",
            f"{elapsed:.0f} s, {peak:.2f} GB",
        )

    starts = {
        "`import bayes_regime`": ["-c", "import bayes_regime"],
        "`bayes-regime --help`": ["-m", "bayes_regime", "--help"],
        "`bayes-regime read` on a small CSV": [
            "-m",
            "bayes_regime",
            "read",
            "bayes_regime/datasets/nile.csv",
        ],
    }
    for work, arguments in starts.items():
        yield work, f"{median_seconds(lambda a=arguments: command(*a)):.2f} s"

    season = np.resize(np.sin(np.arange(12) * np.pi / 6), 300)
    y = monthly(simulated("MSAR", 300) + season)
    for method in ("bayes", "mle"):
        elapsed = median_seconds(
            lambda m=method: br.analyze(y, method=m, random_seed=1, progressbar=False), 3
        )
        yield f'`analyze`, 300 monthly rows, `method="{method}"`', f"{elapsed:.1f} s"

    data, done = monthly(pd.DataFrame({i: simulated("MSAR", 200, i) for i in range(1000)})), []
    elapsed = seconds(
        lambda: done.append(br.forecast_many(br.MSAR(), data, horizon=12, n_jobs=-1, random_seed=1))
    )
    yield (
        "`forecast_many`, 1,000 series of 200 rows, `MSAR()` by MLE",
        f"{elapsed:.0f} s, {len(done[0].failures)} failed",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.RegimeWarning)  # only time and memory are measured
    if sys.argv[1:]:
        long_fit(sys.argv[1])
    else:
        report("jobs", pd.DataFrame(whole_jobs(), columns=["work", "measured"]))
        report("growth", list(growth()))
