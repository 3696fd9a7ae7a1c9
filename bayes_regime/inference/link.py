"""From PyMC's random variables to theta, and a gradient back again.

Compiling a PyTensor graph costs about a second per node, so this step is a kernel and the graph
holds little but the priors. Parameters with one family of prior share one vector variable. A
Dirichlet row is drawn as independent Beta *sticks*: each entry off the diagonal takes its share of
what is left, and the diagonal keeps the rest.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import kernel, matrix, pack, parts, vector
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.space import LOCATION_SCALE, Space

SHIFT, MATRIX, REGIMES = parts(3)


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
    def regimes(self) -> int:
        return next((p.shape[0] for p in self.space.parameters if p.support == "simplex"), 0)

    @cached_property
    def positions(self) -> Array:
        return np.concatenate([group.positions for group in self.groups])

    @property
    def data(self) -> Array:
        shift, scale = self.space.affine
        return pack(shift, scale[:, self.positions], self.regimes)

    def theta(self, blocks: list[Any], xp: Any = np) -> Any:
        """From each group's values (..., size). ``xp`` is NumPy or ``pytensor.tensor``."""
        if self.regimes:
            sticks, entries = blocks[-1], {}
            for i in range(self.regimes):
                left = 1.0
                for n, j in enumerate(k for k in range(self.regimes) if k != i):
                    entries[i, j] = left * sticks[..., i * (self.regimes - 1) + n]
                    left = left - entries[i, j]
                entries[i, i] = left
            blocks = [*blocks[:-1], xp.stack([entries[ij] for ij in sorted(entries)], axis=-1)]
        shift, scale = self.space.affine
        return shift + xp.dot(xp.concatenate(blocks, axis=-1), scale[:, self.positions].T)

    def blocks(self, theta: Array) -> list[Array]:
        """The inverse of `theta`, for rows of theta."""
        raw = self.space.to_raw(theta)
        blocks = [raw[:, group.positions] for group in self.groups]
        if self.regimes:
            off, rest = _sticks(blocks[-1].reshape(-1, self.regimes, self.regimes))
            blocks[-1] = off / (off + rest)
        return blocks

    def _group(self, members: list[Parameter]) -> Group:
        family, first = _standard(members[0])
        arguments = {key: np.concatenate([_standard(p)[1][key] for p in members]) for key in first}
        positions = np.concatenate([self.space.positions(p.name) for p in members])
        size = len(positions) - self.regimes * (members[0].support == "simplex")
        return Group("_".join(p.name for p in members) + "_raw", family, arguments, positions, size)


def _standard(parameter: Parameter) -> tuple[str, dict[str, Array]]:
    """The distribution that stands for a parameter's prior."""
    if parameter.prior.distribution in LOCATION_SCALE:  # the affine step shifts and scales it
        return "Normal", {"mu": np.zeros(parameter.size)}
    if parameter.support == "simplex":
        alpha, beta = _sticks(parameter.arguments()["a"])
        return "Beta", {"alpha": alpha, "beta": beta}
    return parameter.prior.distribution, parameter.arguments()


def _sticks(square: Array) -> tuple[Array, Array]:
    """The entries off the diagonal, and the total of what follows each in its row."""
    lead, regimes = square.shape[:-2], square.shape[-1]
    off = square[..., ~np.eye(regimes, dtype=bool)].reshape(*lead, regimes, regimes - 1)
    rest = square.sum(axis=-1, keepdims=True) - off.cumsum(axis=-1)
    return off.reshape(*lead, -1), rest.reshape(*lead, -1)


@kernel
def to_theta(values: Array, link: Array) -> Array:
    shift, scale, regimes = vector(link, SHIFT), matrix(link, MATRIX), int(vector(link, REGIMES)[0])
    raw, theta = np.empty(len(shift)), np.empty(len(shift))
    plain = len(shift) - regimes**2
    for j in range(plain):
        raw[j] = values[j]
    for i in range(regimes):
        row, left = plain + i * regimes, 1.0
        for n in range(regimes - 1):
            stick = values[row - i + n]
            raw[row + n + (n >= i)] = left * stick
            left *= 1 - stick
        raw[row + i] = left
    for i in range(len(shift)):
        total = shift[i]
        for j in range(len(shift)):
            total += scale[i, j] * raw[j]
        theta[i] = total
    return theta


@kernel
def pull_back(values: Array, link: Array, gradient: Array) -> Array:
    """A gradient in theta as a gradient in ``values``."""
    scale, regimes = matrix(link, MATRIX), int(vector(link, REGIMES)[0])
    in_raw, out = np.zeros(len(gradient)), np.empty(len(values))
    for i in range(len(gradient)):
        for j in range(len(gradient)):
            in_raw[j] += scale[i, j] * gradient[i]
    plain = len(gradient) - regimes**2
    for j in range(plain):
        out[j] = in_raw[j]
    for i in range(regimes):
        row, left = plain + i * regimes, 1.0
        in_left = in_raw[row + i]
        for n in range(regimes - 2, -1, -1):
            out[row - i + n] = in_raw[row + n + (n >= i)] - in_left
            in_left += values[row - i + n] * out[row - i + n]
        for n in range(regimes - 1):
            out[row - i + n] *= left
            left *= 1 - values[row - i + n]
    return out
