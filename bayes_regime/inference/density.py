"""The posterior's log density as a C function, for the usual priors: no graph is compiled.

It is the density of the PyMC model, in PyMC's coordinates x. A value is x itself, or ``low + u``
with u = exp(x), or ``low + width u`` with u = logistic(x); and each of these priors is

    constant + rise log(u) + fall log(1 - u) - rate value - inverse_rate / value + log bell(z),

where the bell is normal or Student's, and z is the value, or x, less a centre and over a scale.
"""

import ctypes
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import special

from bayes_regime.arrays import Array, Matrix, Vector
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
from bayes_regime.inference.vectormath import LOG_2PI

_DOUBLES = numba.types.CPointer(numba.float64)
LOGP = numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)  # as nutpie calls them
EXPAND = numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES)
PRIORS, LINK, DATA, ADDRESS = parts(4)


class Terms(NamedTuple):
    """Each is a number, or one for each entry."""

    constant: Any = 0.0
    low: Any = -np.inf
    width: Any = np.inf
    rise: Any = 1.0  # these two include the Jacobian
    fall: Any = 1.0
    rate: Any = 0.0
    inverse_rate: Any = 0.0
    centre: Any = 0.0
    scale: Any = np.inf
    nu: Any = np.inf
    of_x: Any = False


def _normal(mu: Any = 0.0, sigma: Any = 1.0) -> Terms:
    return Terms(-LOG_2PI / 2 - np.log(sigma), centre=mu, scale=sigma)


def _student(nu: Any, mu: Any = 0.0, sigma: Any = 1.0) -> Terms:
    constant = -special.betaln(nu / 2, 0.5) - np.log(np.sqrt(nu) * sigma)
    return Terms(constant, centre=mu, scale=sigma, nu=nu)


def _half(whole: Terms) -> Terms:
    return whole._replace(constant=whole.constant + math.log(2), low=0.0)


def _gamma(alpha: Any, beta: Any) -> Terms:
    return Terms(alpha * np.log(beta) - special.gammaln(alpha), 0.0, rise=alpha, rate=beta)


def _truncated(lower: Any, upper: Any, mu: Any = 0.0, sigma: Any = 1.0) -> Terms:
    ends = (np.array([lower, upper]) - mu) / sigma
    far, near = special.log_ndtr(np.where(ends.sum(axis=0) > 0, -ends[::-1], ends))
    whole, mass = _normal(mu, sigma), near + np.log(-np.expm1(far - near))
    constant = whole.constant - mass + np.log(upper - lower)
    return whole._replace(constant=constant, low=lower, width=upper - lower)


# By PyMC's names, of distributions and of their arguments.
_FAMILIES: dict[str, Callable[..., Terms]] = {
    "Normal": _normal,
    "StudentT": _student,
    "Cauchy": lambda alpha, beta: _student(1.0, alpha, beta),
    "HalfNormal": lambda sigma=1.0: _half(_normal(0.0, sigma)),
    "HalfStudentT": lambda nu, sigma=1.0: _half(_student(nu, 0.0, sigma)),
    "HalfCauchy": lambda beta: _half(_student(1.0, 0.0, beta)),
    "LogNormal": lambda mu=0.0, sigma=1.0: _normal(mu, sigma)._replace(low=0, rise=0, of_x=True),
    "TruncatedNormal": _truncated,
    "Gamma": _gamma,
    "Exponential": lambda lam: _gamma(1.0, lam),
    "InverseGamma": lambda alpha, beta: _gamma(alpha, beta)._replace(
        rise=-alpha, rate=0.0, inverse_rate=beta
    ),
    "Beta": lambda alpha, beta: Terms(-special.betaln(alpha, beta), 0.0, 1.0, alpha, beta),
    "Uniform": lambda lower=0.0, upper=1.0: Terms(0.0, lower, upper - lower),
}


@kernel
def _log_prior(x: Vector, table: Matrix, value: Vector, stretch: Vector, slope: Vector) -> float:
    """Fills in the values, their derivatives in x, and the gradient."""
    keep_small()
    total = 0.0
    for i in range(len(x)):
        own = table[i]  # `Terms`
        low, width, rise, fall, rate, inverse_rate = own[1], own[2], own[3], own[4], own[5], own[6]
        v, dv, in_x, in_v = x[i], 1.0, 0.0, 0.0
        if width < np.inf:
            small = math.exp(-abs(x[i]))
            u, log_u = (
                (1.0 if x[i] > 0 else small) / (1 + small),
                min(x[i], 0.0) - math.log1p(small),
            )
            v, dv, in_x = low + width * u, width * u * (1 - u), rise * (1 - u) - fall * u
            total += rise * log_u + fall * (log_u - x[i])
        elif low > -np.inf:
            dv = math.exp(x[i])
            v, in_x, in_v = low + dv, rise, -rate
            total += rise * x[i] - rate * v
            if inverse_rate:
                total, in_v = total - inverse_rate / v, in_v + inverse_rate / (v * v)
        scale, nu, of_x = own[8], own[9], own[10]
        z = ((x[i] if of_x else v) - own[7]) / scale
        total += own[0] - (z * z if nu == np.inf else (nu + 1) * math.log1p(z * z / nu)) / 2
        pull = z / scale * (1 + 1 / nu) / (1 + z * z / nu)
        value[i], stretch[i], slope[i] = v, dv, in_x + in_v * dv - pull * (1.0 if of_x else dv)
    return total


@partial(kernel, for_c=True)
def logp(size: int, x: Any, gradient: Any, out: Any, table: Any) -> int:
    keep_small()
    packed, value, stretch = numba.carray(table, int(table[0]))[1:], np.empty(size), np.empty(size)
    link, slope = vector(packed, LINK), numba.carray(gradient, size)
    total = _log_prior(numba.carray(x, size), matrix(packed, PRIORS), value, stretch, slope)
    theta = to_theta(value, link)
    in_theta = np.empty(len(theta))
    total += call_loglik(int(vector(packed, ADDRESS)[0]), theta, vector(packed, DATA), in_theta)
    in_value, out[0] = pull_back(value, link, in_theta), total
    for i in range(size):
        slope[i] += in_value[i] * stretch[i]
        total += slope[i]
    return 0 if math.isfinite(total) else 3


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
    try:
        found = [(_FAMILIES[g.family](**g.arguments), g.size) for g in link.groups]
    except (KeyError, TypeError):
        return None
    priors = np.hstack([[np.broadcast_to(term, size) for term in terms] for terms, size in found])
    packed = pack(priors.T, link.data, likelihood.data, likelihood.address)
    terms = Terms(*priors)
    between, above = np.isfinite(terms.width), np.isfinite(terms.low)

    @np.errstate(all="ignore")  # of the branches not taken, and of a start outside the prior
    def to_x(values: Array) -> Array:
        u = values - terms.low
        return np.select([between, above], [special.logit(u / terms.width), np.log(u)], values)

    @np.errstate(all="ignore")
    def to_values(x: Array) -> Array:
        u = np.where(between, terms.width * special.expit(x), np.exp(x))
        return np.where(above, terms.low + u, x)

    return Density(c_function(logp, LOGP), np.r_[1 + len(packed), packed], [], to_x, to_values)
