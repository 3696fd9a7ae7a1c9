"""How kernels are compiled, and how arrays reach them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, event
from numba.extending import intrinsic

from bayes_regime.arrays import Array, Vector
from bayes_regime.inference.cache import keep_on_disk
from bayes_regime.inference.compiling import Announcer


def kernel(function: Callable[..., Any], *, for_c: bool = False) -> Any:
    """Compile on first use, and keep the result on disk."""
    # NUTS tries extreme values: a division by zero must give inf, not an exception.
    # No fastmath: its last digits would depend on whether a kernel was compiled or loaded.
    compiled = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=not for_c)(function)
    keep_on_disk(compiled, function)
    return compiled


@intrinsic
def keep_small(typing: Any) -> Any:
    """Called first in a kernel whose loops are short: unrolling them is most of its compile."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return numba.none(), code


event.register("numba:compile", Announcer())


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
def vector(data: Vector, i: int) -> Array:
    start = int(data[3 * i])
    return data[start : start + int(data[3 * i + 1] * data[3 * i + 2])]


@kernel
def matrix(data: Vector, i: int) -> Array:
    return vector(data, i).reshape(int(data[3 * i + 1]), int(data[3 * i + 2]))


VECTOR = numba.float64[::1]
LOGLIK = numba.float64(VECTOR, VECTOR, VECTOR)


@cache
def address_of(function: Any, signature: Any, *, for_c: bool = False) -> int:
    """Where a kernel's machine code is, in this process. `call_at` calls it, unless it is for C."""
    function.compile(signature.args)
    result = function.overloads[signature.args]
    if numba.types.unliteral(result.signature.return_type) != signature.return_type:
        raise TypeError(f"{function.__name__} must return {signature.return_type}.")
    name = result.fndesc.llvm_cfunc_wrapper_name if for_c else result.fndesc.llvm_func_name
    return int(result.library.get_pointer_to_function(name))


def call_at(context: Any, builder: Any, where: Any, signature: Any, arguments: Any) -> Any:
    """Code that calls the kernel at an address or a symbol, and passes its exceptions on."""
    convention, types = context.call_conv, (signature.return_type, signature.args)
    kind = convention.get_function_type(*types)
    if isinstance(where, str):
        callee = cgutils.get_or_insert_function(builder.module, kind, where)
    else:
        callee = builder.inttoptr(where, kind.as_pointer())
    status, value = convention.call_function(builder, callee, *types, arguments)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return value


@intrinsic
def call_loglik(typing: Any, address: Any, theta: Any, data: Any, gradient: Any) -> Any:
    """Call a likelihood by its address, so that one compiled caller serves every family."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return call_at(context, builder, arguments[0], LOGLIK, arguments[1:])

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
