"""From a run of stamps to dates: the order of day and month, the century and the frequency."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bayes_regime.errors import InputError
from bayes_regime.io.grid import Cell, quoted
from bayes_regime.io.numbers import Where
from bayes_regime.io.options import spelled
from bayes_regime.io.stamps import Stamp

_MONTHS_IN = {"year": 12, "half": 6, "quarter": 3, "month": 1, "numbered": 1}
_FIELDS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}  # where year, month and day are
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_PERIODS = {"half": "half-years", "quarter": "quarters", "month": "months"}
DAY_FIRST = "Dates: day first."


@dataclass
class Written:
    """Dates as the file has them, so that a refusal can point at one."""

    stamps: Sequence[Stamp]
    labels: Sequence[Cell]
    where: Where

    def found(self, i: int | np.integer) -> str:
        return f"{quoted(self.labels[int(i)])} in {self.where(int(i))}"


def summary_kinds(stamps: Sequence[Stamp]) -> set[str]:
    """The kinds that only sum up shorter periods in the same table, as years do among months."""
    counts = Counter(stamp.kind for stamp in stamps if stamp.kind in _MONTHS_IN)
    if not counts:
        return set()
    commonest = max(counts, key=lambda kind: (counts[kind], -_MONTHS_IN[kind]))
    return {kind for kind in counts if _MONTHS_IN[kind] > _MONTHS_IN[commonest]}


def settle(written: Written, order: str | None, notes: list[str]) -> np.ndarray:
    """Dates and clock times as datetime64, or bare years as integers."""
    kinds = {stamp.kind for stamp in written.stamps}
    _check_one_frequency(written, kinds)
    fields = np.array([stamp[1:4] for stamp in written.stamps], dtype=np.int64)
    if kinds == {"year"}:
        notes.append("Dates: years.")
        return fields[:, 0]
    if kinds == {"numbered"}:
        _check_not_spans(written, fields)
        if _runs_in_fours(fields):
            fields[:, 1], kinds = 3 * fields[:, 1] - 2, {"quarter"}
    if "unordered" in kinds:
        days = _ordered_days(written, fields, order, notes)
    else:
        days = _days(fields)
        _check_real(written, days)
        notes.append(_describe(kinds))
    if "unordered" in kinds and len(kinds) > 1:
        # A spreadsheet set to another country converts the dates it can, wrongly, and no others.
        check_in_order(written, days, "The dates are written in more than one way")
    if kinds == {"day"} and order is None:
        _check_not_swapped(written, fields)
    if (fields.max(axis=1) < 100).any():
        _check_short_years(written, days, kinds)
        notes.append(f"Two-digit years are read as {days.min().item().year} and later.")
    return _with_times(days, written.stamps, notes)


def in_order(values: np.ndarray) -> bool:
    steps = np.diff(values.astype(np.int64))
    return bool((steps >= 0).all() or (steps <= 0).all())


def check_in_order(written: Written, values: np.ndarray, doubt: str) -> None:
    """Where a reading rests on an assumption, dates out of order show that it is wrong."""
    if not in_order(values):
        steps = np.sign(np.diff(values.astype(np.int64)))
        odd = np.argmax(steps == (-1 if steps.sum() >= 0 else 1)) + 1
        raise InputError(
            f"{doubt}, and {written.found(odd)} is out of order. Write every date in full, as in "
            "2020-01-31."
        )


def unevenness(values: np.ndarray) -> float:
    """The longest step over the shortest: about 1 for months or weeks, 3 for working days."""
    steps = np.diff(np.unique(values.astype(np.int64)))
    return float(steps.max() / steps.min()) if len(steps) else 1.0


def _describe(kinds: set[str]) -> str:
    if "day" in kinds:
        return "Dates: calendar days."
    return f"Dates: {_PERIODS.get(min(kinds), 'months')}, each given as its first day."


def _check_one_frequency(written: Written, kinds: set[str]) -> None:
    if len(kinds) > 1 and kinds & {"year", "half", "quarter"}:
        each = [stamp.kind for stamp in written.stamps]
        rare, *_, common = sorted(kinds, key=lambda kind: (each.count(kind), kind))
        raise InputError(
            f"{written.found(each.index(rare))} is not the same kind of period as "
            f"{written.found(each.index(common))}. Keep one frequency in the table."
        )


def _check_not_spans(written: Written, fields: np.ndarray) -> None:
    if len(set(fields[:, 0])) > 1 and ((fields[:, 0] + 1) % 100 == fields[:, 1]).all():
        raise InputError(
            f"{written.found(0)} looks like a span of two years, not a month. Label each row "
            "with one year."
        )


def _runs_in_fours(fields: np.ndarray) -> bool:
    """Whether 2020-4 is followed by 2021-1, which makes them quarters."""
    periods = np.unique(4 * fields[:, 0] + fields[:, 1])
    unbroken = bool((np.diff(periods) == 1).all())
    return fields[:, 1].max() == 4 and len(set(fields[:, 0])) > 1 and unbroken


def _days(fields: np.ndarray) -> np.ndarray:
    """Days from rows of year, month and day; NaT where there is no such day."""
    year, month, day = fields.T
    latest = date.today().year + 10
    year = np.where(year < 100, latest - (latest - year) % 100, year)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real & (year >= 1000) & (year <= 9999), days, np.datetime64("NaT", "D"))


def _check_real(written: Written, days: np.ndarray, reading: str = "") -> None:
    if np.isnat(days).any():
        other = f", or pass another {spelled('date_order', 'ORDER')}" if reading else ""
        raise InputError(
            f"{written.found(np.isnat(days).argmax())} is not a real date{reading}. "
            f"Correct it{other}."
        )


def _ordered_days(
    written: Written, fields: np.ndarray, order: str | None, notes: list[str]
) -> np.ndarray:
    unordered = np.array([[stamp.kind == "unordered"] for stamp in written.stamps])
    readings = {
        name: _days(np.where(unordered, fields[:, _FIELDS[name]], fields))
        for name in ([order] if order else _FIELDS)
    }
    fewest = min(np.isnat(days).sum() for days in readings.values())
    readings = {name: days for name, days in readings.items() if np.isnat(days).sum() == fewest}
    for name, days in readings.items():
        _check_real(written, days, f" when the column is read {_ORDERS[name]}")
    chosen = _by_spacing(written, readings)
    notes.append(f"Dates: {_ORDERS[chosen]}.")
    return readings[chosen]


def _by_spacing(written: Written, readings: dict[str, np.ndarray]) -> str:
    """The one reading that is evenly spaced, where all the others are far from it."""
    uneven = {name: unevenness(days) for name, days in readings.items()}
    best = min(uneven, key=uneven.__getitem__)
    chosen = readings[best]

    def is_beaten(name: str) -> bool:
        tidier = in_order(pd.unique(readings[name])) and not in_order(pd.unique(chosen))
        return uneven[best] <= 15 and uneven[name] >= 8 * uneven[best] and not tidier

    rivals = [name for name in readings if (readings[name] != chosen).any() and not is_beaten(name)]
    if rivals:
        i = np.argmax(readings[rivals[0]] != chosen)
        raise InputError(
            f"{written.found(i)} could be {chosen[i]} or {readings[rivals[0]][i]}, and the "
            "spacing of the dates does not tell which. "
            f"Pass {spelled('date_order', *sorted([best, *rivals]))}."
        )
    return best


def _check_not_swapped(written: Written, fields: np.ndarray) -> None:
    year, month, day = fields.T
    if (month == 1).all() and set(day) == set(range(1, 13)) and len(set(year)) > 1:
        raise InputError(
            f"Every date, such as {written.found(day.argmax())}, is in the first twelve days of "
            "a January: a spreadsheet may have swapped days and months. Correct the dates, or "
            f"confirm them with {spelled('date_order', 'ymd')}."
        )


def _check_short_years(written: Written, days: np.ndarray, kinds: set[str]) -> None:
    steps = np.abs(np.diff(days.astype(np.int64)))
    if len(steps) and steps.max() > 60 * 365:
        raise InputError(
            f"The century of {written.found(steps.argmax() + 1)} is unclear. Write the years "
            "with four digits."
        )
    if kinds == {"month"} and steps.any() and np.median(steps[steps > 0]) > 200:
        raise InputError(
            f"The number in {written.found(0)} could be a day or a year. Write the dates in "
            "full, as in 2020-01-31."
        )


def _with_times(days: np.ndarray, stamps: Sequence[Stamp], notes: list[str]) -> np.ndarray:
    seconds = np.array([stamp.seconds for stamp in stamps])
    when = days.astype("datetime64[us]") + np.round(seconds * 1e6).astype("timedelta64[us]")
    return _without_drift(when, notes) if np.ptp(seconds % 1) > 1e-7 else when


def _without_drift(when: np.ndarray, notes: list[str]) -> np.ndarray:
    """A spreadsheet that adds 1/24 to each row strays from the hour by milliseconds."""
    steps = np.diff(np.unique(when)) / np.timedelta64(1, "s")
    step = np.median(steps[steps > 0.5]) if 4 * (steps > 0.5).sum() > len(steps) else 0
    for unit, name in (("min", "minute"), ("s", "second")):
        rounded = pd.DatetimeIndex(when).round(unit).to_numpy()
        if np.abs(rounded - when).max() / np.timedelta64(1, "s") < min(step / 100, 10):
            notes.append(f"Times are rounded to the {name}, from which they drift.")
            return rounded
    return when
