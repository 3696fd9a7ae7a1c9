"""How kernels are compiled, and how arrays reach them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.core.types import CompileResultWAP
from numba.extending import intrinsic

from bayes_regime.arrays import Array
from bayes_regime.inference.stamps import keep_on_disk


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk."""
    # NUTS tries extreme values: a division by zero must give inf, not an exception.
    # No fastmath: its last digits would depend on whether a kernel was compiled or loaded.
    compiled = numba.njit(error_model="numpy", nogil=True)(function)
    keep_on_disk(compiled, function)
    return compiled


@cache
def announce_compile() -> None:
    logging.getLogger("bayes_regime").warning(
        "Compiling for this machine. This happens once; later runs reuse the result."
    )


class _CompileListener(event.Listener):
    def on_start(self, started: Any) -> None:
        if (started.data["dispatcher"].py_func.__module__ or "").startswith("bayes_regime"):
            announce_compile()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())


def pack(*arrays: Any) -> Array:
    """Vectors and matrices in one float vector, so that every likelihood has one signature.

    It opens with (offset, rows, columns) for each; `matrix` and `vector` give them back.
    """
    parts = [np.atleast_2d(np.asarray(array, dtype=float)) for array in arrays]
    starts = 3 * len(parts) + np.cumsum([0] + [part.size for part in parts[:-1]])
    header = [(start, *part.shape) for start, part in zip(starts, parts, strict=True)]
    return np.concatenate([np.ravel(header).astype(float), *(part.ravel() for part in parts)])


def parts(count: int) -> list[Any]:
    """Numbers for the packed arrays. Numba would compile again for each plain Python int."""
    return list(np.arange(count))


@kernel
def vector(data: Array, i: int) -> Array:
    start = int(data[3 * i])
    return data[start : start + int(data[3 * i + 1] * data[3 * i + 2])]


@kernel
def matrix(data: Array, i: int) -> Array:
    return vector(data, i).reshape(int(data[3 * i + 1]), int(data[3 * i + 2]))


VECTOR = numba.float64[::1]
LOGLIK = numba.float64(VECTOR, VECTOR, VECTOR)


@cache
def address_of(function: Any, signature: Any) -> int:
    """Where a kernel's machine code is, in this process."""
    return int(CompileResultWAP(function.get_compile_result(signature)).address)


@intrinsic
def call_loglik(typing: Any, address: Any, theta: Any, data: Any, gradient: Any) -> Any:
    """Call a likelihood by its address, so that one compiled caller serves every family."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [array.type for array in arguments[1:]])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return numba.float64(numba.int64, VECTOR, VECTOR, VECTOR), code


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A kernel ``loglik(theta, data, gradient) -> float`` and its packed data.

    The kernel fills ``gradient``, or skips that work when it has length zero.
    """

    loglik: Any
    data: Array

    @property
    def address(self) -> int:
        return address_of(self.loglik, LOGLIK)

    def value(self, theta: Array) -> float:
        return self.loglik(theta, self.data, np.empty(0))

    def values(self, thetas: Array) -> Array:
        loglik, data, none = self.loglik, self.data, np.empty(0)
        return np.array([loglik(theta, data, none) for theta in np.ascontiguousarray(thetas)])

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        gradient = np.empty(len(theta))
        return self.loglik(theta, self.data, gradient), gradient
