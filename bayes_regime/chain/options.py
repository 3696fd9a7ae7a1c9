"""What a model says of its chain: which moves are fixed, and where it starts."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.checks import listing, one_of, several
from bayes_regime.core.options import store
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_REGIMES, whole_number

# An entry to estimate is kept as None, which unlike NaN equals itself.
Matrix: TypeAlias = tuple[tuple[float | None, ...], ...]

_ROUNDING = 1e-4  # allowed in a sum of probabilities
_MOST_ORDERS = 720


@dataclass(frozen=True)
class Chain:
    regimes: int
    transition: Matrix | Literal["breaks"] | None = None
    initial: tuple[float, ...] | None = None
    drivers: tuple[str, ...] = ()

    @property
    def breaks(self) -> bool:
        return self.transition == "breaks" and self.regimes > 1

    def title(self, equation: str) -> str:
        if self.breaks:
            return f"{equation} with {self.regimes - 1} break{'s' * (self.regimes > 2)}"
        return f"MS({self.regimes})-" * (self.regimes > 1) + equation

    @property
    def remarks(self) -> list[str]:
        """What the model assumes of its chain, to print below its equations."""
        if self.regimes == 1:
            return []
        if self.breaks:
            return [f"Forecasts stay in regime {self.regimes - 1}: they assume no further break."]
        fixed = [
            f"P({i} to {j}) = {self.fixed[i, j]:.4g}"
            for i, j in np.argwhere(self.fixed >= 0).tolist()
        ]
        starts = ", ".join(f"{chance:.4g}" for chance in self.initial or ())
        lines = {"Fixed": listing(fixed), "The regimes' probabilities at the first row": starts}
        return [f"{name}: {text}" for name, text in lines.items() if text]

    @property
    def prior_keys(self) -> dict[str, bool]:
        free = bool(np.isnan(self.fixed).any())
        return {"transition_coef" if self.drivers else "transition": free}

    @cached_property
    def fixed(self) -> Array:
        """(from, to), NaN where estimated. An entry that the rest of its row decides is fixed."""
        size = self.regimes
        if self.transition == "breaks":
            p = np.where(np.eye(size) + np.eye(size, k=1), np.nan, 0.0)
        else:
            p = np.array(self.transition or np.full((size, size), np.nan), float)
        for row in p:
            free, room = np.isnan(row), 1 - np.nansum(row)
            if room < 1e-12 or free.sum() < 2:
                row[free] = room * (room >= 1e-12)
                row /= row.sum()
        return p

    @cached_property
    def start(self) -> Array | None:
        """The regimes' probabilities at the first scored row, unless they are stationary."""
        if self.breaks:
            return np.eye(self.regimes)[0]
        return None if self.initial is None else np.divide(self.initial, sum(self.initial))

    @cached_property
    def reaches(self) -> Array:
        """(from, to): whether any number of moves, or none, can lead there."""
        step = (self.fixed != 0) | np.eye(self.regimes, dtype=bool)
        return np.linalg.matrix_power(step, self.regimes)

    @property
    def has_zeros(self) -> bool:
        return bool((self.fixed == 0).any() or (self.start is not None and not self.start.all()))

    @cached_property
    def exchangeable(self) -> bool:
        """Whether it is the same chain under every labelling of its regimes."""
        return all(self._keeps(order) for order in _generators(self.regimes))

    @cached_property
    def symmetries(self) -> Array:
        """(order, regime): labellings that leave the chain as it is, the present one first."""
        return np.array(list(itertools.islice(self._extended([]), _MOST_ORDERS)))

    @property
    def generators(self) -> Array:
        """Whatever these labellings leave unchanged, all of the chain's symmetries do."""
        return _generators(self.regimes) if self.exchangeable else self.symmetries

    def _extended(self, order: list[int]) -> Iterator[list[int]]:
        if len(order) == self.regimes:
            yield order
        for k in range(self.regimes):
            if k not in order and self._keeps([*order, k]):
                yield from self._extended([*order, k])

    def _keeps(self, order: Any) -> bool:
        """Whether the regimes in ``order`` could stand for the first so many."""
        traits, size = self._traits, len(order)
        return np.allclose(
            traits[np.ix_(order, order)], traits[:size, :size], 0, 1e-12, equal_nan=True
        )

    @cached_property
    def _traits(self) -> Array:
        """(from, to, trait). A regime's sorted row and column end a hopeless search early."""
        start = np.zeros(self.regimes) if self.start is None else self.start
        own = np.column_stack([start, np.sort(self.fixed), np.sort(self.fixed.T)])
        return np.dstack([self.fixed, np.repeat(own[:, None], self.regimes, axis=1)])


