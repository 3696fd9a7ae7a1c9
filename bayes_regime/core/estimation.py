"""From a problem to a record: by NUTS, or by maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayes_regime.arrays import Params
from bayes_regime.checks import listing
from bayes_regime.core.building import check_priors, posterior_record
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import family_of
from bayes_regime.core.problem import Problem
from bayes_regime.core.record import Record
from bayes_regime.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    IdentificationWarning,
    RegimeWarning,
)
from bayes_regime.inference import bfgs, density
from bayes_regime.inference.compiling import compile_ahead
from bayes_regime.inference.link import Link
from bayes_regime.inference.optimizer import Estimate
from bayes_regime.inference.sampler import sample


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
    return replace(bayes, **family.sampling(model)) if method == "bayes" else Settings()


def estimate(
    problem: Problem, settings: Settings, seed: int, initvals: Mapping[str, Any] | None
) -> tuple[Record, list[RegimeWarning]]:
    given = {} if initvals is None else problem.parameters.checked(initvals, partial=True)
    sampling = [density.logp] * (settings.method == "bayes")
    compile_ahead(problem.likelihood.loglik, bfgs.maximize, *sampling)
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


def _sample(problem: Problem, settings: Settings, seed: int, given: Params) -> Record:
    check_priors(problem)
    space, starts = problem.parameters.sampled, problem.estimator.starts()
    if given:
        starts = space.pack(space.unpack(starts[0]) | problem.parameters.unnamed(given))[None]
    options = {name: value for name, value in vars(settings).items() if name != "method"}
    options["correlated"] = problem.family.correlated
    theta, statistics = sample(Link(space), problem.likelihood, starts, seed=seed, **options)
    draws = space.unpack(problem.estimator.mix(theta.reshape(-1, space.size), Chance([seed, 1])))
    return posterior_record(problem, draws, settings.chains, statistics, seed)


def _estimate_trouble(found: Estimate) -> list[RegimeWarning]:
    trouble: list[RegimeWarning] = []
    if held := found.boundary_values():
        shown = [f"{label} = {value:.3g}" for label, value in held.items()]
        trouble.append(
            BoundaryWarning(
                f"Estimated on the boundary: {listing(shown)}. Such a value has no standard error "
                "and is held fixed in bands and forecasts. The Bayesian fit shows the doubt."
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
