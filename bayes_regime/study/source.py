"""Where a command's data comes from: a file or a bundled dataset, and which part of it."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_regime import datasets
from bayes_regime.checks import listing, one_of
from bayes_regime.errors import InputError
from bayes_regime.io import DataFile, Options

READING = tuple(option.name for option in fields(Options))


@dataclass(frozen=True)
class Panel:
    """Many series, as the long tables that `forecast_many` takes."""

    data: pd.DataFrame
    exog: pd.DataFrame | None
    faults: dict[str, str]  # why each of the other series could not be read
    notes: list[str]


@dataclass(frozen=True)
class Source:
    file: Path | None = None
    dataset: str | None = None
    column: str | None = None
    usual_column: str | None = None  # taken if the file has it: a recipe's, or a saved fit's
    exog: tuple[str, ...] = ()
    start: Any = None
    end: Any = None
    reading: dict[str, Any] = field(default_factory=dict)
    zoned: bool = True  # whether times of day keep the offset from UTC that the file gives them
    columns: tuple[str, ...] = ()  # for a model of several series; with none, all that there are
    usual_columns: tuple[str, ...] = ()  # taken if the file has them all

    def __post_init__(self) -> None:
        if self.dataset and self.reading:
            raise InputError(
                f"The dataset {self.dataset} is not a file to be read. Leave out "
                f"{listing(self.reading)}, or name a file."
            )

    def series(self) -> tuple[pd.Series, pd.DataFrame | None]:
        """y up to its last value, and the regressors, which may run further."""
        y, exog = self._cut(*self._one())
        return y.loc[: y.last_valid_index()], exog

    def table(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """As `series`, for a model of several."""
        names, notes = list(self.columns or filter(None, [self.column])), []
        if not names:
            names = list(self.usual_columns)
            if not names or not all(map(self._file.has, names)):
                names = self._names()
                notes.append(f"The series are all that the data have: {listing(names, 30)}.")
        if not names or len(set(names)) < len(names):
            raise InputError(f"Name each series once; got {listing(names) or 'none'}.")
        each = [self._named(name) for name in names]
        y = pd.concat([own for own, _ in each], axis=1, keys=names, sort=True)
        notes += [note for own, _ in each for note in own.attrs.get("notes", [])]
        y, exog = self._cut(y, each[0][1])
        y = y.loc[: y.last_valid_index()]
        y.attrs = {"notes": list(dict.fromkeys(notes))}
        return y, exog

    def regressors_alone(self) -> pd.DataFrame | None:
        """The regressors, if the file holds no values of any series beside them."""
        if self.exog and not self.column and not self._file.others(self.exog):
            return self._on_its_clock(self._file.regressors(self.exog))
        return None

    def holds_many(self, *, parallel: bool) -> bool:
        """A long file does. So does a wide one, if parallel work is asked for and no column is."""
        if not self.file or (self._column and not self._variable):
            return False
        return (parallel or self._file.is_long) and len(self._file.others(self.exog)) > 1

    def panel(self) -> Panel:
        """Every series, each on its own dates."""
        self.require_one()
        ys, regressors, faults, notes = {}, {}, {}, []
        for name, pair in self._each().items():
            try:
                if isinstance(pair, str):
                    raise InputError(pair)
                ys[name], regressors[name] = self._cut(*pair)
                notes += ys[name].attrs.get("notes", [])
            except InputError as error:
                faults[name] = str(error)
        if not ys:
            reasons = (f"{name}: {why}" for name, why in faults.items())
            raise InputError(f"No series could be read. {next(reasons, 'The file has none.')}")
        data = _stacked({name: y.to_frame("y") for name, y in ys.items()})
        exog = _stacked(regressors) if self.exog else None
        return Panel(data, exog, faults, list(dict.fromkeys(notes)))

    def tidy(self) -> tuple[pd.DataFrame, list[str]]:
        """The data as a plain table, and the reader's notes."""
        if self.columns or not self.holds_many(parallel=False):
            y, exog = self.table() if self.columns else self._one()
            return self._window(pd.concat([y, exog], axis=1), self.end), y.attrs["notes"]
        panel = self.panel()
        for name, why in panel.faults.items():
            panel.notes.append(f"Left out the series {name}: {why}")
        table = panel.data if panel.exog is None else panel.data.merge(panel.exog, how="left")
        return table.set_index("unique_id"), panel.notes

    @cached_property
    def _file(self) -> DataFile:
        wanted = (self.column, *self.columns, self.usual_column, *self.usual_columns)
        return DataFile(str(self.file), Options(**self.reading), next(filter(None, wanted), None))

    @cached_property
    def _column(self) -> str | None:
        usual = self.usual_column
        found = usual is not None and (self._file.has(usual) or self._file.has_variable(usual))
        return self.column or (usual if found else None)

    @cached_property
    def _variable(self) -> str | None:
        """The column, if it is a heading of a long file, and not one of its ids."""
        name = self._column
        return name if name and self._file.has_variable(name) else None

    def require_one(self) -> None:
        if self.columns:
            raise InputError(
                f"Several columns are named ({listing(self.columns)}), and only an MSVAR models "
                "several series together. Name one column."
            )

    def _one(self) -> tuple[pd.Series, pd.DataFrame | None]:
        self.require_one()
        if not self.file:
            return self._from_dataset(self.column)
        y, exog = self._file.series(self._column, self.exog)
        if self.usual_column and not self._column:
            y.attrs["notes"].append(
                f"There is no column {self.usual_column!r}; {y.name!r} is used."
            )
        return self._on_its_clock(y), self._on_its_clock(exog)

    def _names(self) -> list[str]:
        """Of all the series that are no regressors."""
        if self.file:
            return self._file.others(self.exog)
        return [name for name in datasets.load(str(self.dataset)) if name not in self.exog]

    def _named(self, name: str) -> tuple[Any, ...]:
        if not self.file:
            return self._from_dataset(name)
        return tuple(map(self._on_its_clock, self._file.series(name, self.exog)))

    def _each(self) -> dict[str, Any]:
        if not self.file:
            return {name: self._from_dataset(name) for name in self._names()}
        return {
            name: pair if isinstance(pair, str) else tuple(map(self._on_its_clock, pair))
            for name, pair in self._file.each(self._variable, self.exog).items()
        }

    def _from_dataset(self, name: str | None) -> tuple[pd.Series, pd.DataFrame | None]:
        table = datasets.load(str(self.dataset))
        only = table.columns[0] if table.shape[1] == 1 else None
        column, *exog = (
            one_of(f"a column of {self.dataset}", n, table) for n in (name or only, *self.exog)
        )
        if column in exog:
            raise InputError(f"{column!r} is the series to model, so it cannot be a regressor too.")
        return table[column], table[exog] if exog else None

    def _on_its_clock(self, data: Any) -> Any:
        zone = data.attrs.get("timezone") if self.zoned and data is not None else None
        return data.tz_localize(zone) if zone else data

    def _cut(self, y: pd.Series, exog: pd.DataFrame | None) -> tuple[pd.Series, Any]:
        return self._window(y, self.end), None if exog is None else self._window(exog, None)

    def _window(self, data: Any, end: Any) -> Any:
        try:
            counted = pd.api.types.is_integer_dtype(data.index)
            first, last = (
                v if v is None else int(v) if counted else str(v) for v in (self.start, end)
            )
            kept = data.loc[first:last]
        except (ValueError, TypeError, KeyError):
            kept = data.iloc[:0]
        if kept.empty:
            raise InputError(
                f"No rows lie between start ({self.start}) and end ({self.end}). Give dates such "
                f"as 1999-01, or years; the data run from {data.index[0]} to {data.index[-1]}."
            )
        return kept


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    parts = [table.rename_axis("ds").reset_index() for table in tables.values()]
    long = pd.concat(parts, keys=list(tables), names=["unique_id", None])
    worded = parts[0].select_dtypes("category")  # each id has categories of its own
    long = long.astype(dict.fromkeys(worded, "category"))
    return long.reset_index("unique_id").reset_index(drop=True)
