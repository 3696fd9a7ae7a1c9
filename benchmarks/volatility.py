"""Stochastic volatility and Student-t errors. Usage: python -m benchmarks.volatility [TABLE...]

The tables are ``sampling``, ``size``, ``closeness``, ``fall`` and ``forecasts``. Time is CPU time.
"""

import sys
import time
import tracemalloc
import warnings
from itertools import islice

import numpy as np
import pandas as pd
from scipy import special, stats

import bayes_regime as br
from bayes_regime.core.problem import pose
from bayes_regime.results.fit import solution_of
from bayes_regime.series.observations import observe
from bayes_regime.tvp.doubts import shifts
from benchmarks.common import have_reference, report
from tests import reference
from tests.tvp import volatile

PLAIN = br.TVP(intercept=False, volatility="stochastic")
SV, T = {"volatility": "stochastic"}, {"errors": "student"}
QUIET = {"cores": 1, "progressbar": False}
BRIEF = QUIET | {"chains": 1, "draws": 200, "tune": 150}


def cpu(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def by_hand(y, centred):
    """As it is usually written, with the path of h sampled, and under our default priors."""
    import pymc as pm
    import pytensor

    with pm.Model() as model:
        sigma = pm.HalfStudentT("sigma", nu=3, sigma=np.sqrt(np.mean(y**2)))
        phi, step = (
            pm.Beta("volatility_persistence", 6, 1.3),
            pm.HalfNormal("volatility_sigma", 0.5),
        )
        spread = step / pm.math.sqrt(1 - phi**2)
        if centred:
            first = pm.Normal.dist(0, spread)
            h = pm.AR("h", phi[None], sigma=step, init_dist=first, shape=len(y))
        else:
            v = pm.Normal("v", shape=len(y))
            later = pytensor.scan(
                lambda shock, h, phi: phi * h + shock, step * v[1:], spread * v[0], phi
            )[0]
            h = pm.math.concatenate([spread * v[:1], later])
        pm.Normal("y", 0, sigma * pm.math.exp(h / 2), observed=y)
    return model


def sampling():
    """All of our `fit` is timed, at its defaults; of the peers, only the sampling."""
    import arviz as az
    import nutpie

    y = volatile.pound()
    PLAIN.fit(y[:100], **BRIEF)
    fit, seconds = cpu(PLAIN.fit, y, random_seed=1, **QUIET)
    names = list(fit.params)
    runs = [("bayes_regime", fit.idata, seconds)]
    for name, centred in ("PyMC, centred", True), ("PyMC, not centred", False):
        compiled = nutpie.compile_pymc_model(by_hand(y, centred), var_names=names)
        runs.append(
            (name, *cpu(nutpie.sample, compiled, chains=4, cores=1, seed=1, progress_bar=False))
        )
    for name, trace, seconds in runs:
        ess = min(az.ess(trace, var_names=names)[n].item() for n in names)
        yield {
            "sampler": name,
            "seconds": f"{seconds:.1f}",
            "lowest ESS": f"{ess:.0f}",
            "highest R-hat": f"{max(az.rhat(trace, var_names=names)[n].item() for n in names):.3f}",
            "divergences": trace.sample_stats["diverging"].sum().item(),
            "ESS a second": f"{ess / seconds:.1f}",
            "means": ", ".join(f"{trace.posterior[n].mean().item():.3f}" for n in names),
        }


def size():
    y = volatile.returns(np.random.default_rng(0), 10_000, persistence=0.97, step=0.2)
    theta = np.array([1, 0.97, 0.2])
    PLAIN.fit(y[:100], **BRIEF).volatility()
    for rows in (1000, 3000, 10_000):
        gradient = pose(PLAIN, observe(y[:rows])).likelihood.value_and_gradient
        each = min(cpu(gradient, theta)[1] for _ in range(50))
        mle, seconds = (
            cpu(PLAIN.fit, y[:rows], method="mle")[1],
            cpu(PLAIN.fit, y[:rows], **BRIEF)[1],
        )
        tracemalloc.start()
        PLAIN.fit(y[:rows], method="mle", draws=200).volatility()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {
            "rows": rows,
            "gradient, ms": f"{1000 * each:.2f}",
            "MLE, s": f"{mle:.2f}",
            "350 NUTS draws, s": f"{seconds:.1f}",
            "peak MB, MLE and `volatility()`": f"{peak / 1e6:.0f}",
        }


def _scenes(rng, rows=200):
    """name: (options, y, exog)"""
    noise, tails = volatile.returns(rng, rows), rng.standard_t(4, rows)
    walk, x = rng.normal(size=rows).cumsum(), rng.normal(size=(rows, 1))
    return {
        "volatility, constant mean": (SV | {"constant": "intercept"}, noise, None),
        "volatility, level with steps of 0.1": (SV, 0.1 * walk + noise, None),
        "volatility, level with steps of 0.5": (SV, 0.5 * walk + noise, None),
        "volatility, fivefold fall, a regressor": (SV, *volatile.fall(rng, rows)),
        "t(4), level with steps of 0.1, a regressor": (T, 0.1 * walk + x[:, 0] + tails, x),
        "t(4), level with steps of 0.5": (T, 0.5 * walk + tails, None),
        "t(4), level that jumps by 10": (T, 10.0 * (np.arange(rows) > rows / 2) + tails, None),
    }


def closeness(series=20):
    """At the MLE: the log-likelihood against a particle filter's, and the exact Newton step."""
    found = []
    for seed in range(series):
        rng = np.random.default_rng(seed)
        for name, (options, y, exog) in _scenes(rng).items():
            fit = br.TVP(**options).fit(y, exog, method="mle")
            problem, x = (
                solution_of(fit).problem,
                np.c_[np.ones(len(y)), *[exog] * (exog is not None)],
            )
            exact = volatile.particle_filter(y, x, fit.params, rng, 3000)[0]
            theta, root = problem.estimator.estimate.theta, problem.estimator.estimate.theta_root
            shift = list(islice(shifts(problem.process, theta, root @ root.T), 15))[-1][0]
            warned = any("approximation" in str(warning) for warning in fit.warnings)
            found.append((name, abs(fit.loglik - exact), np.abs(shift).max(), warned))
    for name, own in pd.DataFrame(found).groupby(0, sort=False):
        yield {
            "series": name,
            "error in `loglik`": f"{own[1].median():.2f} ({own[1].quantile(0.9):.2f})",
            "worst estimate, in s.e.": f"{own[2].median():.2f} ({own[2].quantile(0.9):.2f})",
            "warned": f"{own[3].sum()} of {len(own)}",
        }


def fall(series=12):
    """Posterior means, averaged over series whose coefficients are constant."""
    for name, noise, options in (
        ("falls from 5 to 1", (5, 1), SV),
        ("falls from 5 to 1", (5, 1), {}),
        ("stays at 5", (5, 5), SV),
        ("stays at 1", (1, 1), SV),
    ):
        found = []
        for seed in range(series):
            y, x = volatile.fall(np.random.default_rng(seed), 300, *noise)
            fit = br.TVP(**options).fit(y, x, random_seed=seed, **BRIEF)
            scale, paths = fit.volatility()["mean"], fit.coefficients().xs("mean", axis=1, level=1)
            halves = scale.iloc[:140].mean(), scale.iloc[160:].mean()
            found.append([*halves, *fit.params["state_sigma"], paths.std().mean()])
        columns = ["scale before", "scale after", "intercept's drift", "slope's drift", "paths' sd"]
        means = (f"{x:.3f}" for x in np.mean(found, axis=0))
        row = {"noise": name, "`volatility`": options.get("volatility", "constant")}
        yield row | dict(zip(columns, means, strict=True))


def _garch(past, new):
    """By new row: the log density, and the distribution function."""
    from arch import arch_model

    fit = arch_model(np.r_[past, new], dist="t").fit(last_obs=len(past), disp="off")
    mu, omega, alpha, beta, nu = fit.params
    variance, errors = [fit.conditional_volatility[len(past) - 1] ** 2], np.r_[past[-1], new] - mu
    for error in errors[:-1]:
        variance.append(omega + alpha * error**2 + beta * variance[-1])
    ahead = stats.t(nu, mu, np.sqrt(np.array(variance[1:]) * (nu - 2) / nu))
    return ahead.logpdf(new), ahead.cdf(new)


def _ours(options, method):
    def ahead(past, new):
        model = br.TVP(constant="intercept", **options)
        solution = solution_of(model.fit(past, method=method, random_seed=1, **BRIEF).update(new))
        z = np.r_[past, new][1:]
        density = solution.average(lambda step: np.exp(step.log_density))
        below = solution.average(lambda step: special.ndtr(step.normal_score(z)))
        return np.log(density[-len(new) :]), below[-len(new) :]

    return ahead


def forecasts():
    """One step ahead over each series' last 1,000 days, refitted every 250 on the previous 900."""
    rates = reference.table("usd_fx_daily")
    series = {name[:3].upper(): 100 * np.log(rates[name].dropna()).diff() for name in rates}
    series |= {"DEM/GBP": reference.table("dem2gbp")["ret"], "SMI": reference.table("smi")["ret"]}
    for name, ahead in {
        "GARCH(1,1), t errors (`arch`)": _garch,
        "volatility and t errors, Bayes": _ours(SV | T, "bayes"),
        "volatility, Bayes": _ours(SV, "bayes"),
        "volatility and t errors, MLE": _ours(SV | T, "mle"),
        "volatility, MLE": _ours(SV, "mle"),
    }.items():
        row, below = {"model": name}, []
        for label, y in series.items():
            y = y.to_numpy()[-1900:]
            parts = np.hstack(
                [ahead(y[t - 900 : t], y[t : t + 250]) for t in range(900, 1900, 250)]
            )
            row[label], below = f"{parts[0].mean():.4f}", np.r_[below, parts[1]]
        for rate in (0.01, 0.05):
            test = stats.binomtest(int((below < rate).sum()), len(below), rate)
            row[f"below the {rate:.0%} quantile"] = f"{test.statistic:.2%} (p = {test.pvalue:.2f})"
        yield row


TABLES = {table.__name__: table for table in (sampling, size, closeness, fall, forecasts)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", br.RegimeWarning)
    for name in sys.argv[1:] or TABLES:
        if name not in ("sampling", "forecasts") or have_reference():
            report(f"volatility_{name}", list(TABLES[name]()))
