"""MSVAR's likelihood in the parameters as users name them, with whole covariance matrices."""

from bayes_regime.arrays import Vector
from bayes_regime.chain.filter import Pass, chain_loglik
from bayes_regime.filters.markov import by_state
from bayes_regime.inference.jit import kernel, vector
from bayes_regime.inference.vectormath import sum_of
from bayes_regime.msvar.emission import (
    CHAIN,
    add_score,
    distances,
    log_densities,
    precisions,
    residuals,
    row_weights,
)


@kernel
def loglik(theta: Vector, data: Vector, gradient: Vector) -> float:
    precision, log_det = precisions(theta, data)
    pull, square = distances(data, residuals(theta, data), precision)
    logs, peak = log_densities(theta, data, square, log_det)
    value, moves = chain_loglik(theta, vector(data, CHAIN), logs, gradient)
    if len(gradient):
        chance, weight = row_weights(theta, data, square, by_state(moves, len(logs)), gradient)
        add_score(data, precision, pull, chance, weight, gradient)
    return sum_of(peak) + value


def filtered(theta: Vector, data: Vector) -> Pass:
    precision, log_det = precisions(theta, data)
    square = distances(data, residuals(theta, data), precision)[1]
    return Pass.run(theta, vector(data, CHAIN), *log_densities(theta, data, square, log_det))
