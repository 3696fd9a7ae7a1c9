"""From a problem to a record: by NUTS, by maximum likelihood, or from a user's draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, count
from bayes_regime.checks import listing, one_of
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import family_of
from bayes_regime.core.problem import Problem
from bayes_regime.core.record import Record
from bayes_regime.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    IdentificationWarning,
    InputError,
    RegimeWarning,
)
from bayes_regime.inference import compat
from bayes_regime.inference.link import Link
from bayes_regime.inference.optimizer import Estimate

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class Settings:
    method: str = "mle"
    draws: int = 1000
    tune: int = 1
    chains: int = 1
    cores: int | None = None
    target_accept: float = 0.8
    progressbar: bool = False


def usual_settings(model: Any, method: str) -> Settings:
    family = family_of(model)
    bayes = Settings("bayes", family.draws, family.tune, 4, None, family.target_accept)
    return bayes if method == "bayes" else Settings()


def estimate(
    problem: Problem, settings: Settings, seed: int, initvals: Mapping[str, Any] | None
) -> tuple[Record, list[RegimeWarning]]:
    given = {} if initvals is None else problem.parameters.checked(initvals, partial=True)
    if settings.method == "bayes":
        return _sample(problem, settings, seed, given), []
    estimator = problem.estimator
    found = estimator.maximize(estimator.estimate.params | given) if given else estimator.estimate
    rows = len(problem.design.observations.y)
    record = Record(
        "mle",
        found.params,
        seed,
        rows,
        size=settings.draws,
        errors=found.standard_errors(),
        history=found.history,
        notes=problem.estimator.notes("mle"),
    )
    if given:  # this estimate cannot be found again from the data alone
        record = replace(record, draws=found.draw(record.size, record.rng("draws")))
    return record, _estimate_trouble(found)


def pymc_model(problem: Problem) -> pm.Model:
    compat.arviz()
    from bayes_regime.inference import graph

    check_priors(problem)
    with graph.without_c():
        return graph.build_model(
            Link(problem.parameters.sampled), problem.likelihood, problem.estimator.label
        )


def check_priors(problem: Problem) -> None:
    from bayes_regime.inference import graph

    for name in problem.model.priors or {}:
        one_of("a key of priors", name, [p.name for p in problem.parameters.all])
    for parameter in problem.parameters.all:
        if not parameter.default:
            graph.check_prior(parameter)


def _sample(problem: Problem, settings: Settings, seed: int, given: Params) -> Record:
    model, space = pymc_model(problem), problem.parameters.sampled
    from bayes_regime.inference.sampler import sample

    starts = problem.estimator.starts()
    if given:
        starts = space.pack(space.unpack(starts[0]) | given)[None]
    options = {name: value for name, value in vars(settings).items() if name != "method"}
    theta, statistics = sample(model, Link(space), starts, seed=seed, **options)
    draws = space.unpack(problem.estimator.mix(theta.reshape(-1, space.size), Chance([seed, 1])))
    return _posterior(problem, draws, settings.chains, statistics, seed)


def adopt(problem: Problem, idata: Any, seed: int) -> Record:
    posterior = compat.group(idata, "posterior")
    if posterior is None:
        raise InputError("idata has no posterior group. Pass what pm.sample returned.")
    built_on = compat.group(idata, "constant_data")
    if built_on is not None and "packed_data" in built_on:
        theirs, ours = built_on["packed_data"].to_numpy(), problem.likelihood.data
        if theirs.shape != ours.shape or not np.allclose(theirs, ours):
            raise InputError(
                "These draws were sampled from another model or series. Pass the same y and exog "
                "to build and to from_idata; update() then takes the fit through new rows."
            )
    draws = {}
    for p in problem.parameters.sampled.parameters:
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
    return _posterior(problem, draws, posterior.sizes["chain"], statistics, seed)


def _posterior(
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


def _estimate_trouble(found: Estimate) -> list[RegimeWarning]:
    trouble: list[RegimeWarning] = []
    if held := found.boundary_values():
        shown = [f"{label} = {value:.3g}" for label, value in held.items()]
        trouble.append(
            BoundaryWarning(
                f"Estimated on the boundary: {listing(shown)}. Such a value has no standard error "
                "and is held fixed in intervals and forecasts. The Bayesian fit shows the doubt."
            )
        )
    if found.flat:
        trouble.append(
            IdentificationWarning(
                "The likelihood is flat in some direction, so some parameters are not determined "
                "and their standard errors are huge. Forecasts hold that direction fixed. Use a "
                "smaller model, or the Bayesian fit."
            )
        )
    elif not found.converged:
        trouble.append(
            ConvergenceWarning(
                "The optimiser stopped where the likelihood is still rising. Give initvals, use "
                "a smaller model, or use the Bayesian fit."
            )
        )
    return trouble
