"""Which regime is called 0: the key that regimes are sorted on, and the relabelling itself."""

import itertools
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, take
from bayes_regime.inference.optimizer import Estimate
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.space import Space

_CLEAR = 3.5  # standard errors between neighbouring regimes at which labels no longer swap


class Key(NamedTuple):
    name: str
    weights: Array  # (regime, theta): the key of each regime is linear in theta
    ranks: Array | slice = slice(None)  # each label's place in the key's order
    allowed: Array | None = None  # (order, regime): the labellings to choose from, unless all

    @property
    def parameter(self) -> str:
        return self.name.partition("[")[0]

    def order(self, theta: Any, xp: Any = np) -> Any:
        """The regime that takes each label, for theta or rows of it."""
        values = xp.dot(theta, self.weights.T)
        if self.allowed is None:
            return xp.argsort(values, axis=-1)[..., self.ranks]
        # The sum of label times key is largest where the keys come nearest to rising.
        best = xp.argmax(xp.dot(values, np.argsort(self.allowed).T.astype(float)), axis=-1)
        return xp.take(self.allowed[:, self.ranks], best, axis=0)

    def matching(self, overlap: Array) -> "Key":
        """With labels given out so as to keep the most of ``overlap`` (label, place in order)."""
        from scipy.optimize import linear_sum_assignment

        if self.allowed is None:
            return self._replace(ranks=linear_sum_assignment(overlap, maximize=True)[1])
        return self._replace(ranks=max(self.allowed, key=lambda order: overlap[:, order].trace()))


def choose_key(estimate: Estimate, order_by: str, never: Collection[str] = ()) -> Key:
    """The level, unless it is unclear and another parameter is clearly better."""
    theta, root = estimate.theta, estimate.theta_root

    def clarity(key: Key) -> float:
        return separation(key.weights @ theta, key.weights @ root)

    keys = [key for key in _keys(estimate.space) if key.parameter not in never]
    keys = [key for key in keys if order_by in ("auto", key.parameter)]
    best = max(keys, key=clarity)
    level = max((key for key in keys if key.parameter == "level"), key=clarity, default=best)
    return level if will_do(clarity(level), clarity(best)) else best


def separation(values: Array, root: Array) -> float:
    """In standard errors, between the nearest regimes. ``root`` is that of their covariance."""
    order = np.argsort(values)
    gaps, errors = np.diff(values[order]), np.linalg.norm(np.diff(root[order], axis=0), axis=1)
    return float(np.min(gaps / np.maximum(errors, 1e-12 * gaps + 1e-300)))


def will_do(usual: float, rival: float) -> bool:
    """Whether to keep the more natural of two keys, given the `separation` of each."""
    return usual >= min(_CLEAR, rival / 2)


def _keys(space: Space) -> Iterator[Key]:
    identity = np.eye(space.size)
    for p in space.parameters:
        if "regime" not in p.coords:
            continue
        rows = identity[space.slices[p.name]].reshape(p.shape[0], -1, space.size)
        for (target, source), centring in space.centring.items():
            if target == p.name:
                rows[..., space.slices[source]] += centring.reshape(*rows.shape[:2], -1)
        cells = itertools.product(*list(p.coords.values())[1:])
        columns = [f"[{', '.join(map(str, cell))}]" if cell else "" for cell in cells]
        yield from (Key(p.name + column, rows[:, j]) for j, column in enumerate(columns))


def permute(space: Space, named: dict[str, Any], order: Any, xp: Any = np) -> dict[str, Any]:
    """Regime k becomes the old ``order[k]``. ``xp`` is NumPy or ``pytensor.tensor``."""
    out = dict(named)
    for p in space.parameters:
        value = named[p.name]
        first = value.ndim - len(p.shape)
        if p.name == "transition_coef":  # logits against the last regime, which changes too
            value = xp.concatenate([value, xp.zeros_like(value[..., :1, :])], axis=first + 1)
        for axis, dim in enumerate(p.coords):
            if dim.endswith("regime"):
                value = xp.take(value, order, axis=first + axis)
        if p.name == "transition_coef":
            value = value[..., :-1, :] - value[..., -1:, :]
        out[p.name] = value
    return out


def sort_draws(space: Space, draws: Draws, key: Key) -> Draws:
    orders = key.order(space.pack(draws))
    out = {name: value.copy() for name, value in draws.items()}
    for order in np.unique(orders, axis=0):
        at = (orders == order).all(axis=1)
        for name, value in permute(space, take(draws, at), order).items():
            out[name][at] = value
    return out


def nearest_order(space: Space, params: Params, target: Params, orders: Array) -> Array:
    def distance(order: Array) -> float:
        theta = space.pack(permute(space, params, order)) - space.pack(target)
        sizes = np.concatenate([np.broadcast_to(p.unit, p.size) for p in space.parameters])
        return float(np.linalg.norm(np.linalg.solve(space.affine[1], theta) / sizes))

    return min(orders, key=distance)


def treats_alike(parameter: Parameter, orders: Array) -> bool:
    """Whether the prior is the same under each of these labellings."""
    if parameter.default:
        return True
    if parameter.name == "transition":
        a = parameter.arguments()["a"]
        return all((a[np.ix_(order, order)] == a).all() for order in orders)
    if parameter.name != "transition_coef" and "regime" not in parameter.coords:
        return True
    arguments = parameter.broadcast_arguments()
    if parameter.name == "transition_coef":  # with two regimes, swapping them negates each logit
        centres = arguments.pop("mu", np.zeros(parameter.shape))
        symmetric = parameter.prior.distribution in ("Normal", "StudentT", "Laplace", "Logistic")
        mirrored = len(centres) == 2 and np.array_equal(centres[0], -centres[1])
        if not (symmetric and mirrored):
            return False
    return all((value[order] == value).all() for value in arguments.values() for order in orders)
