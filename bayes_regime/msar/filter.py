"""MSAR's likelihood: its densities, through its chain's filter."""

from bayes_regime.arrays import Array, Vector
from bayes_regime.chain.filter import Pass, chain_loglik
from bayes_regime.filters.markov import by_state
from bayes_regime.inference.jit import kernel, vector
from bayes_regime.inference.vectormath import sum_of
from bayes_regime.msar.emission import CHAIN, log_densities, mean_score, residuals, scale_score


@kernel
def loglik(theta: Vector, data: Vector, gradient: Vector) -> float:
    e, d = residuals(theta, data)
    logs, peak = log_densities(theta, data, e)
    value, moves = chain_loglik(theta, vector(data, CHAIN), logs, gradient)
    if len(gradient):
        scale_score(theta, data, e, by_state(moves, len(e)), gradient)
        mean_score(theta, data, d, e, gradient)
    return sum_of(peak) + value


def filtered(theta: Array, data: Array) -> tuple[Pass, Array]:
    """One forward pass, and the residuals (state, t)."""
    e = residuals(theta, data)[0]
    return Pass.run(theta, vector(data, CHAIN), *log_densities(theta, data, e)), e
