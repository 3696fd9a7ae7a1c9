"""Metropolis jumps between the modes of the scales' posterior.

With a scale for each regime, splits that disagree on which regime is the calm one give separate
modes, and NUTS stays in whichever it finds. Each split says where its mode is and about how much it
weighs, so their mixture makes a good independence proposal.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, choose
from bayes_regime.inference.jit import Likelihood, matrix, vector
from bayes_regime.setar.marginal import EIGEN, LOG_PRIOR, MEMBERS, ROWS, SIGMA, segment_densities

_SWEEPS, _COMPONENTS = 8, 100


def jump(
    likelihood: Likelihood,
    theta: Array,
    log_prior: Callable[[Array], Array],
    rng: np.random.Generator,
) -> Array:
    """Each draw (a row of theta) after some steps that leave the posterior unchanged."""
    weight, centre, width = _modes(likelihood, theta.mean(axis=0))
    scales, theta = slice(-centre.shape[1], None), theta.copy()
    known = np.vstack([centre[weight > 1e-3], np.log(theta[:, scales]).mean(axis=0)])
    if (np.abs(known - centre[0]) < 3 * width[0]).all():  # one mode, and NUTS is in it
        return theta

    def importance(theta: Array) -> Array:
        """The log of the posterior over the proposal, both on the log scale."""
        x = np.log(theta[:, scales])
        each = -(((x[:, None] - centre) / width) ** 2 / 2 + np.log(width)).sum(axis=2)
        target = likelihood.values(theta) + (log_prior(theta[:, scales]) + x).sum(axis=1)
        return target - special.logsumexp(each, b=weight, axis=1)

    current = importance(theta)
    for _ in range(_SWEEPS):
        pick, proposal = choose(np.tile(weight, (len(theta), 1)), rng), theta.copy()
        proposal[:, scales] = np.exp(rng.normal(centre[pick], width[pick]))
        new = importance(proposal)
        accept = np.log(rng.random(len(theta))) < new - current
        theta[accept], current[accept] = proposal[accept], new[accept]
    return theta


def _modes(likelihood: Likelihood, theta: Array) -> tuple[Array, Array, Array]:
    """The weightiest splits, best first: weights, and their log-scales' centres and widths."""
    data = likelihood.data
    log_p, slope, _ = segment_densities(theta, data)
    sigma, members = theta[vector(data, SIGMA).astype(int)], matrix(data, MEMBERS).astype(int).T
    spare = np.maximum(vector(data, ROWS) - len(matrix(data, EIGEN)), 1)
    # A segment's density is nearly that of `spare` normal errors, whose best variance is known.
    ratio = np.maximum(1 + sigma * slope / spare, 1e-6)
    peak = log_p + spare / 2 * (ratio - 1 - np.log(ratio)) - np.log(spare) / 2
    height = peak[members].sum(axis=1) + vector(data, LOG_PRIOR)
    best = np.argsort(-height)[:_COMPONENTS]
    centre, width = np.log(sigma * np.sqrt(ratio)), 1.2 / np.sqrt(2 * spare)
    return special.softmax(height[best]), centre[members[best]], width[members[best]]
