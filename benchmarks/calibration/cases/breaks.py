"""Breaks and restricted chains: ranks, the coverage of dates, and how many breaks are found."""

import warnings
from functools import partial

import numpy as np
from scipy.signal import lfilter

import bayes_regime as br
from benchmarks.calibration import truths, worlds
from benchmarks.calibration.cells import CONDITIONS, Finding, measure, rate
from benchmarks.calibration.intervals import QUIET, SHORT_RUN, covered
from benchmarks.calibration.sizes import SAID

BREAKS, ZEROS = "MSAR breaks", "MSAR zeros"
SIZES = {"mle": 200, "bayes": 100}
PRIORS = {
    "level": br.Prior("Normal", mu=0, sigma=2),
    "sigma": br.Prior("LogNormal", mu=-0.3, sigma=0.3),
}
ONWARD = np.array([[60, 2, 0], [0, 60, 2], [0, 0, 1]])
LADDER = np.array([[12, 2, 0], [2, 12, 2], [0, 2, 12]])
START = [0.6, 0.3, 0.1]


def _model(weights, **options):
    priors = PRIORS | {"transition": br.Prior("Dirichlet", a=weights)}
    return br.MSAR(regimes=3, order=0, priors=priors, **options)


def _world(weights, start, must_end, rng):
    """The model conditions on ending in the last regime, so the world tries until it does."""
    while True:
        level, sigma, p = rng.normal(0, 2, 3), rng.lognormal(-0.3, 0.3, 3), rng.gamma(weights)
        p /= p.sum(axis=1, keepdims=True)
        path = [rng.choice(3, p=start)]
        for _ in range(worlds.ROWS - 1):
            path.append(rng.choice(3, p=p[path[-1]]))
        if path[-1] == 2 or not must_end:
            break
    ahead = [np.full(worlds.FUTURES, path[-1])]
    for _ in range(worlds.HORIZON):
        ahead.append((rng.random((worlds.FUTURES, 1)) > p.cumsum(axis=1)[ahead[-1], :-1]).sum(1))
    y, futures = (rng.normal(level[k], sigma[k]) for k in (path, np.transpose(ahead[1:])))
    return worlds.World({"level": level, "sigma": sigma, "transition": p}, y, None, futures)


WORLDS = {
    BREAKS: (_model(ONWARD, transition="breaks"), partial(_world, ONWARD, [1, 0, 0], True)),
    ZEROS: (
        _model(LADDER, transition=np.where(LADDER, np.nan, 0), initial=START),
        partial(_world, LADDER, START, False),
    ),
}
DATA_SETS = {BREAKS: 200, ZEROS: 120}


