"""Recipes: TOML files that name data, a model or several, and a horizon."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from bayes_regime.checks import number, one_of, several
from bayes_regime.core.spec import from_spec, table, to_spec
from bayes_regime.errors import InputError
from bayes_regime.families import FAMILIES
from bayes_regime.files import as_csv, write_text
from bayes_regime.inference.priors import frozen_numbers
from bayes_regime.limits import MAX_HORIZON, whole_number
from bayes_regime.series.observations import Observations
from bayes_regime.study.auto import AUTO
from bayes_regime.study.candidates import is_joint, named_models
from bayes_regime.study.source import READING, Source

_OPTIONS = ("horizon", "seed", "method", "shocks", "choose")
_KEYS = ("title", *_OPTIONS, "data", "model", "candidates", "scenario")
_DATA_KEYS = ("dataset", "file", "column", "columns", "exog", "start", "end", *READING)


@dataclass(frozen=True)
class Recipe:
    source: Source
    models: dict[str, Any]  # each a model, or "auto"
    is_study: bool  # it lists candidates
    weights: dict[str, float] | None
    title: str
    scenario: dict[str, Any]
    horizon: int = 12
    seed: int | None = None
    method: Any = "bayes"
    shocks: Any = "model"
    choose: str = "aicc"

    def __post_init__(self) -> None:
        whole_number("horizon", self.horizon, 1, MAX_HORIZON)
        whole_number("seed", 0 if self.seed is None else self.seed, 0)
        one_of("method", self.method, ("bayes", "mle"))
        one_of("shocks", self.shocks, ("model", "resampled"))
        one_of("choose", self.choose, ("aic", "aicc", "bic", "backtest"))

    @property
    def is_joint(self) -> bool:
        """Whether its data are a table of several series."""
        return any(map(is_joint, self.models.values()))

    def overridden(self, **options: Any) -> "Recipe":
        return replace(
            self, **{name: value for name, value in options.items() if value is not None}
        )


def read(path: Path) -> Recipe:
    try:
        document = table("a recipe", tomllib.loads(path.read_text(encoding="utf-8-sig")), _KEYS)
    except OSError as error:
        raise InputError(f"Cannot read the recipe {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not a TOML recipe: {error}.") from None
    if ("model" in document) == ("candidates" in document):
        raise InputError("A recipe needs either a [model] table or [[candidates]] tables.")
    models, weights = _models(document.get("candidates", [document.get("model")]))
    idle = [key for key in ("name", "weight") if key in document.get("model", ())]
    if "model" in document and (idle := idle + ["choose"] * ("choose" in document)):
        raise InputError(f"{idle[0]!r} is for [[candidates]]. With one [model], leave it out.")
    scenario = table("scenario", document.get("scenario", {}))
    return Recipe(
        source=_source(table("data", document.get("data", {}), _DATA_KEYS), path.parent),
        models=models,
        is_study="candidates" in document,
        weights=weights,
        title=str(document.get("title", path.stem)),
        scenario={name: _path(name, values) for name, values in scenario.items()},
        **{key: document[key] for key in _OPTIONS if key in document},
    )


def _path(name: str, values: Any) -> Any:
    """A regressor's future: numbers, or the labels of a categorical one."""
    labels = several(values)
    worded = labels and all(isinstance(label, str) for label in labels)
    return labels if worded else frozen_numbers(f"scenario.{name}", values)


def _source(data: Mapping[str, Any], folder: Path) -> Source:
    if "file" in data and "dataset" in data:
        raise InputError("A recipe's [data] names a file or a dataset, not both.")
    if "columns" in data and ("column" in data or not isinstance(data["columns"], list)):
        raise InputError('Give either column = "a", or for an MSVAR columns = ["a", "b"].')
    if isinstance(data.get("column"), list):
        raise InputError("column is one name. For the series of an MSVAR, the key is columns.")
    return Source(
        columns=tuple(map(str, data.get("columns", ()))),
        file=folder / str(data["file"]) if "file" in data else None,
        dataset=data.get("dataset"),
        column=str(data["column"]) if "column" in data else None,
        exog=tuple(map(str, several(data.get("exog", ())))),
        start=data.get("start"),
        end=data.get("end"),
        reading={
            key: data[key] if key == "missing" else str(data[key]) for key in READING if key in data
        },
    )


