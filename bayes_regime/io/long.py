"""Long tables: several series, one below or among the others, and an id on each row."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.io import words
from bayes_regime.io.date_columns import DateColumns
from bayes_regime.io.fields import Field
from bayes_regime.io.grid import Grid, as_written, fold, place, quoted, text
from bayes_regime.io.heading import Heading
from bayes_regime.io.numbers import is_number
from bayes_regime.io.options import Options, spelled
from bayes_regime.io.stamps import parse_any
from bayes_regime.io.table import (
    ASIDE,
    TEXT,
    VALUES,
    Column,
    Table,
    values_or_empty,
)
from bayes_regime.io.timeline import Timeline, column_of, dated, holds


class _Parts(NamedTuple):
    heading: Heading
    values: list[Field]
    ids: list[Field]
    dates: DateColumns


def find_ids(grid: Grid, fields: Sequence[Field], line: Timeline) -> list[Field]:
    """The fewest columns of labels that tell rows of the same date apart, if most dates repeat."""
    size = len(line.rows)
    if 3 * len(np.unique(line.when)) > 2 * size:
        return []
    labels = {f.index: grid.column(f.index, line.rows) for f in fields if _may_be_id(grid, f)}
    kinds = {j: len(set(cells)) for j, cells in labels.items() if "" not in cells}
    varying = sorted((j for j in kinds if 1 < kinds[j] <= size / 2), key=kinds.__getitem__)[:8]
    choices = [chosen for n in (1, 2, 3) for chosen in combinations(varying, n)]
    # A date repeated within one series is a fault of that series, so a few are let through.
    for allowed in (0, size // 50):
        for chosen in choices:
            keys = set(zip(line.when.tolist(), *(labels[j] for j in chosen), strict=True))
            if size - len(keys) <= allowed:
                return [field for field in fields if field.index in chosen]
    return []


def _may_be_id(grid: Grid, field: Field) -> bool:
    coded = not words.ID.isdisjoint(words.words(field.title)[-1:]) or field.index in grid.labels
    return coded or not field.mostly(is_number)


def read_long(
    grid: Grid,
    heading: Heading,
    fields: list[Field],
    ids: list[Field],
    dates: DateColumns,
    options: Options,
) -> Table:
    """A column for each id and each of ``fields``. Each id keeps its own dates."""
    kinds = {field.index: holds(field, field.cells) for field in fields}
    shown = _values(fields, kinds)
    members = _members(grid, _Parts(heading, shown, ids, dates), options)
    columns = []
    for member, line in members.items():
        tags = [f for f in fields if kinds[f.index] == TEXT] + ids
        labels = [set(map(text, grid.column(field.index, line.rows))) for field in tags]
        aliases = [label for label, *others in filter(None, labels) if not others]
        for field in fields:
            column = column_of(grid, field, line, ASIDE)
            column.member, column.variable = member, field.name
            column.name, column.worded = f"{member} {field.name}", kinds[field.index] == TEXT
            if field in shown:
                column.holds = VALUES if line.fault else values_or_empty(column.cells)
                column.aliases = aliases
                column.name = member if len(shown) == 1 else column.name
            columns.append(column)
    named = listing(quoted(field.name) for field in ids)
    grid.notes.append(f"Layout: long, with a series for each id in {named}.")
    name = next(line.name for line in members.values() if not line.fault)
    return Table(columns, "long", name)


def _values(fields: list[Field], kinds: dict[int, str]) -> list[Field]:
    """The column that is named as the values, or else all that hold numbers which vary."""
    named = [field for field in fields if fold(field.name) == "y"]
    named = named or [field for field in fields if fold(field.name) in words.VALUE]
    numeric = [field for field in fields if kinds[field.index] == VALUES]
    found = named[:1] or [field for field in numeric if len(set(field.cells)) > 1] or numeric
    if not found:
        raise InputError("No column beside the ids and the dates holds numbers. Check the file.")
    return found


def _members(grid: Grid, parts: _Parts, options: Options) -> dict[str, Timeline]:
    """Dates are settled for the whole table, and failing that for each id alone."""
    heading, values, ids, dates = parts
    trial = replace(grid, notes=[])
    try:
        line = dated(trial, heading, values, dates, options)
    except InputError:
        line = None
    if line is None or line.has_summaries:
        return _dated_apart(grid, parts, options)
    grid.notes += trial.notes
    groups = _positions(grid, ids, line.rows)
    if "" in groups:
        raise _no_id(ids, line.rows[groups[""][0]])
    return {member: line.only(positions) for member, positions in groups.items()}


def _dated_apart(grid: Grid, parts: _Parts, options: Options) -> dict[str, Timeline]:
    """One id's faulty date, or its other frequency, then costs no other id its rows."""
    heading, values, ids, dates = parts
    members = {}
    for member, at in _positions(grid, ids, heading.body).items():
        part = replace(heading, body=[heading.body[i] for i in at])
        own = replace(dates, labels=[dates.labels[i] for i in at])
        fields = [replace(field, cells=[field.cells[i] for i in at]) for field in values]
        numbers = any(is_number(cell) for field in fields for cell in field.cells)
        if not any(map(parse_any, own.labels)) and (not numbers or words.is_total(member or "sum")):
            continue  # a note or a total
        if not member:
            raise _no_id(ids, part.body[0])
        try:
            members[member] = dated(grid, part, fields, own, options)
        except InputError as error:
            members[member] = Timeline(part.body, np.arange(len(at)), None, fault=str(error))
    if all(line.fault for line in members.values()):
        faults = (line.fault for line in members.values())
        raise InputError(next(faults, f"No row has a date. Pass {spelled('date_column', 'NAME')}."))
    return members


def _positions(grid: Grid, ids: list[Field], rows: list[int]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for i, cells in enumerate(zip(*(grid.column(f.index, rows) for f in ids), strict=True)):
        groups[" ".join(map(as_written, cells))].append(i)
    return groups


def _no_id(ids: list[Field], row: int) -> InputError:
    return InputError(f"No {ids[0].name} in {place(row, ids[0].index)}. Fill it in.")


def of_variable(table: Table, name: str) -> list[Column]:
    """Every id's column for one heading of a long table."""
    exact = [column for column in table.columns if column.variable == name]
    return exact or [c for c in table.columns if c.variable and fold(c.variable) == fold(name)]
