"""MSVAR beside its peers, at size, and against the NBER's recessions. Times are CPU time.

Usage: python -m benchmarks.msvar [sampling] [mle] [growth] [recessions]
"""

import itertools
import logging
import statistics
import sys
import time
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import bayes_regime as br
from bayes_regime.msvar.mle import MSVARStarts
from bayes_regime.results.fit import solution_of
from benchmarks.common import have_reference, report
from benchmarks.peers import sticky
from tests.msvar import plain
from tests.msvar.test_reference import growth

SETTINGS = {"draws": 1000, "tune": 500, "target_accept": 0.95, "chains": 2, "cores": 1}
RECESSIONS = {  # the NBER's peaks and troughs
    "1960-04": "1961-02",
    "1969-12": "1970-11",
    "1973-11": "1975-03",
    "1980-01": "1980-07",
    "1981-07": "1982-11",
    "1990-07": "1991-03",
    "2001-03": "2001-11",
    "2007-12": "2009-06",
}


def timed(function):
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def scan_msvar(y, order, start):
    """Two regimes, with the densities outside the scan and a scaled recursion inside it."""
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    size, now = y.shape[1], y[order:]
    lags = np.hstack([y[order - i : -i] for i in range(1, order + 1)])
    with pm.Model() as model:
        level = pm.Normal("level", 0, 2, shape=(2, size), initval=start["level"])
        ar = pm.Normal("ar", 0, 0.5, shape=(size, order * size))
        p = pm.Dirichlet("transition", sticky(2), shape=(2, 2))
        left, logs = now - lags @ ar.T, []
        for k in range(2):
            scales = pm.LogNormal.dist(0, 1, shape=size)
            packed = pm.LKJCholeskyCov(f"root{k}", 1, size, scales, compute_corr=False)
            root = pm.expand_packed_triangular(size, packed)
            logs.append(pm.logp(pm.MvNormal.dist(level[k], chol=root), left))
        logs = pt.stack(logs, axis=1)
        peak = pytensor.gradient.disconnected_grad(logs.max(axis=1))

        def step(density, before, p):
            joint = density * before
            return (joint / joint.sum()) @ p, joint.sum()

        share = pt.stack([p[1, 0], p[0, 1]]) / (p[1, 0] + p[0, 1])
        densities = pt.exp(logs - peak[:, None])
        _, totals = pytensor.scan(step, [densities], [share, None], [p], return_updates=False)
        pm.Potential("likelihood", pt.log(totals).sum() + peak.sum())
    return model


def sampling():
    """Three series, two lags, two regimes and 250 rows, under the same priors."""
    import arviz as az
    import nutpie
    import xarray as xr

    y = plain.simulate(250)[0]
    priors = {"level": br.Prior("Normal", mu=0, sigma=2), "ar": br.Prior("Normal", mu=0, sigma=0.5)}
    model = br.MSVAR(order=2, priors=priors | {"sigma": br.Prior("LogNormal", mu=0, sigma=1)})
    model.fit(y, draws=50, tune=50, chains=1, progressbar=False)  # compiling is not timed
    scan = scan_msvar(y.to_numpy(), 2, plain.PARAMS)
    names = [variable.name for variable in scan.free_RVs]
    compiled = nutpie.compile_pymc_model(scan, var_names=names, jitter_rvs={scan["ar"]})
    for seed in (1, 2, 3):
        ours, fit = timed(lambda s=seed: model.fit(y, **SETTINGS, random_seed=s, progressbar=False))
        theirs, trace = timed(
            lambda s=seed: nutpie.sample(compiled, **SETTINGS, seed=s, progress_bar=False)
        )
        draws = xr.Dataset({name: trace.posterior[name] for name in names})
        least = fit.summary()["ess_bulk"].min(), min(v.min().item() for v in az.ess(draws).values())
        stays = fit.params["transition"][0, 0], draws["transition"][..., 0, 0].mean().item()
        yield {
            "seed": seed,
            "ours, the whole fit": f"{ours:.1f} s, ESS {least[0]:.0f}",
            "scan, sampling alone": f"{theirs:.1f} s, ESS {least[1]:.0f}",
            "transition[0, 0]": "{:.3f} and {:.3f}".format(*stays),
            "ratio of ESS per second": f"{least[0] / ours / (least[1] / theirs):.1f}",
        }


