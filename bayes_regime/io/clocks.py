"""Times of day that have columns of their own, beside the dates."""

import re
from collections.abc import Sequence

from bayes_regime.io import words
from bayes_regime.io.fields import Field
from bayes_regime.io.grid import Cell, text
from bayes_regime.io.stamps import CLOCK, parse, parse_any


def clock_fields(fields: Sequence[Field]) -> list[Field]:
    """A column of times, or one of hours and perhaps one of minutes."""
    if clocks := [f for f in fields if f.mostly(lambda cell: CLOCK.fullmatch(text(cell)))]:
        return clocks[:1]
    whole = [f for f in fields if f.mostly(lambda cell: re.fullmatch(r"\d{1,4}", _count(cell)))]
    hours = [f for f in whole if words.names_hours(f.title)][:1]
    after = [f for f in whole if hours and f.index == hours[0].index + 1]
    return hours + [f for f in after if not words.MINUTE.isdisjoint(words.words(f.title))]


def at_times(days: Sequence[Cell], clocks: Sequence[Field]) -> list[Cell]:
    times = [_count(cell) for cell in clocks[0].cells]
    if len(clocks) > 1:
        times = [f"{h}:{_count(m):0>2}" for h, m in zip(times, clocks[1].cells, strict=True)]
    else:
        packed = any(len(time) > 2 for time in times if time.isdecimal())  # 930 is 09:30
        times = [_written_out(time, packed) if time.isdecimal() else time for time in times]
    return [f"{_day(day)} {time}".strip() for day, time in zip(days, times, strict=True)]


def _count(cell: Cell) -> str:
    return text(cell).removesuffix(".0")


def _written_out(time: str, packed: bool) -> str:
    return "{}:{:02}".format(*divmod(int(time), 100)) if packed else f"{time}:00"


def _day(cell: Cell) -> str:
    """A day in a form that a time can follow."""
    stamp = None if parse(cell) else parse_any(cell)
    if stamp and stamp.kind == "day":
        return f"{stamp.year}-{stamp.month:02}-{stamp.day:02}"
    return re.sub(r"[T ]00:00(:00)?$", "", text(cell))
