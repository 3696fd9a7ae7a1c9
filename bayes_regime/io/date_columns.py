"""Which columns hold the dates, in a table with one row per date."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.io import words
from bayes_regime.io.clocks import at_times, clock_fields
from bayes_regime.io.dates import in_order
from bayes_regime.io.fields import Field, named_field
from bayes_regime.io.grid import (
    Cell,
    fill_forward,
    fold,
    place,
    quoted,
    spread,
    text,
)
from bayes_regime.io.heading import Heading
from bayes_regime.io.numbers import is_number
from bayes_regime.io.options import spelled
from bayes_regime.io.stamps import parse, parse_any, part_of_year, year_of

_PREFIXES = {words.MONTH: "M", words.QUARTER: "Q", words.HALF: "H", words.WEEK: "W"}
# Days between the rows of a series: working days, weeks, months, quarters, years.
_SERIAL_STEPS = [(1, 5), (7, 7), (28, 31), (89, 92), (365, 366)]


@dataclass
class DateColumns:
    fields: list[Field]  # the first is the one that messages point at
    labels: list[Cell]
    carried: bool = False  # a year written once stands for the rows below it
    counted: bool = False  # they are whole numbers that count steps, and no dates


def find_dates(fields: list[Field], heading: Heading, asked: str | None) -> DateColumns | None:
    if asked is not None:
        chosen = named_field(fields, asked)
        if fold(chosen.title) in words.COUNTING and counts_steps(chosen, np.inf):
            return DateColumns([chosen], chosen.cells, counted=True)
        complete = chosen.mostly(year_of) and len(set(chosen.cells)) == len(chosen.cells)
        parts = None if complete else _from_parts(fields)
        return parts if parts and any(f is chosen for f in parts.fields) else _whole(chosen, fields)
    dated = [field for field in fields if _holds_dates(field, fields)]
    fine = [field for field in dated if not field.mostly(year_of) and _varies(field)]
    if fine:
        return _whole(_only(fine), fields)
    if parts := _from_parts(fields):
        return parts
    if dated:
        return _whole(_only([field for field in dated if _varies(field)] or dated), fields)
    if part := next((field for field in fields if _holds_parts(field)), None):
        return DateColumns([part], part.cells)
    _check_undated(fields, heading)
    return None


def counts_steps(field: Field, below: float = 1000) -> bool:
    """Whether it holds whole numbers only, some of them too small to be years."""
    whole = all(re.fullmatch(r"-?\d{1,18}", text(cell)) for cell in field.cells)
    return whole and min(int(text(cell)) for cell in field.cells) < below


def _varies(field: Field) -> bool:
    return len(set(field.sample)) > 1 or len(field.sample) == 1


def _is_full_date(cell: Cell) -> bool:
    stamp = parse(cell)
    return stamp is not None and stamp.year is not None


def _holds_parts(field: Field) -> bool:
    # Codes and names may happen to spell a month or two.
    enough = len(set(field.sample)) > 2 or words.names_dates(field.title)
    return enough and field.mostly(part_of_year)


def _holds_dates(field: Field, fields: list[Field]) -> bool:
    if field.mostly(_is_full_date):
        return True
    if not field.mostly(parse_any) or not field.mostly(is_number):
        return False
    if words.names_dates(field.title):
        return True
    if not words.YEAR.isdisjoint(words.words(field.title)[:1]) and in_order(field.numbers):
        return field.mostly(year_of)
    # Under any other name, numbers are dates only if they come first and keep a calendar's pace.
    filled = [other for other in fields if other.mostly(is_number) and not other.counts_rows]
    return len(filled) > 1 and filled[0] is field and _keeps_pace(field)


def _keeps_pace(field: Field) -> bool:
    numbers = field.numbers
    steps = abs(np.diff(numbers))
    if len(numbers) < 3 or not in_order(numbers) or not steps.all():
        return False
    if field.mostly(year_of):
        return np.median(steps) == 1 or (set(steps) <= {5, 10} and not field.title)
    if numbers.min() > 100_000:
        return numbers.max() < 1e8 and all(parse_any(number) for number in numbers)
    return any(np.mean((steps >= low) & (steps <= high)) > 0.9 for low, high in _SERIAL_STEPS)


def _only(dated: list[Field]) -> Field:
    named = [field for field in dated if fold(field.title) in words.DATE]
    rivals = named or dated
    readings = {tuple(map(parse_any, field.sample)) for field in rivals}
    if len(readings) > 1:
        raise InputError(
            f"Several columns hold dates: {listing(quoted(field.name) for field in rivals)}. "
            f"Choose one with {spelled('date_column', 'NAME')}."
        )
    return rivals[0]


def _whole(dates: Field, fields: list[Field]) -> DateColumns:
    return _timed(DateColumns([dates], dates.cells), fields)


def _timed(dates: DateColumns, fields: list[Field]) -> DateColumns:
    """Where days repeat, the times of day that have columns of their own are added."""
    clocks = clock_fields([field for field in fields if field not in dates.fields])
    if not clocks or len(set(dates.labels)) == len(dates.labels):
        return dates
    stamps = filter(None, map(parse_any, spread(dates.labels)))
    if any(stamp.seconds for stamp in stamps):
        return dates
    return DateColumns([*dates.fields, *clocks], at_times(dates.labels, clocks), dates.carried)


def _from_parts(fields: list[Field]) -> DateColumns | None:
    """Dates from a column of years and one of months, quarters or weeks, and perhaps days."""
    part = _part_field(fields)
    if part is None:
        return None
    years = [field for field in fields if field.mostly(year_of)]
    named = [field for field in years if words.names_dates(field.title)]
    beside = [field for field in years if field.index == part.index - 1 or not field.title]
    if not (named or beside):
        return None
    year = (named or beside)[0]
    prefix = next((p for unit, p in _PREFIXES.items() if words.names_unit(part.title, unit)), "")
    pairs = zip(fill_forward(year.cells), year.cells, part.cells, strict=True)
    labels: list[Cell] = [_joined(y, p, prefix) if p != "" else own for y, own, p in pairs]
    carried = any(y == "" and p != "" for y, p in zip(year.cells, part.cells, strict=True))
    days = [f for f in fields if words.names_unit(f.title, words.DAY) and f.mostly(is_number)]
    if days:
        labels = [_on_day(*pair) for pair in zip(labels, days[0].cells, strict=True)]
    dates = DateColumns([part, year, *days[:1]], labels, carried)
    return _timed(dates, fields) if days else dates


def _part_field(fields: list[Field]) -> Field | None:
    def is_small(cell: Cell) -> bool:
        return bool(re.fullmatch(r"\d\d?(\.0)?", text(cell)) or part_of_year(cell))

    for unit in (words.MONTH, words.WEEK, words.QUARTER, words.HALF):
        for field in fields:
            if words.names_unit(field.title, unit) and field.mostly(is_small):
                return field
    # "mm" is more often a unit, but not after "yyyy" or before "dd".
    for field, following in pairwise(fields):
        pair = fold(field.title), fold(following.title)
        if pair in (("mm", "dd"), ("yyyy", "mm")):
            return field if pair[0] == "mm" else following
    labelled = [field for field in fields if _holds_parts(field)]
    periods = [f for f in fields if fold(f.title).startswith("period") and f.mostly(is_small)]
    return next(iter(labelled + periods), None)


def _joined(year: Cell, part: Cell, prefix: str) -> str:
    label = text(part).removesuffix(".0")
    counted = label.isdecimal() or label in ("I", "II", "III", "IV")
    return f"{year_of(year) or text(year)} {prefix + ' ' if counted and prefix else ''}{label}"


def _on_day(label: Cell, day: Cell) -> Cell:
    month = parse(label)
    if month is None or month.kind not in ("month", "numbered") or month.year is None:
        return label
    return f"{month.year}-{month.month:02}-{text(day).removesuffix('.0')}"


def _check_undated(fields: list[Field], heading: Heading) -> None:
    """Dates in a form that is not understood must not pass for no dates: they may run backwards."""
    for field in fields:
        named = words.names_dates(field.title) and field.sample and not field.counts_rows
        alike = not field.mostly(is_number) and field.mostly(_resembles_date)
        if named or alike:
            i = next((i for i, c in enumerate(field.cells) if c != "" and not parse_any(c)), 0)
            raise not_a_date(field.cells[i], place(heading.body[i], field.index))


def _resembles_date(cell: Cell) -> bool:
    return bool(re.search(r"(?<!\d)(19|20)\d\d(?!\d)|\d[-/]\d", text(cell)))


def not_a_date(label: Cell, where: str) -> InputError:
    found = f"{quoted(label)} in {where} is not a date" if label != "" else f"No date in {where}"
    return InputError(
        f"{found}. Write it as in 2020-01-31, 2020-01 or 2020Q1, delete the row, or take the "
        f"dates from another column with {spelled('date_column', 'NAME')}."
    )
