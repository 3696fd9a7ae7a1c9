"""Breaks and restricted chains. Usage: python -m benchmarks.breaks

The first table times `stats.breaks`, and where ruptures is installed, its exact search beside it.
The second counts how often the MLE misses the best known maximum, as in `benchmarks.search`.
"""

import importlib.util
import time
import tracemalloc
from dataclasses import replace

import numpy as np

import bayes_regime as br
from bayes_regime.core.problem import pose
from bayes_regime.msar.mle import local_optima
from bayes_regime.series.observations import observe
from benchmarks import search
from benchmarks.common import report

CASES, EFFORT = 24, 5


def timed(function):
    start = time.process_time()
    return function(), time.process_time() - start


def dating(rows):
    y = np.random.default_rng(0).normal(size=rows) + np.repeat([0, 1, 0, 2], rows // 4)
    table, seconds = timed(lambda: br.stats.breaks(y))
    tracemalloc.start()
    br.stats.breaks(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    row = {"rows": rows, "CPU seconds": f"{seconds:.3f}", "peak MB": f"{peak / 1e6:.1f}"}
    if not importlib.util.find_spec("ruptures"):
        return row
    import ruptures

    peer = ruptures.KernelCPD("linear", min_size=int(0.15 * rows))
    ends, theirs = timed(lambda: peer.fit(y).predict(5))
    same = ends[:-1] == table.loc[5, "dates"]
    return row | {"ruptures / ours": f"{theirs / seconds:.1f}", "same dates": same}


def with_breaks(regimes, seed):
    """Breaks anywhere, 10 rows or more apart, of about 1.5 sigmas."""
    rng, rows = np.random.default_rng([regimes, seed]), 200
    switching, form = search.SWITCHING[seed % 4], ("mean", "intercept")[seed // 4 % 2]
    order = 1 if "ar" in switching else int(rng.integers(2))
    lengths = 10 + rng.multinomial(rows - 10 * regimes, rng.dirichlet(np.ones(regimes)))
    every = {
        "level": rng.normal(0, 1.5, regimes).cumsum(),
        "sigma": rng.lognormal(0, 0.35, regimes),
        "ar": rng.uniform(-0.1, 0.7, (regimes, order)),
    }
    truth = {name: value if name in switching else value[0] for name, value in every.items()}
    level, sigma, ar = (np.broadcast_to(truth[name], x.shape) for name, x in every.items())
    y, past = [], np.zeros(order)
    for k in np.repeat(range(regimes), lengths):
        y.append(level[k] + ar[k] @ past + sigma[k] * rng.normal())
        past = np.r_[y[-1] - level[k] * (form == "mean"), past][:order]
    leave = np.r_[1 / lengths[:-1], 0]
    truth["transition"] = np.diag(1 - leave) + np.diag(leave[:-1], 1)
    options = {"order": order, "form": form, "switching": switching, "transition": "breaks"}
    return br.MSAR(regimes=regimes, **options), np.array(y), truth


def with_zeros(regimes, seed):
    """A series from a free chain, under one that may move only to a neighbour."""
    model, y, truth = search.world(regimes, seed)
    near = np.abs(np.subtract.outer(range(regimes), range(regimes))) <= 1
    truth["transition"] *= near / (truth["transition"] * near).sum(axis=1, keepdims=True)
    return replace(model, transition=np.where(near, np.nan, 0)), y, truth


def shortfall(model, y, truth):
    problem = pose(model, observe(y))
    parts = problem.model, problem.sample
    found, seconds = timed(lambda: local_optima(*parts)[0].merit)
    rivals = local_optima(*parts, effort=EFFORT)
    rivals += local_optima(*parts, problem.parameters.space.pack(truth))
    return max(found, *(optimum.merit for optimum in rivals)) - found, seconds


def misses(world, regimes, first=0):
    gaps, seconds = np.transpose([shortfall(*world(regimes, first + i)) for i in range(CASES)])
    return {
        "chain": world.__name__.removeprefix("with_"),
        "regimes": regimes,
        "misses": f"{(gaps > search.MISS).sum()} of {CASES}",
        "worst shortfall": f"{gaps.max():.2f}",
        "median CPU seconds": f"{np.median(seconds):.2f}",
    }


if __name__ == "__main__":
    report("dating", [dating(rows) for rows in (1_000, 10_000, 40_000)])
    worlds = [(with_breaks, 2), (with_breaks, 3), (with_breaks, 5), (with_zeros, 3)]
    report("restricted_search", [misses(*world, first=1000) for world in worlds])
