"""A family's series as a PyMC random variable: it scores by the kernel, and draws in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import rvs_in_graph
from pytensor.compile import optdb
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import explicit_graph_inputs
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.raise_op import Assert

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.inference.graph import evaluate
from bayes_regime.inference.jit import LOGLIK, Likelihood
from bayes_regime.inference.kernel_op import KernelOp, RowsOp, ScoreOp, by_symbol, cache_key
from bayes_regime.inference.space import Space
from bayes_regime.inference.stamps import stamp

_OTHER_VALUES = "y can score only the series that it was built on. Call build on the other series."


class Series(Protocol):
    """The rows that a model scores, in the units of y."""

    @property
    def sampled(self) -> Space:
        """The parameters that have priors."""

    def heights(self, thetas: Array) -> Array:
        """The log-likelihood at rows of theta in `sampled`."""

    def named(self, values: dict[str, Any], xp: Any) -> dict[str, Any]:
        """From the values of `sampled` to those of `space`."""

    @property
    def space(self) -> Space:
        """The parameters as users name them. Below, theta is in this space."""

    @property
    def likelihood(self) -> Likelihood: ...
    @property
    def values(self) -> Array:
        """By row; or by row and each of `columns`, with NaN for what was not seen."""

    @property
    def columns(self) -> tuple[str, ...]: ...
    @property
    def log_jacobian(self) -> Array: ...
    @property
    def spreads(self) -> Array:
        """For each entry of theta, a typical distance between its values."""

    @property
    def sums_out(self) -> bool:
        """Whether some parameters are not in theta."""

    def log_density(self, theta: Array, data: Array, log_jacobian: Array) -> Array:
        """Of each row given the earlier rows. They add up to the likelihood and the Jacobian."""

    def draw(self, theta: Array, seed: Array, given_data: Array, values: Array) -> Array:
        """Other ``values``, flat. What is summed out is from its prior, unless ``given_data``."""


class SeriesRV(SymbolicRandomVariable):
    """Its inputs are a seed, `_FromTrace`, the packed data, and each free parameter by name."""

    _print_name = ("Series", r"\operatorname{Series}")
    series: Series

    @classmethod
    def make(cls, series: Series, data: Any, blocks: list[Any], named: dict[str, Any]) -> Any:
        given = _FromTrace()(*blocks) if series.sums_out else pt.constant(np.zeros(1))
        inputs: list[Any] = [
            pm.Uniform.dist(shape=2),
            given,
            data,
            *(named[p.name] for p in series.space.free),
        ]
        inner = [x.type() for x in inputs]
        draw = _Hosted(series.draw, "theta(entry), seed(word), given(one), values(row) -> (row)")
        drawn: Any = draw(_theta(series.space, inner[3:]), *inner[:2], series.values.ravel())
        drawn = drawn.reshape(series.values.shape) if series.columns else drawn
        op = cls(inputs=inner, outputs=[drawn], ndim_supp=drawn.ndim, name="series")
        op.series = series
        return op(*inputs)


@_logprob.register(SeriesRV)
def _by_date(op: SeriesRV, values: Any, *inputs: Any, **kwargs: Any) -> Any:
    (value,), (data, *named), series = values, inputs[2:], op.series
    for parameter, x in zip(series.space.free, named, strict=True):
        if _is_fixed(x):  # by pm.do; the kernel would take any numbers
            parameter.checked(evaluate(x))
    theta = _theta(series.space, named)
    if not _is_fixed(value):
        same = pt.eq(value, series.values) | np.isnan(series.values)
        theta = Assert(_OTHER_VALUES)(theta, same.all())
    elif not np.array_equal(evaluate(value), series.values, equal_nan=True):
        raise InputError(_OTHER_VALUES)
    real = series.space.has_support("real") | series.space.has_support("correlation")
    total = _Total(series.likelihood.loglik, _Scales(series.spreads * real, ~real))
    return _Rows(series.log_density, total)(theta, data, series.log_jacobian)


def _is_fixed(x: Any) -> bool:
    return not (list(explicit_graph_inputs([x])) or rvs_in_graph(x))


def _theta(space: Space, named: Any) -> Any:
    pairs = zip(space.free, (x.ravel() for x in named), strict=True)
    return pt.concatenate([x if p.basis is None else pt.dot(x, p.basis) for p, x in pairs])


class _FromTrace(Op):
    """[1] where these variables are read from a trace, and [0] where they are drawn or fixed.

    PyMC runs one graph for the prior and the posterior predictive, and cuts it at the variables
    that it has draws of. A parameter that is summed out has none, and must follow the others.
    """

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [pt.tensor(dtype="float64", shape=(1,))])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        raise InputError("This y can be drawn only in a PyTensor mode that rewrites graphs.")

    def do_constant_folding(self, *args: Any) -> bool:
        return False


@node_rewriter([_FromTrace])
def _settle(fgraph: Any, node: Any) -> list[Any]:
    return [pt.constant(np.array([bool(list(explicit_graph_inputs(node.inputs)))], float))]


# In every mode, down to the one in which PyMC finds the shapes for its diagram.
_MODES = "fast_run", "fast_compile", "minimum_compile"
optdb.register("bayes_regime_from_trace", in2out(_settle), *_MODES, position=0.1)


@dataclass(frozen=True, eq=False)
class _Scales:
    """For second derivatives: a coefficient's spread, and a scale's or a probability's own size."""

    spreads: Array
    relative: Array

    def __call__(self, theta: Any) -> list[Any]:
        return [self.spreads + self.relative * abs(theta)]


