"""A file whose layout is worked out once, and from which any series can then be taken."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import pandas as pd

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.io.across import read_across
from bayes_regime.io.choosing import matching, named_column, numeric_columns, only_column
from bayes_regime.io.down import read_down
from bayes_regime.io.files import read_grid
from bayes_regime.io.frames import build_frame
from bayes_regime.io.grid import Grid, quoted
from bayes_regime.io.long import of_variable
from bayes_regime.io.missing import as_codes, declared_codes, mark_words
from bayes_regime.io.options import Options, spelled
from bayes_regime.io.periods import find_periods
from bayes_regime.io.table import ASIDE, TEXT, VALUES, Column, Table, has_amounts

Pair = tuple[pd.Series, pd.DataFrame | None]  # a series, and its regressors


class DataFile:
    def __init__(
        self, path: str | os.PathLike[str], options: Options, column: str | None = None
    ) -> None:
        """Of several tables, one below the other, the first is taken that has ``column``."""
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Give the path of a file; got a {type(path).__name__}.")
        self._path, self._grid = os.fspath(path), Grid([])
        with self._named():
            self._grid = grid = read_grid(Path(path), options)
            mark_words(grid, as_codes(options.missing))
            self._table = _wanted_table(grid, options, column)
            declared = declared_codes(grid, self._table)
            if mark_words(grid, declared):
                self._table = _wanted_table(grid, options, column)
        self._options = replace(options, missing=(*options.missing, *declared))

    @property
    def is_long(self) -> bool:
        return self._table.layout == "long"

    def has(self, name: str) -> bool:
        """Whether a series answers to the name."""
        return bool(matching(self._table, _untagged(name)))

    def has_variable(self, name: str) -> bool:
        """Whether it heads a column of a long table, and so stands for a series for each id."""
        return bool(of_variable(self._table, name))

    def others(self, names: Sequence[str]) -> list[str]:
        """The series that there are besides the named ones."""
        return [column.name for column in self._besides(names)]

    def table(self) -> pd.DataFrame:
        with self._named():
            notes: list[str] = []
            columns = numeric_columns(self._table, notes)
            return self._frame(columns, notes + self._unused(columns))

    def series(self, column: str | None = None, exog: Sequence[str] = ()) -> Pair:
        """One series, and the regressors that go with it, under the names given."""
        with self._named():
            notes: list[str] = []
            rest = replace(self._table, columns=self._besides(exog)) if exog else self._table
            if column is None:
                chosen = only_column(rest if rest.columns else self._table, notes)
            else:
                # In a long table, a heading names the series if there is only one id.
                name = _untagged(column)
                found = of_variable(self._table, name) or matching(rest, name)
                alone = len(found) == 1 and self.is_long
                chosen = found[0] if alone else named_column(self._table, name)
            own = [c for c in self._table.columns if c.member == chosen.member]
            return self._pair(chosen, self._beside(own, exog), exog, notes)

    def regressors(self, names: Sequence[str]) -> pd.DataFrame:
        if isinstance(names, str) or not names:
            raise InputError(f"Give a list of one or more column names; got {names!r}.")
        with self._named():
            columns = self._beside([], names)
            return self._frame(columns, [], labels=True).set_axis(list(names), axis=1)

    def each(self, variable: str | None, exog: Sequence[str]) -> dict[str, Pair | str]:
        """Every series on its own dates, by id; or the reason why that one cannot be read."""
        members = defaultdict(list)
        for column in self._table.columns:
            members[column.member].append(column)
        found: dict[str, Pair | str] = {}
        with self._named():
            notes: list[str] = []
            numeric_columns(self._table, notes)
            for column in self._many(variable, exog):
                name = column.member or column.name
                regressors = self._beside(members[column.member], exog)
                try:
                    found[name] = self._pair(column, regressors, exog, notes)
                except InputError as error:
                    found[name] = str(error)
        return found

    def _many(self, variable: str | None, exog: Sequence[str]) -> list[Column]:
        if variable is not None:
            return of_variable(self._table, variable)
        columns = self._besides(exog)
        variables = list(dict.fromkeys(column.variable for column in columns))
        if len(variables) > 1:
            raise InputError(
                f"Each id has several columns of numbers: {listing(variables)}. Choose one with "
                f"{spelled('column', 'NAME')}."
            )
        return of_variable(self._table, str(variables[0])) if any(variables) else columns

    def _besides(self, names: Sequence[str]) -> list[Column]:
        table = self._table
        taken = {id(c) for name in names for c in of_variable(table, name) or matching(table, name)}
        columns = [column for column in table.columns if id(column) not in taken]
        return [c for c in columns if c.holds == VALUES or (c.holds == TEXT and has_amounts(c))]

    def _beside(self, own: list[Column], names: Sequence[str]) -> list[Column]:
        """The regressors' columns. In a long table, those of the same id come first."""
        member = replace(self._table, columns=own)
        try:
            return [(of_variable(member, n) or [named_column(self._table, n)])[0] for n in names]
        except InputError as error:
            found = str(error).partition(" Choose one with")[0]
            raise InputError(f"Reading the regressors ({listing(names)}): {found}") from None

    def _pair(
        self, column: Column, regressors: list[Column], names: Sequence[str], notes: list[str]
    ) -> Pair:
        if any(column is regressor for regressor in regressors):
            raise InputError(
                f"{column.name!r} is the series to model, so it cannot be a regressor too."
            )
        used = {quoted(regressor.name) for regressor in regressors}
        notes = [note for note in notes if not any(name in note for name in used)]
        notes += self._unused([column, *regressors])
        exog = self._frame(regressors, notes, labels=True) if regressors else None
        frame = self._frame([column], notes if exog is None else exog.attrs["notes"])
        y = frame.iloc[:, 0]
        y.attrs = frame.attrs
        return y, None if exog is None else exog.set_axis(list(names), axis=1)

    def _unused(self, columns: Sequence[Column]) -> list[str]:
        """A note of the headings in a long table that are not among ``columns``."""
        used, first = {column.variable for column in columns}, self._table.columns[0].member
        own = takewhile(lambda column: column.member == first, self._table.columns)
        names = [
            quoted(str(c.variable)) for c in own if c.holds == ASIDE and c.variable not in used
        ]
        return [f"Left out other columns: {listing(names)}."] if names else []

    def _frame(
        self, columns: Sequence[Column], notes: list[str], *, labels: bool = False
    ) -> pd.DataFrame:
        grid = replace(self._grid, notes=[*self._grid.notes, *notes])
        return build_frame(grid, self._table, columns, self._options, labels=labels)

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            doubt = "" if "formula in" in str(error) else self._grid.doubt
            raise InputError(f"{self._path}: {error} {doubt}".strip()) from error.__cause__


