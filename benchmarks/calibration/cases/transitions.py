"""Smooth transitions, and thresholds on another series or on a change."""

import warnings
from functools import cache, partial

import numpy as np
from scipy import signal, special

import bayes_regime as br
from bayes_regime.core.problem import pose
from bayes_regime.series.observations import observe
from bayes_regime.star import linearity
from benchmarks.calibration import sizes, worlds
from benchmarks.calibration.cells import CONDITIONS, measure
from benchmarks.calibration.truths import BURN, HORIZON, Truth, _setting, _untidied, unfold

CUT, NOISE, RATE = 0.2, 0.5, 2.5


def _terms(condition, level, ar):
    """(level or ar, regime), and the same by the summary's labels."""
    terms = np.array([level, [0.95 if condition == "near unit root" else ar[0], ar[1]]])
    labelled = {f"level[{k}]": terms[0, k] for k in (0, 1)} | {"sigma": NOISE}
    return terms, labelled | {f"ar[{k}, 1]": terms[1, k] for k in (0, 1)}


def _step(condition, rng, terms, weight):
    """``weight(t, y, before)`` is regime 1's, from the last two values."""
    season = _setting(condition, 0)[1]

    def step(t, y, before):
        w, (lower, upper) = weight(t, y, before), (terms[0] + terms[1] * y[:, None]).T
        return (1 - w) * lower + w * upper + season[t % 4] + NOISE * rng.normal(size=len(y)), y

    return step


def _logistic(t, y, before):
    return special.expit(RATE * (before - CUT))


def _rising(t, y, before):
    return y - before > CUT


@cache
def _durations(condition, level, ar, weight):
    step = _step(condition, np.random.default_rng(0), _terms(condition, level, ar)[0], weight)
    state = np.zeros((2, 2000))
    high = np.array([weight(t, *(state := step(t, *state))) > 0.5 for t in range(BURN + 1000)])
    share = np.array([1 - high[BURN:].mean(), high[BURN:].mean()])
    return np.array([share / (high[BURN + 1 :] > high[BURN:-1]).mean(), share])


def _self_exciting(model, setting, rng, rows):
    condition, level, ar, weight = setting
    terms, params = _terms(condition, level, ar)
    step = _step(condition, rng, terms, weight)
    (y, _), futures = unfold(step, np.zeros((2, 1)), _setting(condition, rows)[0])
    responses = {(0, 0): NOISE, (1, 0): NOISE}
    truth = Truth(model, y, None, futures, params, responses, _durations(*setting))
    return _untidied(truth, condition, rng), terms


def star(condition, rng, rows=200):
    setting = condition, (2.0, -2.0), (0.6, 0.1), _logistic
    truth, (_, ar) = _self_exciting(br.STAR(delay=2), setting, rng, rows)
    y = truth.y
    before, last = (v[np.isfinite(y[:-2] + y[1:-1] + y[2:])] for v in (y[:-2], y[1:-1]))
    truth.params.update(threshold=CUT, speed=RATE * before.std())
    for k in (0, 1):  # the shock reaches the weight only a row later
        w = _logistic(0, None, last[(before > CUT) == k]).mean()
        truth.responses[k, 1] = NOISE * ((1 - w) * ar[0] + w * ar[1])
    return truth


def momentum(condition, rng, rows=200):
    setting = condition, (0.5, -0.5), (0.5, -0.3), _rising
    truth = _self_exciting(br.SETAR(delay=1, momentum=True), setting, rng, rows)[0]
    truth.params["threshold[0]"] = CUT
    return truth


def outside(condition, rng, rows=200):
    rows, (terms, params) = (
        _setting(condition, rows)[0],
        _terms(condition, (0.8, -0.6), (0.5, -0.3)),
    )
    x = signal.lfilter([1], [1, -0.7], rng.normal(size=rows + HORIZON))
    step = _step(condition, rng, terms, lambda t, y, before: x[max(t - 2, 0)] > CUT)
    (y, _), futures = unfold(step, np.zeros((2, 1)), rows, burn=0)
    responses = {(k, h): NOISE * terms[1, k] ** h for k in (0, 1) for h in (0, 1, 2)}
    model, params = br.SETAR(delay=2, threshold_exog="x1"), params | {"threshold[0]": CUT}
    return _untidied(Truth(model, y, x[:, None], futures, params, responses), condition, rng)


TRUTHS = {"STAR": star, "SETAR momentum": momentum, "SETAR outside": outside}
SERIES = {"STAR": 80, "SETAR momentum": 40, "SETAR outside": 60}

# An outside trigger's standard deviation is known before the series is, as a prior's scale must be.
STAR = br.STAR(
    delay=(1, 2),
    threshold_exog="x1",
    errors="student",
    priors={
        "level": br.Prior("Normal", mu=0, sigma=1),
        "ar": br.Prior("Normal", mu=0, sigma=0.3),
        "sigma": br.Prior("LogNormal", mu=-0.3, sigma=0.3),
        "threshold": br.Prior("Normal", mu=0, sigma=0.6),
        "speed": br.Prior("LogNormal", mu=1.5, sigma=1),
        "nu": br.Prior("Gamma", alpha=12, beta=1.5),
    },
)


def star_world(rng):
    level, ar, sigma = rng.normal(0, 1, 2), rng.normal(0, 0.3, (2, 1)), rng.lognormal(-0.3, 0.3)
    cut, speed, nu = rng.normal(0, 0.6), rng.lognormal(1.5, 1), rng.gamma(12, 1 / 1.5)
    delay, x = rng.integers(1, 3), rng.normal(size=(worlds.ROWS + worlds.HORIZON, 1))
    sd = x[2 - delay : worlds.ROWS - delay].std()

    def step(t, y):
        w = special.expit(speed * (x[t - delay] - cut) / sd)
        mean = (1 - w) * (level[0] + ar[0] * y) + w * (level[1] + ar[1] * y)
        return (mean + sigma * rng.standard_t(nu, len(y)) if t > 1 else y + 0.1,)

    y, futures = worlds.unfold(step, (np.zeros(1),))
    params = {"level": level, "ar": ar, "sigma": sigma, "nu": nu}
    return worlds.World(params | {"threshold": cut, "speed": speed, "delay": delay}, y, x, futures)


WORLDS, DATA_SETS = {"STAR": (STAR, star_world)}, {"STAR": 200}

_LINEAR = (*sizes.WHITE, sizes.PERSISTENT)
NULLS = {
    "smooth_transition": sizes.Null(
        partial(br.stats.smooth_transition, lags=2, delay=1), 0.5, _LINEAR
    ),
    "smooth_transition, delay beyond the lags": sizes.Null(
        partial(br.stats.smooth_transition, lags=1, delay=3), 0.5, _LINEAR
    ),
}


def one_pair(condition, seed):
    """As `sizes.one_pair`."""
    model = br.STAR(delay=(1, 2), seasonal=12 if condition == sizes.SEASONAL else None)
    problem = pose(model, observe(sizes.series(seed, condition, 0.5)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", br.RegimeWarning)
        observed, replicates = linearity.test(problem, 1, 2)
    said = " ".join(str(warning.message) for warning in caught)
    return {"observed": observed, "drawn": replicates(1, [seed, 1])[0], "said": said}


def findings(only):
    for condition in CONDITIONS if only in (None, "STAR") else ():
        table = measure("sizes", f"STAR, {condition}", partial(one_pair, condition), 500)
        yield sizes.finding("STAR", "linearity_test", condition, table, sizes.pooled(table))
