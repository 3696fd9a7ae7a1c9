"""Data-generating processes for calibration. They share no code with the library.

Each draws parameters from its model's priors, then a series, then many futures of that series.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import bayes_regime as br

ROWS, HORIZON, FUTURES = 100, 12, 200


class World(NamedTuple):
    params: dict
    y: np.ndarray
    exog: np.ndarray | None
    futures: np.ndarray  # (future, step)


def unfold(step, state):
    """``step(t, *state)`` gives the next state, whose first entry is y; all are arrays by path."""
    y = [state[0].item()]
    for t in range(1, ROWS):
        state = step(t, *state)
        y.append(state[0].item())
    state, futures = [np.repeat(part, FUTURES, axis=0) for part in state], []
    for t in range(ROWS, ROWS + HORIZON):
        state = step(t, *state)
        futures.append(state[0])
    return np.array(y), np.transpose(futures)


MSAR = br.MSAR(
    order_by="level",
    priors={
        "level": br.Prior("Normal", mu=0, sigma=2),
        "ar": br.Prior("Normal", mu=0.2, sigma=0.25),
        "sigma": br.Prior("LogNormal", mu=-0.3, sigma=0.3),
        "transition": br.Prior("Dirichlet", a=[[12, 2], [2, 12]]),
    },
)


def msar(rng):
    level, ar, sigma = (
        np.sort(rng.normal(0, 2, 2)),
        rng.normal(0.2, 0.25, 1),
        rng.lognormal(-0.3, 0.3, 2),
    )
    p = np.array([rng.dirichlet([12, 2]), rng.dirichlet([2, 12])])

    def step(t, y, regime):
        new = (rng.random(len(y)) < p[regime, 1]).astype(int)
        return level[new] + ar * (y - level[regime]) + sigma[new] * rng.normal(size=len(y)), new

    first = (rng.random(1) < p[0, 1] / (p[0, 1] + p[1, 0])).astype(int)
    y, futures = unfold(step, (np.zeros(1), first))
    return World({"level": level, "ar": ar, "sigma": sigma, "transition": p}, y, None, futures)


SETAR = br.SETAR(
    delay=(1, 2),
    trim=0.05,
    priors={
        "level": br.Prior("Normal", mu=0, sigma=0.5),
        "ar": br.Prior("Normal", mu=0, sigma=0.35),
        "sigma": br.Prior("LogNormal", mu=0, sigma=0.3),
        "threshold": br.Prior("Normal", mu=0, sigma=0.4),
    },
)


def setar(rng):
    level, ar, sigma = rng.normal(0, 0.5, 2), rng.normal(0, 0.35, (2, 1)), rng.lognormal(0, 0.3)
    threshold, delay = rng.normal(0, 0.4, 1), rng.integers(1, 3)

    def step(t, y, before):
        regime = ((y, before)[delay - 1] > threshold).astype(int)
        new = level[regime] + ar[regime, 0] * y + sigma * rng.normal(size=len(y))
        return new if t > 1 else y + 0.1, y  # the first two rows are conditioned on

    y, futures = unfold(step, (np.zeros(1), np.zeros(1)))
    # The model conditions on each regime keeping its share of the rows, so the world must too.
    if not 0.05 <= np.mean(y[2 - delay : -delay] > threshold) <= 0.95:
        return setar(rng)
    params = {"level": level, "ar": ar, "sigma": sigma, "threshold": threshold, "delay": delay}
    return World(params, y, None, futures)


TVP = br.TVP(
    initial=(0, 1),
    priors={
        "sigma": br.Prior("LogNormal", mu=0, sigma=0.3),
        "state_sigma": br.Prior("HalfNormal", sigma=0.2),
    },
)


def tvp(rng):
    sigma, drift, x = (
        rng.lognormal(0, 0.3),
        np.abs(rng.normal(0, 0.2, 2)),
        rng.normal(size=(ROWS + HORIZON, 1)),
    )

    def step(t, y, b):
        b = b + drift * rng.normal(size=b.shape)
        return b[:, 0] + b[:, 1] * x[t] + sigma * rng.normal(size=len(b)), b

    y, futures = unfold(step, step(0, None, rng.normal(size=(1, 2))))
    return World({"sigma": sigma, "state_sigma": drift}, y, x, futures)


WRONG = replace(TVP, priors=dict(TVP.priors) | {"state_sigma": br.Prior("HalfNormal", sigma=0.05)})
CONTROL = "TVP, wrong prior"
WORLDS = {"MSAR": (MSAR, msar), "SETAR": (SETAR, setar), "TVP": (TVP, tvp), CONTROL: (WRONG, tvp)}
