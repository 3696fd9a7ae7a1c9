"""A fit as one netCDF file. docs/saved-fits.md describes the format."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_regime.core.family import family_of
from bayes_regime.core.problem import bind
from bayes_regime.core.record import Record
from bayes_regime.core.solution import Solution
from bayes_regime.core.spec import from_spec, to_spec, transform_from, transform_spec
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.files import replacing
from bayes_regime.results import idata
from bayes_regime.series.calendar import Calendar
from bayes_regime.series.observations import Observations
from bayes_regime.series.seasons import Seasons
from bayes_regime.series.several import design_of

FORMAT, VERSION = "bayes_regime.fit", 2


def write(path: str | os.PathLike[str], solution: Solution) -> None:
    problem, record = solution.problem, solution.record
    design, observations = problem.design, problem.design.observations
    y, groups = observations.y, idata.basic_groups(solution)
    groups["series"] = _series_group(observations)
    if record.training is not None:
        groups["training"] = _series_group(record.training)
    for name, values in (("estimate", record.params), ("standard_error", record.errors)):
        dims = {p.name: tuple(p.coords) for p in problem.parameters.all}
        groups[name] = xr.Dataset({key: (dims[key], value) for key, value in values.items()})
    header = {
        "model": to_spec(problem.model),
        "transform": transform_spec(design.transform),
        "period": design.period,
        "cycles": design.cycles,
        "robust": design.robust,
        "calendar": asdict(observations.calendar),
        "names": [observations.series or y.name, y.index.name, *observations.exog.columns],
        "method": record.method,
        "seed": record.seed,
        "trained": record.trained,
        "history": record.history,
        "notes": record.notes,
        "warnings": _named(solution.warnings),
        "categories": observations.categories,
        "data_notes": observations.notes,
        "data_doubts": _named(observations.doubts),
    }
    text = json.dumps(header, default=str)
    attrs = {"format": FORMAT, "format_version": VERSION, "header": text}
    root = xr.Dataset(attrs=attrs | {"checksum": _checksum(text, groups)})
    with replacing(path) as temporary:
        xr.DataTree.from_dict({"/": root} | groups).to_netcdf(temporary, engine="h5netcdf")


def read(path: str | os.PathLike[str], families: Mapping[str, type]) -> Solution:
    header, groups = _verified(Path(path).expanduser())
    model = from_spec(header["model"], families)
    observations = _observations(groups["series"], header)
    design = design_of(
        observations,
        transform_from(header["transform"]),
        Seasons(header["period"], tuple(header["cycles"])),
        family_of(model).drivers(model),
        None,
        header["robust"],
    )
    problem = bind(model, design)
    chains, length = groups["posterior"].sizes["chain"], groups["posterior"].sizes["draw"]

    def arrays(group: str) -> dict[str, Any]:
        return {str(name): value.to_numpy() for name, value in groups.get(group, {}).items()}

    record = Record(
        method=header["method"],
        params=arrays("estimate"),
        seed=header["seed"],
        trained=header["trained"],
        chains=chains,
        size=chains * length,
        draws={k: v.reshape(chains * length, *v.shape[2:]) for k, v in arrays("posterior").items()},
        sample_stats=arrays("sample_stats"),
        errors=arrays("standard_error"),
        history=tuple(map(tuple, header["history"])),
        notes=tuple(header["notes"]),
        training=_observations(groups["training"], header) if "training" in groups else None,
    )
    return Solution(problem, record, _warnings(header["warnings"]))


def _named(warnings: Iterable[Warning]) -> list[tuple[str, str]]:
    return [(type(warning).__name__, str(warning)) for warning in warnings]


def _warnings(named: Iterable[tuple[str, str]]) -> tuple[RegimeWarning, ...]:
    classes: list[type[RegimeWarning]] = [RegimeWarning, *RegimeWarning.__subclasses__()]
    kinds = {kind.__name__: kind for kind in classes}
    return tuple(kinds[kind](text) for kind, text in named)


def _from_version_1(header: dict[str, Any]) -> dict[str, Any]:
    """Its calendar and its default priors keep the rules under which it was estimated."""
    kept = {"calendar": header["calendar"] | {"edition": 1}, "robust": False, "cycles": []}
    return header | kept | {"categories": {}, "data_notes": [], "data_doubts": []}


def _verified(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        # Dates come from the series group. xarray cannot decode those before 1677.
        tree = xr.load_datatree(path, engine="h5netcdf", decode_times=False)
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise InputError(f"{path} is damaged, or is not a fit saved by bayes_regime.") from error
    if str(tree.attrs.get("format")) != FORMAT:
        raise InputError(f"{path} is a netCDF file, but not a fit saved by bayes_regime.")
    version = tree.attrs.get("format_version")
    if not isinstance(version, int | np.integer) or version > VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the {VERSION} that this release "
            "reads. Upgrade bayes_regime."
        )
    groups = {name: node.to_dataset() for name, node in tree.children.items()}
    text = str(tree.attrs.get("header"))
    if tree.attrs.get("checksum") != _checksum(text, groups):
        raise InputError(f"{path} is damaged: its contents do not match their checksum.")
    header = json.loads(text)
    return _from_version_1(header) if version == 1 else header, groups


def _checksum(header: str, groups: Mapping[str, xr.Dataset]) -> str:
    digest = hashlib.sha256(header.encode(errors="replace"))
    for group in sorted(groups):
        for name in sorted(map(str, groups[group].data_vars)):
            digest.update(f"{group}/{name}".encode())
            digest.update(groups[group][name].to_numpy().astype("<f8").tobytes())
    return digest.hexdigest()


def _series_group(observations: Observations) -> xr.Dataset:
    index, exog = observations.y.index, observations.exog
    variables = {
        "y": (("row", "series")[: observations.y.ndim], observations.y.to_numpy()),
        "ordinal": ("row", observations.ordinals),
        "exog": (("exog_row", "column"), exog.to_numpy(dtype=float)),
        "exog_ordinal": ("exog_row", exog.index.to_numpy(dtype=np.int64)),
    }
    if isinstance(index, pd.DatetimeIndex):  # the user's own stamps need not be the calendar's
        variables["stamp"] = ("row", index.asi8)
    return xr.Dataset(variables)


def _observations(series: xr.Dataset, header: Mapping[str, Any]) -> Observations:
    calendar, ordinals = Calendar(**header["calendar"]), series["ordinal"].to_numpy()
    name, index_name, *columns = header["names"]
    index = calendar.labels(ordinals)
    if "stamp" in series:
        index = pd.DatetimeIndex(series["stamp"].to_numpy().astype(f"M8[{calendar.resolution}]"))
        index = index.tz_localize("UTC").tz_convert(calendar.zone) if calendar.zone else index
    values, index = series["y"].to_numpy(), index.rename(index_name)
    y = (
        pd.Series(values, index, name=name)
        if values.ndim == 1
        else pd.DataFrame(values, index, name)
    )
    exog = pd.DataFrame(series["exog"].to_numpy(), series["exog_ordinal"].to_numpy(), columns)
    notes, doubts = tuple(header["data_notes"]), _warnings(header["data_doubts"])
    return Observations(y, calendar, ordinals, exog, notes, doubts, header["categories"])
