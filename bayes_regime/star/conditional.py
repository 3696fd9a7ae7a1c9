"""Given its transition, a STAR is a linear regression. Here it is solved for many at once.

A *point* is a threshold and the log of a speed. The coefficients of regime 0 and the seasons have
columns that no point changes, so they are factored once. What regime 1 adds has few columns, and
their cross products are sums over the rows, weighted by the transition.

A value of theta is a point and an *offset*: how far its coefficients lie from that point's least
squares, in standard errors, and its sigma over that point's residual scale. Offsets have nearly
one distribution at every point, so an offset that is likely at one is likely at any other.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_regime.arrays import Array
from bayes_regime.core.regression import season_positions
from bayes_regime.core.sample import Sample
from bayes_regime.core.trigger import switching_columns
from bayes_regime.inference.space import Space
from bayes_regime.star.parameters import coefficient_places, transition_places

_CELLS = 500_000  # held at once


class Solved(NamedTuple):
    """By point."""

    step: Array  # what regime 1 adds to the coefficients
    root: Array  # the Cholesky factor of its precision, at unit noise
    cross: Array  # (fixed column, own column)
    scale: Array  # of the residuals


class Conditional:
    """``weights`` are the rows'. With ``noise``, the Normal priors of ``prior`` join the data."""

    def __init__(
        self, sample: Sample, space: Space, weights: Array, prior: Space, noise: float | None = None
    ) -> None:
        (lower, upper), season = coefficient_places(space), season_positions(space)
        (shift, matrix), own = space.affine, len(lower)
        self._at, self._sigma = np.r_[lower, season, upper], space.slices["sigma"].start
        self._transition, self._shift = transition_places(space), shift[self._at]
        # From coordinates of unit size, in which the last are increments, to theta.
        adding = np.eye(len(self._at))
        adding[-own:, :own] = np.eye(own)
        self._matrix = matrix[np.ix_(self._at, self._at)] @ adding

        root = np.sqrt(weights)[:, None]
        columns = np.hstack([switching_columns(sample), sample.linear.season]) * root
        fixed = columns @ self._matrix[:-own, :-own]
        target = sample.linear.z * root[:, 0] - columns @ self._shift[:-own]
        # Without priors, a trace of them stands in where a regime has too few rows.
        firmness = noise or 1e-6 * sample.linear.spread
        whitening = firmness * np.linalg.inv(prior.affine[1][np.ix_(self._at, self._at)])
        beliefs = whitening @ self._matrix
        believed = whitening @ (prior.affine[0][self._at] - self._shift)

        basis, self._triangle = np.linalg.qr(np.vstack([fixed, beliefs[:, :-own]]))
        target = np.r_[target, believed]
        self._projection = target @ basis
        left, rows, x = target - basis @ self._projection, len(fixed), fixed[:, :own]
        self._squares, self._rows = left @ left, rows
        others = np.column_stack([basis, left])
        sample.require_room(own * (others.shape[1] + own))
        self._first = (others[:rows, :, None] * x[:, None]).reshape(rows, -1)
        self._second = (x[:, :, None] * x[:, None]).reshape(rows, -1)
        extra = beliefs[:, -own:]
        self._constants = others[rows:].T @ extra, extra.T @ extra

    def scales(self, variable: Array, points: Array) -> Array:
        """The root mean square of the residuals."""
        return np.concatenate([solved.scale for _, solved in self._solve(variable, points)])

    def offsets(self, variable: Array, theta: Array) -> tuple[Array, Array]:
        """And their points. Each offset is laid out as theta is, with any other entry unchanged."""
        points = theta[:, self._transition]
        points[:, 1] = np.log(points[:, 1])
        unit = np.linalg.solve(self._matrix, (theta[:, self._at] - self._shift).T).T
        offsets, fixed = theta.copy(), len(self._triangle)
        for at, (step, root, cross, scale) in self._solve(variable, points):
            base, own = unit[at, :fixed], unit[at, fixed:]
            first = base @ self._triangle.T + np.einsum("pfk,pk->pf", cross, own) - self._projection
            second = np.einsum("pjk,pj->pk", root, own - step)
            offsets[at, self._at] = np.hstack([first, second]) / scale[:, None]
            offsets[at, self._sigma] /= scale
        return offsets, points

    def theta(self, variable: Array, offsets: Array, points: Array) -> tuple[Array, Array]:
        """The inverse of `offsets`, and the log of its Jacobian up to a constant."""
        theta = np.array(np.broadcast_to(offsets, (len(points), offsets.shape[-1])), order="C")
        jacobian, fixed = points[:, 1].copy(), len(self._triangle)
        for at, (step, root, cross, scale) in self._solve(variable, points):
            away = theta[at, self._at] * scale[:, None]
            own = step + np.linalg.solve(root.swapaxes(1, 2), away[:, fixed:, None])[..., 0]
            base = away[:, :fixed] + self._projection - np.einsum("pfk,pk->pf", cross, own)
            unit = np.hstack([np.linalg.solve(self._triangle, base.T).T, own])
            theta[at, self._at] = self._shift + unit @ self._matrix.T
            theta[at, self._sigma] *= scale
            jacobian[at] += (len(self._at) + 1) * np.log(scale)
            jacobian[at] -= np.log(np.einsum("pkk->pk", root)).sum(axis=1)
        theta[:, self._transition] = np.column_stack([points[:, 0], np.exp(points[:, 1])])
        return theta, jacobian

    def _solve(self, variable: Array, points: Array) -> Iterator[tuple[slice, Solved]]:
        (first, second), sd = self._constants, variable.std()
        size = max(_CELLS // max(self._rows, first.size), 1)
        for start in range(0, len(points), size):
            cut, speed = points[start : start + size].T[:, :, None]
            weight = special.expit(np.exp(speed) / sd * (variable - cut))
            products = (weight @ self._first).reshape(-1, *first.shape) + first
            gram = (weight**2 @ self._second).reshape(-1, *second.shape) + second
            cross, moment = products[:, :-1], products[:, -1]
            rounding = 1e-11 * np.einsum("pkk->p", gram)[:, None, None] * np.eye(len(second))
            gram += rounding - cross.swapaxes(1, 2) @ cross
            step = np.linalg.solve(gram, moment[..., None])[..., 0]
            squares = np.maximum(self._squares - (step * moment).sum(axis=1), 1e-14 * self._squares)
            solved = Solved(step, np.linalg.cholesky(gram), cross, np.sqrt(squares / self._rows))
            yield slice(start, start + size), solved
