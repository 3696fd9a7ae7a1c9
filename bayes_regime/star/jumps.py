"""Metropolis jumps between the modes of the posterior.

Rival delays and thresholds have coefficients of their own, so NUTS stays with whichever it finds.
A jump proposes a delay and a point from a mesh of the whole posterior, and keeps the draw's offset
(see `conditional`), so that its coefficients arrive already suited to the new transition.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, choose
from bayes_regime.core.sample import Sample
from bayes_regime.inference.log_prior import prior_density
from bayes_regime.inference.space import LOCATION_SCALE, Space
from bayes_regime.star.likelihood import by_delay, delay_chances
from bayes_regime.star.mesh import Mesh
from bayes_regime.star.mle import regression_near
from bayes_regime.star.options import STAROptions
from bayes_regime.star.parameters import (
    FASTEST,
    SLOWEST,
    coefficient_places,
    parameters,
    variable,
)

_SWEEPS = 5
_NEGLIGIBLE = 12.0  # a delay with this much less log mass keeps its coarse mesh


def jump(options: STAROptions, sample: Sample, theta: Array, rng: np.random.Generator) -> Array:
    """Each draw (a row of theta) after some steps that leave the posterior unchanged."""
    values, likelihoods = variable(options, sample).values, by_delay(options, sample)
    prior, size = parameters(options, sample).prior, len(theta)
    regression, log_prior = regression_near(options, sample, priors=True), _log_prior(prior)

    def placed(delay: int, offsets: Array, points: Array) -> tuple[Array, Array]:
        """theta, and the log posterior of its offset and its point."""
        found, jacobian = regression.theta(values[delay], offsets, points)
        height = likelihoods[delay].values(found) + log_prior(found) + jacobian
        return found, np.where(np.isnan(height), -np.inf, height)

    now = choose(delay_chances(options, sample, theta), rng)
    offsets, points = np.empty_like(theta), np.empty((size, 2))
    for delay in np.unique(now):
        offsets[now == delay], points[now == delay] = regression.offsets(
            values[delay], theta[now == delay]
        )
    usual = np.median(offsets, axis=0)
    usual[coefficient_places(prior)] = 0.0
    meshes = _meshes(lambda delay, at: placed(delay, usual, at)[1], values, points)
    chances = special.softmax([mesh.log_mass for mesh in meshes])

    def weighed(delays: Array, where: Callable[[int, Array], Array]) -> tuple[Array, Array]:
        """theta, and the log of the posterior over the proposal."""
        found, ratio = np.empty_like(theta), np.empty(size)
        for delay in np.unique(delays).tolist():
            own = where(delay, at := delays == delay)
            found[at], height = placed(delay, offsets[at], own)
            ratio[at] = height - meshes[delay].log_density(own)
        return found, ratio

    theta, current = theta.copy(), weighed(now, lambda delay, at: points[at])[1]
    for _ in range(_SWEEPS):
        delays = rng.choice(len(meshes), size, p=chances)
        proposal, new = weighed(delays, lambda delay, at: meshes[delay].draw(at.sum(), rng))
        accept = current < new + rng.exponential(size=size)
        theta[accept], current[accept] = proposal[accept], new[accept]
    return theta


def _meshes(height: Callable[[int, Array], Array], values: Array, seen: Array) -> list[Mesh]:
    """By delay: over all the data, and over the points ``seen``, where a firm prior may be."""
    cuts, speeds = np.quantile(seen, [0, 0.1, 0.5, 0.9, 1], axis=0).T
    low, high = min(np.log(SLOWEST), speeds[0]), max(np.log(3 * FASTEST), speeds[-1])
    speeds = np.r_[np.linspace(low - 1e-6, high + 1e-6, 9), speeds[1:-1]]
    meshes = []
    for delay, own in enumerate(values):
        ends = min(own.min(), cuts[0]) - own.std() / 2, max(own.max(), cuts[-1]) + own.std() / 2
        knots = np.r_[ends, cuts, np.quantile(own, np.linspace(0, 1, 31))]
        meshes.append(Mesh.of(partial(height, delay), knots, speeds))
    bar = max(mesh.log_mass for mesh in meshes) - _NEGLIGIBLE
    return [
        mesh.refined(partial(height, delay)) if mesh.log_mass > bar else mesh
        for delay, mesh in enumerate(meshes)
    ]


def _log_prior(space: Space) -> Callable[[Array], Array]:
    """For rows of theta, up to a constant."""
    others = [p for p in space.free if p.prior.distribution not in LOCATION_SCALE]
    densities = [prior_density(p) for p in others]

    def total(theta: Array) -> Array:
        raw = space.to_raw(theta)
        terms = -(raw**2) / 2
        for p, density in zip(others, densities, strict=True):
            terms[:, space.slices[p.name]] = density(raw[:, space.slices[p.name]] + p.floor)
        return terms.sum(axis=1)

    return total
