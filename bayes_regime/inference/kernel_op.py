"""Any kernel as a PyTensor Op, on every backend: Python and C, Numba and JAX.

A kernel here takes its inputs and then its outputs, all contiguous floats, and fills the outputs,
which arrive as zeros. A signature names the inputs and their axes:

    "x(row, column), scale(row?) -> (column), ()"

Axes of one name must be equally long and not empty, though one marked ``?`` may have length one.
The Op refuses anything else before the kernel runs, so that a kernel need not check its bounds.
"""

import hashlib
import importlib
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding
import numba
import numpy as np
import pytensor.tensor as pt
from numba.core import cgutils
from numba.extending import intrinsic
from pytensor.gradient import DisconnectedType, disconnected_grad, grad_not_implemented
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize
from pytensor.tensor.shape import SpecifyShape

from bayes_regime.errors import InputError
from bayes_regime.inference.imports import after_import
from bayes_regime.inference.jit import address_of, call_at
from bayes_regime.inference.stamps import stamp

_STEP = 1e-5  # of an input's scale, for second derivatives


class Signature(NamedTuple):
    inputs: dict[str, list[str]]
    outputs: list[list[str]]

    def origin(self, axis: str) -> tuple[int, int]:
        """The first input that has the axis in full, and where."""
        axes = enumerate(self.inputs.values())
        return next((i, own.index(axis)) for i, own in axes if axis in own)

    def shapes(self, given: Sequence[Any]) -> list[tuple[Any, ...]]:
        """Of the outputs, from those of the inputs. ``row?`` is as long as the first ``row?``."""
        return [tuple(given[i][at] for i, at in map(self.origin, axes)) for axes in self.outputs]


@cache
def _parsed(signature: str) -> Signature:
    inputs, outputs = (
        [(name, re.findall(r"[\w?]+", axes)) for name, axes in re.findall(r"(\w*)\((.*?)\)", side)]
        for side in signature.split("->")
    )
    return Signature(dict(inputs), [axes for _, axes in outputs])


