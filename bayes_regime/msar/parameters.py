"""MSAR's own parameters and their default priors: the chain, and the tails."""

from collections.abc import Sequence

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space


def with_chain(
    space: Space, regimes: int, errors: str, names: Sequence[str], drivers: Array
) -> Space:
    parameters, centring = list(space.parameters), dict(space.centring)
    if errors == "student":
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
