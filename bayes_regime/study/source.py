"""Where a command's data comes from: a file or a bundled dataset, and which part of it."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_regime import datasets
from bayes_regime.checks import listing, one_of
from bayes_regime.errors import InputError
from bayes_regime.series.reader import read_columns, read_series, read_table

READING = ("sheet", "date_column", "date_order", "decimal", "encoding")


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

    def table(self) -> pd.DataFrame:
        """Every series."""
        return self._window(self._whole, self.end)

    def series(self) -> tuple[pd.Series, pd.DataFrame | None]:
        """y up to its last value, and the regressors, which may run further."""
        y, exog = self._from_file if self.file else self._from_dataset()
        if y.name in self.exog:
            raise InputError(f"{y.name!r} is the series to model, so it cannot be a regressor too.")
        y = self._window(y, self.end)
        return y.loc[: y.last_valid_index()], None if exog is None else self._window(exog, None)

    def holds_many(self, *, parallel: bool) -> bool:
        """A long file does. So does a wide one, if parallel work is asked for and no column is."""
        if self.column or self.exog or not self.file:
            return False
        try:
            self._from_file  # noqa: B018  (it is kept for `series`)
        except InputError:
            table = self._whole
            return table.shape[1] > 1 and (parallel or table.attrs["layout"] == "long")
        return False

    def tidy(self) -> tuple[pd.DataFrame, list[str]]:
        """The data as a plain table, and the reader's notes."""
        if self.holds_many(parallel=False):
            wide = self.table()
            long = wide.rename_axis(index="ds", columns="unique_id").unstack().dropna()
            return long.rename("y").reset_index("ds"), wide.attrs["notes"]
        y, exog = self._from_file
        return self._window(pd.concat([y, exog], axis=1), self.end), y.attrs["notes"]

    def _from_dataset(self) -> tuple[pd.Series, pd.DataFrame | None]:
        table = self._whole
        only = table.columns[0] if table.shape[1] == 1 else None
        column, *exog = (
            one_of(f"a column of {self.dataset}", n, table)
            for n in (self.column or only, *self.exog)
        )
        return table[column], table[exog] if exog else None

    @cached_property
    def _whole(self) -> pd.DataFrame:
        return (
            read_table(self.file, **self.reading) if self.file else datasets.load(str(self.dataset))
        )

    @cached_property
    def _from_file(self) -> tuple[pd.Series, pd.DataFrame | None]:
        file = str(self.file)
        try:
            exog = read_columns(file, self.exog, **self.reading) if self.exog else None
        except InputError as error:
            found = str(error).partition(" Choose one with")[0]
            raise InputError(f"Reading the regressors ({listing(self.exog)}): {found}") from None
        try:
            return read_series(file, self.column or self.usual_column, **self.reading), exog
        except InputError:
            if self.column or not self.usual_column:
                raise
        taken = {name.casefold() for name in self.exog}
        others = [name for name in self._whole if name.casefold() not in taken]
        return read_series(file, others[0] if len(others) == 1 else None, **self.reading), exog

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
