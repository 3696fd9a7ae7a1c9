"""Each kind of work beside its peer, in one run, as the median of several timings.

Usage: python -m benchmarks.speed [PART...], where the parts are the keys of PARTS.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np
import statsmodels.api as sm

import bayes_regime as br
from benchmarks import peers
from benchmarks.common import have_reference, median_seconds, report, seconds, side_by_side
from benchmarks.sampling import money

RUNS = 3
HAMILTON = br.MSAR(order=4, switching="level")


def row(work, peer, ours, theirs, unit="s"):
    ratio = theirs / ours if unit == "s" else ours / theirs
    shown = {
        "ours": f"{ours:.3g} {unit}",
        "peer's": f"{theirs:.3g} {unit}",
        "ratio": f"{ratio:.1f}x",
    }
    return {"work": work, "peer": peer, **shown}


def hamilton_mle():
    y = br.datasets.load("us_gnp")["growth"]
    theirs = sm.tsa.MarkovAutoregression(y.to_numpy(), 2, 4, switching_ar=False)
    fit, results = HAMILTON.fit(y, method="mle"), []
    fitting, summarising, slow = side_by_side(
        lambda: HAMILTON.fit(y, method="mle"),
        lambda: HAMILTON.fit(y, method="mle").summary(),
        lambda: results.append(theirs.fit(search_reps=20)),
        runs=101,  # the peer's starts are random, and its time varies tenfold with them
    )
    assert fit.loglik >= max(result.llf for result in results) - 1e-6
    likelihood, theta = fit._problem.likelihood, fit._problem.estimator.estimate.theta
    ours, score = side_by_side(
        lambda: likelihood.value_and_gradient(theta),
        lambda: theirs.score(results[0].params),
        runs=15,
        calls=(2000, 15),
    )
    yield row(
        "Hamilton MS(2)-AR(4): log-likelihood and gradient", "statsmodels `score`", ours, score
    )
    peer = "statsmodels `fit(search_reps=20)`"
    yield row("the same: MLE from several starts, with standard errors", peer, fitting, slow)
    yield row("the same, and `summary()` with its resampled intervals", peer, summarising, slow)


def sample(case, side, seeds, cache):
    """The wall time of a new process, and what it reports for each seed."""
    environment = os.environ | {
        "NUMBA_CACHE_DIR": f"{cache}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor",
    }
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command, start = (
        [sys.executable, "-m", "benchmarks.sampling", case, side, *map(str, seeds)],
        time.perf_counter(),
    )
    printed = subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, check=True, text=True
    ).stdout
    elapsed = time.perf_counter() - start
    print(case, side, f"{elapsed:.1f} s", printed, file=sys.stderr)
    return elapsed, [json.loads(line) for line in printed.splitlines()]


def efficiency(work, peer, runs):
    sigma = [statistics.median(run["sigma"] for run in side) for side in runs]
    assert np.isclose(*sigma, rtol=0.03), "the two did not sample the same posterior"
    rates = (statistics.median(run["ess"] / run["seconds"] for run in side) for side in runs)
    return row(f"{work}: lowest ESS per second", peer, *rates, "/s")


def hamilton_bayes():
    walls, runs = {"ours": [], "peer": []}, ([], [])
    for seed in range(RUNS):  # the sides take turns, so that a busy spell slows both
        with tempfile.TemporaryDirectory() as cache:
            for _ in ("cold", "warm"):
                for side, times in walls.items():
                    elapsed, printed = sample("hamilton", side, [seed], f"{cache}/{side}")
                    times.append(elapsed)
            runs[1].extend(printed)
            # Our first fit in a process also imports ArviZ, so the second is the one to time.
            runs[0].append(sample("hamilton", "ours", [seed, seed], f"{cache}/ours")[1][1])
    cold, warm = ([statistics.median(times[i::2]) for times in walls.values()] for i in (0, 1))
    yield row("the same: Bayesian fit in a new process, caches warm", "`scan` + nutpie", *warm)
    yield row("the same: first ever, caches empty", "`scan` + nutpie", *cold)
    yield efficiency("the same", "`scan` + nutpie", runs)


def rates(case):
    with tempfile.TemporaryDirectory() as cache:
        return sample(case, "ours", range(RUNS + 1), cache)[1][1:], sample(
            case, "peer", range(RUNS), cache
        )[1]


def long_series():
    yield efficiency("3 regimes, order 1, 5,000 rows", "`scan` + nutpie", rates("long"))


def tvp_bayes():
    if have_reference():
        yield efficiency("TVP on the money data", "pymc-extras + nutpie", rates("money"))


def tvp_mle():
    if have_reference():
        y, x = money()
        theirs, results = peers.statsmodels_tvp(y.to_numpy(), sm.add_constant(x.to_numpy())), []
        quick, slow = side_by_side(
            lambda: br.TVP().fit(y, x, method="mle"),
            lambda: results.append(theirs.fit(disp=False, maxiter=500)),
            runs=51,
            calls=(5, 1),
        )
        reached = results[0].llf_obs[theirs.k_states :].sum()  # after the diffuse rows, as ours is
        assert br.TVP().fit(y, x, method="mle").loglik >= reached - 1e-6
        yield row(
            "TVP on the money data: MLE with standard errors",
            "statsmodels state space",
            quick,
            slow,
        )


def hansen():
    y = 2 * (np.sqrt(1 + br.datasets.load("sunspots")["sunspots"].to_numpy()) - 1)
    model, rng = br.SETAR(order=11, delay=2, trim=0.1), np.random.default_rng(0)
    assert np.isclose(
        model.linearity_test(y, n_boot=1).iloc[0, 0], peers.numpy_hansen(y, 11, 2, 0.1, 1, rng)[0]
    )
    quick = median_seconds(lambda: model.linearity_test(y, n_boot=1000, progressbar=False))
    slow = statistics.median(
        seconds(lambda: peers.numpy_hansen(y, 11, 2, 0.1, 1000, rng)) for _ in range(RUNS)
    )
    yield row(
        "Hansen's test on sunspots, 1,000 replicates",
        "NumPy least squares per candidate",
        quick,
        slow,
    )


PARTS = {
    part.__name__: part
    for part in (hamilton_mle, hamilton_bayes, long_series, tvp_bayes, tvp_mle, hansen)
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        if lines := list(PARTS[name]()):
            report(f"speed_{name}", lines)
