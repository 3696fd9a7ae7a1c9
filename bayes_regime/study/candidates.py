"""Several models at once: their names, and what to do when one of them fails."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bayes_regime.checks import several
from bayes_regime.core.family import family_of, title
from bayes_regime.errors import InputError
from bayes_regime.model import Model
from bayes_regime.series.observations import Observations, observe

# What one candidate, origin or series may raise without stopping the rest.
FAILURES = (ValueError, ArithmeticError, RuntimeError, MemoryError, np.linalg.LinAlgError)


def reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def is_joint(model: Any) -> bool:
    """Whether it is a model of several series."""
    return isinstance(model, Model) and family_of(model).joint


def observe_for(models: Iterable[Any], y: Any, exog: Any) -> Observations:
    """y may be a table of several series, if some of the models take one."""
    joint = list(map(is_joint, models))
    observations = observe(y, exog, several=any(joint))
    return observations if all(joint) or len(observations.each) > 1 else observations.each[0]


def named_models(models: Any) -> dict[str, Model[Any]]:
    """From a dict, a list or one model. Those in a list go by their titles."""
    given = list(models.values()) if isinstance(models, Mapping) else several(models)
    if not given or not all(isinstance(model, Model) for model in given):
        raise InputError(
            f"Give models such as br.MSAR(order=2), in a list or a dict by name; got {models!r}."
        )
    if isinstance(models, Mapping):
        return {str(name): model for name, model in models.items()}
    titles = [title(model) for model in given]
    return {
        name if titles.count(name) == 1 else f"{name} #{titles[: i + 1].count(name)}": model
        for i, (name, model) in enumerate(zip(titles, given, strict=True))
    }
