"""From PyMC's random variables to theta, and a gradient back again.

Compiling a PyTensor graph costs about a second per node, so this step is a kernel and the graph
holds little but the priors. Parameters with one family of prior share one vector variable. A
Dirichlet row is drawn as independent Beta *sticks*: each free entry takes its share of what is
left, and the last keeps the rest. That is the diagonal, unless it is fixed.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Vector
from bayes_regime.inference.jit import keep_small, kernel, matrix, pack, parts, vector
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.space import LOCATION_SCALE, Space

SHIFT, MATRIX, LENGTHS = parts(3)  # LENGTHS: of the simplex rows, which come last


@dataclass(frozen=True, eq=False)
class Group:
    """One PyMC variable."""

    name: str
    family: str
    arguments: dict[str, Array]
    positions: Array  # in the space's raw vector
    size: int


@dataclass(frozen=True, eq=False)
class Link:
    space: Space

    @cached_property
    def groups(self) -> list[Group]:
        kinds: dict[tuple[Any, ...], list[Parameter]] = {}
        for p in sorted(self.space.free, key=lambda p: p.support == "simplex"):
            family, arguments = _standard(p)
            kinds.setdefault((family, p.support == "simplex", *sorted(arguments)), []).append(p)
        return [self._group(members) for members in kinds.values()]

    @cached_property
    def rows(self) -> list[Array]:
        """Each simplex row's positions in raw, in the order of its sticks."""
        simplexes = (p for p in self.space.free if p.support == "simplex")
        return [self.space.positions(p.name)[row] for p in simplexes for row in _stick_order(p)]

    @cached_property
    def positions(self) -> Array:
        return np.concatenate([group.positions for group in self.groups])

    @property
    def data(self) -> Array:
        shift, scale = self.space.affine
        return pack(shift, scale[:, self.positions], [len(row) for row in self.rows])

    def theta(self, blocks: list[Any], xp: Any = np) -> Any:
        """From each group's values (..., size). ``xp`` is NumPy or ``pytensor.tensor``."""
        if self.rows:
            sticks, entries, used = blocks[-1], [], itertools.count()
            for row in self.rows:
                left = 1.0
                for _ in row[1:]:
                    entries.append(left * sticks[..., next(used)])
                    left = left - entries[-1]
                entries.append(left)
            blocks = [*blocks[:-1], xp.stack(entries, axis=-1)]
        shift, scale = self.space.affine
        return shift + xp.dot(xp.concatenate(blocks, axis=-1), scale[:, self.positions].T)

    def blocks(self, theta: Array) -> list[Array]:
        """The inverse of `theta`, for rows of theta."""
        raw = self.space.to_raw(theta)
        blocks = [raw[:, group.positions] for group in self.groups]
        if self.rows:
            own, rest = _sticks(raw, self.rows)
            blocks[-1] = own / (own + rest)
        return blocks

    def _group(self, members: list[Parameter]) -> Group:
        family, first = _standard(members[0])
        arguments = {key: np.concatenate([_standard(p)[1][key] for p in members]) for key in first}
        rows = self.rows if members[0].support == "simplex" else []
        positions = np.concatenate(rows or [self.space.positions(p.name) for p in members])
        name = "_".join(p.name for p in members) + "_raw"
        return Group(name, family, arguments, positions, len(positions) - len(rows))


def _standard(parameter: Parameter) -> tuple[str, dict[str, Array]]:
    """The distribution that stands for a parameter's prior."""
    if parameter.prior.distribution in LOCATION_SCALE:  # the affine step shifts and scales it
        return "Normal", {"mu": np.zeros(parameter.size)}
    if parameter.support == "simplex":
        weights = parameter.arguments()["a"].ravel()[parameter.estimated]
        alpha, beta = _sticks(weights, _stick_order(parameter))
        return "Beta", {"alpha": alpha, "beta": beta}
    return parameter.prior.distribution, parameter.arguments()


def _stick_order(parameter: Parameter) -> list[Array]:
    """`Parameter.rows`, each with its diagonal entry last."""
    diagonal = np.eye(parameter.shape[0], parameter.shape[1]).ravel()[parameter.estimated]
    return [row[np.argsort(diagonal[row], kind="stable")] for row in parameter.rows]


def _sticks(values: Array, rows: list[Array]) -> tuple[Array, Array]:
    """Each entry but its row's last, and the total of what follows it there."""
    own = [values[..., row[:-1]] for row in rows]
    rest = [values[..., row[:0:-1]].cumsum(axis=-1)[..., ::-1] for row in rows]
    return np.concatenate(own, axis=-1), np.concatenate(rest, axis=-1)


@kernel
def to_theta(values: Vector, link: Vector) -> Array:
    keep_small()
    shift, scale, lengths = vector(link, SHIFT), matrix(link, MATRIX), vector(link, LENGTHS)
    raw, theta = np.empty(len(shift)), np.empty(len(shift))
    for j in range(len(values)):
        raw[j] = values[j]
    end = len(shift)
    for i in range(len(lengths) - 1, -1, -1):  # row i's sticks lie i places before its entries
        start, left = end - int(lengths[i]), 1.0
        for j in range(start, end - 1):
            raw[j] = left * values[j - i]
            left *= 1 - values[j - i]
        raw[end - 1], end = left, start
    for i in range(len(shift)):
        total = shift[i]
        for j in range(len(shift)):
            total += scale[i, j] * raw[j]
        theta[i] = total
    return theta


@kernel
def pull_back(values: Vector, link: Vector, gradient: Vector) -> Array:
    """A gradient in theta as a gradient in ``values``."""
    keep_small()
    scale, lengths = matrix(link, MATRIX), vector(link, LENGTHS)
    in_raw, out = np.zeros(len(gradient)), np.empty(len(values))
    for i in range(len(gradient)):
        for j in range(len(gradient)):
            in_raw[j] += scale[i, j] * gradient[i]
    for j in range(len(values)):
        out[j] = in_raw[j]
    end = len(gradient)
    for i in range(len(lengths) - 1, -1, -1):
        start, left, in_left = end - int(lengths[i]), 1.0, in_raw[end - 1]
        for j in range(end - 2, start - 1, -1):
            out[j - i] = in_raw[j] - in_left
            in_left += values[j - i] * out[j - i]
        for j in range(start, end - 1):
            out[j - i] *= left
            left *= 1 - values[j - i]
        end = start
    return out
