"""A likelihood kernel as a differentiable PyTensor Op, for every backend that PyMC uses."""

import importlib
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_regime.inference.jit import LOGLIK, VECTOR
from bayes_regime.inference.kernel_op import by_symbol, cache_key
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
        "to_theta": by_symbol(to_theta, VECTOR(VECTOR, VECTOR)),
        "loglik": by_symbol(op.loglik, LOGLIK),
        "pull_back": by_symbol(pull_back, VECTOR(VECTOR, VECTOR, VECTOR)),
    }
    function = compile_numba_function_src(source, "log_likelihood", globals() | names)
    return numba_njit(function), cache_key(op.module, source)
