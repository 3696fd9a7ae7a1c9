"""The shapes of a block's arguments: refused by name now, or at run time if they can change."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.abstract import MeasurableOp
from pymc.pytensorf import constant_fold
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, Variable, ancestors
from pytensor.raise_op import CheckAndRaise

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.inference.graph import evaluate, without_c


def tensor(name: str, value: Any) -> Any:
    """Numbers, or a PyTensor variable. What is masked or null becomes NaN."""
    if isinstance(value, Variable):
        return value
    try:
        if hasattr(value, "isna"):
            value = value.to_numpy(dtype=float, na_value=np.nan)
        if isinstance(value, list | tuple) and _holds_variables(value):
            return pt.stack([tensor(name, item) for item in value])
        if value is not None:
            return pt.constant(np.ma.filled(np.ma.asarray(value, dtype=float), np.nan))
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be an array of numbers or a PyMC variable; got {value!r}.")


def _holds_variables(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_variables, value))
    return isinstance(value, Variable)


def _is_random(variable: Any) -> bool:
    return any(v.owner and isinstance(v.owner.op, MeasurableOp) for v in ancestors([variable]))


def known(variable: Any) -> Array | None:
    """Its present value, if it rests on data alone."""
    if not isinstance(variable, Variable):
        return np.asarray(variable)
    if isinstance(variable, Constant):
        return variable.data
    roots = [v for v in ancestors([variable]) if not v.owner]
    if _is_random(variable) or not all(isinstance(v, Constant | SharedVariable) for v in roots):
        return None
    return evaluate(variable)


def lengths(variable: Any) -> list[Any]:
    """Whole numbers where they are fixed; else expressions that draw nothing at random."""
    return [
        _length(variable.shape[at]) if n is None else n for at, n in enumerate(variable.type.shape)
    ]


def _length(length: Any) -> Any:
    if isinstance(length, Variable):
        with without_c():
            (folded,) = constant_fold([length], raise_not_constant=False)
        if isinstance(folded, Variable):  # folding copies the graph, and a copy is no model's
            return length if _is_random(folded) else folded
        length = folded
    return int(length)


def require(value: Any, condition: Any, message: str) -> Any:
    """``value``, with a refusal at run time unless ``condition`` holds throughout."""
    return CheckAndRaise(InputError, message)(value, pt.all(condition))


def padded(value: Any, ndim: int) -> Any:
    """With leading axes of length one."""
    return pt.atleast_Nd(value, n=ndim)


class Axes:
    """The length of each named axis, learnt from the first argument that has it in full."""

    def __init__(self, shape: Any, event: int = 0) -> None:
        """``shape`` is the block's, if given: ([series,] time), then ``event`` axes."""
        self.found: dict[str, tuple[Any, str]] = {}  # the length, and whose it is
        self._later: tuple[tuple[Any, str], ...] = ()
        self._series = True
        if shape is None:
            return
        several = getattr(shape, "ndim", isinstance(shape, tuple | list))
        shape = [_length(n) for n in (shape if several else [shape])]
        self._series, own = len(shape) - event == 2, shape[: len(shape) - event]
        self.fit("observed (or shape, or dims)", own, "series? time", broadcasts=False)

    def fit(self, name: str, shape: list[Any], axes: str, *, broadcasts: bool = True) -> None:
        """Hold ``shape`` to ``axes``. One marked ``?`` may be left out, or have length one."""
        marked = [a for a in axes.split() if self._series or a != "series?"]
        now = [None if (n := known(length)) is None else int(n) for length in shape]
        wanted = ", ".join(f"[{a[:-1]}]" if a.endswith("?") else a for a in marked)
        rule = f"It must be ({wanted})"
        opening = f"{name} has shape {str(tuple(now)).replace('None', '?')}"
        if not sum(not a.endswith("?") for a in marked) <= len(shape) <= len(marked):
            raise InputError(f"{opening}. {rule}.")
        for mark, length, size in zip(marked[len(marked) - len(shape) :], shape, now, strict=True):
            axis, may_be_one = mark.rstrip("?"), broadcasts and mark.endswith("?")
            if size == 0:
                raise InputError(f"{opening}, so its {axis} axis is empty.")
            if may_be_one and isinstance(length, int) and length == 1:
                continue
            if axis not in self.found:
                self.found[axis] = length, name
                continue
            other, owner = self.found[axis]
            there = known(other)
            if size is not None and there is not None and size not in (there, int(may_be_one)):
                raise InputError(f"{opening}. {rule}, and {axis} is {there} long in {owner}.")
            if not (isinstance(length, int) and isinstance(other, int)):
                fits = pt.eq(length, other) | (pt.eq(length, 1) & np.array(may_be_one))
                self._later += ((fits, f"The {axis} axes of {name} and of {owner} differ."),)

    def length(self, axis: str) -> Any:
        return self.found[axis][0]

    def shape(self) -> Any:
        """([series,] time), as a vector."""
        if "time" not in self.found:
            raise InputError("No argument has a time axis. Give observed, shape or dims.")
        return self.checked(pt.as_tensor(self._own(), dtype="int64"))

    def checked(self, value: Any) -> Any:
        """``value``, behind the checks so far that had to wait for run time."""
        for condition, message in self._later:
            value = require(value, condition, message)
        return value

    def fixed_shape(self) -> list[int | None]:
        return [n if isinstance(n, int) else None for n in self._own()]

    def _own(self) -> list[Any]:
        return [self.length(axis) for axis in ("series", "time") if axis in self.found]
