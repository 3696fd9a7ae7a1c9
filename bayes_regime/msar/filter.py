"""MSAR's likelihood: its densities and its chain, through the forward filter."""

from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.filters.markov import (
    by_state,
    forward,
    look_back,
    move_weights,
    smooth,
    stationary,
)
from bayes_regime.inference.jit import kernel
from bayes_regime.inference.vectormath import sum_of, sum_of_logs
from bayes_regime.msar.chain import chain_score, transitions
from bayes_regime.msar.emission import densities, mean_score, residuals, scale_score


@kernel
def loglik(theta: Array, data: Array, gradient: Array) -> float:
    e, d = residuals(theta, data)
    density, peak = densities(theta, data, e)
    p = transitions(theta, data)
    share, weight = stationary(p), move_weights(density, p)
    filtered, relative = forward(weight, share)
    if len(gradient):
        look_back(weight, share, filtered)
        smooth(weight, filtered)
        for i in range(len(gradient)):
            gradient[i] = 0.0
        chain_score(data, p, share, weight, gradient)
        scale_score(theta, data, e, by_state(weight, len(e)), gradient)
        mean_score(theta, data, d, e, gradient)
    return sum_of(peak) + sum_of_logs(relative)


class Filtered(NamedTuple):
    """One forward pass, kept for whoever needs more than the likelihood."""

    e: Array
    d: Array
    p: Array
    share: Array
    weight: Array
    filtered: Array
    log_density: Array

    @classmethod
    def run(cls, theta: Array, data: Array) -> "Filtered":
        e, d = residuals(theta, data)
        density, peak = densities(theta, data, e)
        p = transitions(theta, data)
        share, weight = stationary(p), move_weights(density, p)
        filtered, relative = forward(weight, share)
        return cls(e, d, p, share, weight, filtered, peak + np.log(relative))

    def backward(self) -> Array:
        back = self.weight.copy()
        look_back(back, self.share, self.filtered)
        return back

    def smoothed(self) -> Array:
        moves = self.backward()
        smooth(moves, self.filtered)
        return moves
