"""The heading of a table whose periods run across the page."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_regime.errors import InputError
from bayes_regime.io import words
from bayes_regime.io.grid import HEAD, Cell, Grid, Row, place, quoted, text
from bayes_regime.io.numbers import Where, is_gap, is_number
from bayes_regime.io.stamps import Stamp, parse, parse_any, part_of_year, year_of

_MANY = 5  # so many periods in one row are no coincidence
TWELVE = [str(month) for month in range(1, 13)]


@dataclass
class Periods:
    row: int
    stamps: dict[int, Stamp]  # by column
    above: list[int]
    body: list[int]

    @property
    def first(self) -> int:
        return min(self.stamps)


def find_periods(grid: Grid, filled: list[int]) -> Periods | None:
    """The last row of periods above the first row of numbers, if the table has one."""
    found = None
    for position, row in enumerate(filled[:HEAD]):
        cells = grid.rows[row]
        stamps = periods_in(cells)
        if stamps and (found is None or _refines(stamps, cells, found)):
            found = Periods(row, stamps, filled[:position], filled[position + 1 :])
        elif found and any(is_number(grid.cell(row, j)) for j in found.stamps):
            return found if _heads(grid, found, row) else None
        elif sum(is_number(cell) or bool(parse(cell)) for cell in cells) > 1 and not _years(cells):
            return None
    return found if found and len(found.stamps) >= _MANY else None


def _refines(stamps: dict[int, Stamp], cells: Row, above: Periods) -> bool:
    """Whether a second row of periods is more heading, as months under years are, and not data."""
    written = not any(map(is_number, cells[min(stamps) :]))
    return written or len(above.stamps) == 1 < len(stamps)


def periods_in(cells: Row) -> dict[int, Stamp]:
    """The periods that a row names, if it does little else."""
    labels = [text(cell) for cell in cells]
    if labels[1:13] == TWELVE and words.names_unit(labels[0], words.YEAR):
        return {month: Stamp("month", None, month) for month in range(1, 13)}
    stamps = {j: stamp for j, cell in enumerate(cells) if (stamp := _period(cell))}
    if len(stamps) < 2:
        return _lone_year(labels) or _coded_dates(labels)
    others = [cell for j, cell in enumerate(cells) if j not in stamps and cell != ""]
    later = [j for j in range(min(stamps), len(cells)) if j not in stamps and cells[j] != ""]
    if any(map(is_number, others)) or len(later) > len(stamps):
        return {}
    kinds = {stamp.kind for stamp in stamps.values()}
    if "year" in kinds and len(stamps) == 2 and len(kinds) > 1:
        return {}  # a date, then a value that looks like a year
    return stamps if kinds != {"year"} or _runs_like_years(stamps) else {}


def _lone_year(labels: list[str]) -> dict[int, Stamp]:
    """One year over a column of values, as in a table of a single year."""
    years = {j: Stamp("year", year) for j, label in enumerate(labels) if (year := year_of(label))}
    others = [label for j, label in enumerate(labels) if label and j not in years]
    by_part = all(words.names_unit(label, words.MONTH | words.QUARTER) for label in others)
    return years if by_part and 0 not in years else {}


def _coded_dates(labels: list[str]) -> dict[int, Stamp]:
    """Numbers such as 202001 or 43831, if they are a month or a quarter apart."""
    coded = {j: parse_any(label) for j, label in enumerate(labels) if is_number(label)}
    stamps = {j: stamp for j, stamp in coded.items() if stamp}
    if len(stamps) < max(3, len(coded)) or any(map(parse, labels)):
        return {}
    steps = abs(np.diff([12 * (stamp.year or 0) + stamp.month for stamp in stamps.values()]))
    days = {min(stamp.day, 28) for stamp in stamps.values()}
    return stamps if set(steps) in ({1}, {3}) and days in ({1}, {28}) else {}


def _period(cell: Cell) -> Stamp | None:
    return part_of_year(cell) or parse(cell) or (parse_any(cell) if year_of(cell) else None)


def _years(cells: Row) -> bool:
    return all(year_of(cell) for cell in cells if is_number(cell) or parse(cell))


def _runs_like_years(stamps: dict[int, Stamp]) -> bool:
    steps = np.diff([stamp.year or 0 for stamp in stamps.values()])
    return np.median(abs(steps)) == 1 or (len(steps) > 1 and set(abs(steps)) <= {1, 2, 5, 10})


def _heads(grid: Grid, periods: Periods, row: int) -> bool:
    """Whether the periods are a heading for this first row of numbers, and not data or names."""
    labels = [cell for cell in grid.rows[row][: periods.first] if cell != ""]
    own = [stamp for stamp in map(parse_any, labels) if stamp and stamp.year is not None]
    has_years = any(stamp.year is not None for stamp in periods.stamps.values())
    if any(parse(grid.cell(row, j)) and not is_number(grid.cell(row, j)) for j in periods.stamps):
        return False
    if any(parse(cell) and not part_of_year(cell) and not year_of(cell) for cell in labels):
        return False  # the rows have dates, so "M1" and "M2" are only names
    if not has_years:
        # Two or three labels such as "M1" or "T2" are likelier to be variables than periods.
        coded = all(len(text(grid.cell(periods.row, j))) <= 2 for j in periods.stamps)
        kinds = {stamp.kind for stamp in periods.stamps.values()}
        full = len(periods.stamps) >= {"month": 12, "quarter": 4, "half": 2}[min(kinds)]
        return full or not coded or any(map(_has_year, (grid.rows[i] for i in periods.above)))
    heading = grid.rows[periods.row][: periods.first]
    if own and (len(periods.stamps) == 1 or any(map(words.names_dates, heading))):
        return False
    one_row = sum(any(map(is_number, grid.rows[i])) for i in periods.body[:5]) == 1
    return bool(labels) or one_row or len(periods.stamps) >= _MANY


def _has_year(cells: Row) -> bool:
    return any(map(year_of, cells))


def check_unknown(
    labels: Sequence[Cell], stamps: Sequence[Stamp | None], filled: Sequence[bool], where: Where
) -> None:
    """Among periods, numbers under any other label must be a total, or a month would be lost."""
    previous = None
    final = max(i for i, stamp in enumerate(stamps) if stamp)
    for i, (label, stamp) in enumerate(zip(labels, stamps, strict=True)):
        if stamp is not None:
            previous = stamp
        elif filled[i] and not _is_summary(label, previous, at_end=i > final):
            found = "The empty label" if is_gap(label) else quoted(label)
            raise InputError(
                f"{found} in {where(i)} is neither a period nor a total, yet it has numbers. "
                "Correct the label, or delete its numbers."
            )


def _is_summary(label: Cell, previous: Stamp | None, *, at_end: bool) -> bool:
    """Whether it is called a total, or stands where one would: after a whole year or table."""
    if words.is_total(label) or words.is_note(label):
        return True
    if previous is None:
        return False
    if previous.year is not None:
        return at_end and not text(label)[:1].isdigit()
    return previous.month == {"month": 12, "quarter": 10, "half": 7}[previous.kind]


def check_single(grid: Grid, periods: Periods, row: int) -> None:
    """A second heading further down would put its numbers under the first one's periods."""
    cells = [cell for cell in grid.rows[row][periods.first :] if cell != ""]
    like_heading = grid.cell(row, 0) in ("", grid.cell(periods.row, 0))
    years = like_heading and (len(cells) == 1 or bool(periods_in(grid.rows[row])))
    written = len(cells) > 1 and all(parse(cell) and not is_number(cell) for cell in cells[:2])
    if written or (years and all(map(year_of, cells))):
        raise InputError(
            f"A second heading starts at {place(row, periods.first)}. Keep one table in the "
            "file, or put the tables side by side."
        )
