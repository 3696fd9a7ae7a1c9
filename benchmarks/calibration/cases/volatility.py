"""TVP with stochastic volatility or Student-t errors.

Each world has drifting coefficients, so the ranks also test the filter's approximation.
"""

from functools import partial

import numpy as np

import bayes_regime as br
from benchmarks.calibration.worlds import HORIZON, ROWS, TVP, World, unfold

VOLATILITY = {
    "volatility_persistence": br.Prior("Beta", alpha=12, beta=2),
    "volatility_sigma": br.Prior("HalfNormal", sigma=0.4),
}
TAILS = {"nu": br.Prior("LogNormal", mu=1.8, sigma=0.4)}


def model(stochastic, student):
    return br.TVP(
        initial=TVP.initial,
        volatility="stochastic" if stochastic else "constant",
        errors="student" if student else "normal",
        priors=dict(TVP.priors) | (VOLATILITY if stochastic else {}) | (TAILS if student else {}),
    )


def world(stochastic, student, rng):
    sigma, drift = rng.lognormal(0, 0.3), np.abs(rng.normal(0, 0.2, 2))
    phi, size, nu = rng.beta(12, 2), abs(rng.normal(0, 0.4)) * stochastic, rng.lognormal(1.8, 0.4)
    x = rng.normal(size=(ROWS + HORIZON, 1))

    def step(t, y, b, h):
        b, h = b + drift * rng.normal(size=b.shape), phi * h + size * rng.normal(size=len(h))
        e = rng.standard_t(nu, len(h)) if student else rng.normal(size=len(h))
        return b[:, 0] + b[:, 1] * x[t] + sigma * np.exp(h / 2) * e, b, h

    start = rng.normal(size=(1, 2)), rng.normal(size=1) * size / np.sqrt(1 - phi**2)
    y, futures = unfold(step, step(0, None, *start))
    params = {"sigma": sigma, "state_sigma": drift} | ({"nu": nu} if student else {})
    params |= {"volatility_persistence": phi, "volatility_sigma": size} if stochastic else {}
    return World(params, y, x, futures)


KINDS = {
    "TVP, stochastic volatility": (True, False),
    "TVP, t errors": (False, True),
    "TVP, volatility and t errors": (True, True),
}
WORLDS = {name: (model(*kind), partial(world, *kind)) for name, kind in KINDS.items()}
DATA_SETS = dict(zip(KINDS, (160, 160, 80), strict=True))
