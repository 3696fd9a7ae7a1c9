"""The ordinary PyMC model of any family: priors, then named parameters, then an observed ``y``.

It has the free variables and the density of `graph.fast_model`, but every step is in the graph,
where PyMC's functions and a user's additions can reach it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point

from bayes_regime.arrays import Array
from bayes_regime.inference.graph import evaluate, without_c
from bayes_regime.inference.guest import pytensor_turn
from bayes_regime.inference.link import Group, Link
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.series_op import Series, SeriesRV


def open_model(
    series: Series,
    dates: Array,
    starts: Array,
    label: Callable[[Any, dict[str, Any]], dict[str, Any]],
    sorted_by: str | None,
) -> pm.Model:
    """The initial point is the best row of ``starts``. The last two are an estimator's."""
    space, link = series.sampled, Link(series.sampled)
    coords = {dim: list(own) for p in series.space.parameters for dim, own in p.coords.items()}
    dims = ("time", "series")[: series.values.ndim]
    # As a tensor, NaN is a gap. In an array PyMC would take it for a value to impute.
    observed = pt.constant(series.values) if np.isnan(series.values).any() else series.values
    # It is no part of a model that the caller has open.
    with pytensor_turn(), pm.Model(coords=coords | {"time": dates}, model=None) as model:
        precision = pytensor.config.floatX
        with without_c():
            first = _initial_point(series, link, starts)
            # The samplers need free variables of the caller's precision. All else is double.
            with pytensor.config.change_flags(floatX=precision):
                blocks = [_variable(*pair) for pair in zip(link.groups, first, strict=True)]
            theta = link.theta([block.astype("float64") for block in blocks], pt)
            drawn = {p.name: _unpacked(p, theta[space.slices[p.name]]) for p in space.parameters}
            drawn, labelled = series.named(drawn, pt), series.named(label(theta, drawn), pt)
            named = _deterministics(series, drawn, labelled, sorted_by)
            model.deterministics.sort(key=lambda variable: list(drawn).index(variable.name))
            y = SeriesRV.make(series, pm.Data("packed_data", series.likelihood.data), blocks, named)
            model.register_rv(y, "y", observed=observed, dims=dims)
    return model


def _unpacked(parameter: Parameter, free: Any) -> Any:
    full = free if parameter.basis is None else pt.dot(parameter.basis, free)
    value = full.reshape(parameter.shape)
    return value if parameter.offset is None else value + parameter.offset


def _deterministics(
    series: Series, drawn: dict[str, Any], labelled: dict[str, Any], sorted_by: str | None
) -> dict[str, Any]:
    def declare(name: str, value: Any) -> Any:
        parameter = series.space[name]  # with a fixed shape, pm.do refuses any other
        if value.type.shape != parameter.shape:
            value = pt.specify_shape(value, parameter.shape)
        return pm.Deterministic(name, value, dims=tuple(parameter.coords))

    if sorted_by is None:
        return {name: declare(name, value) for name, value in labelled.items()}
    # Once pm.do has replaced the key, it labels the regimes. To go on sorting the rest by the
    # draws that it replaced would put a cliff in the density, wherever those cross.
    own = labelled[sorted_by]
    key = declare(sorted_by, own)
    intact = abs(key - own).sum() <= 1e-12 * abs(own).sum()
    return {sorted_by: key} | {
        name: declare(
            name, value if value is drawn[name] else pt.switch(intact, value, drawn[name])
        )
        for name, value in labelled.items()
        if name != sorted_by
    }


def _initial_point(series: Series, link: Link, starts: Array) -> list[Array]:
    """By group. An entry that its prior rules out is NaN."""
    blocks = link.blocks(starts)
    priors = [getattr(pm, group.family).dist(**group.arguments) for group in link.groups]
    densities = evaluate([pm.logp(*pair) for pair in zip(priors, blocks, strict=True)])
    heights = np.nan_to_num(np.hstack(densities), nan=-1e6, posinf=-1e6, neginf=-1e6).sum(axis=1)
    best = np.argmax(heights + np.nan_to_num(series.heights(starts), nan=-np.inf))
    pairs = zip(blocks, densities, strict=True)
    return [np.where(np.isfinite(density), block, np.nan)[best] for block, density in pairs]


def _variable(group: Group, start: Array) -> Any:
    arguments = {
        name: value.astype(pytensor.config.floatX) for name, value in group.arguments.items()
    }
    variable = getattr(pm, group.family)(group.name, **arguments, shape=group.size)
    usual: type = type(variable.owner.op)
    op: Any = object.__new__(_started(usual))
    vars(op).update(vars(variable.owner.op), usual=usual, start=start)
    variable.owner.op = op
    return variable


class _Started:
    """A distribution with a support point of our choosing.

    A prior's own is alike in every regime, and no climb from there tells them apart. An
    ``initval`` would do, but ``pm.do`` and ``pm.compute_log_likelihood`` refuse a model with one.
    """

    usual: type
    start: Array


@cache
def _started(usual: type) -> type:
    return type(usual)(usual.__name__, (_Started, usual), {"__module__": __name__})


@_support_point.register(_Started)
def _start(op: _Started, variable: Any, *inputs: Any) -> Any:
    if not np.isnan(op.start).any():
        return pt.as_tensor(op.start)
    usual = _support_point.dispatch(op.usual)(op, variable, *inputs)
    return pt.switch(np.isnan(op.start), usual, np.nan_to_num(op.start))
