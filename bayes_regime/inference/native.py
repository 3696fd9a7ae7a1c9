"""The posterior's log density as a C function, under any of PyMC's priors: from its graph.

``nutpie.compile_pymc_model`` does the same job, but compiles its wrappers anew in every process
and for every shape. Here the wrapper reads shapes and addresses from a table, and is kept in
PyTensor's disk cache.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba import types
from numba.core import event
from numba.extending import intrinsic
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph import graph_replace
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key

from bayes_regime.arrays import Array
from bayes_regime.inference.compiling import Announcer
from bayes_regime.inference.density import Density
from bayes_regime.inference.graph import evaluate, fast_model, without_c
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.kernel_op import cache_key
from bayes_regime.inference.link import Link
from bayes_regime.inference.stamps import stamp

_DOUBLES, _TABLE = types.CPointer(types.float64), types.CPointer(types.int64)
_LOGP = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _TABLE)

# Row i of the table is (where, length) of input i: an offset into x, or an address.
_WRAPPER = """
def logp(size, x, gradient, value, table):
    out = graph({inputs})
    value[0] = out[0].item()
{copies}
    total = value[0]
    for i in range(size):
        total += gradient[i]
    return 0 if np.isfinite(total) else 3
"""
_COPY = "    for j in range(len(out[{out}])): gradient[table[{row}] + j] = out[{out}][j]"

_compiled: dict[Hashable, Any] = {}


def graph_density(link: Link, likelihood: Likelihood) -> Density:
    model, groups = fast_model(link, likelihood), link.groups
    # The Op and the priors' families set the graph.
    priors = [(g.family, *g.arguments, None if g.arguments else g.size) for g in groups]
    key = model.potentials[0].owner.op, *priors
    with without_c():
        if key not in _compiled:
            with event.install_listener("numba:compile", _GraphAnnouncer()):
                _compiled[key] = _compile_logp(model)
    data = [np.require(shared.get_value(borrow=True), float, "C") for shared in model.data_vars]
    sizes = [group.size for group in groups]
    rows = [*zip(np.cumsum(sizes) - sizes, sizes, strict=True)]
    table = np.array(rows + [(array.ctypes.data, len(array)) for array in data], dtype=np.int64)
    ways = (partial(_transformed, model, sizes, way) for way in ("forward", "backward"))
    return Density(_compiled[key], table, data, *ways)


@without_c()
def _transformed(model: pm.Model, sizes: list[int], direction: str, rows: Array) -> Array:
    outputs, blocks = [], np.split(rows, np.cumsum(sizes)[:-1], axis=-1)
    for variable, block in zip(model.free_RVs, blocks, strict=True):
        transform, value = model.rvs_to_transforms[variable], pt.as_tensor(block)
        if transform is not None:
            value = getattr(transform, direction)(value, *variable.owner.inputs)
        outputs.append(value)
    return np.concatenate(evaluate(outputs), axis=-1)


def _compile_logp(model: pm.Model) -> Any:
    values, data = model.value_vars, [shared.type() for shared in model.data_vars]
    logp = graph_replace(model.logp(), dict(zip(model.data_vars, data, strict=True)))
    logp = rewrite_pregrad(logp)
    with model:
        outputs = [logp, *pytensor.grad(logp, values)]  # type: ignore[misc]
        function = pm.compile([*values, *data], outputs, mode="NUMBA", on_unused_input="ignore")
    graph, graph_key = numba_funcify_and_cache_key(function.maker.fgraph)

    def argument(i: int) -> str:
        address = f"address(x) + 8 * table[{2 * i}]" if i < len(values) else f"table[{2 * i}]"
        return f"carray(pointer({address}), table[{2 * i + 1}])"

    source = _WRAPPER.format(
        inputs=", ".join(map(argument, range(len(values) + len(data)))),
        copies="\n".join(_COPY.format(out=i + 1, row=2 * i) for i in range(len(values))),
    )
    names = {"graph": graph, "pointer": _pointer, "address": _address, "carray": numba.carray}
    key = graph_key and cache_key(graph_key, source, stamp(_compile_logp))
    wrapper = compile_numba_function_src(source, "logp", globals() | names, cache_key=key)
    try:
        return numba.cfunc(_LOGP, cache=True, error_model="numpy")(wrapper)
    except RuntimeError:  # there is nowhere to keep it
        return numba.cfunc(_LOGP, error_model="numpy")(wrapper)


@intrinsic
def _pointer(typing: Any, address: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(_DOUBLES))

    return _DOUBLES(types.int64), code


@intrinsic
def _address(typing: Any, pointer: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ptrtoint(args[0], context.get_value_type(types.int64))

    return types.int64(_DOUBLES), code


class _GraphAnnouncer(Announcer):
    def cares(self, compiling: Any) -> bool:
        return not super().cares(compiling)