def _total_by(loglik: Any) -> Callable[..., Any]:
    def total(theta: Array, data: Array, log_jacobian: Array, weights: Array) -> Any:
        if weights.min() < weights.max():
            raise InputError("The rows of y have a gradient only if they are weighted equally.")
        gradient = np.empty(len(theta))
        value = loglik(np.ascontiguousarray(theta), np.ascontiguousarray(data), gradient)
        return np.asarray(weights[0] * (value + log_jacobian.sum())), weights[0] * gradient

    return total


class _Total(ScoreOp):
    """The sum of the rows and its gradient, by the kernel that `fit` uses."""

    def __init__(self, loglik: Any, scales: _Scales) -> None:
        super().__init__(loglik, "theta(entry), data(cell), jacobian(row), weights(row)", 1, scales)

    def run(self, *inputs: Any) -> tuple[Any, ...]:
        return _total_by(self.kernel)(*(np.require(x, float, ["C", "W"]) for x in inputs))


@register_funcify_and_cache_key(_Total)
def _numba_total(op: _Total, node: Any, **kwargs: Any) -> tuple[Any, str]:
    total = numba_njit(_total_by(by_symbol(op.kernel, LOGLIK)))
    return total, cache_key(*op.path, stamp(_total_by))


class _Hosted(KernelOp):
    """A Python function of vectors, which returns one vector."""

    __props__ = (*KernelOp.__props__, "function")

    def __init__(self, function: Callable[..., Array], *args: Any) -> None:
        super().__init__(function, *args)
        self.function = function

    def run(self, *inputs: Any) -> tuple[Any, ...]:
        return (np.array(self.function(*(np.array(x, float) for x in inputs)), float, order="C"),)


class _Rows(_Hosted, RowsOp):
    __props__ = (*RowsOp.__props__, "function")


@register_funcify_and_cache_key(_Hosted)
def _numba_hosted(op: _Hosted, node: Any, **kwargs: Any) -> tuple[Any, None]:
    """With no key, since it holds the data."""

    def run(inputs: Any) -> Array:
        return op.run(*inputs)[0]

    def call_back(*inputs: Any) -> Array:
        with numba.objmode(result="float64[::1]"):
            result = run(inputs)
        return result  # noqa: RET504 (Numba cannot return from within the block)

    return numba_njit(call_back), None
