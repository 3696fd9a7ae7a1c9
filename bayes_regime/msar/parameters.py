"""MSAR's rows, its parameters and their default priors."""

from collections.abc import Sequence

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.regression import Linear, coefficient_space
from bayes_regime.core.sample import Sample, shared
from bayes_regime.errors import InputError
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space
from bayes_regime.msar.options import MSAROptions
from bayes_regime.series.design import Design


def sample_of(options: MSAROptions, design: Design) -> Sample:
    memory = options.order if options.form == "mean" else 0
    cells = options.regimes ** (max(memory, 1) + 1)
    return Sample(design, options.intercept, options.order, options.order, memory, cells)


def switching(options: MSAROptions, sample: Sample) -> dict[str, int]:
    """What the model asks to switch and has, with the number of its coefficients in a regime."""
    sizes = {"level": options.intercept, "ar": options.order, "beta": len(sample.design.regressors)}
    found = {name: sizes.get(name, 0) for name in options.switching if sizes.get(name, True)}
    if options.regimes > 1 and not found:
        raise InputError(
            f"switching={options.switching} leaves the regimes identical, since the model "
            "has no such terms. Add 'level' or 'sigma', or give it lags or regressors."
        )
    return found if options.regimes > 1 else {}


@shared
def parameters(options: MSAROptions, sample: Sample) -> Parameters:
    def space_for(linear: Linear) -> Space:
        space = coefficient_space(
            linear,
            orders=[options.order] * options.regimes,
            switching=switching(options, sample),
            centre_lags=options.form == "intercept",
        )
        return _with_chain(space, options, sample.design.rows.drivers)

    heavy = options.errors == "student"
    return Parameters.scaled(
        space_for, options, sample, heavy_tails=heavy, ignored=("transition",), check=_connected
    )


def _connected(params: Params) -> Params:
    if np.sum(np.abs(np.linalg.eigvals(params.get("transition", [[1]])) - 1) < 1e-14) > 1:
        raise InputError(
            "transition has regimes that can never reach each other, so the chain has no one "
            "stationary distribution to start from. Give some move a positive probability."
        )
    return params


def _with_chain(space: Space, options: MSAROptions, drivers: Array) -> Space:
    regimes, names = options.regimes, options.transition_exog
    parameters, centring = list(space.parameters), dict(space.centring)
    if options.errors == "student":
        prior = Prior("Gamma", alpha=2, beta=0.1)
        parameters.append(
            Parameter("nu", {}, prior, "positive", floor=2.0, ceiling=500.0, unit=6.0)
        )
    if names:
        parameters.append(_logit(regimes, names, drivers))
        shift = np.zeros((len(names) + 1,) * 2)
        shift[0, 1:] = drivers.mean(axis=0)
        centring["transition_coef", "transition_coef"] = np.kron(
            np.eye(regimes * (regimes - 1)), shift
        )
    elif regimes > 1:
        coords = {"from_regime": range(regimes), "to_regime": range(regimes)}
        parameters.append(
            Parameter("transition", coords, Prior("Dirichlet", a=_sticky(regimes)), "simplex")
        )
    return Space(tuple(parameters), centring)


def _sticky(regimes: int) -> Array:
    """Dirichlet weights for an expected stay of about five rows."""
    leave = max(2 / (regimes - 1), 1.0)
    return np.where(np.eye(regimes), 4 * leave * (regimes - 1), leave)


def _logit(regimes: int, names: Sequence[str], drivers: Array) -> Parameter:
    coords = {
        "from_regime": range(regimes),
        "to_regime": range(regimes - 1),
        "term": ["constant", *names],
    }
    odds = np.log(_sticky(regimes))
    mu = np.zeros((regimes, regimes - 1, len(names) + 1))
    mu[:, :, 0] = odds[:, :-1] - odds[:, -1:]
    spreads = np.concatenate([[1.0], drivers.std(axis=0)])
    # Logits against the last regime share its term. Correlated so, they treat all regimes alike.
    shared = np.linalg.cholesky((np.eye(regimes - 1) + 1) / 2)
    return Parameter(
        "transition_coef",
        coords,
        Prior("Normal", mu=mu, sigma=1.5 / np.where(spreads > 0, spreads, 1.0)),
        root=np.kron(np.kron(np.eye(regimes), shared), np.eye(len(spreads))),
        remark="at centred covariates",
    )
