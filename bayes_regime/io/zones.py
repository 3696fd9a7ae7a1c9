"""From clock times, with or without their offsets from UTC, to times on one clock."""

import zoneinfo
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_regime.errors import InputError
from bayes_regime.io.dates import in_order
from bayes_regime.io.options import spelled
from bayes_regime.io.table import Column

_NAME_IT = f"Name the time zone, as in {spelled('timezone', 'Europe/Berlin')}"


def has_times(when: np.ndarray) -> bool:
    """Whether these are times of day, and not dates that all carry the same one."""
    return when.dtype.kind == "M" and len(np.unique(when - when.astype("datetime64[D]"))) > 1


def stated_clock(columns: Sequence[Column], notes: list[str]) -> str | None:
    """The clock that the offsets give to times of day. Dates must stay on their own day."""
    offsets = {offset for column in columns for offset in column.offsets or [None]}
    if offsets == {None}:
        return None
    timed = has_times(np.concatenate([column.when for column in columns]))
    if timed and len(offsets) > 1:
        notes.append(f"Times are converted to UTC, since their offsets differ. {_NAME_IT}.")
        return "UTC"
    notes.append("Times are as written, and no time zone is named.")
    if not timed:
        return None
    seconds = offsets.pop() or 0
    hours, minutes = divmod(abs(seconds) // 60, 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"


def in_utc(column: Column, zone: str, notes: list[str]) -> Column:
    """Times without an offset are those of a clock in ``zone``."""
    if column.when.dtype.kind != "M":
        raise InputError(
            f"The rows have no days or times to place in {zone}. Leave out "
            f"{spelled('timezone', zone)}."
        )
    offsets = np.array(column.offsets or [None] * len(column.when), dtype=float)
    bare = np.isnan(offsets)
    when = column.when - np.where(bare, 0, offsets).astype("timedelta64[s]")
    if bare.any():
        when[bare] = _localized(column.only(bare), zone, notes)
    return replace(column, when=when)


def _localized(column: Column, zone: str, notes: list[str]) -> np.ndarray:
    clock = pd.DatetimeIndex(column.when)
    skipped = "NaT" if has_times(column.when) else "shift_forward"  # some zones skip a midnight
    one, other = (
        clock.tz_localize(zone, np.full(len(clock), summer), skipped).tz_convert(None).to_numpy()
        for summer in (True, False)
    )
    if np.isnat(one).any():
        i = int(np.isnat(one).argmax())
        raise InputError(
            f"{clock[i]}, the time of {column.where(i)}, does not exist in {zone}: the clocks went "
            "forward. Check the time zone, or delete the row. A clock that ignores summer time "
            f"has a fixed zone, such as {spelled('timezone', 'UTC+01:00')}."
        )
    twice = one != other
    if not twice.any():
        return one
    if not in_order(column.when[~twice]):
        raise InputError(
            f"{clock[twice][0]} happened twice in {zone}, and the rows are not in an order that "
            "tells which is meant. Sort them, or write each time with its offset."
        )
    notes.append("In the hour that repeats when summer time ends, the order of the rows decides.")
    order = slice(None, None, 1 if column.when[0] <= column.when[-1] else -1)
    later = _second_pass(column.when[order], twice[order])[order]
    return np.where(later, np.maximum(one, other), np.minimum(one, other))


def _second_pass(when: np.ndarray, twice: np.ndarray) -> np.ndarray:
    """Which of these times, oldest first, come after the clock was put back."""
    later = twice & np.r_[False, when[1:] <= np.maximum.accumulate(when)[:-1]]
    opening = np.logical_and.accumulate(twice)
    # A file that opens in that hour, and leaves it with no repeat, opens in its second pass.
    return later if later[opening].any() or opening.all() else later | opening


def without_repeated_hour(column: Column, notes: list[str]) -> Column:
    """With no zone, an hour that repeats at the end of summer time has no place of its own."""
    index = pd.Index(column.when)
    if index.is_unique or not has_times(column.when):
        return column
    again = index.duplicated("first" if column.when[0] <= column.when[-1] else "last")
    repeated = index[again]
    zones = map(zoneinfo.ZoneInfo, zoneinfo.available_timezones())
    if repeated.has_duplicates or not any(_all_repeat(repeated, zone) for zone in zones):
        return column
    notes.append(
        f"The clock goes back at {repeated.min()}, as when summer time ends, and the rows that "
        f"repeat a time are left out: {len(repeated)}. {_NAME_IT}, to keep them."
    )
    return column.only(~again)


def _all_repeat(times: pd.DatetimeIndex, zone: zoneinfo.ZoneInfo) -> bool:
    clocks = (time.to_pydatetime().replace(tzinfo=zone) for time in times)
    return all(clock.timestamp() < clock.replace(fold=1).timestamp() for clock in clocks)
