"""Which columns of a table are meant: all its series, its only one, or those named."""

import re
from collections import defaultdict
from collections.abc import Sequence

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.files import inert
from bayes_regime.io.grid import fold, quoted
from bayes_regime.io.options import spelled
from bayes_regime.io.table import ASIDE, EMPTY, TEXT, VALUES, Column, Table, has_amounts


def numeric_columns(table: Table, notes: list[str]) -> list[Column]:
    left_out = defaultdict(list)
    for column in table.columns:
        unnamed = column.holds == EMPTY and re.fullmatch("column [A-Z]+", column.name)
        if column.holds != VALUES and not unnamed and column.holds != ASIDE:
            left_out[column.holds].append(quoted(column.name))
    notes += [f"Left out columns with {why}: {listing(names)}." for why, names in left_out.items()]
    # With no sound column, reading a doubtful one shows which cell is at fault.
    texts = [column for column in table.columns if column.holds == TEXT]
    chosen = [column for column in table.columns if column.holds == VALUES]
    chosen = chosen or [column for column in texts if has_amounts(column)] or texts
    if not chosen:
        raise InputError("No column holds any values. Check that this is the right file or sheet.")
    return chosen


def only_column(table: Table, notes: list[str]) -> Column:
    chosen = numeric_columns(table, notes)
    rivals = [c for c in table.columns if c.holds == VALUES or (c.holds == TEXT and has_amounts(c))]
    if len(rivals) > 1:
        raise InputError(
            f"There are {len(rivals):,} columns of numbers: {_names(rivals)}. "
            f"Choose one with {spelled('column', 'NAME')}."
        )
    return chosen[0]


def matching(table: Table, name: str) -> list[Column]:
    wanted = fold(name)
    return (
        [column for column in table.columns if column.name == str(name)]
        or [column for column in table.columns if fold(column.name) == fold(inert(name))]
        or [column for column in table.columns if fold(column.name) == wanted]
        or [column for column in table.columns if wanted in map(fold, column.aliases)]
    )


def named_column(table: Table, name: str) -> Column:
    wanted, matches = fold(name), matching(table, name)
    if len(matches) > 1:
        raise InputError(
            f"{quoted(str(name))} matches several columns: {_names(matches)}. "
            f"Give the exact name with {spelled('column', 'NAME')}."
        )
    if not matches:
        offered = [column for column in table.columns if column.holds == VALUES] or table.columns
        offered = sorted(offered, key=lambda column: wanted not in fold(column.name))
        raise InputError(
            f"There is no column of numbers named {quoted(str(name))}. The columns are "
            f"{_names(offered)}. Choose one with {spelled('column', 'NAME')}."
        )
    if matches[0].holds == EMPTY:
        raise InputError(
            f"The column {quoted(matches[0].name)} holds no values. "
            f"Choose another with {spelled('column', 'NAME')}."
        )
    return matches[0]


def _names(columns: Sequence[Column]) -> str:
    return listing(quoted(column.name) for column in columns)
