"""The chain's part of an M step."""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.chain.transitions import AT, DRIVERS, FIXED, MOVES_FROM, PLAN, transitions
from bayes_regime.filters.markov import stationary
from bayes_regime.inference.jit import matrix, vector


def maximize_chain(theta: Array, chain: Array, moves: Array) -> None:
    """Raise the expected log-likelihood in place, given the moves' probabilities (move, t).

    The usual update ignores a stationary start, so it is halved until it is a gain.
    """
    fixed, drivers, at = matrix(chain, FIXED), matrix(chain, DRIVERS), vector(chain, AT).astype(int)
    regimes, still, free = len(fixed), int(vector(chain, PLAN)[MOVES_FROM]), at >= 0
    if not free.any():
        return
    flow = moves.reshape(regimes, regimes, -1, moves.shape[1]).sum(axis=2).swapaxes(0, 1)
    first, at, p = flow[:, :, 0].sum(axis=1), at[free], transitions(theta, chain)
    flow[:, :, :still] = 0.0
    if len(drivers):
        step = _logit_step(drivers, flow, p)
    else:
        flow = flow.sum(axis=2, keepdims=True) * free.reshape(regimes, regimes, 1)
        counts = flow[:, :, 0] + 1e-12 * free.reshape(regimes, regimes)
        scale = (1 - fixed.sum(axis=1)) / (counts.sum(axis=1) + 1e-300)
        step = (counts * scale[:, None]).ravel()[free] - theta[at]

    def expected(p: Array) -> float:
        start = 0.0 if still else first @ np.log(stationary(p))
        return float(np.vdot(flow, np.log(p[:, :, -flow.shape[2] :] + 1e-300)) + start)

    before, old = expected(p), theta[at]
    for _ in range(8):
        theta[at] = old + step
        if expected(transitions(theta, chain)) >= before:
            return
        step /= 2
    theta[at] = old


def _logit_step(z: Array, flow: Array, p: Array) -> Array:
    """A Newton step of each origin's weighted multinomial logit."""
    regimes, leaving, p = len(p), flow.sum(axis=1, keepdims=True), p[:, :-1]
    slope = ((flow[:, :-1] - leaving * p) @ z.T).reshape(regimes, -1)
    spread = (leaving * p)[:, :, None] * (np.eye(regimes - 1)[:, :, None] - p[:, None])
    curvature = np.einsum("ijkt,abt->ijakb", spread, z[:, None] * z)
    return ridge_solve(curvature.reshape(regimes, slope.shape[1], -1), slope).ravel()


def ridge_solve(gram: Array, moment: Array) -> Array:
    """A touch of ridge keeps the step an ascent when a regime is all but empty."""
    diagonal = np.einsum("...ii->...i", gram)
    diagonal += 1e-9 * diagonal + 1e-12 * diagonal.max() + 1e-300
    return np.linalg.solve(gram, moment[..., None])[..., 0]
