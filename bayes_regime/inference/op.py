"""A likelihood kernel as a differentiable PyTensor Op, for every backend that PyMC uses."""

import importlib
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import pytensor.tensor as pt
from llvmlite import ir
from numba.core import cgutils
from numba.core.types import CompileResultWAP
from numba.extending import intrinsic
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_regime.arrays import Array


class LogLikelihood(Op):
    """(theta, packed data) -> (log-likelihood, its gradient), by ``module.loglik``."""

    __props__ = ("module",)

    def __init__(self, module: str) -> None:
        self.module = module

    @property
    def loglik(self) -> Any:
        return importlib.import_module(self.module).loglik

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        theta, data = (np.require(x, float, "CW") for x in inputs)
        outputs[1][0] = gradient = np.empty(len(theta))
        outputs[0][0] = np.asarray(self.loglik(theta, data, gradient))

    def infer_shape(self, *args: Any) -> list[Any]:
        return [(), args[-1][0]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        return [cotangents[0] * outputs[1], grad_not_implemented(self, 1, inputs[1])]

    L_op = pullback  # its name in PyTensor 2


@register_funcify_and_cache_key(LogLikelihood)
def _numba_call(op: LogLikelihood, **kwargs: Any) -> tuple[Any, str]:
    """Call the kernel through a symbol that is resolved in each process.

    Linking it into the graph would optimise its code again at every level of the graph, and
    would leave a stale copy in PyTensor's disk cache when the kernel changes.
    """
    vector = numba.float64[::1]
    compiled = op.loglik.get_compile_result(numba.float64(vector, vector, vector))
    symbol = op.module.replace(".", "_") + "_loglik"
    llvmlite.binding.add_symbol(symbol, CompileResultWAP(compiled).address)

    @intrinsic
    def loglik(typing: Any, theta: Any, data: Any, gradient: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, arrays: Any) -> Any:
            kind = ir.FunctionType(ir.DoubleType(), [array.type for array in arrays])
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), arrays)

        return numba.float64(theta, data, gradient), code

    @numba_njit
    def log_likelihood(theta: Array, data: Array) -> tuple[Array, Array]:
        gradient = np.empty(len(theta))
        value = loglik(np.ascontiguousarray(theta), np.ascontiguousarray(data), gradient)
        return np.asarray(value), gradient

    return log_likelihood, f"{symbol}_1"
