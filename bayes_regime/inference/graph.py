"""The PyMC model of any family: the priors, one affine step, and one likelihood term.

Every number that depends on the data is a ``pm.Data`` of unknown length, so one compiled graph
serves any series and any order.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode

from bayes_regime.arrays import Array
from bayes_regime.checks import one_of
from bayes_regime.errors import InputError
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.op import LogLikelihood
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.space import LOCATION_SCALE, Space

_INTERPRETED = Mode(linker="py", optimizer=None)  # NumPy as it stands: nothing is compiled
_OUTSIDE = {"positive": [-1e-12], "nonnegative": [-1e-12], "correlation": [-1.0001, 1.0001]}


def build_model(
    space: Space, likelihood: Likelihood, label: Callable[[Any, dict[str, Any]], dict[str, Any]]
) -> pm.Model:
    """``label(theta, named)`` puts the named variables' regimes in order."""
    coords = {dim: list(labels) for p in space.parameters for dim, labels in p.coords.items()}
    with pm.Model(coords=coords, check_bounds=False) as model:  # `check_prior` has done that
        raw = pt.concatenate([_variable(p).ravel() for p in space.free])
        shift, matrix = space.affine
        theta = pm.Data("raw_shift", shift) + pt.dot(pm.Data("raw_matrix", matrix), raw)
        data = pm.Data("packed_data", likelihood.data)
        pm.Potential("likelihood", LogLikelihood(likelihood.loglik.__module__)(theta, data)[0])  # type: ignore[index]
        for name, value in label(theta, space.unpack(theta)).items():
            pm.Deterministic(name, value, dims=tuple(space[name].coords))
    return model


def _variable(parameter: Parameter) -> Any:
    name, family = f"{parameter.name}_raw", parameter.prior.distribution
    if family in LOCATION_SCALE:  # standard here; the affine step shifts and scales it
        return pm.Normal(name, mu=pm.Data(f"{name}_mu", np.zeros(parameter.size)))
    arguments = {k: pm.Data(f"{name}_{k}", v) for k, v in parameter.arguments().items()}
    return getattr(pm, family)(name, **arguments, shape=None if arguments else parameter.size)


def distribution(parameter: Parameter) -> Any:
    """The prior of the free entries, outside any model."""
    family = parameter.prior.distribution
    if parameter.support == "simplex":
        choices = ["Dirichlet"]
    elif family == "ZeroSumNormal" and parameter.name == "season":
        return pm.Normal.dist(**parameter.arguments(), shape=parameter.size)
    else:
        choices = [n for n in pm.distributions.continuous.__all__ if "Flat" not in n]
    one_of(f"the distribution of {parameter.name}", family, sorted(choices))
    shape = parameter.shape if parameter.support == "simplex" else parameter.size
    return getattr(pm, family).dist(**parameter.arguments(), shape=shape)


def check_prior(parameter: Parameter) -> None:
    """Refuse a prior that PyMC cannot build, or that reaches outside the parameter's range."""
    given = f"The prior {parameter.prior} for {parameter.name}"
    try:
        prior = distribution(parameter)
        value = evaluate(pm.logp(prior, pm.distributions.distribution.support_point(prior)))
    except InputError:
        raise
    except (TypeError, ValueError, AssertionError) as error:
        raise InputError(f"{given} is not valid: {str(error).splitlines()[0]}") from error
    if not np.isfinite(value).all():
        raise InputError(f"{given} is not a proper distribution. Check its arguments.")
    if parameter.prior.distribution == "Normal" and set(parameter.prior.arguments) - {"mu", "sigma"}:
        raise InputError(f"{given} must be given by mu and sigma.")
    outside = _OUTSIDE.get(parameter.support, [])
    for edge in outside:
        if np.isfinite(evaluate(pm.logp(prior, np.full(parameter.size, edge)))).any():
            need = "above zero, such as HalfNormal" if len(outside) == 1 else "within -1 to 1"
            raise InputError(f"{given} allows values that it cannot take. Use one that is {need}.")


def interpreted(inputs: list[Any], outputs: Any) -> Callable[..., Any]:
    function = pytensor.function(inputs, outputs, mode=_INTERPRETED, on_unused_input="ignore")
    # Both sides of a `switch` are computed, and the one not taken may be out of range.
    return np.errstate(all="ignore")(function.__call__)


def evaluate(outputs: Any) -> Any:
    return interpreted([], outputs)()


def draw_prior(model: pm.Model, size: int, rng: np.random.Generator) -> Array:
    """(size, raw) from the model's own random variables."""
    draws = pm.draw(model.free_RVs, draws=size, random_seed=rng, mode="FAST_COMPILE")
    return np.concatenate([np.reshape(values, (size, -1)) for values in draws], axis=1)
