"""The columns of a table with one row per date, before it is known what each holds."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.io import words
from bayes_regime.io.dates import in_order
from bayes_regime.io.grid import (
    HEAD,
    Cell,
    Grid,
    fold,
    letter,
    quoted,
    spread,
    text,
)
from bayes_regime.io.heading import Heading
from bayes_regime.io.numbers import is_gap, is_number
from bayes_regime.io.options import spelled
from bayes_regime.io.stamps import parse_any


@dataclass(eq=False)
class Field:
    """A column of the body, judged by its name and a sample of its cells."""

    index: int
    title: str
    name: str
    cells: list[Cell]
    sample: list[Cell]
    leads: bool  # it is the first of several

    def mostly(self, test: Callable[[Cell], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in self.sample) > len(self.sample)

    @cached_property
    def numbers(self) -> np.ndarray:
        """The plain numbers at the top of the column, for a look at their steps."""
        plain = (text(cell) for cell in self.cells[:HEAD])
        return np.array([float(cell) for cell in plain if re.fullmatch(r"\d+\.?\d*", cell)])

    @cached_property
    def counts_rows(self) -> bool:
        """Whether it is a row number, or a clock that only ticks."""
        steps = np.diff(self.numbers)
        if not len(steps) or not self.mostly(is_number) or not in_order(self.numbers):
            return False
        if words.names_dates(self.title):
            return not self.mostly(parse_any) and np.allclose(steps, steps[0], rtol=0.02)
        title = fold(self.title).rstrip(".")
        named = title in words.NUMBERING or (self.leads and title in words.LEADING_NUMBERING)
        return named and np.median(abs(steps)) == 1 and self.numbers.min() < 1000


def fields_of(grid: Grid, heading: Heading) -> list[Field]:
    rows = spread(heading.body, 60)
    rows = [row for row in rows if any(map(is_number, grid.rows[row]))] or rows
    samples = [
        [cell for cell in grid.column(j, rows) if not is_gap(cell)]
        for j in range(len(heading.names))
    ]
    filled = [j for j, sample in enumerate(samples) if sample]
    first = filled[0] if len(filled) > 1 else None
    return [
        Field(j, title, name, grid.column(j, heading.body), samples[j], leads=j == first)
        for j, (title, name) in enumerate(zip(heading.titles, heading.names, strict=True))
    ]


def named_field(fields: list[Field], asked: str, option: str = "date_column") -> Field:
    if exact := [field for field in fields if field.name == asked]:
        return exact[0]
    for spelling in (lambda field: field.name, lambda field: letter(field.index)):
        for field in fields:
            if fold(spelling(field)) == fold(asked):
                return field
    raise InputError(
        f"There is no column {quoted(str(asked))} to take {option.partition('_')[0]}s from. "
        f"The columns are {listing(quoted(field.name) for field in fields)}. "
        f"Choose one with {spelled(option, 'NAME')}."
    )
