"""What one cell says about a date. What takes a whole column to settle is left to `dates`."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from bayes_regime.io import words
from bayes_regime.io.grid import Cell, fold, text
from bayes_regime.io.numbers import SIMPLE_NUMBER


class Stamp(NamedTuple):
    """A date, or a part of one. A quarter or a half is held as its first month.

    Two kinds are unsettled. "unordered" holds three numbers in the order written, as in
    01/02/2020. "numbered" holds a year and a number that may be a month or a quarter.
    """

    kind: str  # or else "year", "half", "quarter", "month", "day"
    year: int | None  # below 100 where two digits were written
    month: int = 1
    day: int = 1
    seconds: float = 0.0
    offset: int | None = None  # seconds ahead of UTC


_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AaPp][Mm])? ?(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?"
CLOCK = re.compile(_CLOCK)
_TIME = re.compile(rf"(?:T|,? +){_CLOCK}$")
_THREE_NUMBERS = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_FOOTNOTE = re.compile(
    r"(?: ?(?:\*+\)?|[¹²³⁴⁵]+[)⁾]?|\[\w+(?: \d+)?\]|\([a-zA-Z]\))| (?:\d\)|[pr]\)?))$"
)
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er|º|°)(?![a-z])")
_FILLERS = frozenset(["de", "del", "of", "ke", "tahun", "bulan", "\u0433", "года"])
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_UNITS = (
    dict.fromkeys(words.QUARTER | {"q", "t", "k"}, ("quarter", 3))
    | dict.fromkeys(words.HALF | {"h", "s"}, ("half", 6))
    | dict.fromkeys(["m", "月", fold("월")], ("month", 1))
)
_YEAR_SIGNS = frozenset(["年", fold("년")])
_EXCEL_EPOCH = datetime(1899, 12, 30)
_UNIX_EPOCH = datetime(1970, 1, 1)


def parse(cell: Cell) -> Stamp | None:
    """Read a cell that cannot be taken for a number, such as 2020-01-31, 2020Q1 or Maret."""
    if not isinstance(cell, str) or not 0 < len(cell) <= 60:
        return None
    if cell[4:8:3] == "--" and (stamp := _iso(cell)):
        return stamp
    if SIMPLE_NUMBER.fullmatch(cell):
        return None
    if ":" in cell and (clock := _TIME.search(cell)):
        return _at_time(_day_or_period(cell[: clock.start()]), _time_of_day(*clock.groups()))
    return _day_or_period(cell)


def parse_any(cell: Cell) -> Stamp | None:
    """Read a cell that is known to be a date, so that 2020, 202001 and 43831 count too."""
    return parse(cell) or _from_number(cell)


def year_of(cell: Cell) -> int | None:
    stamp = parse_any(cell)
    return stamp.year if stamp and stamp.kind == "year" else None


def part_of_year(cell: Cell) -> Stamp | None:
    """A month, a quarter or a half that is written without its year."""
    stamp = parse(f"Q {cell}" if fold(cell) in _ROMAN else cell)
    return stamp if stamp and stamp.year is None else None


def _iso(label: str) -> Stamp | None:
    """A short cut for the form that long files use."""
    if len(label) > 10 and label[13:14] != ":":
        return None
    try:
        at = datetime.fromisoformat(label)
    except ValueError:
        return None
    seconds = 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
    offset = at.utcoffset()
    ahead = None if offset is None else int(offset.total_seconds())
    return Stamp._make(("day", at.year, at.month, at.day, seconds, ahead))


def _at_time(stamp: Stamp | None, time: tuple[float, int | None] | None) -> Stamp | None:
    if stamp is None or time is None or stamp.kind not in ("day", "unordered"):
        return None
    return Stamp._make(stamp[:4] + time)


@lru_cache(maxsize=4096)
def _time_of_day(
    hours: str, minutes: str, seconds: str | None, half: str | None, zone: str | None
) -> tuple[float, int | None] | None:
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    if hour > 24 or int(minutes) > 59:
        return None
    return 3600 * hour + 60 * int(minutes) + float(seconds or 0), _offset(zone) if zone else None


def _offset(zone: str) -> int:
    if zone.isalpha():
        return 0
    minutes = int(zone[3:].lstrip(":") or 0)
    return (3600 * int(zone[1:3]) + 60 * minutes) * (-1 if zone[0] == "-" else 1)


@lru_cache(maxsize=4096)
def _day_or_period(label: str) -> Stamp | None:
    if match := _THREE_NUMBERS.fullmatch(label):
        kind = "day" if len(match[1]) == 4 else "unordered"
        return Stamp(kind, int(match[1]), int(match[3]), int(match[4]))
    bare = _FOOTNOTE.sub("", label)
    if bare != label:
        return _year(bare) or _day_or_period(bare)
    if match := re.fullmatch(r"(\d{4})[-/: ](\d\d?)|(\d\d?)[-/](\d{4})", label):
        return _numbered(match[1] or match[4], match[2] or match[3])
    tokens = map(fold, re.findall(r"\d+|[^\W\d_]+", _ORDINAL.sub("", label.lower())))
    return _from_tokens([token for token in tokens if token not in _FILLERS], label)


def _from_tokens(tokens: list[str], label: str) -> Stamp | None:
    if len(tokens) > 1:
        tokens = [_ROMAN.get(token, token) for token in tokens]
    numbers = [token for token in tokens if token.isdecimal()]
    names = [token for token in tokens if not token.isdecimal()]
    if len(numbers) > 3 or re.search(r"[=%$€£<>]|^\d+[.,]\d+ ?[a-zA-Z]+$", label):
        return None
    if not names:
        return _without_names(numbers, label)
    if names[0] in _YEAR_SIGNS:
        return _largest_first(numbers)
    if len(names) == 2 and len(numbers) == 2 and names[0] in words.weekdays():
        names = names[1:]
    if len(names) > 1:
        return _two_months(names, numbers)
    if names[0] in _UNITS:
        # "2M" and "3K" are amounts, while "M2" and "3Q" are periods.
        amount = len(numbers) == 1 and tokens[-1] in ("m", "k", "t", "h", "s")
        return None if amount else _counted_period(numbers, *_UNITS[names[0]])
    if names[0] == "w" or names[0] in words.WEEK:
        return _week(numbers)
    month = words.month_number(names[0])
    return _named_month(month, numbers) if month else None


def _two_months(names: list[str], numbers: list[str]) -> Stamp | None:
    """One month in two languages, or the first and last months of a quarter."""
    first, last = words.month_number(names[0]), words.month_number(names[1])
    stamp = _named_month(first, numbers) if first and len(names) == 2 else None
    if stamp is None or stamp.kind != "month" or first == last:
        return stamp if first == last else None
    is_quarter = (first, last) in ((1, 3), (4, 6), (7, 9), (10, 12))
    return stamp._replace(kind="quarter") if is_quarter else None


def _without_names(numbers: list[str], label: str) -> Stamp | None:
    """A year beside a Roman quarter, or after the word for a year."""
    if re.search(r"\b(?:I{1,3}|IV)\b", label) and len(numbers) == 2:
        return _counted_period(numbers, "quarter", 3)
    return _year(numbers[0]) if len(numbers) == 1 and label[:1].isalpha() else None


def _largest_first(numbers: list[str]) -> Stamp | None:
    if not numbers or not _year(numbers[0]):
        return None
    year, month, day = map(int, [*numbers, "1", "1"][:3])
    return Stamp(("year", "month", "day")[len(numbers) - 1], year, month, day)


def _year_and_count(numbers: list[str]) -> tuple[int | None, int] | None:
    if len(numbers) == 1:
        return None, int(numbers[0])
    if len(numbers) != 2:
        return None
    count, year = sorted(numbers, key=len)
    clear = _year(year) or (len(year) == 2 and len(count) == 1)
    return (int(year), int(count)) if clear else None


def _counted_period(numbers: list[str], kind: str, months: int) -> Stamp | None:
    year, count = _year_and_count(numbers) or (None, 0)
    return Stamp(kind, year, (count - 1) * months + 1) if 1 <= count <= 12 // months else None


def _week(numbers: list[str]) -> Stamp | None:
    year, week = _year_and_count(numbers) or (None, 0)
    if year is None or year < 100:
        return None
    try:
        monday = date.fromisocalendar(year, week, 1)
    except (ValueError, OverflowError):
        return None
    return Stamp("day", monday.year, monday.month, monday.day)


def _named_month(month: int, numbers: list[str]) -> Stamp | None:
    match [len(number) for number in numbers]:
        case []:
            return Stamp("month", None, month)
        case [2] | [4]:
            return Stamp("month", int(numbers[0]), month)
        case [4, 1 | 2]:
            return Stamp("day", int(numbers[0]), month, int(numbers[1]))
        case [1 | 2, 2 | 4]:
            return Stamp("day", int(numbers[1]), month, int(numbers[0]))
    return None


def _year(digits: str) -> Stamp | None:
    return Stamp("year", int(digits)) if re.fullmatch(r"1\d{3}|2[0-2]\d\d", digits) else None


def _numbered(year: str, number: str) -> Stamp | None:
    valid = _year(year) and 1 <= int(number) <= 12
    return Stamp("numbered", int(year), int(number)) if valid else None


def _from_number(cell: Cell) -> Stamp | None:
    # A stored 2020.1 may have been typed as 2020.10, so only text is read as year.month.
    if isinstance(cell, str) and (m := re.fullmatch(r"(\d{4})\.(0[1-9]|1[0-2])", cell)):
        return _numbered(m[1], m[2])
    if isinstance(cell, str) and (m := re.fullmatch(r"(\d\d)\.(\d{4})", cell)):
        return _numbered(m[2], m[1])
    match = re.fullmatch(r"(\d+)(?:[.,](\d+))?", text(cell))
    if not match:
        return None
    whole, fraction = match[1], float(f"0.{match[2] or 0}")
    if len(whole) == 4 and not fraction and _year(whole):
        return _year(whole)
    if len(whole) == 6 and not fraction:
        return _numbered(whole[:4], whole[4:])
    if len(whole) == 8 and not fraction and _numbered(whole[:4], whole[4:6]):
        return Stamp("day", int(whole[:4]), int(whole[4:6]), int(whole[6:]))
    if len(whole) <= 5 and 3_000 < int(whole) < 80_000:
        return _after(_EXCEL_EPOCH, round((int(whole) + fraction) * 86_400))
    if len(whole) in (9, 10, 12, 13) and _is_unix(whole):
        seconds = int(whole) / (1000 if len(whole) > 10 else 1) + fraction
        return _after(_UNIX_EPOCH, seconds)._replace(offset=0)
    return None


def _is_unix(digits: str) -> bool:
    # 2020013112 is an hour of a day, although it would pass for seconds in 2034.
    return not re.match(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", digits)


def _after(epoch: datetime, seconds: float) -> Stamp:
    days, rest = divmod(seconds, 86_400)
    day = epoch + timedelta(days=days)
    return Stamp("day", day.year, day.month, day.day, rest)
