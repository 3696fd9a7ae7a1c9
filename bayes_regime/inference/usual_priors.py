"""The usual priors' densities without PyMC, in PyMC's unconstrained coordinates x.

A value is x itself, or ``low + u``
with u = exp(x), or ``low + width u`` with u = logistic(x); and each of these priors is

    constant + rise log(u) + fall log(1 - u) - rate value - inverse_rate / value + log bell(z),

where the bell is normal or Student's, and z is the value, or x, less a centre and over a scale.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, Matrix, Vector
from bayes_regime.inference.jit import keep_small, kernel
from bayes_regime.inference.vectormath import LOG_2PI

VALUE, STRETCH, HEIGHT, SLOPE = range(4)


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

    @np.errstate(all="ignore")  # of the branches not taken, and of a value outside the prior
    def to_x(self, values: Array) -> Array:
        u, kinds = values - self.low, [self.width < np.inf, self.low > -np.inf]
        return np.select(kinds, [special.logit(u / self.width), np.log(u)], values)

    @np.errstate(all="ignore")
    def to_values(self, x: Array) -> Array:
        u = np.where(self.width < np.inf, self.width * special.expit(x), np.exp(x))
        return np.where(self.low > -np.inf, self.low + u, x)

    def log_density(self, values: Array) -> Array:
        """Of values (row, entry)."""
        x = self.to_x(values).ravel()
        table, out = np.tile(np.transpose(self), (len(values), 1)), np.empty((4, len(x)))
        evaluate(x, np.ascontiguousarray(table), out)
        with np.errstate(all="ignore"):
            found = out[HEIGHT] - np.log(out[STRETCH])
        return np.where(np.isfinite(x), found, -np.inf).reshape(values.shape)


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
FAMILIES: dict[str, Callable[..., Terms]] = {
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


def terms_of(family: str, arguments: Mapping[str, Array], size: int) -> Terms | None:
    """Each with ``size`` entries; None unless it is a usual prior, by its usual arguments."""
    if not all(np.all(v > 0) for k, v in arguments.items() if k not in ("mu", "lower", "upper")):
        return None
    try:
        with np.errstate(all="ignore"):
            terms = Terms(*(np.full(size, term, float) for term in FAMILIES[family](**arguments)))
    except (KeyError, TypeError):
        return None
    return terms if np.isfinite(terms.constant).all() and (terms.width > 0).all() else None


@kernel
def evaluate(x: Vector, table: Matrix, out: Matrix) -> None:
    """By entry: the value and the log density of x, and the derivative of each in x."""
    keep_small()
    for i in range(len(x)):
        own = table[i]  # `Terms`
        low, width, rise, fall, rate, inverse_rate = own[1], own[2], own[3], own[4], own[5], own[6]
        v, dv, total, in_x, in_v = x[i], 1.0, 0.0, 0.0, 0.0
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
        out[VALUE, i], out[STRETCH, i], out[HEIGHT, i] = v, dv, total
        out[SLOPE, i] = in_x + in_v * dv - pull * (1.0 if of_x else dv)
