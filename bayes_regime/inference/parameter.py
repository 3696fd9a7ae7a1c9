"""One named parameter: its axes, its range and its prior."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.inference.priors import Prior, frozen_numbers

Support = Literal["real", "positive", "nonnegative", "correlation", "simplex", "split"]
_SCALE = 0.0, np.inf, "above zero, such as HalfNormal"
RANGES = {"positive": _SCALE, "nonnegative": _SCALE, "correlation": (-1.0, 1.0, "within -1 to 1")}


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter as users name it, and how its free entries make it up."""

    name: str
    coords: Mapping[str, Sequence[Any]]
    prior: Prior
    support: Support = "real"  # "split": searched or summed over, never climbed
    basis: Array | None = None  # orthonormal columns: value.ravel() = basis @ free entries
    floor: float = 0.0  # added to the default prior; the least that the MLE may be
    ceiling: float = math.inf  # the most that the MLE may be
    unit: Array | float = 1.0  # a typical size of a scale
    root: Array | None = None  # correlates a default Normal prior: a root of its covariance
    remark: str = ""  # printed after the prior
    default: bool = True  # the prior is not a user's
    given: bool = False  # the model fixes its value
    noise: bool = False  # it is the scale of the errors
    offset: Array | None = None  # the entries of a simplex that are fixed, and zero elsewhere

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.coords.values())

    @cached_property
    def size(self) -> int:
        """The number of free entries."""
        return math.prod(self.shape) if self.basis is None else self.basis.shape[1]

    @property
    def labels(self) -> list[str]:
        """A label for each entry, as ArviZ writes them."""
        cells = itertools.product(*self.coords.values())
        return [f"{self.name}[{', '.join(map(str, c))}]" if c else self.name for c in cells]

    @property
    def estimated(self) -> Array:
        """Which entries are not fixed by the model's structure."""
        return np.ones(self.size, bool) if self.basis is None else np.any(self.basis, axis=1) > 0

    @cached_property
    def rows(self) -> list[Array]:
        """The free entries of each row of a simplex that has any, numbered as in `contract`."""
        if self.support != "simplex":
            return []
        row = np.flatnonzero(self.estimated) // self.shape[-1]
        return [np.flatnonzero(row == i) for i in np.unique(row)]

    @property
    def room(self) -> Array | float:
        """For each free entry, what the fixed entries of its row leave to be shared out."""
        if self.offset is None:
            return 1.0
        return (1 - self.offset.sum(axis=1)).repeat(self.shape[1])[self.estimated]

    def expand(self, free: Any) -> Any:
        """(..., size) to (..., *shape), for arrays and PyTensor variables alike."""
        return self.place(free) if self.offset is None else self.place(free) + self.offset

    def place(self, free: Any) -> Any:
        """As `expand`, for a change in the value: fixed entries have none."""
        full = free if self.basis is None else free @ self.basis.T
        return full.reshape((*[free.shape[i] for i in range(free.ndim - 1)], *self.shape))

    def contract(self, value: Array) -> Array:
        """(..., *shape) to (..., size)."""
        lead = value.shape[: value.ndim - len(self.shape)]
        full = value.reshape(*lead, math.prod(self.shape))
        return full if self.basis is None else full @ self.basis

    def broadcast_arguments(self) -> dict[str, Array]:
        """The prior's arguments, in the parameter's shape."""
        full = {}
        for key, value in self.prior.arguments.items():
            try:
                full[key] = np.broadcast_to(value, self.shape).astype(float)
            except ValueError:
                raise InputError(
                    f"The prior for {self.name} has {key} of shape {np.shape(value)}, which does "
                    f"not fit {self._axes()}. Give one number, or an array of that shape."
                ) from None
        return full

    def arguments(self) -> dict[str, Array]:
        """The prior's arguments, one for each free entry (for a simplex, a matrix)."""
        full = self.broadcast_arguments()
        if self.support == "simplex":  # whatever was given for a fixed entry plays no part
            free = self.estimated.reshape(self.shape)
            return {key: np.where(free, value, 1.0) for key, value in full.items()}
        if self.prior.distribution == "ZeroSumNormal":
            return {"sigma": np.full(self.size, np.mean(full.get("sigma", 1.0)))}
        if self.sums_to_zero:
            return self._given_zero_sum(full.get("mu", 0.0), full.get("sigma", 1.0))[0]
        return {key: self.contract(value) for key, value in full.items()}

    @property
    def sums_to_zero(self) -> bool:
        return self.basis is not None and all(self.estimated) and self.size < len(self.basis)

    def _given_zero_sum(self, mu: Any, sigma: Any) -> tuple[dict[str, Array], Array]:
        """Independent Normals, given that they sum to zero: free entries' arguments and `root`."""
        assert self.basis is not None
        weighted = self.basis.T / np.square(sigma)
        covariance = np.linalg.inv(weighted @ self.basis)
        sd, mean = np.sqrt(np.diag(covariance)), covariance @ (weighted * mu).sum(axis=1)
        return {"mu": mean, "sigma": sd}, np.linalg.cholesky(covariance / np.outer(sd, sd))

    def with_prior(self, prior: Prior) -> "Parameter":
        """Under a user's prior, which is on the parameter exactly as named."""
        given: dict[str, Any] = dict(prior.arguments)
        if (
            prior.distribution == "Normal"
            and "sigma" not in given
            and np.min(given.get("tau", 0)) > 0
        ):
            prior = Prior("Normal", sigma=np.power(given.pop("tau"), -0.5), **given)
        own = replace(self, prior=prior, floor=0.0, root=None, remark="", default=False)
        if not self.sums_to_zero or prior.distribution == "ZeroSumNormal":
            return own
        sigma = prior.arguments.get("sigma", 1.0)
        if prior.distribution != "Normal" or np.min(sigma) <= 0:
            raise InputError(
                f"The entries of {self.name} sum to zero, so their prior must be ZeroSumNormal, or "
                f"Normal with a positive sigma; got {prior}."
            )
        own.arguments()  # refuses a wrong shape
        return replace(own, root=own._given_zero_sum(0.0, sigma)[1], remark="given a zero sum")

    def describe(self) -> str:
        floor = f"{self.floor:.2g} + " if self.floor else ""
        remark = self.remark if self.offset is None else "over each row's free entries"
        return f"{self.name} ~ {floor}{str(self.prior).removesuffix('()')} {remark}".strip()

    def checked(self, value: Any) -> Array:
        """A user's value as an array of this parameter's shape, or a refusal."""
        array = np.array(frozen_numbers(self.name, value))
        if np.squeeze(array).shape == np.squeeze(np.empty(self.shape)).shape:
            array = array.reshape(self.shape)
        if array.shape != self.shape:
            raise InputError(f"{self.name} has shape {array.shape}; it must have {self._axes()}.")
        broken = self._broken_rule(array)
        if broken:
            raise InputError(f"{self.name} is {array.tolist()}, but {broken}.")
        if self.support != "simplex":
            return array
        free = self.contract(array).copy()
        for row in self.rows:
            free[row] /= free[row].sum() or 1.0
        return self.expand(free * self.room)

    def _broken_rule(self, value: Array) -> str | None:
        if self.support == "positive" and (value <= 0).any():
            return "it must be above zero"
        if self.support in ("nonnegative", "simplex") and (value < 0).any():
            return "it cannot be negative"
        if self.support == "correlation" and (np.abs(value) >= 1).any():
            return "it must lie between -1 and 1"
        if self.support == "simplex" and not np.allclose(value.sum(axis=-1), 1, atol=1e-4):
            return "each row (the regime moved from) must sum to one"
        if self.basis is not None:
            lost = np.abs(self.expand(self.contract(value)) - value).ravel()
            if (
                self.offset is not None
                and lost.max() > 1e-4 * self.offset.flat[lost.argmax()] + 1e-9
            ):
                at = lost.argmax()
                return f"this model fixes {self.labels[at]} at {self.offset.flat[at]:g}"
            wrong = (lost > 1e-6 * np.abs(value).max()) & (self.offset is None)
            if wrong.any() and self.estimated.all():
                return "it must sum to zero"
            if wrong.any():
                return f"{self.labels[wrong.argmax()]} is not in this model, and must be zero"
        return None

    def _axes(self) -> str:
        return f"shape {self.shape} ({', '.join(self.coords) or 'one number'})"


def selection(keep: Array) -> Array:
    """The basis that frees the entries marked in ``keep``, and holds the rest at zero."""
    return np.eye(keep.size)[:, keep.ravel()]
