"""The posterior's log density as a C function, for the usual priors: no graph is compiled.

It is the density of the PyMC model, in PyMC's coordinates.
"""

import ctypes
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.jit import (
    Likelihood,
    address_of,
    call_loglik,
    keep_small,
    kernel,
    matrix,
    pack,
    parts,
    vector,
)
from bayes_regime.inference.link import Link, pull_back, to_theta
from bayes_regime.inference.usual_priors import (
    HEIGHT,
    SLOPE,
    STRETCH,
    VALUE,
    Terms,
    evaluate,
    terms_of,
)

_DOUBLES = numba.types.CPointer(numba.float64)
LOGP = numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)  # as nutpie calls them
EXPAND = numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES)
PRIORS, LINK, DATA, ADDRESS = parts(4)


@partial(kernel, for_c=True)
def logp(size: int, x: Any, gradient: Any, out: Any, table: Any) -> int:
    keep_small()
    packed, prior = numba.carray(table, int(table[0]))[1:], np.empty((4, size))
    evaluate(numba.carray(x, size), matrix(packed, PRIORS), prior)
    link, value = vector(packed, LINK), prior[VALUE]
    theta = to_theta(value, link)
    in_theta = np.empty(len(theta))
    out[0] = call_loglik(int(vector(packed, ADDRESS)[0]), theta, vector(packed, DATA), in_theta)
    in_value, total = pull_back(value, link, in_theta), 0.0
    for i in range(size):
        out[0] += prior[HEIGHT, i]
        gradient[i] = prior[SLOPE, i] + in_value[i] * prior[STRETCH, i]
        total += gradient[i]
    return 0 if math.isfinite(total + out[0]) else 3


@partial(kernel, for_c=True)
def expand(size: int, out_size: int, x: Any, out: Any, table: Any) -> int:
    keep_small()
    for i in range(size):
        out[i] = x[i]
    return 0


def c_function(function: Any, signature: Any) -> Any:
    return SimpleNamespace(address=address_of(function, signature, for_c=True))


@dataclass(frozen=True, eq=False)
class Density:
    """What a sampler needs. On their last axis, x and the values have each group in turn."""

    logp: Any  # has the address of a C function, as `LOGP`
    table: Array  # its last argument
    data: list[Array]  # whatever that points into
    to_x: Callable[[Array], Array]
    to_values: Callable[[Array], Array]

    def at(self, x: Array) -> tuple[float, Array]:
        """The log density and its gradient."""
        arrays = np.array(x, float), np.empty(len(x)), np.empty(1), self.table
        kind = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
        failed = kind(self.logp.address)(len(x), *(array.ctypes.data for array in arrays))
        return -np.inf if failed else float(arrays[2][0]), arrays[1]


def direct_density(link: Link, likelihood: Likelihood) -> Density | None:
    """None if some prior is not a usual one, or is given by other arguments."""
    found = [terms_of(group.family, group.arguments, group.size) for group in link.groups]
    if any(terms is None for terms in found):
        return None
    priors = np.hstack([np.array(terms) for terms in found])
    packed, terms = pack(priors.T, link.data, likelihood.data, likelihood.address), Terms(*priors)
    table = np.r_[1 + len(packed), packed]
    return Density(c_function(logp, LOGP), table, [], terms.to_x, terms.to_values)