_TAG = re.compile(r" ?\(table (\d+)\)$", re.IGNORECASE)


def _untagged(name: str) -> str:
    return _TAG.sub("", str(name))


def _wanted_table(grid: Grid, options: Options, column: str | None) -> Table:
    """The first table, unless only a later one has the column, or its name ends in "(table 2)"."""
    tag = _TAG.search(str(column))
    read: list[tuple[Table, list[str]]] = []
    rows = grid.filled_rows()
    while rows or not read:
        part = replace(grid, notes=[])
        table = _table(part, rows, options)
        read.append((table, part.notes))
        if len(read) == int(tag[1]) if tag else column is None or matching(table, column):
            break
        rows = list(table.below)
    else:
        if tag:
            raise InputError(f"There is no table {tag[1]}: the file holds {len(read)}.")
        del read[1:]
    table, notes = read[-1]
    grid.notes += dict.fromkeys(notes)
    if len(read) > 1:
        grid.notes.append(f"Read table {len(read)} of the file.")
    if table.below:
        grid.notes.append(
            f"Left out another table, from row {table.below[0] + 1}. To read it, name one of its "
            f'columns, as in "NAME (table {len(read) + 1})".'
        )
    return table


def _table(grid: Grid, rows: list[int], options: Options) -> Table:
    if not rows:
        raise InputError("Every cell is empty. Check that this is the right file or sheet.")
    down = options.date_column is not None or options.id_column is not None
    periods = None if down else find_periods(grid, rows)
    return read_across(grid, periods, options) if periods else read_down(grid, rows, options)
