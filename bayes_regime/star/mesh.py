"""A density over the plane, as a grid that is finest where the density is."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayes_regime.arrays import Array

Height = Callable[[Array], Array]  # a log density, at points (point, 2)

_MOST_SHARES = 1 / 20, 1 / 8  # of the mass, that one interval of each axis may hold
_TAIL = 0.01  # the same where the density is steep, since an even cell there widens the tail
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Mesh:
    """Within a cell the density is even, at the mean of its corners'."""

    knots: tuple[Array, Array]
    heights: Array

    @classmethod
    def of(cls, height: Height, first: Array, second: Array) -> "Mesh":
        knots = np.unique(first), np.unique(second)
        return cls(knots, np.full([len(k) for k in knots], np.nan))._filled(height)

    def refined(self, height: Height) -> "Mesh":
        """Intervals are halved until none holds much of the mass."""
        mesh = self
        for _ in range(_ROUNDS):
            knots, heights = list(mesh.knots), mesh.heights
            for axis, most in enumerate(_MOST_SHARES):
                shares = mesh._shares.sum(axis=1 - axis)
                steep = np.abs(np.diff(mesh.heights.max(axis=1 - axis))) > 1
                at = np.flatnonzero(shares > np.where(steep, _TAIL, most)) + 1
                knots[axis] = np.insert(
                    knots[axis], at, (knots[axis][at - 1] + knots[axis][at]) / 2
                )
                heights = np.insert(heights, at, np.nan, axis)
            if heights.shape == mesh.heights.shape:
                break
            mesh = Mesh((knots[0], knots[1]), heights)._filled(height)
        return mesh

    @cached_property
    def log_mass(self) -> float:
        return float(special.logsumexp(self._cells, b=self._areas))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        cells = rng.choice(self._shares.size, size, p=self._shares.ravel())
        pairs = zip(self.knots, np.unravel_index(cells, self._shares.shape), strict=True)
        return np.column_stack([rng.uniform(knots[i], knots[i + 1]) for knots, i in pairs])

    def span(self, axis: int, least: float) -> tuple[float, float]:
        """The first and the last value on one axis at which some height reaches ``least``."""
        knots, spare = self.knots[axis], self.heights.max(axis=1 - axis) - least
        inside = np.flatnonzero(spare >= 0)
        first, last = (
            [max(inside[0] - 1, 0), inside[0]],
            [min(inside[-1] + 1, len(knots) - 1), inside[-1]],
        )
        return float(np.interp(0, spare[first], knots[first])), float(
            np.interp(0, spare[last], knots[last])
        )

    def log_density(self, points: Array) -> Array:
        """On the scale of the heights, so that it integrates to the mass."""
        cells = tuple(map(np.searchsorted, self.knots, points.T))
        return np.pad(self._cells, 1, constant_values=-np.inf)[cells]

    @cached_property
    def _cells(self) -> Array:
        edges = np.logaddexp(self.heights[1:], self.heights[:-1])
        return np.logaddexp(edges[:, 1:], edges[:, :-1]) - np.log(4)

    @property
    def _areas(self) -> Array:
        return np.outer(*map(np.diff, self.knots))

    @cached_property
    def _shares(self) -> Array:
        masses = np.exp(self._cells - self._cells.max()) * self._areas
        return masses / masses.sum()

    def _filled(self, height: Height) -> "Mesh":
        at, heights = np.nonzero(np.isnan(self.heights)), self.heights.copy()
        found = height(np.column_stack([self.knots[0][at[0]], self.knots[1][at[1]]]))
        heights[at] = np.where(np.isfinite(found), found, -1e300)
        return Mesh(self.knots, heights)
