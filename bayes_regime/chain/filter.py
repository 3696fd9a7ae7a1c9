"""A family's densities and its chain, through the forward filter.

``logs`` (state, t) are log densities less their row's largest, and zero where a row is not scored.
They are overwritten. A state is a regime, or a joint state as in `filters.markov`.
"""

from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Matrix, Vector
from bayes_regime.chain.transitions import (
    ENDS_BY,
    HAS_ZEROS,
    PLAN,
    chain_score,
    start_of,
    transitions,
)
from bayes_regime.filters.markov import forward, look_back, move_weights, smooth
from bayes_regime.filters.markov_logs import forward_in_logs
from bayes_regime.inference.jit import keep_small, kernel, vector
from bayes_regime.inference.vectormath import sum_of, sum_of_logs


@kernel
def _forward(
    theta: Vector, chain: Vector, logs: Matrix
) -> tuple[Array, Array, Array, Array, Array, bool]:
    """The last is whether the filter ran in logs, which also does the work of `look_back`."""
    keep_small()
    p, plan = transitions(theta, chain), vector(chain, PLAN)
    share = start_of(chain, p)
    if not plan[HAS_ZEROS]:
        weight = move_weights(logs, p, np.bool_(True))  # a plain True would be a type of its own
        filtered, relative = forward(weight, share)
        return p, share, weight, filtered, relative, False
    if plan[ENDS_BY] >= 0:
        for state in range(len(logs) - len(logs) // len(p)):
            logs[state, int(plan[ENDS_BY])] = -np.inf
    back, filtered, relative = forward_in_logs(logs, p, share)
    return p, share, back, filtered, relative, True


@kernel
def chain_loglik(
    theta: Vector, chain: Vector, logs: Matrix, gradient: Vector
) -> tuple[float, Array]:
    """The log-likelihood less the rows' peaks, and for a gradient the smoothed moves (move, t).

    ``gradient``, unless it is empty, becomes that in the chain's parameters and zero elsewhere.
    """
    keep_small()
    p, share, weight, filtered, relative, in_logs = _forward(theta, chain, logs)
    if len(gradient):
        if not in_logs:
            look_back(weight, share, filtered)
        smooth(weight, filtered)
        for i in range(len(gradient)):
            gradient[i] = 0.0
        chain_score(chain, p, share, weight, gradient)
    return sum_of(relative) if in_logs else sum_of_logs(relative), weight


class Pass(NamedTuple):
    """One forward pass, kept for whoever needs more than the likelihood."""

    p: Array  # (from, to, t or 1)
    share: Array
    weight: Array
    filtered: Array  # (history, t)
    log_density: Array
    in_logs: bool

    @classmethod
    def run(cls, theta: Array, chain: Array, logs: Array, peak: Array) -> "Pass":
        p, share, weight, filtered, relative, in_logs = _forward(theta, chain, logs)
        log_density = peak + (relative if in_logs else np.log(relative))
        return cls(p, share, weight, filtered, log_density, in_logs)

    @classmethod
    def stacked(cls, passes: "list[Pass]") -> "Pass":
        """With a leading axis over draws, which `predicted` keeps."""
        return cls._make(map(np.array, zip(*passes, strict=True)))

    def predicted(self) -> Array:
        """(to, from, rest of the history, t): each move, given the rows before it."""
        before = np.roll(self.filtered, 1, axis=-1)
        before = before.reshape(*self.share.shape, -1, before.shape[-1])
        before[..., 0] = 0
        before[..., 0, 0] = self.share
        return self.p.swapaxes(-3, -2)[..., None, :] * before[..., None, :, :, :]

    def backward(self) -> Array:
        """(move, t): given the history that it enters, and the rows to t."""
        back = self.weight.copy()
        if not self.in_logs:
            look_back(back, self.share, self.filtered)
        return back

    def smoothed(self) -> Array:
        """(move, t): given all the rows."""
        moves = self.backward()
        smooth(moves, self.filtered)
        return moves
