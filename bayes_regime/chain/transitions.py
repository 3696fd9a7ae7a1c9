"""The chain's transition matrices and its start, and their gradient."""

import math

import numpy as np

from bayes_regime.arrays import Array, Cube, Matrix, Vector
from bayes_regime.filters.markov import add_start_flow, stationary
from bayes_regime.inference.jit import keep_small, kernel, matrix, parts, vector
from bayes_regime.inference.vectormath import sum_of

# The packed chain. AT holds positions in theta, and -1 for an entry that is in FIXED. START is
# empty if it is stationary. PLAN holds the four numbers below: see `parameters.schedule`.
DRIVERS, AT, FIXED, START, PLAN = parts(5)
ROWS, MOVES_FROM, ENDS_BY, HAS_ZEROS = range(4)


@kernel
def transitions(theta: Vector, chain: Vector) -> Array:
    """P (from, to, t). The last axis has length one if every row has the same matrix."""
    keep_small()
    z, at, fixed = matrix(chain, DRIVERS), vector(chain, AT), matrix(chain, FIXED)
    regimes, terms, plan = len(fixed), len(z), vector(chain, PLAN)
    still = int(plan[MOVES_FROM])
    p = np.empty((regimes, regimes, int(plan[ROWS]) if terms or still else 1))
    for i in range(regimes):
        if terms:
            for t in range(z.shape[1]):
                p[i, regimes - 1, t] = top = total = 0.0
                for j in range(regimes - 1):
                    first, logit = int(at[(i * (regimes - 1) + j) * terms]), 0.0
                    for q in range(terms):
                        logit += theta[first + q] * z[q, t]
                    p[i, j, t], top = logit, max(top, logit)
                for j in range(regimes):
                    p[i, j, t] = math.exp(max(p[i, j, t] - top, -100.0))
                    total += p[i, j, t]
                for j in range(regimes):
                    p[i, j, t] /= total
        else:
            for j in range(regimes):
                place = int(at[i * regimes + j])
                chance = fixed[i, j] if place < 0 else theta[place]
                for t in range(p.shape[2]):
                    p[i, j, t] = chance
        for j in range(regimes):
            for t in range(still):
                p[i, j, t] = i == j
    return p


@kernel
def start_of(chain: Vector, p: Cube) -> Array:
    """The regimes' probabilities just before the first row."""
    keep_small()
    given = vector(chain, START)
    return given if len(given) else stationary(p)


@kernel
def chain_score(chain: Vector, p: Cube, share: Vector, smoothed: Matrix, gradient: Vector) -> None:
    """Add the gradient in the transitions, given the smoothed moves (move, t)."""
    keep_small()
    z, at, still = matrix(chain, DRIVERS), vector(chain, AT), int(vector(chain, PLAN)[MOVES_FROM])
    regimes, terms, rows = len(p), len(z), smoothed.shape[1]
    # flow is P times the gradient in P
    flow, first = np.zeros((regimes, regimes, rows if terms else 1)), np.zeros(regimes)
    histories = len(smoothed) // regimes
    for move in range(len(smoothed)):
        i, j = move % histories // (histories // regimes), move // histories
        first[i] += smoothed[move, 0]
        if terms:
            for t in range(rows):
                flow[i, j, t] += smoothed[move, t]
        else:
            flow[i, j, 0] += sum_of(smoothed[move][still:])
    if not still:
        add_start_flow(p, share, first, flow)
    if not terms:
        for entry in range(len(at)):
            i, j = entry // regimes, entry % regimes
            if at[entry] >= 0:
                gradient[int(at[entry])] += flow[i, j, 0] / (p[i, j, -1] + 1e-300)
        return
    for i in range(regimes):
        for t in range(still, rows):
            total = 0.0
            for j in range(regimes):
                total += flow[i, j, t]
            for j in range(regimes - 1):
                start = int(at[(i * (regimes - 1) + j) * terms])
                for q in range(terms):
                    gradient[start + q] += (flow[i, j, t] - p[i, j, t] * total) * z[q, t]