def _models(entries: Any) -> tuple[dict[str, Any], dict[str, float] | None]:
    if not isinstance(entries, list):
        raise InputError("Write each candidate as a [[candidates]] table, with double brackets.")
    specs = [dict(table("a model", entry)) for entry in entries]
    given = [(spec.pop("name", None), spec.pop("weight", None)) for spec in specs]
    titled = _titled(specs)
    names = [str(name or title) for (name, _), title in zip(given, titled, strict=True)]
    if len(set(names)) < len(names):
        raise InputError("Two candidates have the same name.")
    if any((name == AUTO) != (m == AUTO) for name, m in zip(names, titled.values(), strict=True)):
        raise InputError(f'The name "{AUTO}" is for family = "{AUTO}", which takes no other.')
    models = dict(zip(names, titled.values(), strict=True))
    if all(weight is None for _, weight in given):
        return models, None
    weights = (number("every candidate's weight", weight, 0, float("inf")) for _, weight in given)
    return models, dict(zip(names, weights, strict=True))


def _titled(specs: list[dict[str, Any]]) -> dict[str, Any]:
    mixtures = [i for i, spec in enumerate(specs) if str(spec.get("family")).lower() == AUTO]
    if len(mixtures) > 1 or any(len(specs[i]) > 1 for i in mixtures):
        raise InputError(f'family = "{AUTO}" takes no options, and can be given only once.')
    models = [from_spec(spec, FAMILIES) for i, spec in enumerate(specs) if i not in mixtures]
    titled: list[Any] = list(named_models(models).items()) if models or not mixtures else []
    for i in mixtures:
        titled.insert(i, (AUTO, AUTO))
    return dict(titled)


def write(
    path: str | os.PathLike[str],
    chosen: Mapping[str, tuple[Any, float]],
    observations: Observations,
    options: Mapping[str, Any],
) -> None:
    """The recipe, and beside it a CSV of the data, so that it runs as it stands."""
    file, frame, zone = data_file(path), _frame(observations), observations.calendar.zone
    column, *exog = frame.columns
    data = {"file": file.name, "column": column, "exog": exog, "date_column": frame.index.name}
    document = dict(options) | {
        "data": data | {"decimal": "."} | ({"timezone": zone} if zone else {}),
        "candidates": [
            {"name": name, "weight": float(weight)}
            | ({"family": AUTO} if model == AUTO else to_spec(model))
            for name, (model, weight) in chosen.items()
        ],
    }
    write_text(file, as_csv(frame))
    write_text(path, tomli_w.dumps(document))


def data_file(recipe: str | os.PathLike[str]) -> Path:
    return Path(recipe).with_name(f"{Path(recipe).stem}_data.csv")


def _frame(observations: Observations) -> pd.DataFrame:
    """The series' own rows, and then those that only the regressors have."""
    y, exog, ordinals = observations.y, observations.exog, observations.ordinals
    later = exog.index[exog.index > ordinals[-1]].to_numpy()
    frame = exog.reindex([*ordinals, *later])
    frame.insert(0, _unused(y.name or "y", frame), pd.Series(y.to_numpy(), ordinals))
    labels = y.index.append(observations.calendar.labels(later))
    if pd.api.types.is_integer_dtype(labels):
        names = ("year", "yr") if 1000 <= labels[0] <= labels[-1] < 2300 else ("row", "step", "t")
    else:
        names = ("date", "ds")
        labels = labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
    name = next((name for name in names if name not in frame), _unused(names[0], frame))
    return frame.set_axis(labels.rename(name))


def _unused(name: str, table: pd.DataFrame) -> str:
    return _unused(f"{name}_", table) if name in table else name
