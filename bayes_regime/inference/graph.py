"""Priors in PyMC, and the smallest model of a posterior: those, and one likelihood term.

Every number that depends on the data is a ``pm.Data`` of unknown length, so one compiled graph
serves any series and any order.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode

from bayes_regime.arrays import Array
from bayes_regime.checks import one_of
from bayes_regime.errors import InputError
from bayes_regime.inference.guest import pytensor_turn, warning_filters_kept
from bayes_regime.inference.jit import Likelihood
from bayes_regime.inference.link import Group, Link
from bayes_regime.inference.op import LogLikelihood
from bayes_regime.inference.parameter import RANGES, Parameter

# NumPy as it stands: nothing is compiled.
_INTERPRETED = Mode(linker="py", optimizer=None)  # type: ignore[arg-type]
_accepted: set[Hashable] = set()  # a check costs several MLEs, and every refit would repeat it


@contextmanager
def without_c() -> Iterator[None]:
    """For all our use of PyTensor: one thread at a time, in double precision, and with no C
    compiler, which PyTensor 2 would call merely to fold a constant.
    """
    with (
        pytensor_turn(),
        warning_filters_kept(),
        pytensor.config.change_flags(cxx="", floatX="float64"),
    ):
        yield


@without_c()
def fast_model(link: Link, likelihood: Likelihood) -> pm.Model:
    # It is no part of a model that the caller has open; `check_prior` has checked the bounds.
    with pm.Model(check_bounds=False, model=None) as model:
        blocks = [_variable(group) for group in link.groups]
        data = pm.Data("packed_link", link.data), pm.Data("packed_data", likelihood.data)
        outputs: Any = LogLikelihood(likelihood.loglik.__module__)(*data, *blocks)
        pm.Potential("likelihood", outputs[0])
    return model


def _variable(group: Group) -> Any:
    arguments = {k: pm.Data(f"{group.name}_{k}", v) for k, v in group.arguments.items()}
    shape = None if arguments else group.size
    return getattr(pm, group.family)(group.name, **arguments, shape=shape)


def distribution(parameter: Parameter) -> Any:
    """The prior of the free entries, outside any model. Its density takes any leading axes."""
    family = parameter.prior.distribution
    if parameter.support == "simplex":
        choices = ["Dirichlet"]
    elif family == "ZeroSumNormal" and parameter.sums_to_zero:
        return pm.Normal.dist(**parameter.arguments())
    elif family == "Interpolated" or family in pm.distributions.multivariate.__all__:
        raise InputError(
            f"A prior for {parameter.name} takes one number for each entry and argument, which "
            f"{family} does not. Add it as a pm.Potential to the model that build() returns."
        )
    else:
        choices = [n for n in pm.distributions.continuous.__all__ if "Flat" not in n]
    one_of(f"the distribution of {parameter.name}", family, sorted(choices))
    return getattr(pm, family).dist(**parameter.arguments())


@without_c()
def check_prior(parameter: Parameter) -> None:
    """Refuse a prior that PyMC cannot build, or that reaches outside the parameter's range."""
    free = np.asarray(parameter.estimated).tobytes()
    key = parameter.name, parameter.support, parameter.shape, free, parameter.prior
    if key in _accepted:
        return
    given = f"The prior {parameter.prior} for {parameter.name}"
    try:
        prior, points = distribution(parameter), _probes(parameter)
        possible = np.isfinite(evaluate(pm.logp(prior, points)))
    except InputError:
        raise
    except (TypeError, ValueError, AssertionError) as error:
        raise InputError(f"{given} is not valid: {str(error).splitlines()[0]}") from error
    if not (possible.all() if parameter.support == "simplex" else possible.any(axis=0).all()):
        raise InputError(f"{given} is not a proper distribution. Check its arguments.")
    if parameter.prior.distribution == "Normal" and set(parameter.prior.arguments) - {
        "mu",
        "sigma",
    }:
        raise InputError(f"{given} must be given by mu, and one of sigma and tau.")
    if parameter.support in RANGES:
        low, high, need = RANGES[parameter.support]
        if (possible & ((points < low) | (points > high))).any():
            raise InputError(f"{given} allows values that it cannot take. Use one that is {need}.")
    _accepted.add(key)


def _probes(parameter: Parameter) -> Array:
    """(point, entry): values at some of which any proper prior has a density.

    PyMC's own support point will not do: a vague prior's mean overflows.
    """
    if parameter.support == "simplex":
        return np.full(parameter.shape, 1 / parameter.shape[-1])
    sizes = np.r_[0.5, 1.0001, 10.0 ** np.arange(-12, 13)]
    common = np.r_[sizes, -sizes][:, None] * np.ones(parameter.size)
    own = np.reshape(list(parameter.arguments().values()), (-1, parameter.size))
    sums = (own[:, None] + own).reshape(-1, parameter.size)
    return np.vstack([common, sums, sums / 2])


def interpreted(inputs: list[Any], outputs: Any) -> Callable[..., Any]:
    with without_c():
        function = pytensor.function(inputs, outputs, mode=_INTERPRETED, on_unused_input="ignore")
    # Both sides of a `switch` are computed, and the one not taken may be out of range.
    return np.errstate(all="ignore")(function.__call__)


def evaluate(outputs: Any) -> Any:
    return interpreted([], outputs)()


@without_c()
def log_density(parameter: Parameter) -> Callable[[Array], Array]:
    """The prior's, for values (row, entry)."""
    values = pt.matrix()
    return interpreted([values], pm.logp(distribution(parameter), values - parameter.floor))


@without_c()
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
