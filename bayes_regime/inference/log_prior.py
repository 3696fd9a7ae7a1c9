"""Priors' log densities, and their checks. PyMC is imported only for an unusual prior."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, Draws
from bayes_regime.inference import compat
from bayes_regime.inference.parameter import RANGES, Parameter
from bayes_regime.inference.space import LOCATION_SCALE, Space
from bayes_regime.inference.usual_priors import FAMILIES, Terms, terms_of
from bayes_regime.inference.vectormath import LOG_2PI


def _usual(parameter: Parameter) -> Terms | None:
    plain = parameter.size and parameter.support != "simplex" and not parameter.sums_to_zero
    if not plain or parameter.prior.distribution not in FAMILIES:
        return None
    return terms_of(parameter.prior.distribution, parameter.arguments(), parameter.size)


def _by_pymc() -> Any:
    compat.arviz()  # before PyMC imports it
    from bayes_regime.inference import graph

    return graph


def check_prior(parameter: Parameter) -> None:
    """Refuse a prior that is not a distribution within the parameter's range."""
    terms, (low, high, _) = _usual(parameter), RANGES.get(parameter.support, (-np.inf, np.inf, ""))
    ends = terms and terms.to_values(np.array([[-np.inf], [np.inf]]))
    if ends is None or ends.min() < low or ends.max() > high:
        _by_pymc().check_prior(parameter)


def prior_density(parameter: Parameter) -> Callable[[Array], Array]:
    """The log density of values (row, entry)."""
    if (terms := _usual(parameter)) is None:
        return _by_pymc().log_density(parameter)
    return lambda values: terms.log_density(values - parameter.floor)


def log_prior(space: Space, draws: Draws) -> dict[str, Array]:
    """By draw and entry; but a row of a simplex, or entries that sum to zero, share one term.

    Where the prior ties entries together, the terms are conditional, and add up to the joint.
    """
    raw, scales = space.to_raw(space.pack(draws)), np.abs(np.diag(space.affine[1]))
    found = {}
    for p in space.free:
        at = space.slices[p.name]
        if p.support == "simplex":
            found[p.name] = _dirichlet(p, draws[p.name])
            continue
        if p.prior.distribution in LOCATION_SCALE:
            terms = -(raw[:, at] ** 2 + LOG_2PI) / 2 - np.log(scales[at])
        else:
            terms = prior_density(p)(raw[:, at] + p.floor)
        if p.sums_to_zero:
            found[p.name] = terms.sum(axis=1)
        else:  # not by `expand`, whose zeros would turn an infinite term into NaN
            full = np.zeros((len(raw), len(p.estimated)))
            full[:, p.estimated] = terms
            found[p.name] = full.reshape(-1, *p.shape)
    return found


def _dirichlet(parameter: Parameter, values: Array) -> Array:
    """(draw, row): a row's free entries share out the room that its fixed ones leave."""
    a, free = parameter.arguments()["a"], parameter.estimated.reshape(parameter.shape)
    terms = (special.xlogy(a - 1, values) - special.gammaln(a)).sum(axis=-1)  # a = 1 where fixed
    total = np.where(free.any(axis=1), (a * free).sum(axis=1), 1.0)
    return terms + special.gammaln(total) - special.xlogy(total - 1, (values * free).sum(axis=-1))
