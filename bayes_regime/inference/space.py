"""All of a model's parameters as one vector, in the three coordinates that inference needs.

``u`` is unconstrained: the optimiser's coordinates. ``raw`` has each parameter's range and is
near unit size: PyMC's random variables. ``theta = shift + matrix @ raw`` is in the user's units:
what the filters read. The affine step holds the scale of the data and the centring of lags.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.inference import coordinates
from bayes_regime.inference.jit import pack
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.priors import Prior

LOCATION_SCALE = ("Normal", "ZeroSumNormal")


@dataclass(frozen=True, eq=False)
class Space:
    parameters: tuple[Parameter, ...]
    # {(target, source): matrix}. The default prior is on target + matrix @ source.
    centring: Mapping[tuple[str, str], Array] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Parameter:
        return next(p for p in self.parameters if p.name == name)

    def __contains__(self, name: str) -> bool:
        return name in self.slices

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([p.size for p in self.parameters]).tolist()
        return {p.name: slice(e - p.size, e) for p, e in zip(self.parameters, ends, strict=True)}

    @cached_property
    def size(self) -> int:
        return sum(p.size for p in self.parameters)

    @property
    def free(self) -> list[Parameter]:
        """The parameters that have something to estimate."""
        return [p for p in self.parameters if p.size]

    @property
    def degrees_of_freedom(self) -> int:
        return self.size - len(self.simplex_rows)

    @cached_property
    def simplex_rows(self) -> list[Array]:
        """Positions whose entries of raw sum to one."""
        return [self.positions(p.name)[row] for p in self.parameters for row in p.rows]

    def positions(self, name: str) -> Array:
        """Where in theta a parameter's free entries are; empty if the model lacks it."""
        return np.arange(self.size)[self.slices.get(name, slice(0))]

    def has_support(self, support: str) -> Array:
        """For each entry of theta."""
        sizes = [p.size for p in self.parameters]
        return np.repeat([p.support == support for p in self.parameters], sizes)

    def with_priors(self, priors: Mapping[str, Prior]) -> "Space":
        return Space(
            tuple(p.with_prior(priors[p.name]) if p.name in priors else p for p in self.parameters),
            {pair: value for pair, value in self.centring.items() if pair[0] not in priors},
        )

    def only(self, names: Iterable[str]) -> "Space":
        return Space(tuple(p for p in self.parameters if p.name in names))

    def pack(self, named: Params) -> Array:
        return np.concatenate([p.contract(named[p.name]) for p in self.parameters], axis=-1)

    def unpack(self, theta: Array) -> Params:
        return {p.name: p.expand(theta[..., self.slices[p.name]]) for p in self.parameters}

    def place(self, change: Array) -> Params:
        """As `unpack`, for a change in theta."""
        return {p.name: p.place(change[..., self.slices[p.name]]) for p in self.parameters}

    @cached_property
    def affine(self) -> tuple[Array, Array]:
        """(shift, matrix)"""
        shift, scale = np.zeros(self.size), np.eye(self.size)
        for p in self.parameters:
            at = self.slices[p.name]
            shift[at] = p.floor
            scale[at, at] *= p.room
            if p.prior.distribution in LOCATION_SCALE:
                arguments = p.arguments()
                shift[at] = arguments.get("mu", 0.0)
                scale[at, at] *= arguments.get("sigma", 1.0)
            if p.root is not None:
                scale[at, at] = scale[at, at] @ p.root
        uncentre = np.eye(self.size)
        for (target, source), value in self.centring.items():
            uncentre[self.slices[target], self.slices[source]] -= value
        return uncentre @ shift, uncentre @ scale

    def from_raw(self, raw: Array) -> Array:
        shift, matrix = self.affine
        return shift + raw @ matrix.T

    def to_raw(self, theta: Array) -> Array:
        shift, matrix = self.affine
        return np.linalg.solve(matrix, (theta - shift).T).T

    def constrain(self, u: Array) -> Array:
        """u to raw."""
        return coordinates.constrain(np.array(u, float), self.chart)

    def unconstrain(self, raw: Array) -> Array:
        """raw to u, moved inside the optimiser's bounds."""
        u = raw.copy()
        for p, at in self._constrained:
            if p.support == "correlation":
                u[at] = np.arctanh(np.clip(raw[at], -1 + 1e-12, 1 - 1e-12))
            else:
                u[at] = np.log(np.maximum(raw[at] / p.unit, 1e-300))
        return np.clip(u, *self.bounds)

    def pull_back(self, raw: Array, gradient: Array) -> Array:
        """A gradient in theta as a gradient in u."""
        return coordinates.pull_back(raw, self.chart, gradient)

    @cached_property
    def chart(self) -> Array:
        return self._chart(coordinates.LOG, self.affine)

    @cached_property
    def climbing_chart(self) -> Array:
        return self._chart(coordinates.SIGNED, self.affine)

    def chart_holding(self, held: Mapping[int, float]) -> Array:
        """A climbing chart in which these entries of theta have these values, whatever u is."""
        shift, matrix = (part.copy() for part in self.affine)
        shift[list(held)], matrix[list(held)] = list(held.values()), 0.0
        return self._chart(coordinates.SIGNED, (shift, matrix))

    def _chart(self, nonnegative: int, affine: tuple[Array, Array]) -> Array:
        kinds = {"positive": coordinates.LOG, "nonnegative": nonnegative}
        kinds |= {"correlation": coordinates.TANH, "simplex": coordinates.LOGIT}
        kind = np.full(self.size, coordinates.REAL)
        unit = np.ones(self.size)
        row = np.arange(self.size)
        for p, at in self._constrained:
            kind[at], unit[at] = kinds[p.support], p.unit
        for entries in self.simplex_rows:
            row[entries] = entries[0]
        return pack(kind, unit, row, *self.bounds, *affine)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The box in u. At its lower walls a scale or a probability is as good as its floor."""
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        for p, at in self._constrained:
            lower[at], upper[at] = (-4.0, 4.0) if p.support == "correlation" else (-30.0, 12.0)
            if np.isfinite(p.ceiling) and p.support == "correlation":
                lower[at], upper[at] = -np.arctanh(p.ceiling), np.arctanh(p.ceiling)
            elif np.isfinite(p.ceiling):
                upper[at] = np.log((p.ceiling - p.floor) / p.unit)
        return lower, upper

    @cached_property
    def _constrained(self) -> list[tuple[Parameter, slice]]:
        return [(p, self.slices[p.name]) for p in self.parameters if p.support != "real"]
