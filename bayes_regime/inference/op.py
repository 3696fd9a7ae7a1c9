"""A likelihood kernel as a differentiable PyTensor Op, for every backend that PyMC uses."""

import hashlib
import importlib
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import pytensor.tensor as pt
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_regime.inference.jit import LOGLIK, VECTOR, address_of
from bayes_regime.inference.link import pull_back, to_theta

# `perform`, for Numba, which needs the number of blocks spelt out.
_SOURCE = """
def log_likelihood(link, data, {blocks}):
    link, data = np.ascontiguousarray(link), np.ascontiguousarray(data)
    ends = (0, {ends})
    values = np.empty(ends[-1])
{copies}
    theta = to_theta(values, link)
    gradient = np.empty(len(theta))
    value = np.asarray(loglik(theta, data, gradient))
    gradient = pull_back(values, link, gradient)
    return value, {slices}
"""


class LogLikelihood(Op):
    """(link, data, *blocks) -> (``module.loglik``, and its gradient in each block)."""

    __props__ = ("module",)

    def __init__(self, module: str) -> None:
        self.module = module

    @property
    def loglik(self) -> Any:
        return importlib.import_module(self.module).loglik

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(x) for x in inputs]
        return Apply(self, tensors, [pt.dscalar(), *(block.type() for block in tensors[2:])])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        link, data = (np.require(x, float, ["C", "W"]) for x in inputs[:2])
        values = np.concatenate(inputs[2:])
        theta = to_theta(values, link)
        gradient = np.empty(len(theta))
        value = np.asarray(self.loglik(theta, data, gradient))
        ends = np.cumsum([len(block) for block in inputs[2:-1]], dtype=int)
        results = [value, *np.split(pull_back(values, link, gradient), ends)]
        for output, result in zip(outputs, results, strict=True):
            output[0] = result

    def infer_shape(self, *args: Any) -> list[Any]:
        return [(), *args[-1][2:]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        unknown = [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        if any(not isinstance(c.type, DisconnectedType) for c in cotangents[1:]):
            return unknown  # second derivatives
        return [*unknown[:2], *(cotangents[0] * gradient for gradient in outputs[1:])]

    L_op: Any = pullback  # its name in PyTensor 2


@register_funcify_and_cache_key(LogLikelihood)
def _numba_call(op: LogLikelihood, node: Apply, **kwargs: Any) -> tuple[Any, str]:
    blocks = [f"block{i}" for i in range(len(node.inputs) - 2)]
    source = _SOURCE.format(
        blocks=", ".join(blocks),
        ends=", ".join(
            " + ".join(f"len({b})" for b in blocks[: i + 1]) for i in range(len(blocks))
        ),
        copies="\n".join(
            f"    for j in range(len({b})): values[ends[{i}] + j] = {b}[j]"
            for i, b in enumerate(blocks)
        ),
        slices=", ".join(f"gradient[ends[{i}] : ends[{i + 1}]]" for i in range(len(blocks))),
    )
    names = {
        "np": np,
        "to_theta": _by_symbol(to_theta, VECTOR(VECTOR, VECTOR)),
        "loglik": _by_symbol(op.loglik, LOGLIK),
        "pull_back": _by_symbol(pull_back, VECTOR(VECTOR, VECTOR, VECTOR)),
    }
    function = compile_numba_function_src(source, "log_likelihood", globals() | names)
    return numba_njit(function), hashlib.sha256((op.module + source).encode()).hexdigest()


def _by_symbol(kernel: Any, signature: Any) -> Any:
    """Call a kernel through a symbol that each process resolves for itself.

    Linking it into the graph would optimise its code again at every level of the graph, and would
    leave a stale copy in PyTensor's disk cache when the kernel changes.
    """
    symbol = f"{kernel.__module__}.{kernel.__name__}".replace(".", "_")
    llvmlite.binding.add_symbol(symbol, address_of(kernel, signature))

    def code(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        arrays = cgutils.unpack_tuple(builder, arguments[0])
        kind = ir.FunctionType(
            context.get_value_type(signature.return_type), [a.type for a in arrays]
        )
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), arrays)

    @intrinsic
    def call(typing: Any, *arrays: Any) -> Any:
        return signature.return_type(numba.types.StarArgTuple.from_types(arrays)), code

    return call