def _generators(regimes: int) -> Array:
    """A rotation and a swap, from which every labelling can be made."""
    usual = np.arange(regimes)
    return np.array([np.roll(usual, 1), np.r_[usual[:2][::-1], usual[2:]]])


_chain = lru_cache(maxsize=256)(Chain)


def chain_of(options: Any) -> Chain:
    return _chain(options.regimes, options.transition, options.initial, options.transition_exog)


def store_chain(options: Any) -> Chain:
    """Check and keep ``regimes``, ``transition``, ``initial`` and ``transition_exog``."""
    regimes = whole_number("regimes", options.regimes, 1, MAX_REGIMES)
    store(
        options,
        regimes=regimes,
        transition=_transition(options.transition, regimes),
        initial=_initial(options.initial, regimes),
        transition_exog=tuple(dict.fromkeys(map(str, several(options.transition_exog)))),
    )
    chain = chain_of(options)
    if regimes == 1 and chain.drivers:
        raise InputError("One regime has no transitions for transition_exog to drive.")
    if chain.drivers and chain.transition is not None:
        raise InputError(
            "transition_exog makes every transition probability move with its covariates, so "
            "transition cannot fix any. Give one or the other."
        )
    if chain.breaks and chain.initial and any(chain.initial[1:]):
        raise InputError("With transition='breaks' the chain starts in regime 0. Omit initial.")
    if options.order_by != "auto" and regimes > 1 and len(chain.symmetries) == 1:
        raise InputError(
            f"order_by={options.order_by!r} has nothing to sort: the labels are set by "
            f"{'initial' if chain.transition is None else 'transition'}. Omit order_by."
        )
    _require_reachable(chain)
    return chain


def _transition(value: Any, regimes: int) -> Any:
    if value is None or isinstance(value, str):
        return value if value is None else one_of("transition, unless a matrix,", value, ["breaks"])
    p = _probabilities("transition", value, (regimes, regimes), "a square matrix, NaN to estimate")
    for i, row in enumerate(p):
        total, free = np.nansum(row), np.isnan(row).any()
        if total > 1 + _ROUNDING or (total < 1 - _ROUNDING and not free):
            columns = np.allclose(p.sum(axis=0), 1, atol=_ROUNDING)
            raise InputError(
                f"Row {i} of transition cannot sum to one: its fixed entries add up to {total:.6g}"
                f"{'' if total > 1 else ', and none is NaN, to be estimated'}. A row holds the "
                f"moves from one regime{'; transpose this matrix' if columns else ''}."
            )
    return tuple(tuple(None if np.isnan(x) else x for x in row) for row in p.tolist())


def _initial(value: Any, regimes: int) -> tuple[float, ...] | None:
    if value is None:
        return None
    start = _probabilities("initial", value, (regimes,), "a probability for each regime")
    if not abs(start.sum() - 1) <= _ROUNDING:
        raise InputError(f"initial must be numbers that sum to one; got {start.tolist()}.")
    return tuple(start.tolist())


def _probabilities(name: str, value: Any, shape: tuple[int, ...], form: str) -> Array:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {form}; got {value!r}.") from None
    if array.shape != shape:
        suits = array.ndim == len(shape) and len(set(array.shape)) == 1
        raise InputError(
            f"{name} has shape {array.shape}, and with regimes={shape[0]} it must have {shape}. "
            f"Give {f'regimes={len(array)}' if suits else form}."
        )
    for at in np.argwhere((array < 0) | (array > 1)).tolist():
        raise InputError(f"{name}{at} is {array[tuple(at)]:g}, but must lie between 0 and 1.")
    return array


def _require_reachable(chain: Chain) -> None:
    def named(lost: Array) -> str:
        return f"regime{'s' * int(lost.sum() > 1)} {listing(np.flatnonzero(lost))}"

    if chain.start is not None:
        if (lost := chain.reaches[chain.start > 0].sum(axis=0) == 0).any():
            raise InputError(
                f"Under this transition, {named(lost)} cannot be reached from where initial starts "
                f"the chain ({named(chain.start > 0)}). Allow a move there, or use fewer regimes."
            )
    elif not chain.reaches.all():
        source = int(chain.reaches.sum(axis=1).argmin())
        raise InputError(
            f"Under this transition, {named(~chain.reaches[source])} cannot be reached from regime "
            f"{source}, so there is no one stationary distribution over all regimes to start "
            "from. Allow a move there, give initial, or use transition='breaks'."
        )