class KernelOp(Op):
    """A kernel without a gradient. It must be importable, and no input may be a scalar."""

    __props__: tuple[str, ...] = ("path", "declared")

    def __init__(self, kernel: Any, signature: str) -> None:
        # By name: a pickled kernel would be compiled again in every worker.
        self.path, self.declared = (kernel.__module__, kernel.__name__), signature

    def __str__(self) -> str:
        return self.path[1]

    @property
    def kernel(self) -> Any:
        return getattr(importlib.import_module(self.path[0]), self.path[1])

    @property
    def axes(self) -> Signature:
        return _parsed(self.declared)

    def shapes(self, given: Sequence[Any]) -> list[tuple[Any, ...]]:
        return self.axes.shapes(given)

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(x).astype("float64") for x in inputs]
        for (name, axes), x in zip(self.axes.inputs.items(), tensors, strict=True):
            if x.ndim != len(axes):
                raise InputError(f"{name} has {x.ndim} axes; it must have ({', '.join(axes)}).")
        shapes = self.shapes([x.type.shape for x in tensors])
        return Apply(self, tensors, [pt.tensor(dtype="float64", shape=s) for s in shapes])

    def run(self, *inputs: Any) -> tuple[Any, ...]:
        """On arrays."""
        results = _python_caller(self)(*(np.require(x, float, ["C", "W"]) for x in inputs))
        return results if isinstance(results, tuple) else (results,)

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        for output, result in zip(outputs, self.run(*inputs), strict=True):
            output[0] = result

    def infer_shape(self, *args: Any) -> list[Any]:
        return self.shapes(args[-1])

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        found = self.gradients(inputs, outputs, cotangents)
        return (
            found + [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)][len(found) :]
        )

    L_op: Any = pullback  # its name in PyTensor 2

    def gradients(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """In the first few inputs."""
        return []


def typical_sizes(*inputs: Any) -> list[Any]:
    return [pt.maximum(abs(x), 1.0) for x in inputs]


class ScoreOp(KernelOp):
    """A kernel that gives a number, then its gradient in each of the first ``varying`` inputs.

    The signature lists the inputs only. Second derivatives are central differences of the
    gradient; ``scales(*varying inputs)`` gives the distance over which each entry matters.
    """

    __props__ = (*KernelOp.__props__, "varying", "scales")

    def __init__(
        self, kernel: Any, inputs: str, varying: int, scales: Callable[..., Any] = typical_sizes
    ) -> None:
        super().__init__(kernel, f"{inputs} -> ()")
        self.varying, self.scales = varying, scales

    def shapes(self, given: Sequence[Any]) -> list[tuple[Any, ...]]:
        return [(), *map(tuple, given[: self.varying])]

    def gradients(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        of_value, *direction = (
            pt.zeros_like(output) if isinstance(c.type, DisconnectedType) else c
            for c, output in zip(cotangents, outputs, strict=True)
        )
        found = [of_value * gradient for gradient in outputs[1:]]
        if all(isinstance(c.type, DisconnectedType) for c in cotangents[1:]):
            return found
        return [a + b for a, b in zip(found, self._curvature(inputs, direction), strict=True)]

    def _curvature(self, inputs: Any, direction: list[Any]) -> list[Any]:
        """The Hessian times ``direction``."""
        varying, fixed = inputs[: self.varying], inputs[self.varying :]
        reaches = [
            pt.max(abs(d) / pt.switch(scale > 0, scale, 1.0))
            for d, scale in zip(direction, self.scales(*varying), strict=True)
        ]
        reach = pt.max(pt.stack(reaches))
        step = disconnected_grad(_STEP / pt.switch(reach > 0, reach, 1.0))
        above, below = (
            self.make_node(*(x + h * d for x, d in zip(varying, direction, strict=True)), *fixed)
            for h in (step, -step)
        )
        pairs: Any = zip(above.outputs[1:], below.outputs[1:], strict=True)
        return [(a - b) / (2 * step) for a, b in pairs]


class RowsOp(KernelOp):
    """A kernel that gives a log density by row, and ``score``, their weighted sum.

    ``score`` takes the same inputs and then the weights. It stands in wherever the rows are only
    added up, as they are in sampling, so that one pass gives the value and the gradient.
    """

    __props__ = (*KernelOp.__props__, "score")

    def __init__(self, kernel: Any, score: ScoreOp) -> None:
        *inputs, (_, rows) = score.axes.inputs.items()
        listed = ", ".join(f"{name}({', '.join(axes)})" for name, axes in inputs)
        super().__init__(kernel, f"{listed} -> ({', '.join(rows)})")
        self.score = score

    def gradients(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return self.score.make_node(*inputs, *cotangents).outputs[1:]


@register_canonicalize("fast_compile")  # type: ignore[arg-type]
@node_rewriter([Sum])
def bayes_regime_sum_of_rows(fgraph: Any, node: Any) -> list[Any] | None:
    total, rows = node.outputs[0], node.inputs[0].owner
    while rows and isinstance(rows.op, DimShuffle | SpecifyShape):
        rows = rows.inputs[0].owner
    if total.ndim or not rows or not isinstance(rows.op, RowsOp):
        return None
    ones = pt.ones(rows.op.shapes([x.shape for x in rows.inputs])[0], "float64")
    score: Any = rows.op.score(*rows.inputs, ones)
    return [score[0].astype(total.dtype)]


# The caller checks the shapes and makes the outputs. Python and Numba run the same source.


def _caller_source(op: KernelOp) -> str:
    names, lines = list(op.axes.inputs), []
    for name, axes in op.axes.inputs.items():
        lines.append(f"{name} = np.ascontiguousarray({name})")
        for at, marked in enumerate(axes):
            axis, own = marked.rstrip("?"), f"{name}.shape[{at}]"
            i, there = op.axes.origin(axis)
            wrong, found = f"{own} != {names[i]}.shape[{there}]", f"not as long as {names[i]}'s"
            if (names[i], there) == (name, at):
                wrong, found = f"{own} == 0", "empty"
            wrong += f" and {own} != 1" * (marked != axis)
            lines.append(f'if {wrong}: raise InputError("The {axis} axis of {name} is {found}.")')
    given = [[f"{n}.shape[{at}]" for at in range(len(a))] for n, a in op.axes.inputs.items()]
    outputs = {f"out{i}": shape for i, shape in enumerate(op.shapes(given))}
    lines += [f"{out} = np.zeros(({''.join(f'{n},' for n in s)}))" for out, s in outputs.items()]
    lines += [f"kernel({', '.join([*names, *outputs])})", f"return {', '.join(outputs)}"]
    return "\n    ".join([f"def call_{op.path[1]}({', '.join(names)}):", *lines])


def _caller(op: KernelOp, kernel: Any) -> Callable[..., Any]:
    names = {"__name__": __name__, "np": np, "InputError": InputError, "kernel": kernel}
    return compile_numba_function_src(_caller_source(op), f"call_{op.path[1]}", names)


@cache
def _python_caller(op: KernelOp) -> Callable[..., Any]:
    return _caller(op, op.kernel)


@register_funcify_and_cache_key(KernelOp)
def _numba_call(op: KernelOp, node: Any, **kwargs: Any) -> tuple[Any, str]:
    arrays = [numba.types.Array(numba.float64, x.ndim, "C") for x in (*node.inputs, *node.outputs)]
    caller = _caller(op, by_symbol(op.kernel, numba.void(*arrays)))
    return numba_njit(caller), cache_key(*op.path, _caller_source(op))


def cache_key(*texts: str) -> str:
    """For PyTensor's disk cache, of a function that calls its kernels `by_symbol`."""
    return hashlib.sha256(" ".join([*texts, stamp(by_symbol)]).encode()).hexdigest()


def by_symbol(kernel: Any, signature: Any) -> Any:
    """Call a kernel through a symbol that each process resolves for itself.

    Linking it into the graph would optimise its code again at every level of the graph, and would
    leave a stale copy in PyTensor's disk cache when the kernel changes.
    """
    symbol = f"{kernel.__module__}.{kernel.__name__}".replace(".", "_")
    llvmlite.binding.add_symbol(symbol, address_of(kernel, signature))

    def code(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        arrays = cgutils.unpack_tuple(builder, arguments[0])
        return call_at(context, builder, symbol, signature, arrays)

    @intrinsic
    def call(typing: Any, *arrays: Any) -> Any:
        return signature.return_type(numba.types.StarArgTuple.from_types(arrays)), code

    return call


def _register_with_jax(dispatch: Any) -> None:
    dispatch.jax_funcify.register(KernelOp, lambda op, **kwargs: _jax_call(op))


def _jax_call(op: KernelOp) -> Callable[..., Any]:
    """JAX calls back to the kernel on the host, and is told its gradient."""
    import jax

    def call(op: KernelOp, *inputs: Any) -> Any:
        dtype = jax.dtypes.canonicalize_dtype(float)
        results = [jax.ShapeDtypeStruct(s, dtype) for s in op.shapes([x.shape for x in inputs])]
        return jax.pure_callback(
            lambda *arrays: [result.astype(dtype) for result in op.run(*arrays)],
            results,
            *inputs,
            vmap_method="sequential",
        )

    def forward(*inputs: Any) -> Any:
        outputs = call(op, *inputs)
        return outputs, (inputs, outputs)

    def backward(kept: Any, cotangents: Any) -> tuple[Any, ...]:
        (inputs, outputs), found = kept, []
        if isinstance(op, RowsOp):
            found = call(op.score, *inputs, *cotangents)[1:]
        elif isinstance(op, ScoreOp):  # JAX gets no second derivatives
            first_only = sum(abs(c).sum() for c in cotangents[1:]) == 0
            found = [jax.numpy.where(first_only, cotangents[0], np.nan) * g for g in outputs[1:]]
        # What has no gradient is data, and nothing asks for it; NaN would show if something did.
        return *found, *(jax.numpy.full_like(x, np.nan) for x in inputs[len(found) :])

    function = jax.custom_vjp(lambda *inputs: call(op, *inputs))
    function.defvjp(forward, backward)

    def unpacked(*inputs: Any) -> Any:
        outputs = function(*map(jax.numpy.asarray, inputs))
        return outputs if len(outputs) > 1 else outputs[0]

    return unpacked


# JAX is optional, takes a second to import, and PyTensor's use of it changes its settings.
after_import("pytensor.link.jax.dispatch.basic", _register_with_jax)
