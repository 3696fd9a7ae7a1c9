"""Series with fixed, known parameters, and the true value of all that a fit gives an interval for.

The simulators share no code with the library. Each takes one of `cells.CONDITIONS`.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

import bayes_regime as br

HORIZON, FUTURES, BURN = 12, 200, 100
SEASON = np.array([1.0, -0.5, 0.25, -0.75])
RESPONSE_STEPS = 2  # after the shock


class Truth(NamedTuple):
    model: br.Model
    y: np.ndarray
    exog: np.ndarray | None
    futures: np.ndarray  # (future, step)
    params: dict  # by the summary's labels
    responses: dict  # by (regime, step), to a shock of one sigma
    durations: np.ndarray | None = None  # (duration or share, regime)
    path: np.ndarray | None = None  # (row, coefficient)


def unfold(step, state, rows, burn=BURN):
    """``step(t, *state)`` gives the next state, whose first entry is y; all are arrays by path."""
    states = []
    for t in range(-burn, rows):
        states.append(state := step(t, *state))
    state, futures = [np.repeat(part, FUTURES, axis=0) for part in state], []
    for t in range(rows, rows + HORIZON):
        futures.append((state := step(t, *state))[0])
    past = [np.concatenate(part) for part in zip(*states[burn:], strict=True)]
    return past, np.transpose(futures)


def _setting(condition, rows):
    return (60 if condition == "60 rows" else rows), SEASON * (condition == "season")


def _untidied(truth, condition, rng):
    y = truth.y.copy()
    if condition == "outlier":
        y[rng.integers(10, len(y) - 10)] += 50 * y.std()
    if condition == "gaps":
        y[rng.choice(np.arange(1, len(y)), len(y) // 10, replace=False)] = np.nan
    if condition == "season":
        effects = {f"season[{i + 1}]": effect for i, effect in enumerate(SEASON)}
        truth = truth._replace(
            model=replace(truth.model, seasonal=4), params=truth.params | effects
        )
    return truth._replace(y=y)


def msar(condition, rng, rows=200):
    """With an outlier the errors are Student-t, in the world and in the model."""
    (rows, season), heavy = _setting(condition, rows), condition == "outlier"
    level, sigma, stay = np.array([-1.0, 2.0]), np.array([0.5, 1.0]), np.array([0.92, 0.85])
    ar = 0.95 if condition == "near unit root" else 0.4

    def step(t, y, regime):
        regime = np.where(rng.random(len(y)) < stay[regime], regime, 1 - regime)
        noise = rng.standard_t(3, len(y)) if heavy else rng.normal(size=len(y))
        return level[regime] + season[t % 4] + ar * y + sigma[regime] * noise, regime

    (y, _), futures = unfold(step, (np.zeros(1), np.zeros(1, int)), rows)
    params = {"ar[1]": ar}
    for k in (0, 1):
        params |= {f"level[{k}]": level[k], f"sigma[{k}]": sigma[k]}
        params[f"transition[{k}, {k}]"] = stay[k]
    responses = {(k, h): sigma[k] * ar**h for k in (0, 1) for h in range(RESPONSE_STEPS + 1)}
    spells = 1 / (1 - stay)
    model = br.MSAR(form="intercept", errors="student" if heavy else "normal")
    truth = Truth(
        model, y, None, futures, params, responses, np.array([spells, spells / sum(spells)])
    )
    return _untidied(truth, condition, rng)


CUT, NOISE = 0.2, 0.5


def _setar_terms(condition):
    """(level or ar, regime)"""
    return np.array([[0.8, -0.6], [0.95 if condition == "near unit root" else 0.5, -0.3]])


def _setar_step(condition, rng):
    (level, ar), season = _setar_terms(condition), _setting(condition, 0)[1]

    def step(t, y):
        k = (y > CUT).astype(int)
        return (level[k] + season[t % 4] + ar[k] * y + NOISE * rng.normal(size=len(y)),)

    return step


@cache
def _setar_durations(condition):
    step, state = _setar_step(condition, np.random.default_rng(0)), (np.zeros(2000),)
    high = np.array([(state := step(t, *state))[0] > CUT for t in range(BURN + 1000)])[BURN:]
    share = np.array([1 - high.mean(), high.mean()])
    return np.array([share / (high[1:] > high[:-1]).mean(), share])


def setar(condition, rng, rows=200):
    (rows, season), (level, ar) = _setting(condition, rows), _setar_terms(condition)
    (y,), futures = unfold(_setar_step(condition, rng), (np.zeros(1),), rows)
    params = {"sigma": NOISE, "threshold[0]": CUT}
    for k in (0, 1):
        params |= {f"level[{k}]": level[k], f"ar[{k}, 1]": ar[k]}
    truth = Truth(br.SETAR(delay=1), y, None, futures, params, {}, _setar_durations(condition))
    truth = _untidied(truth, condition, rng)

    def following(mean):
        """E[y_1] where y_0 is normal around ``mean``, less what no shock changes."""
        low, edge = stats.norm.cdf(CUT, mean, NOISE), NOISE**2 * stats.norm.pdf(CUT, mean, NOISE)
        below = level[0] * low + ar[0] * (mean * low - edge)
        return below + level[1] * (1 - low) + ar[1] * (mean * (1 - low) + edge)

    histories = truth.y[:-1][np.isfinite(truth.y[:-1] + truth.y[1:])]
    start = np.flatnonzero(np.isfinite(truth.y))[-1] + 1
    for k in (0, 1):
        mean = level[k] + season[start % 4] + ar[k] * histories[(histories > CUT) == k]
        truth.responses[k, 0] = NOISE
        truth.responses[k, 1] = np.mean(following(mean + NOISE) - following(mean))
    return truth


def tvp(condition, rng, rows=200):
    (rows, season), ar = _setting(condition, rows), 0.95 if condition == "near unit root" else 0.4
    x, drift, sigma = rng.normal(size=(rows + HORIZON, 1)), np.array([0.15, 0.15]), 0.5

    def step(t, y, b):
        b = b + drift * rng.normal(size=b.shape)
        mean = b[:, 0] + ar * y + b[:, 1] * x[t] + season[t % 4]
        return mean + sigma * rng.normal(size=len(y)), b

    (y, b), futures = unfold(step, (np.zeros(1), np.ones((1, 2))), rows, burn=0)
    params = {"sigma": sigma, "state_sigma[intercept]": drift[0], "state_sigma[x1]": drift[1]}
    responses = {(0, h): sigma * ar**h for h in range(RESPONSE_STEPS + 1)}
    model, path = br.TVP(order=1, constant="lag1"), np.insert(b, 1, ar, axis=1)
    return _untidied(Truth(model, y, x, futures, params, responses, path=path), condition, rng)


def tvp_trend(condition, rng, rows=200):
    """The seasons drift, so they are no parameters. Near a unit root, the slope does not fade."""
    (rows, season), linear = _setting(condition, rows), condition == "near unit root"
    damping, seasonal = 1.0 if linear else 0.85, condition == "season"
    params = {"sigma": 0.5, "state_sigma[intercept]": 0.3, "slope_sigma": 0.1}
    params |= ({} if linear else {"damping": damping}) | ({"season_sigma": 0.1} if seasonal else {})

    def step(t, y, level, slope, effects):
        noise, *steps = np.reshape(list(params.values())[:3], (3, 1)) * rng.normal(size=(3, len(y)))
        level, slope = level + slope + steps[0], damping * slope + steps[1]
        moves = params.get("season_sigma", 0) * rng.normal(size=effects.shape)
        effects = effects + moves - moves.mean(axis=1, keepdims=True)
        return level + effects[:, t % 4] + noise, level, slope, effects

    slope = params["slope_sigma"] * rng.normal(size=1) / np.sqrt(1 - damping**2 or 1)
    (y, level, *_), futures = unfold(step, (np.zeros(1), np.ones(1), slope, season[None]), rows, 0)
    seasons = {"seasonal": 4, "seasonal_drift": True} if seasonal else {}
    model = br.TVP(trend="linear" if linear else "damped", **seasons)
    truth = Truth(model, y, None, futures, params, {(0, 0): params["sigma"]}, path=level[:, None])
    return truth if seasonal else _untidied(truth, condition, rng)


TRUTHS = {"MSAR": msar, "SETAR": setar, "TVP": tvp, "TVP trend": tvp_trend}
