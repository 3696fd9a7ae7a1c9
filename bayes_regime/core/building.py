"""To PyMC and back: a problem's models, and a record from draws that a user sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_regime.arrays import Array, Draws, count
from bayes_regime.checks import listing, one_of
from bayes_regime.core.chance import Chance
from bayes_regime.core.problem import Problem
from bayes_regime.core.record import Record
from bayes_regime.core.simulation import replicate
from bayes_regime.errors import InputError
from bayes_regime.inference import compat
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.link import Link
from bayes_regime.inference.log_prior import check_prior
from bayes_regime.inference.space import Space
from bayes_regime.inference.waiting import doing
from bayes_regime.series.calendar import plain_dates

if TYPE_CHECKING:
    import pymc as pm


@doing("Building the PyMC model")
def pymc_model(problem: Problem) -> pm.Model:
    """The model for users."""
    check_priors(problem)
    compat.arviz()  # before PyMC imports it
    from bayes_regime.inference.open_model import open_model

    estimator, dates = problem.estimator, plain_dates(problem.design.dates[problem.sample.scored])
    return open_model(
        ScoredRows(problem), dates, estimator.starts(), estimator.label, estimator.sorted_by()
    )


def fast_model(problem: Problem) -> pm.Model:
    """The same density in the smallest graph."""
    check_priors(problem)
    compat.arviz()  # before PyMC imports it
    from bayes_regime.inference import graph

    return graph.fast_model(Link(problem.parameters.sampled), problem.likelihood)


def check_priors(problem: Problem) -> None:
    for name in problem.model.priors or {}:
        one_of("a key of priors", name, [p.name for p in problem.parameters.with_priors])
    for parameter in problem.parameters.with_priors:
        if not parameter.default:
            check_prior(parameter)


@dataclass(frozen=True, eq=False)
class ScoredRows:
    """Any family's parts as the `series_op.Series` that its model observes."""

    problem: Problem

    @property
    def sampled(self) -> Space:
        return self.problem.parameters.sampled

    def heights(self, thetas: Array) -> Array:
        return self.problem.likelihood.values(thetas)

    def named(self, values: dict[str, Any], xp: Any) -> dict[str, Any]:
        return self.problem.parameters.named(values, xp)

    @property
    def space(self) -> Space:
        return self.problem.parameters.as_named

    @property
    def likelihood(self) -> Likelihood:
        problem = self.problem
        return (problem.family.named_likelihood or problem.family.likelihood)(
            problem.model, problem.sample
        )

    @cached_property
    def values(self) -> Array:
        design = self.problem.design
        return design.observations.y.to_numpy()[design.offset :][self.problem.sample.scored]

    @property
    def columns(self) -> tuple[str, ...]:
        return self.problem.design.series

    @property
    def log_jacobian(self) -> Array:
        return self.problem.design.log_jacobian[self.problem.sample.scored]

    @property
    def spreads(self) -> Array:
        usual = {p.name: p for p in self.problem.parameters.space.parameters}
        defaults = Space(tuple(usual.get(p.name, p) for p in self.space.free))
        return np.abs(np.diag(defaults.affine[1]))

    @property
    def sums_out(self) -> bool:
        return bool(self.problem.parameters.drawn_later or self.problem.parameters.searched)

    def log_density(self, theta: Array, data: Array, log_jacobian: Array) -> Array:
        draws = self.space.unpack(theta[None])
        return self.problem.process.sampled_density(draws)[0] + log_jacobian

    def draw(self, theta: Array, seed: Array, given_data: Array, values: Array) -> Array:
        problem, first = self.problem, self.problem.sample.first_row
        draws, rng = self.space.unpack(theta[None]), Chance(seed.view(np.uint64))
        # pm.do may have set anything. A vague prior's zero or infinity is only rounding.
        for p in (p for p in self.space.free if p.support != "real"):
            p.checked(np.nan_to_num(draws[p.name][0]) + 1e-300 * (p.support == "positive"))
        if self.sums_out:
            draws = problem.estimator.complete(draws, rng, prior=not given_data[0])
        series = problem.design.restore(replicate(problem, draws, rng), first)[0]
        return series[0, problem.sample.scored[first:]].ravel()


def adopt(problem: Problem, idata: Any, seed: int) -> Record:
    posterior = compat.group(idata, "posterior")
    if posterior is None:
        raise InputError("idata has no posterior group. Pass what pm.sample returned.")
    if _saw_other_data(problem, idata):
        raise InputError(
            "These draws were sampled from another model or series. Pass the same y and exog "
            "to build and to from_idata; update() then takes the fit through new rows."
        )
    draws = {}
    for p in problem.parameters.as_named.parameters:
        if p.name not in posterior:
            raise InputError(
                f"The posterior has no {p.name!r}; it holds {listing(list(posterior))}. "
                "Sample the model that build() returns, and keep its deterministics."
            )
        values = posterior[p.name].transpose("chain", "draw", ...).to_numpy()
        if values.shape[2:] != p.shape or not np.isfinite(values).all():
            raise InputError(
                f"The posterior's {p.name} must be finite with shape {p.shape} in each draw; its "
                f"shape is {values.shape[2:]}. Was it sampled from another model?"
            )
        draws[p.name] = np.array(values.reshape(values.shape[0] * values.shape[1], *p.shape), float)
    found = compat.group(idata, "sample_stats")
    statistics = {
        str(name): value.to_numpy()
        for name, value in (found.items() if found is not None else ())
        if value.dims == ("chain", "draw") and value.dtype.kind in "biuf"
    }
    check_priors(problem)
    return posterior_record(problem, draws, posterior.sizes["chain"], statistics, seed)


def _saw_other_data(problem: Problem, idata: Any) -> bool:
    """Only draws from `pymc_model` tell."""
    built_on, observed = (compat.group(idata, f"{kind}_data") for kind in ("constant", "observed"))
    if built_on is None or "packed_data" not in built_on:
        return False
    pairs = [(built_on["packed_data"], problem.likelihood.data, 1e-5)]
    if observed is not None and "y" in observed:
        pairs.append((observed["y"], ScoredRows(problem).values, 1e-12))
    return not all(
        a.shape == b.shape and np.allclose(a, b, rtol, equal_nan=True) for a, b, rtol in pairs
    )


def posterior_record(
    problem: Problem, draws: Draws, chains: int, statistics: dict[str, Array], seed: int
) -> Record:
    rows = len(problem.design.observations.y)
    record = Record("bayes", {}, seed, rows, chains, count(draws), sample_stats=statistics)
    draws = problem.estimator.complete(draws, record.rng("complete"))
    return replace(
        record,
        params=problem.estimator.point(draws),
        draws=draws,
        notes=problem.estimator.notes("bayes"),
    )
