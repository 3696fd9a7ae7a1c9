"""How often the default MSAR search misses the maximum that ten times the starts find.

    python -m benchmarks.search [first seed]

A miss is a log-likelihood more than 0.1 below the best known, once both have paid for any regime
that fits a handful of rows exactly. The best known is that of ten times the starts, followed by
moves of their own, or of a climb from the true parameters.
The worlds share no code with the library.
"""

import sys
import time

import numpy as np

import bayes_regime as br
from bayes_regime.core.problem import pose
from bayes_regime.msar.mle import local_optima
from bayes_regime.series.observations import observe
from benchmarks.common import report

CASES, MISS, EFFORT = 40, 0.1, 10
SWITCHING = [("level", "sigma"), ("level",), ("level", "sigma"), ("level", "ar", "sigma")]


def world(regimes, seed):
    """A model, a series from it, and its parameters. Levels lie 1 to 3.5 sigmas apart."""
    rng = np.random.default_rng([regimes, seed])
    switching, form = SWITCHING[seed % 4], ("mean", "intercept")[seed // 4 % 2]
    order = 1 if "ar" in switching else int(rng.integers(0, 2 if form == "mean" else 3))
    rows = int(rng.integers(120, 221))

    def each(name, values):
        return values if name in switching else values[[0] * regimes]

    level = np.cumsum(rng.uniform(1, 3.5, regimes))
    level -= level.mean()
    sigma = each("sigma", rng.lognormal(0, 0.35, regimes))
    ar = each("ar", rng.uniform(-0.1, 0.6, (regimes, order)) / np.arange(1, order + 1) ** 2)
    stay = rng.uniform(0.8, 0.96, regimes)
    leave = rng.dirichlet(np.full(regimes - 1, 2.0), regimes) * (1 - stay[:, None])
    p = np.array([np.insert(row, k, stay[k]) for k, row in enumerate(leave)])
    y, past, k = [], np.zeros(order), 0
    for _ in range(rows + 50):
        k = rng.choice(regimes, p=p[k])
        y.append(level[k] + ar[k] @ past + sigma[k] * rng.normal())
        past = np.r_[y[-1] - level[k] * (form == "mean"), past][:order]
    truth = {"level": level, "ar": ar, "sigma": sigma}
    truth = {name: value if name in switching else value[0] for name, value in truth.items()}
    model = br.MSAR(regimes=regimes, order=order, form=form, switching=switching)
    return model, np.array(y[50:]), truth | {"transition": p}


def shortfall(regimes, seed):
    """How far the default falls below the best known, and its CPU seconds."""
    model, y, truth = world(regimes, seed)
    problem = pose(model, observe(y))
    start = time.process_time()
    found = local_optima(problem.model, problem.sample)[0].merit
    seconds = time.process_time() - start
    rivals = local_optima(problem.model, problem.sample, effort=EFFORT)
    rivals += local_optima(problem.model, problem.sample, problem.parameters.space.pack(truth))
    return max(found, *(optimum.merit for optimum in rivals)) - found, seconds


def main(first=3000):
    rows = []
    for regimes in (3, 4):
        gaps, seconds = np.transpose([shortfall(regimes, first + i) for i in range(CASES)])
        rows.append(
            {
                "regimes": regimes,
                "misses": f"{(gaps > MISS).sum()} of {CASES}",
                "worst shortfall": f"{gaps.max():.2f}",
                "median CPU seconds": f"{np.median(seconds):.2f}",
            }
        )
    report("search", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
