"""The PyMC model of any family: the priors, and one likelihood term.

Every number that depends on the data is a ``pm.Data`` of unknown length, so one compiled graph
serves any series and any order.
"""

from collections.abc import Callable, Hashable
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
from bayes_regime.inference.link import Group, Link
from bayes_regime.inference.op import LogLikelihood
from bayes_regime.inference.parameter import Parameter

# NumPy as it stands: nothing is compiled.
_INTERPRETED = Mode(linker="py", optimizer=None)  # type: ignore[arg-type]
_OUTSIDE = {"positive": [-1e-12], "nonnegative": [-1e-12], "correlation": [-1.0001, 1.0001]}
_accepted: set[Hashable] = set()  # a check costs several MLEs, and every refit would repeat it


def build_model(
    link: Link, likelihood: Likelihood, label: Callable[[Any, dict[str, Any]], dict[str, Any]]
) -> pm.Model:
    """``label(theta, named)`` puts the named variables' regimes in order."""
    space = link.space
    coords = {dim: list(labels) for p in space.parameters for dim, labels in p.coords.items()}
    with pm.Model(coords=coords, check_bounds=False) as model:  # `check_prior` has done that
        blocks = [_variable(group) for group in link.groups]
        data = pm.Data("packed_link", link.data), pm.Data("packed_data", likelihood.data)
        outputs: Any = LogLikelihood(likelihood.loglik.__module__)(*data, *blocks)
        pm.Potential("likelihood", outputs[0])
        theta = link.theta(blocks, pt)
        for name, value in label(theta, space.unpack(theta)).items():
            pm.Deterministic(name, value, dims=tuple(space[name].coords))
    return model


def _variable(group: Group) -> Any:
    arguments = {k: pm.Data(f"{group.name}_{k}", v) for k, v in group.arguments.items()}
    shape = None if arguments else group.size
    return getattr(pm, group.family)(group.name, **arguments, shape=shape)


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
    free = np.asarray(parameter.estimated).tobytes()
    key = parameter.name, parameter.support, parameter.shape, free, parameter.prior
    if key in _accepted:
        return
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
    if parameter.prior.distribution == "Normal" and set(parameter.prior.arguments) - {
        "mu",
        "sigma",
    }:
        raise InputError(f"{given} must be given by mu and sigma.")
    outside = _OUTSIDE.get(parameter.support, [])
    for edge in outside:
        if np.isfinite(evaluate(pm.logp(prior, np.full(parameter.size, edge)))).any():
            need = "above zero, such as HalfNormal" if len(outside) == 1 else "within -1 to 1"
            raise InputError(f"{given} allows values that it cannot take. Use one that is {need}.")
    _accepted.add(key)


def without_c() -> Any:
    """PyTensor 2 would call a C compiler merely to fold a constant."""
    return pytensor.config.change_flags(cxx="")


def interpreted(inputs: list[Any], outputs: Any) -> Callable[..., Any]:
    with without_c():
        function = pytensor.function(inputs, outputs, mode=_INTERPRETED, on_unused_input="ignore")
    # Both sides of a `switch` are computed, and the one not taken may be out of range.
    return np.errstate(all="ignore")(function.__call__)


def evaluate(outputs: Any) -> Any:
    return interpreted([], outputs)()


def log_density(parameter: Parameter) -> Callable[[Array], Array]:
    """The prior's, for values (row, entry)."""
    values = pt.matrix()
    return interpreted([values], pm.logp(distribution(parameter), values - parameter.floor))


def cumulative(parameter: Parameter) -> Callable[[Array], Array]:
    """The prior's distribution function, for values (row, entry)."""
    values = pt.matrix()
    try:
        return interpreted([values], pt.exp(pm.logcdf(distribution(parameter), values)))
    except NotImplementedError:
        raise InputError(
            f"The prior for {parameter.name} needs a distribution function, and PyMC has none for "
            f"{parameter.prior.distribution}. Use another, such as Normal or Uniform."
        ) from None


def draw(variables: list[Any], size: int, rng: np.random.Generator) -> list[Array]:
    """(size, entries) for each vector variable."""
    with without_c():
        draws = pm.draw(variables, draws=size, random_seed=rng, mode="FAST_COMPILE")
    return [np.reshape(values, (size, -1)) for values in draws]
