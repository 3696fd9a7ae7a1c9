"""The spacing of a series: which rows are neighbours, where the gaps are, and what comes next.

Every date maps to a whole number of units (months, weeks, ...), its *ordinal*. Gaps, seasons,
future dates and the matching of regressors are all arithmetic on ordinals.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_ROWS

_MONDAY = np.datetime64("1970-01-05")
_DAY = np.timedelta64(1, "D")
_HOUR = 3_600_000_000
_LONGEST_HOLIDAY = 10  # trading days; a longer absence is a gap
_MONTH_ANCHORS = {
    "start": pd.offsets.MonthBegin(0),
    "end": pd.offsets.MonthEnd(0),
    "business start": pd.offsets.BMonthBegin(0),
    "business end": pd.offsets.BMonthEnd(0),
}


@dataclass(frozen=True)
class Calendar:
    unit: str  # "row", "month", "week", "day", "trading day", "microsecond" or "offset"
    step: int = 1  # units from one row to the next
    anchor: Any = None  # the day in a month or week; the trading week's mask; a pandas frequency
    clock: int = 0  # in microseconds: the time of day, or for an offset the first stamp
    zone: str | None = None
    period: str | None = None  # the frequency of a PeriodIndex
    resolution: str = "ns"

    @property
    def seasonal_period(self) -> int | None:
        """Rows in the natural cycle: a year of months, a week of days, a day of hours."""
        trading = self.anchor.count("1") if self.unit == "trading day" else 0
        cycles = {"month": 12, "week": 52, "day": 7, "trading day": trading}
        rows, rest = divmod((cycles | {"microsecond": 24 * _HOUR}).get(self.unit, 0), self.step)
        return rows if 1 < rows <= 52 and not rest else None

    def ordinals(self, index: pd.Index) -> Array:
        if self.unit == "row":
            return index.to_numpy(dtype=np.int64)
        dates = _timestamps(index)
        if self.zone and not isinstance(index, pd.PeriodIndex):
            dates = dates.tz_convert(self.zone) if dates.tz else dates.tz_localize(self.zone)
        if self.unit == "microsecond":  # on absolute time, which summer time does not disturb
            return dates.as_unit("us").asi8
        if self.unit == "offset":
            local = dates.tz_localize(None)
            found = self._grid(end=local.max()).get_indexer(local)
            return np.where(found < 0, off_calendar(len(found)), found)
        days = (dates.tz_localize(None) if dates.tz else dates).to_numpy().astype("datetime64[D]")
        if self.unit == "month":
            return days.astype("datetime64[M]").astype(np.int64)
        if self.unit == "trading day":
            count = np.busday_count(_MONDAY, days, weekmask=self.anchor)
            return np.where(np.is_busday(days, self.anchor), count, off_calendar(len(days)))
        count = (days - _MONDAY).astype(np.int64)
        return (count - self.anchor + 3) // 7 if self.unit == "week" else count

    def labels(self, ordinals: Array) -> pd.Index:
        if self.unit == "row":
            return pd.Index(ordinals)
        if self.unit == "microsecond":
            dates = pd.DatetimeIndex(ordinals.astype("datetime64[us]"))
            dates = dates.tz_localize("UTC").tz_convert(self.zone) if self.zone else dates
        else:
            dates = self._local(ordinals)
            first = np.ones(len(dates), bool)
            dates = dates.tz_localize(self.zone, ambiguous=first, nonexistent="shift_forward")
        if self.period:
            return dates.to_period(self.period)
        try:
            return dates.as_unit(self.resolution)
        except pd.errors.OutOfBoundsDatetime:  # nanoseconds run out in 2262
            return dates

    def following(self, last: int, count: int) -> Array:
        return last + self.step * np.arange(1, count + 1)

    def seasons(self, ordinals: Array, period: int) -> Array:
        """Each row's place in the cycle: 0 is January, the first quarter, Monday or midnight."""
        if self.unit == "microsecond" and self.zone:
            ordinals = self.labels(ordinals).tz_localize(None).as_unit("us").asi8
        if self.unit == "week" and period * self.step == 52:
            ordinals = np.minimum((pd.DatetimeIndex(self._days(ordinals)).day_of_year - 1) // 7, 51)
        return np.asarray(ordinals // self.step % period)

    def with_gaps(self, ordinals: Array) -> Array:
        """These ordinals, and those skipped between them."""
        size = (int(ordinals[-1]) - int(ordinals[0])) // self.step + 1
        if size > MAX_ROWS * (2 if self.unit == "trading day" else 1):
            raise InputError(
                f"With its gaps the series spans {size:,} rows, above the limit of {MAX_ROWS:,}. "
                "Look for a mistyped date, or pass a shorter stretch."
            )
        full = ordinals[0] + self.step * np.arange(size)
        if self.unit != "trading day":
            return full
        after = np.searchsorted(ordinals, full)
        absence = ordinals[after] - ordinals[after - 1] - 1
        return full[(ordinals[after] == full) | (absence > _LONGEST_HOLIDAY)]

    def _grid(self, **extent: Any) -> pd.DatetimeIndex:
        first = pd.Timestamp(self.clock, unit="us")
        return pd.date_range(first, freq=_offset(self.anchor), unit="us", **extent)

    def _local(self, ordinals: Array) -> pd.DatetimeIndex:
        if self.unit == "offset":
            return self._grid(periods=ordinals.max(initial=0) + 1)[ordinals]
        return pd.DatetimeIndex(self._days(ordinals)) + np.timedelta64(self.clock, "us")

    def _days(self, ordinals: Array) -> Any:
        if self.unit == "trading day":
            return np.busday_offset(_MONDAY, ordinals, roll="forward", weekmask=self.anchor)
        if self.unit != "month":
            return _MONDAY + (ordinals * 7 + self.anchor if self.unit == "week" else ordinals)
        months = pd.DatetimeIndex(ordinals.astype("datetime64[M]").astype("datetime64[s]"))
        if self.anchor in _MONTH_ANCHORS:
            return months + _MONTH_ANCHORS[self.anchor]
        return months + (np.minimum(self.anchor, months.days_in_month.to_numpy()) - 1) * _DAY


def off_calendar(count: int) -> Array:
    """Distinct ordinals that match no row, for dates such as a Sunday among trading days."""
    return np.iinfo(np.int32).min + np.arange(count)


def infer_calendar(index: pd.Index) -> Calendar:
    """From a sorted index without duplicates."""
    return _by_offset(index) or _by_spacing(index)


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
    grid = pd.date_range(local[0], periods=len(local), freq=_offset(offset), unit=local.unit)
    return bool(grid.equals(local))


def _offset(name: str) -> Any:
    """pandas 2 writes "LWOM-FRI" for the last Friday of a month, but cannot read it."""
    last_weeks = (pd.offsets.LastWeekOfMonth(weekday=day) for day in range(7))
    return next((offset for offset in last_weeks if offset.freqstr == name), name)


def _by_spacing(index: pd.Index) -> Calendar:
    if pd.api.types.is_integer_dtype(index):
        return _stepped(Calendar("row"), index)
    dates = _timestamps(index)
    local = dates.tz_localize(None)
    days = np.diff(local.to_numpy()) / _DAY
    typical = np.median(days) if len(days) else 1.0
    common: dict[str, Any] = {
        "clock": int((local[-1] - local[-1].normalize()) / pd.Timedelta(microseconds=1)),
        "zone": _zone_name(dates),
        "period": index.freqstr if isinstance(index, pd.PeriodIndex) else None,
        "resolution": dates.unit,
    }
    weekdays = np.bincount(local.day_of_week, minlength=7)
    if typical < 0.9:
        return _stepped(Calendar("microsecond", **common), index)
    if typical >= 27 and not (typical % 7 == 0 and (days % 7 == 0).all() and _weeks(local)):
        return _stepped(Calendar("month", anchor=_month_anchor(local), **common), index)
    if round(typical) % 7 == 0:
        return _stepped(Calendar("week", anchor=int(weekdays.argmax()), **common), index)
    closed = _closed_weekdays(weekdays, local)
    if typical < 1.5 and closed.any():
        mask = "".join("0" if shut else "1" for shut in closed)
        return _stepped(Calendar("trading day", anchor=mask, **common), index)
    return _stepped(Calendar("day", **common), index)


def _weeks(local: pd.DatetimeIndex) -> bool:
    """Four-weekly dates drift through the month; "the first Friday" does not."""
    return bool(np.ptp(local.day) > 10)


def _closed_weekdays(weekdays: Array, local: pd.DatetimeIndex) -> Array:
    """Days of the week that never occur, though the series spans them."""
    closed = weekdays == 0
    if (local[-1] - local[0]).days < 14:  # too short to learn from: a weekend, or nothing
        weekend = closed[5:].all() and (local[-1] - local[0]).days >= len(local)
        return np.arange(7) >= (5 if weekend else 7)
    return closed


def _stepped(calendar: Calendar, index: pd.Index) -> Calendar:
    """The calendar with the step that the index shows, or a refusal if it shows none."""
    steps = np.diff(calendar.ordinals(index))
    sizes, counts = np.unique(steps, return_counts=True)
    step = int(sizes[counts.argmax()]) if len(steps) else 1
    odd = (steps <= 0) | (steps % max(step, 1) != 0)
    if odd.any():
        raise InputError(
            f"The series is not evenly spaced: see {show_dates(index[1:][odd])}. Put it on a "
            "regular calendar (pandas' resample or asfreq), or pass y.to_numpy() to treat the "
            "rows as neighbours."
        )
    return replace(calendar, step=step)


def _month_anchor(local: pd.DatetimeIndex) -> str | int:
    if (local.day == 1).all():
        return "start"
    days = local.normalize()
    first = days - (days.day.to_numpy() - 1) * _DAY
    day = int(np.bincount(days.day).argmax())
    fits: dict[Any, float] = {n: (first + at == days).mean() for n, at in _MONTH_ANCHORS.items()}
    fits[day] = (days.day == day).mean()
    return max(fits, key=lambda anchor: fits[anchor])


def _zone_name(dates: pd.DatetimeIndex) -> str | None:
    if dates.tz is None:
        return None
    name = getattr(dates.tz, "key", None) or getattr(dates.tz, "zone", None)
    filename = getattr(dates.tz, "_filename", "").rpartition("zoneinfo/")[2]  # dateutil's zones
    offset = dates[-1].strftime("%z")
    return name or filename or ("UTC" if offset == "+0000" else f"UTC{offset[:3]}:{offset[3:]}")


def _timestamps(index: pd.Index) -> pd.DatetimeIndex:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def show_date(label: Any) -> str:
    midnight = isinstance(label, pd.Timestamp) and label == label.normalize()
    return str(label.date() if midnight else label)


def show_dates(labels: Any, most: int = 6) -> str:
    shown = [show_date(label) for label in labels[:most]]
    return listing(shown + [""] * (len(labels) - len(shown)), most)


def plain_dates(index: pd.Index) -> Array:
    """Labels that xarray, netCDF and matplotlib all accept: integers, or naive timestamps."""
    if pd.api.types.is_integer_dtype(index):
        return index.to_numpy()
    dates = _timestamps(index)
    local = dates.tz_localize(None)
    return (local if local.is_unique else dates.tz_convert(None)).to_numpy()
