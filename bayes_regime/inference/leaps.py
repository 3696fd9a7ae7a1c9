"""Moves between a posterior's separate modes, which NUTS cannot make.

A chain stays in the mode where it starts, so modes get the shares of the chains and not their own.
Each mode has a normal approximation, which maps a draw to its counterpart in every other. Choosing
among those in proportion to the posterior over the approximations' mixture is a Gibbs step: it is
exact however poor they are, and the better they are, the less it matters where the chains began.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from bayes_regime.arrays import Array, choose
from bayes_regime.inference.density import Density, direct_density
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.link import Link

_CLIMBS, _MOST, _LEAST_SHARE = 12, 6, 0.003
_SAME, _APART = 0.5, 6.0  # distances between modes, in standard deviations


@dataclass(frozen=True, eq=False)
class Modes:
    """In the sampler's coordinates, the largest first."""

    link: Link
    density: Density
    centres: Array
    roots: Array  # of the covariances
    shares: Array  # by Laplace's approximation

    @property
    def elsewhere(self) -> float:
        """About how much of the posterior lies far from the largest mode."""
        out = np.linalg.norm(self._standard(self.centres)[0], axis=-1)
        back = np.linalg.norm(self._standard(self.centres[:1])[:, 0], axis=-1)
        return float(self.shares[np.minimum(out, back) > _APART].sum())

    def leap(self, theta: Array, rng: np.random.Generator) -> Array:
        """Rows of theta, each moved to its counterpart in some mode, or left as it is."""
        with np.errstate(all="ignore"):
            x = self.density.to_x(np.hstack(self.link.blocks(theta)))
        usable = np.flatnonzero(np.isfinite(x).all(axis=1))  # a probability may have rounded to 0
        x, each = x[usable], np.arange(len(usable))
        home = choose(special.softmax(self._parts(x), axis=0), rng, axis=0)
        images = self.centres[:, None] + self._standard(x)[home, each] @ self.roots.swapaxes(1, 2)
        heights = np.array([[self.density.at(point)[0] for point in some] for some in images])
        heights -= [special.logsumexp(self._parts(some), axis=0) for some in images]
        chosen = choose(
            special.softmax(heights + np.log(self.shares)[:, None], axis=0), rng, axis=0
        )
        values = self.density.to_values(images[chosen, each][chosen != home])
        ends, theta = np.cumsum([group.size for group in self.link.groups]), theta.copy()
        theta[usable[chosen != home]] = self.link.theta(np.split(values, ends[:-1], axis=1))
        return theta

    def _standard(self, x: Array) -> Array:
        """(mode, point, entry)"""
        return (x - self.centres[:, None]) @ np.linalg.inv(self.roots).swapaxes(1, 2)

    def _parts(self, x: Array) -> Array:
        """(mode, point): the logs of the mixture's terms, up to a constant."""
        heights = np.log(self.shares) - np.linalg.slogdet(self.roots)[1]
        return heights[:, None] - (self._standard(x) ** 2).sum(axis=2) / 2


def rival_modes(link: Link, likelihood: Likelihood, starts: Array) -> Modes | None:
    """Those that climbs from rows of theta reach. None if one holds all, or a prior is unusual."""
    if (density := direct_density(link, likelihood)) is None:
        return None
    points = np.nan_to_num(density.to_x(np.hstack(link.blocks(starts))), posinf=0, neginf=0)
    found: list[tuple[float, Array, Array]] = []
    for start in sorted(points, key=lambda x: -density.at(x)[0])[:_CLIMBS]:
        x = optimize.minimize(_depth, start, (density,), "BFGS", True, options={"gtol": 1e-3}).x
        if any(np.linalg.norm(np.linalg.solve(r, x - centre)) < _SAME for _, centre, r in found):
            continue
        steps = 1e-5 * np.eye(len(x))
        curvature = np.array([density.at(x - h)[1] - density.at(x + h)[1] for h in steps]) / 2e-5
        curvature, height = (curvature + curvature.T) / 2, density.at(x)[0]
        if np.isfinite(height + curvature).all() and np.linalg.eigvalsh(curvature).min() > 1e-4:
            root = np.linalg.cholesky(np.linalg.inv(curvature))
            found.append((height + np.log(root.diagonal()).sum(), x, root))
    found.sort(key=lambda mode: -mode[0])
    found = [mode for mode in found[:_MOST] if mode[0] > found[0][0] + np.log(_LEAST_SHARE)]
    if len(found) < 2:
        return None
    masses, centres, roots = map(np.array, zip(*found, strict=True))
    return Modes(link, density, centres, roots, special.softmax(masses))


def _depth(x: Array, density: Density) -> tuple[float, Array]:
    height, slope = density.at(x)
    return (-height, -slope) if np.isfinite(height) else (1e100, np.zeros(len(x)))