def one_break(condition, rng, rows=200):
    """The mean shifts by 1.5 sigmas, and the noise grows, at a date in the middle 60% of rows."""
    rows, heavy = 60 if condition == "60 rows" else rows, condition == "outlier"
    ar = 0.95 if condition == "near unit root" else 0.4
    level, sigma, date = np.array([0, 1.5]), np.array([1, 1.3]), rng.integers(rows // 5, rows * 0.8)
    season = truths.SEASON * (condition == "season")

    def step(t, y):
        k, noise = int(t >= date), rng.standard_t(3, len(y)) if heavy else rng.normal(size=len(y))
        return (level[k] + season[t % 4] + ar * y + sigma[k] * noise,)

    (y,), futures = truths.unfold(step, (np.zeros(1),), rows)
    if heavy:
        y[rng.integers(10, rows - 10)] += 50 * y.std()
    if condition == "gaps":
        y[rng.choice(np.arange(1, rows - 1), rows // 10, replace=False)] = np.nan
    options = {"errors": "student" if heavy else "normal", "seasonal": 4 if season.any() else None}
    params = {"ar[1]": ar} | {f"level[{k}]": level[k] for k in (0, 1)}
    params |= {f"sigma[{k}]": sigma[k] for k in (0, 1)}
    return br.MSAR(form="intercept", transition="breaks", **options), y, [date], params, futures


def two_breaks(condition, rng, rows=200):
    """The mean rises by 1.5 sigmas, and then falls by 1."""
    dates = rng.integers([rows // 8, 5 * rows // 8], [3 * rows // 8, 7 * rows // 8])
    level = np.array([0, 1.5, 0.5])
    y = rng.normal(level[np.searchsorted(dates, np.arange(rows), side="right")])
    model = br.MSAR(regimes=3, order=0, switching="level", transition="breaks")
    params = {"sigma": 1} | {f"level[{k}]": level[k] for k in range(3)}
    return model, y, dates, params, rng.normal(level[-1], 1, (truths.FUTURES, truths.HORIZON))


def one_fit(truth, condition, method, seed):
    rng = np.random.default_rng(seed)
    model, y, dates, params, futures = truth(condition, rng)
    with warnings.catch_warnings(action="ignore", category=br.RegimeWarning):
        fit = model.fit(y, method=method, random_seed=rng, **SHORT_RUN[method], **QUIET)
        forecast = fit.forecast(truths.HORIZON, draws=1000, random_seed=rng)
    summary, (low, high) = fit.summary(), forecast.quantile([0.05, 0.95]).to_numpy().T
    inside = ((low <= futures) & (futures <= high)).mean(axis=0)
    row = {f"break date: {k}": x for k, x in covered(fit.break_dates(), np.array(dates)).items()}
    row |= {f"parameter: {name}": covered(summary.loc[name], x) for name, x in params.items()}
    row["said"] = any("miss more often" in str(warning) for warning in fit.warnings)
    return row | {f"forecast: step {step}": inside[step - 1] for step in (1, truths.HORIZON)}


def one_alarm(method, seed):
    rng = np.random.default_rng(seed)
    model, y, *_ = one_break("clean", rng, rows=300)
    with warnings.catch_warnings(action="ignore", category=br.RegimeWarning):
        return {"warned": bool(model.fit(y, method=method, random_seed=rng, **QUIET).warnings)}


def one_null(condition, seed):
    """Whether a break is found, with no warning, in a series that has none."""
    rng, ar = np.random.default_rng(seed), 0.95 * (condition == "near unit root")
    y = lfilter([1], [1, -ar], rng.normal(size=300))[-60 if condition == "60 rows" else -200 :]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", br.RegimeWarning)
        row = {"stats.breaks": br.stats.breaks(y)["bic"].idxmin() > 0 and not caught}
        return row | {"fit": not br.MSAR(transition="breaks").fit(y, method="mle").warnings}


def findings(only=None):
    if only not in (None, BREAKS):
        return
    for condition in ("clean", "near unit root", "60 rows"):
        table = measure(BREAKS, f"null {condition}", partial(one_null, condition), SIZES["mle"])
        for name, values in table.items():
            quantity = f"a break that is not there, by {name}"
            lenient = (name, condition) == ("stats.breaks", "60 rows")
            why = "BIC is no 5% test, and its docstring says so" * lenient
            yield Finding(BREAKS, quantity, "mle", condition, "false alarms", *rate(values), why)
    cells = [(BREAKS, one_break, c) for c in CONDITIONS] + [(f"{BREAKS}, two", two_breaks, "clean")]
    for method, size in SIZES.items():
        for name, truth, condition in cells:
            run = partial(one_fit, truth, condition, method)
            table = measure(name, f"{method} {condition}", run, size)
            said = table.pop("said").mean()
            why = f"the AR term is biased; {said:.0%} of fits say so" if said >= SAID else ""
            for quantity, values in table.items():
                stated = why if quantity.startswith("parameter") else ""
                yield Finding(name, quantity, method, condition, "coverage", *rate(values), stated)
        table = measure(BREAKS, f"{method} alarms", partial(one_alarm, method), 60)
        yield Finding(
            BREAKS, "any warning", method, "clean", "false alarms", *rate(table["warned"])
        )
