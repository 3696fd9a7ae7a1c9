"""The chain's parameters and their default priors, and its data as the kernels read them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.chain.options import Chain, chain_of
from bayes_regime.core.sample import Sample
from bayes_regime.errors import InputError
from bayes_regime.inference.jit import pack
from bayes_regime.inference.parameter import Parameter, selection
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space


def switching(options: Any, sample: Sample) -> dict[str, int]:
    """What the model asks to switch and has, with its coefficients in one equation of a regime."""
    design = sample.design
    sizes = {"level": options.intercept, "beta": len(design.regressors)}
    sizes["ar"] = options.order * len(design.each)
    found = {name: sizes.get(name, 0) for name in options.switching if sizes.get(name, True)}
    if options.regimes > 1 and not found:
        raise InputError(
            f"switching={options.switching} leaves the regimes identical, since the model has no "
            f"such terms. Add 'level' or {'covariance' if design.series else 'sigma'!r}, or give "
            "it lags or regressors."
        )
    return found if options.regimes > 1 else {}


def with_chain(space: Space, options: Any, sample: Sample) -> Space:
    """With ``transition`` or ``transition_coef`` after the family's own parameters."""
    chain, drivers, rows = chain_of(options), sample.design.rows.drivers, int(sample.scored.sum())
    regimes, centring = chain.regimes, dict(space.centring)
    if regimes == 1:
        return space
    if chain.breaks and rows < regimes:
        raise InputError(
            f"With transition='breaks' the chain must pass through all {regimes} regimes, and "
            f"only {rows} rows can be scored. Use fewer regimes or a longer series."
        )
    if not chain.drivers:
        return Space((*space.parameters, _matrix(chain, rows)), centring)
    shift = np.zeros((len(chain.drivers) + 1,) * 2)
    shift[0, 1:] = drivers.mean(axis=0)
    centring["transition_coef", "transition_coef"] = np.kron(np.eye(regimes * (regimes - 1)), shift)
    return Space((*space.parameters, _logit(regimes, chain.drivers, drivers)), centring)


def rules(options: Any) -> dict[str, Any]:
    """The arguments of `Parameters` that concern a user's values for the chain."""
    chain = chain_of(options)
    implied = {} if np.isnan(chain.fixed).any() else {"transition": chain.fixed}
    return {"ignored": ("transition",), "implied": implied, "check": partial(_possible, chain)}


def chain_data(options: Any, sample: Sample, space: Space) -> Array:
    """The parts that `chain.transitions` names. A family packs this as one part of its own."""
    chain, drivers, scored = chain_of(options), sample.design.rows.drivers, sample.scored
    if chain.drivers:
        at, drivers = space.positions("transition_coef"), np.c_[np.ones(len(drivers)), drivers]
    else:
        at, drivers = np.full(chain.fixed.size, -1), drivers[:, :0]
        at[np.isnan(chain.fixed).ravel()] = space.positions("transition")
    start = () if chain.start is None else chain.start
    plan = len(scored), *schedule(chain, sample), chain.has_zeros
    return pack(drivers.T, at, np.nan_to_num(chain.fixed), start, plan)


def schedule(chain: Chain, sample: Sample) -> tuple[int, int]:
    """The first row into which the chain moves, and that by which it must have ended, or -1.

    A given start is that of the first scored row, so until then the chain stands still.
    """
    scored = np.flatnonzero(sample.scored)
    return 0 if chain.start is None else int(scored[0]) + 1, int(scored[-1]) if chain.breaks else -1


def _possible(chain: Chain, params: Params) -> Params:
    p = params.get("transition", np.ones((1, 1)))
    if chain.breaks and not p.diagonal(1).all():
        k = p.diagonal(1).argmin()
        raise InputError(
            f"transition[{k}, {k + 1}] is 0, so the last regime cannot be reached, and with "
            "transition='breaks' the chain must end there. Give that move a positive probability."
        )
    if chain.start is None and np.sum(np.abs(np.linalg.eigvals(p) - 1) < 1e-14) > 1:
        raise InputError(
            "transition has regimes that can never reach each other, so the chain has no one "
            "stationary distribution to start from. Give some move a positive probability."
        )
    return params


def _matrix(chain: Chain, rows: int) -> Parameter:
    regimes, free = chain.regimes, np.isnan(chain.fixed)
    coords = {"from_regime": range(regimes), "to_regime": range(regimes)}
    if free.all():
        return Parameter("transition", coords, Prior("Dirichlet", a=_sticky(regimes)), "simplex")
    weights = np.ones((regimes, regimes))
    for i, exits in enumerate(free & ~np.eye(regimes, dtype=bool)):
        if not chain.reaches[exits, i].any():
            # Left for good. To expect a short stay would draw that date to the first rows.
            weights[i, i] = exits.sum() * max(rows / regimes, 1)
        elif free[i, i]:
            weights[i, [i, *np.flatnonzero(exits)]] = _sticky(exits.sum() + 1)[0]
    return Parameter(
        "transition",
        coords,
        Prior("Dirichlet", a=weights * free),
        "simplex",
        selection(free),
        offset=np.nan_to_num(chain.fixed),
    )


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
