"""Models as plain data, for saved fits and for recipes."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from bayes_regime.checks import one_of
from bayes_regime.core.options import stated
from bayes_regime.errors import InputError
from bayes_regime.inference.priors import Prior
from bayes_regime.series.several import Transforms
from bayes_regime.series.transform import Transform


def to_spec(model: Any) -> dict[str, Any]:
    """Lists, strings, numbers and tables, with nothing for None: valid as JSON and as TOML."""
    spec = {"family": type(model).__name__} | stated(model)
    if model.transform:
        spec["transform"] = transform_spec(model.transform)
    if model.priors:
        spec["priors"] = {
            name: {"distribution": prior.distribution, **prior.arguments}
            for name, prior in model.priors.items()
        }
    return {name: _spelt(value) for name, value in spec.items() if value is not None}


def _spelt(value: Any) -> Any:
    """An open entry of an array is "nan", since JSON has no NaN and TOML no null."""
    if isinstance(value, tuple):
        return tuple(map(_spelt, value))
    return "nan" if value is None else value


def transform_spec(transform: Any) -> Any:
    """A table; or for several series a table of tables by name, or a list of them."""
    if isinstance(transform, Mapping):
        return {name: transform_spec(own) for name, own in transform.items()}
    if isinstance(transform, tuple):
        return list(map(transform_spec, transform))
    usual = vars(Transform())
    return {name: value for name, value in vars(transform).items() if value != usual[name]}


def transform_from(spec: Any) -> Any:
    if isinstance(spec, list):
        return tuple(_construct(Transform, own) for own in spec)
    if any(isinstance(own, Mapping) for own in table("transform", spec).values()):
        return Transforms({name: _construct(Transform, own) for name, own in spec.items()})
    return _construct(Transform, spec)


def from_spec(spec: Any, families: Mapping[str, type]) -> Any:
    options = dict(table("a model", spec))
    name = str(options.pop("family", ""))
    name = next((known for known in families if known.upper() == name.upper()), name)
    family = families[one_of("a model's family", name, families)]
    if "transform" in options:
        options["transform"] = transform_from(options["transform"])
    if "priors" in options:
        priors = table("priors", options["priors"])
        options["priors"] = {name: _prior(name, value) for name, value in priors.items()}
    return _construct(family, options)


def table(name: str, value: Any, keys: Any = None) -> Mapping[str, Any]:
    """``value`` if it is a mapping, with no key outside ``keys``."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table of keys and values; got {value!r}.")
    for key in value if keys is not None else ():
        one_of(f"a key of {name}", key, keys)
    return value


def _construct(kind: type, options: Any) -> Any:
    return kind(**table(kind.__name__, options, [f.name for f in dataclasses.fields(kind)]))


def _prior(name: str, spec: Any) -> Prior:
    if "distribution" not in table(f"The prior for {name}", spec):
        raise InputError(f'The prior for {name} needs a name, as in distribution = "Normal".')
    return Prior(**spec)
