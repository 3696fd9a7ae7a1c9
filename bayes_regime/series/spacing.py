"""Which calendar an index follows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.series.calendar import (
    MONTH_ANCHORS,
    Calendar,
    named_offset,
    show_dates,
    time_of_day,
    timestamps,
)
from bayes_regime.series.hours import DAY, closed_weekdays, learn_slots
from bayes_regime.series.labels import Remarks

_ONE_DAY = np.timedelta64(1, "D")


def infer_calendar(index: pd.Index, known: Array) -> Calendar:
    """From a sorted index without duplicates, and which of its rows have a value."""
    if pd.api.types.is_integer_dtype(index):
        counted = index.equals(pd.RangeIndex(len(index)))
        return _stepped(Calendar("row", anchor="position" if counted else None), index)
    # A time that is always blank is as closed as one that is left out.
    closing = None if known.all() else _by_closures(index[known])
    return closing or _by_closures(index) or _by_offset(index) or _by_spacing(index)


def remark_on_hours(calendar: Calendar, known: Array, remarks: Remarks) -> None:
    """Say how the times without a value were read. ``known`` are the ordinals with one."""
    if calendar.unit == "microsecond":
        in_day, rest = divmod(DAY, calendar.step)
        if not rest and np.ptp(known) > DAY and len(np.unique(known % DAY)) <= 0.75 * in_day:
            remarks.doubt(
                "Many times of day never have a value, but the series is too short or too patchy "
                "to show that they are closed. They are gaps, and forecasts include them. Give it "
                "more days, or pass an array to treat the rows as neighbours."
            )
        return
    hours = calendar.hours
    if hours.ever_closes:
        remarks.notes.append(
            f"Times that never occur are taken as closed, and not as gaps: a day has "
            f"{len(hours.times)} rows, and a week {len(hours.slots)}."
        )
    if seldom := hours.seldom(known):
        remarks.doubt(
            f"The opening hours vary: {show_dates(seldom)} often has no value, and is then a gap, "
            "and forecasts include it. If the hours move with summer time, convert the dates to "
            "their local time zone. Otherwise keep only the regular hours."
        )


def _by_closures(index: pd.Index) -> Calendar | None:
    """Trading days or open hours, if some times of the week never occur."""
    local = timestamps(index).tz_localize(None)
    days = np.diff(local.to_numpy()) / _ONE_DAY
    if not len(days) or np.median(days) >= 6.5:
        return None
    if np.median(days) < 0.9:
        return _by_hours(index, local)
    closed = closed_weekdays(local)
    if not closed.any() or (np.median(days) >= 1.5 and days.sum() < 28):
        return None
    mask = "".join("0" if shut else "1" for shut in closed)
    calendar = Calendar("trading day", anchor=mask, **_clock(index))
    return calendar if _step(calendar, index)[0] == 1 and local.normalize().is_unique else None


def _by_hours(index: pd.Index, local: pd.DatetimeIndex) -> Calendar | None:
    even = Calendar("microsecond", **_clock(index))
    step, odd = _step(even, index)
    if np.ptp(even.ordinals(index)) == step * (len(index) - 1) and not odd.any():
        return None
    slots = learn_slots(local, None if odd.any() else step) if local.is_unique else None
    return replace(even, unit="open hour", anchor=slots) if slots else None


def _by_offset(index: pd.Index) -> Calendar | None:
    """Frequencies with no even unit: twice a month, "the first Friday", business hours."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 10:
        return None
    local = index.tz_localize(None)
    stated = index.freqstr or _unstated_offset(local)
    if stated.startswith(("WOM", "LWOM", "bh", "SM")) and _follows(local, stated):
        first = int(local.as_unit("us").asi8[0])
        return Calendar("offset", 1, stated, first, _zone_name(index), resolution=index.unit)
    return None


def _unstated_offset(local: pd.DatetimeIndex) -> str:
    first, days = local[0], (local[1] - local[0]).days
    weekday = first.day_name()[:3].upper()
    guesses = ["bh"] if days == 0 else ["SMS", "SME"] if 13 <= days <= 17 else []
    if days in (28, 35) and np.ptp(local.day_of_week) == 0:
        guesses = [f"WOM-{min((first.day + 6) // 7, 4)}{weekday}", f"LWOM-{weekday}"]
    return next((name for name in guesses if _follows(local[:50], name)), "")


def _follows(local: pd.DatetimeIndex, offset: str) -> bool:
    grid = pd.date_range(local[0], periods=len(local), freq=named_offset(offset), unit=local.unit)
    return bool(grid.equals(local))


def _by_spacing(index: pd.Index) -> Calendar:
    local, clock = timestamps(index).tz_localize(None), _clock(index)
    days = np.diff(local.to_numpy()) / _ONE_DAY
    typical = np.median(days) if len(days) else 1.0
    if typical < 0.9:
        return _stepped(Calendar("microsecond", **clock), index)
    if typical >= 27 and not (typical % 7 == 0 and (days % 7 == 0).all() and _weeks(local)):
        return _stepped(Calendar("month", anchor=_month_anchor(local), **clock), index)
    if round(typical) % 7 == 0:
        weekday = int(np.bincount(local.day_of_week).argmax())
        return _stepped(Calendar("week", anchor=weekday, **clock), index)
    return _stepped(Calendar("day", **clock), index)


def _clock(index: pd.Index) -> dict[str, Any]:
    dates = timestamps(index)
    return {
        "clock": int(time_of_day(dates[-1:])[0]),
        "zone": _zone_name(dates),
        "period": index.freqstr if isinstance(index, pd.PeriodIndex) else None,
        "resolution": dates.unit,
    }


def _weeks(local: pd.DatetimeIndex) -> bool:
    """Four-weekly dates drift through the month; "the first Friday" does not."""
    return bool(np.ptp(local.day) > 10)


def _step(calendar: Calendar, index: pd.Index) -> tuple[int, Array]:
    """The commonest step between rows, and the steps that are no multiple of it."""
    steps = np.diff(calendar.ordinals(index))
    sizes, counts = np.unique(steps, return_counts=True)
    step = int(sizes[counts.argmax()]) if len(steps) else 1
    return step, (steps <= 0) | (steps % max(step, 1) != 0)


def _stepped(calendar: Calendar, index: pd.Index) -> Calendar:
    """The calendar with the step that the index shows, or a refusal if it shows none."""
    step, odd = _step(calendar, index)
    if odd.any():
        raise InputError(
            f"The series is not evenly spaced: see {show_dates(index[1:][odd])}. Put it on a "
            "regular calendar (pandas' resample or asfreq), or pass arrays without dates to treat "
            "the rows as neighbours."
        )
    return replace(calendar, step=step)


def _month_anchor(local: pd.DatetimeIndex) -> str | int:
    if (local.day == 1).all():
        return "start"
    days = local.normalize()
    first = days - (days.day.to_numpy() - 1) * _ONE_DAY
    day = int(np.bincount(days.day).argmax())
    fits: dict[Any, float] = {n: (first + at == days).mean() for n, at in MONTH_ANCHORS.items()}
    fits[day] = (days.day == day).mean()
    return max(fits, key=lambda anchor: fits[anchor])


def _zone_name(dates: pd.DatetimeIndex) -> str | None:
    if dates.tz is None:
        return None
    name = getattr(dates.tz, "key", None) or getattr(dates.tz, "zone", None)
    filename = getattr(dates.tz, "_filename", "").rpartition("zoneinfo/")[2]  # dateutil's zones
    offset = dates[-1].strftime("%z")
    return name or filename or ("UTC" if offset == "+0000" else f"UTC{offset[:3]}:{offset[3:]}")
