"""Draws as the xarray groups that ArviZ reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_regime.arrays import Array, Draws, count
from bayes_regime.core.problem import Problem
from bayes_regime.core.record import Record
from bayes_regime.series.calendar import plain_dates


def parameter_group(problem: Problem, draws: Draws, chains: int) -> xr.Dataset:
    per_chain = count(draws) // chains
    variables = {
        p.name: (("chain", "draw", *p.coords), draws[p.name].reshape(chains, per_chain, *p.shape))
        for p in problem.parameters
    }
    coords = {dim: list(labels) for p in problem.parameters for dim, labels in p.coords.items()}
    return _dataset(variables, coords).copy(deep=True)


def series_group(values: Array, dates: pd.Index) -> xr.Dataset:
    """``y`` by time, or by chain, draw and time."""
    dims = ("chain", "draw", "time")[-values.ndim :]
    return _dataset({"y": (dims, values)}, {"time": plain_dates(dates)})


def basic_groups(problem: Problem, record: Record, draws: Draws) -> dict[str, xr.Dataset]:
    design = problem.design
    observed = design.observations.y.to_numpy()[design.offset :][problem.scored]
    groups = {
        "posterior": parameter_group(problem, draws, record.chains),
        "observed_data": series_group(observed, design.dates[problem.scored]),
    }
    groups["posterior"].attrs["method"] = record.method
    if record.sample_stats:
        statistics = {k: (("chain", "draw"), v.copy()) for k, v in record.sample_stats.items()}
        groups["sample_stats"] = _dataset(statistics, {})
    return groups


def pointwise_groups(problem: Problem, record: Record, draws: Draws) -> dict[str, xr.Dataset]:
    """One step ahead, in the units of y."""
    design, scored, rng = problem.design, problem.scored, record.rng("posterior predictive")
    densities, samples = [], []
    for chunk in problem.chunks(draws):
        step = problem.one_step(chunk)
        densities.append(step.log_density + design.log_jacobian[scored])
        samples.append(design.restore_one_step(step.sample(rng), scored))
    shape = (record.chains, -1, scored.sum())
    return {
        name: series_group(np.concatenate(parts).reshape(shape), design.dates[scored])
        for name, parts in (("log_likelihood", densities), ("posterior_predictive", samples))
    }


def _dataset(variables: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.Dataset:
    data = xr.Dataset(variables, coords)
    counted = [dim for dim in ("chain", "draw") if dim in data.sizes]
    return data.assign_coords({dim: np.arange(data.sizes[dim]) for dim in counted})