def mle():
    """hmmlearn gets as many starts, and stops at its own looser default tolerance."""
    from hmmlearn.hmm import GaussianHMM

    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    cases = {"simulated": plain.simulate(1000)[0]} | (
        {"US macro": growth()} if have_reference() else {}
    )
    for name, y in cases.items():
        model = br.MSVAR(order=0)
        fit = model.fit(y, method="mle")
        starts = len(list(MSVARStarts(model, solution_of(fit).problem.sample).fresh(12)))

        def peer(kind, values=y.to_numpy(), starts=starts):  # noqa: B008
            options = {"covars_prior": 0, "n_iter": 500, "implementation": kind}
            each = (GaussianHMM(2, "full", random_state=s, **options) for s in range(starts))
            return max(hmm.fit(values).monitor_.history[-1] for hmm in each)

        ours = statistics.median(timed(lambda y=y: model.fit(y, method="mle"))[0] for _ in range(5))  # noqa: B023
        theirs, best = min(timed(lambda k=kind: peer(k)) for kind in ("log", "scaling", "scaling"))
        # hmmlearn estimates the first row's regime, and so puts it in one of them for sure.
        free = replace(model, initial=[1, 0]).fit(y, method="mle").loglik
        yield {
            "data": f"{name}, {len(y):,} rows of 3",
            "starts": starts,
            "ours": f"{ours:.2f} s",
            "hmmlearn": f"{theirs:.2f} s",
            "ratio": f"{theirs / ours:.1f}",
            "maxima, with a free start": f"{free:.2f} and {best:.2f}",
        }


def at_size():
    model = br.MSVAR()
    for rows in (2_000, 2_000, 20_000, 200_000):  # the first run compiles
        y = model.simulate(rows, plain.PARAMS, random_seed=0).drop(columns="regime")

        def evaluate(y=y):
            problem = solution_of(model.fix(y, plain.PARAMS)).problem
            theta = problem.parameters.space.pack(problem.parameters.unnamed(plain.PARAMS))
            return problem.likelihood.value_and_gradient(theta)

        once = statistics.median(timed(evaluate)[0] for _ in range(3))
        tracemalloc.start()  # it sees NumPy's arrays and Numba's
        evaluate()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        whole = timed(lambda y=y: model.fit(y, method="mle"))[0]
        yield {
            "rows": f"{rows:,}",
            "from the table to one gradient": f"{1e3 * once:.3g} ms, {peak / 1e6:.3g} MB",
            "the MLE": f"{whole:.2f} s",
        }


def recessions():
    """Brier scores of the filtered probability of the regime in which production grows least."""
    y = growth()
    months = y.index[2:].to_period("M")
    truth = np.any([(months > peak) & (months <= end) for peak, end in RECESSIONS.items()], axis=0)
    for order, errors, scales in itertools.product((0, 1), ("normal", "student"), (True, False)):
        common = {"order": order, "errors": errors}
        joint = br.MSVAR(**common, switching=["level", "covariance"][: 1 + scales])
        single = br.MSAR(**common, form="intercept", switching=["level", "sigma"][: 1 + scales])
        scores = {"MSVAR": brier(joint, y, truth), "MSAR": brier(single, y.iloc[:, 0], truth)}
        yield common | {"switching": " and ".join(joint.switching)} | scores
    print(f"A constant probability scores {truth.var():.3f}, on {len(truth)} months.")


def brier(model, y, truth):
    """With a star if the fit warns of its regimes."""
    options = {"draws": 500, "tune": 300, "chains": 2, "cores": 1, "progressbar": False}
    fit = model.fit(y, **options, random_seed=1)
    low = fit.params["level"].reshape(2, -1)[:, 0].argmin()
    chance = fit.regime_probabilities("filtered")[low].iloc[-len(truth) :]
    warned = any(not isinstance(warning, br.ConvergenceWarning) for warning in fit.warnings)
    score, r_hat = np.mean((chance - truth) ** 2), fit.summary()["r_hat"].max()
    return f"{score:.3f}{'*' * warned} (R-hat {r_hat:.2f})"


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.RegimeWarning)
    parts = {
        "sampling": sampling,
        "mle": mle,
        "growth": lambda: list(at_size())[1:],
        "recessions": recessions,
    }
    for part in sys.argv[1:] or parts:
        if part != "recessions" or have_reference():
            report(f"msvar_{part}", pd.DataFrame(parts[part]()))
