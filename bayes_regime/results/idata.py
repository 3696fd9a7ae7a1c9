"""Draws as the xarray groups that ArviZ reads."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_regime.arrays import Array, Draws, count
from bayes_regime.core.building import ScoredRows, fast_model
from bayes_regime.core.chance import Chance
from bayes_regime.core.problem import Problem
from bayes_regime.core.simulation import replicate, require_room
from bayes_regime.core.solution import Solution
from bayes_regime.inference import compat
from bayes_regime.inference.link import Link
from bayes_regime.inference.log_prior import log_prior, prior_density
from bayes_regime.inference.waiting import doing
from bayes_regime.series.calendar import plain_dates


def parameter_group(problem: Problem, draws: Draws, chains: int) -> xr.Dataset:
    per_chain = count(draws) // chains
    variables = {
        p.name: (("chain", "draw", *p.coords), draws[p.name].reshape(chains, per_chain, *p.shape))
        for p in problem.parameters.all
    }
    coords = {dim: list(labels) for p in problem.parameters.all for dim, labels in p.coords.items()}
    return _dataset(variables, coords).copy(deep=True)


def series_group(values: Array, dates: pd.Index, series: Sequence[str] = ()) -> xr.Dataset:
    """``y`` by time, or by chain, draw and time; and then by ``series``, if any are named."""
    coords = {"time": plain_dates(dates)} | ({"series": np.array(series)} if series else {})
    return _dataset({"y": (("chain", "draw", *coords)[-values.ndim :], values)}, coords)


def basic_groups(solution: Solution) -> dict[str, xr.Dataset]:
    problem, record, design = solution.problem, solution.record, solution.problem.design
    observed = ScoredRows(problem).values
    groups = {
        "posterior": parameter_group(problem, solution.draws, record.chains),
        "observed_data": series_group(observed, design.dates[problem.sample.scored], design.series),
    }
    groups["posterior"].attrs["method"] = record.method
    if record.sample_stats:
        statistics = {k: (("chain", "draw"), v.copy()) for k, v in record.sample_stats.items()}
        groups["sample_stats"] = _dataset(statistics, {})
    return groups


def prior_groups(solution: Solution) -> dict[str, xr.Dataset]:
    """``log_prior``, for a posterior. It may need PyMC, so it is made on demand and not saved."""
    if solution.record.method != "bayes":
        return {}
    compat.arviz()  # before PyMC imports it

    parameters = solution.training.parameters
    draws = parameters.unnamed(solution.draws)
    terms = log_prior(parameters.prior, draws)
    # A search is uniform by default, and a constant has no bearing on sensitivity.
    searched = [p for p in parameters.searched if not (p.default or p.given)]
    terms |= {p.name: prior_density(p)(draws[p.name]) for p in searched}
    variables = {}
    coords: dict[str, list[Any]] = {}
    for p in (p for p in parameters.with_priors if p.name in terms):
        values = terms[p.name].reshape(solution.record.chains, -1, *terms[p.name].shape[1:])
        dims = list(p.coords)[: values.ndim - 2]
        variables[p.name] = ("chain", "draw", *dims), values
        coords |= {dim: list(p.coords[dim]) for dim in dims}
    return {"log_prior": _dataset(variables, coords)}


@doing("Scoring each row under each draw")
def pointwise_groups(solution: Solution) -> dict[str, xr.Dataset]:
    """One step ahead, in the units of y; and `prior_groups`."""
    problem, record = solution.problem, solution.record
    design, scored, rng = problem.design, problem.sample.scored, record.rng("posterior predictive")
    densities, samples = [], []
    for chunk in problem.sample.chunks(solution.draws):
        step = problem.process.one_step(chunk)
        densities.append(step.log_density + design.log_jacobian[scored])
        samples.append(design.restore_one_step(step.sample(rng), scored))

    def group(parts: list[Array], series: Sequence[str] = ()) -> xr.Dataset:
        values = np.concatenate(parts).reshape(record.chains, -1, *parts[0].shape[1:])
        return series_group(values, design.dates[scored], series)

    return prior_groups(solution) | {
        "log_likelihood": group(densities),
        "posterior_predictive": group(samples, design.series),
    }


@doing("Drawing series from the prior")
def prior_predictive(problem: Problem, size: int, seed: int) -> Any:
    design, space, rng = problem.design, problem.parameters.sampled, Chance(seed)
    require_room(size, len(design.z))
    model = fast_model(problem)
    from bayes_regime.inference.graph import draw

    draws = space.unpack(Link(space).theta(draw(model.free_RVs, size, rng)))
    draws = problem.estimator.complete(draws, rng, prior=True)
    series = design.restore(replicate(problem, draws, rng), problem.sample.first_row)[0]
    dates = design.dates[problem.sample.first_row :]
    observed = design.observations.y.loc[dates].to_numpy()
    return compat.container(
        {
            "prior": parameter_group(problem, draws, chains=1),
            "prior_predictive": series_group(series[None], dates, design.series),
            "observed_data": series_group(observed, dates, design.series),
        }
    )


def _dataset(variables: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.Dataset:
    data = xr.Dataset(variables, coords)
    counted = [dim for dim in ("chain", "draw") if dim in data.sizes]
    return data.assign_coords({dim: np.arange(data.sizes[dim]) for dim in counted})
