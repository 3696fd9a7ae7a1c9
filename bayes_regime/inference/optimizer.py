"""Maximum likelihood, once for every family: the climb, the boundary, the information, draws."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.inference import bfgs, coordinates
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.space import Space

Peak = tuple[Array, list[tuple[str, float]]]  # theta, and the history of the climb to it

_NEGLIGIBLE = 1e-5  # a change in log-likelihood that no user could care about
_FLAT = 100.0  # the standard deviation given to a direction that is not determined


@dataclass(frozen=True, eq=False)
class Estimate:
    """A maximum, with the normal approximation around it in unconstrained coordinates."""

    space: Space
    u: Array
    root: Array  # root @ root.T is the covariance of u; zero along whatever is held
    boundary: Array  # entries of theta on the edge of their range
    loglik: Callable[[Array], Array]  # at many values of theta
    history: tuple[tuple[str, float], ...]  # (stage, log-likelihood) by iteration
    converged: bool = True
    flat: bool = False  # the information is singular: some direction is not determined
    fixed: Params = field(default_factory=dict)  # found by search, and held in every draw
    slack: Params = field(default_factory=dict)  # how far above that is exactly as likely

    @property
    def theta(self) -> Array:
        return self.space.from_raw(self.space.constrain(self.u))

    @property
    def params(self) -> Params:
        return self.space.unpack(self.theta) | self.fixed

    @property
    def theta_root(self) -> Array:
        """A root of the covariance of theta, by the delta method."""
        raw = self.space.constrain(self.u)
        return np.array([self.space.pull_back(raw, row) for row in np.eye(len(raw))]) @ self.root

    def standard_errors(self) -> Params:
        """NaN for whatever is held."""
        held = self.space.place(self.boundary.astype(float))
        errors = {name: np.full(value.shape, np.nan) for name, value in self.fixed.items()}
        for name, root in self.space.place(self.theta_root.T).items():
            sd = np.sqrt((root**2).sum(axis=0))
            errors[name] = np.where((held[name] != 0) | (sd == 0), np.nan, sd)
        return errors

    def boundary_values(self) -> dict[str, float]:
        held, params = self.space.place(self.boundary.astype(float)), self.params
        return {
            label: round(value, 9) if p.support == "simplex" else value
            for p in self.space.parameters
            for label, value, flag in zip(
                p.labels, params[p.name].flat, held[p.name].flat, strict=True
            )
            if flag
        }

    def draw(self, size: int, rng: np.random.Generator) -> Params:
        """Draws from the normal approximation, resampled by likelihood."""
        normal = rng.standard_normal(((size + 1) // 2, self.root.shape[1]))
        normal = np.concatenate([normal, -normal])
        # A log-scale or a logit that is barely determined would waste most draws on absurd values.
        reach = np.linalg.norm(self.root[~self.space.has_support("real")], axis=0)
        determined = np.linalg.norm(self.root, axis=0) < 0.99 * _FLAT  # the rest is held
        normal *= determined
        steps = normal @ (self.root / np.maximum(reach / 2, 1)).T
        u = np.where(self.boundary, self.u, np.clip(self.u + steps, *self.space.bounds))
        theta = self.space.from_raw(coordinates.constrain_rows(u, self.space.chart))
        # Towards zero the likelihood of a scale levels off, so it is weighed on the scale itself.
        jacobian = u[:, self.space.has_support("nonnegative") & ~self.boundary].sum(axis=1)
        log_weight = self.loglik(theta) + jacobian + 0.5 * (normal**2).sum(axis=1)
        log_weight[~np.isfinite(log_weight)] = -np.inf
        # Capped, so that a few far draws cannot take all the weight.
        cap = np.quantile(log_weight[np.isfinite(log_weight)], 0.95)
        total = np.cumsum(np.exp(np.minimum(log_weight - cap, 0.0)))
        picks = np.searchsorted(total, (np.arange(size) + rng.random()) / size * total[-1])
        held = {name: np.repeat(value[None], size, axis=0) for name, value in self.fixed.items()}
        draws = self.space.unpack(theta[rng.permutation(picks)]) | held
        for name, width in self.slack.items():
            draws[name] = draws[name] + width * rng.random(draws[name].shape)
        return draws


def climb(
    space: Space, likelihood: Likelihood, theta: Array, held: dict[int, float] | None = None
) -> tuple[Array, list[float]]:
    """BFGS from ``theta``: the local maximum, and the log-likelihood after each step.

    ``held`` gives values to entries of theta that may not move.
    """
    u, signed = space.unconstrain(space.to_raw(theta)), space.has_support("nonnegative")
    u[signed] = np.exp(u[signed])
    chart = space.chart_holding(held) if held else space.climbing_chart
    history = bfgs.maximize(u, chart, likelihood.address, likelihood.data)
    u[signed] = np.abs(u[signed])
    theta = space.from_raw(coordinates.constrain(u, space.climbing_chart))
    if held:
        theta[list(held)] = list(held.values())
    return theta, history.tolist()


def peaks(space: Space, likelihood: Likelihood, starts: Iterable[Array]) -> list[Peak]:
    """Where a climb from each start ends, best first. `finish` takes one."""
    climbs = sorted((climb(space, likelihood, s) for s in starts), key=lambda end: -end[1][-1])
    return [(theta, [("BFGS", value) for value in history]) for theta, history in climbs]


def finish(
    space: Space,
    likelihood: Likelihood,
    theta: Array,
    history: list[tuple[str, float]],
    held: Iterable[int] = (),
) -> Estimate:
    """Settle what is on the boundary, polish the rest by Newton steps, and measure curvature.

    ``held`` are entries of theta that lie on a boundary of the caller's own.
    """
    u, boundary = _snap_to_boundary(space, likelihood, space.unconstrain(space.to_raw(theta)))
    boundary[list(held)] = True
    free = ~boundary
    for row in space.simplex_rows:  # its logits are set only up to a constant
        free[row[u[row].argmax()]] = False
    root, flat = _covariance_root(space, likelihood, u, free)
    value, gradient = _evaluate(space, likelihood, u)
    first = value
    for _ in range(5):
        trial = np.where(free, np.clip(u + root @ (root.T @ gradient), *space.bounds), u)
        new_value, new_gradient = _evaluate(space, likelihood, trial)
        if not new_value > value + 1e-13:
            break
        u, value, gradient = trial, new_value, new_gradient
    if value > first + _NEGLIGIBLE:
        root, flat = _covariance_root(space, likelihood, u, free)
    steps = (*history, ("Newton", value)) if value > history[-1][1] else tuple(history)
    converged = bool(((root.T @ gradient) ** 2).sum() < 0.01)
    return Estimate(space, u, root, boundary, likelihood.values, steps, converged, flat)


def _evaluate(space: Space, likelihood: Likelihood, u: Array) -> tuple[float, Array]:
    return coordinates.evaluate(u, space.chart, likelihood.address, likelihood.data)


def _snap_to_boundary(space: Space, likelihood: Likelihood, u: Array) -> tuple[Array, Array]:
    """Move to its edge every entry for which the likelihood there is no lower."""
    boundary = np.zeros(space.size, bool)
    best = likelihood.value(space.from_raw(space.constrain(u)))
    for p in space.parameters:
        for i in space.positions(p.name) if p.support != "real" else ():
            edges = [-np.inf if p.support == "nonnegative" else space.bounds[0][i]]
            if p.support == "correlation" or np.isfinite(p.ceiling):
                edges.append(space.bounds[1][i])
            for edge in edges:
                trial = u.copy()
                trial[i] = edge
                raw = space.constrain(trial)
                value = likelihood.value(space.from_raw(raw))
                emptied = p.support != "simplex" or raw[i] < 1e-8
                if emptied and best - _NEGLIGIBLE < value < np.inf:
                    u, best, boundary[i] = trial, value, True
                    break
    return u, boundary


def _covariance_root(
    space: Space, likelihood: Likelihood, u: Array, free: Array
) -> tuple[Array, bool]:
    """From the observed information, by central differences of the analytic gradient."""

    def row(i: int) -> Array:
        size: Any = 1e-5
        direction = np.eye(space.size)[i]
        for _ in range(4):  # a coordinate's unit may be very many standard errors
            below, above = (
                _evaluate(space, likelihood, u + s * direction)[1] for s in (-size, size)
            )
            slope = (below - above) / (2 * size)
            if abs(slope[i]) * size**2 < 1e-4:
                break
            size = min(size / 10, 1e-3 / np.sqrt(abs(slope[i])))
        return slope

    information = np.reshape([row(i) for i in np.flatnonzero(free).tolist()], (-1, space.size))[
        :, free
    ]
    return inverse_root((information + information.T) / 2, free)


def inverse_root(information: Array, free: Array) -> tuple[Array, bool]:
    """A root of the inverse, and whether some direction was too flat to invert.

    Coordinates are near unit size, so the standard errors along a flat direction come out huge,
    which is the truth.
    """
    values, vectors = np.linalg.eigh(information)
    root = np.zeros((len(free), len(values)))
    root[free] = vectors / np.sqrt(np.maximum(values, _FLAT**-2))
    return root, bool((values < _FLAT**-2).any())
