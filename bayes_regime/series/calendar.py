"""The spacing of a series: which rows are neighbours, where the gaps are, and what comes next.

Every date maps to a whole number of units (months, weeks, ...), its *ordinal*. Gaps, seasons,
future dates and the matching of regressors are all arithmetic on ordinals.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_ROWS
from bayes_regime.series.hours import DAY, MONDAY, OpenHours

_ONE_DAY = np.timedelta64(1, "D")
_LONGEST_HOLIDAY = 10  # open days; a longer absence is a gap
_YEARS = {("week", 52), ("week", 53), ("day", 365), ("day", 366)}
MONTH_ANCHORS = {
    "start": pd.offsets.MonthBegin(0),
    "end": pd.offsets.MonthEnd(0),
    "business start": pd.offsets.BMonthBegin(0),
    "business end": pd.offsets.BMonthEnd(0),
}


@dataclass(frozen=True)
class Calendar:
    """``anchor`` places the rows within their ``unit``:

    ===========  ======================================================
    row          "position" if the rows are merely counted from 0
    month, week  the day
    trading day  the week's mask, such as "1111100"
    open hour    the `OpenHours` slots
    offset       a pandas frequency
    ===========  ======================================================

    The units "day" and "microsecond" need none.
    """

    unit: str
    step: int = 1  # units from one row to the next
    anchor: Any = None
    clock: int = 0  # in microseconds: the time of day, or for an offset the first stamp
    zone: str | None = None
    period: str | None = None  # the frequency of a PeriodIndex
    resolution: str = "ns"
    # A saved fit keeps the rules that it was estimated under. In edition 1 a blank holiday is a
    # gap, weeks are binned by the day of the year, and a year of days ignores leap years.
    edition: int = 2

    @cached_property
    def hours(self) -> OpenHours:
        return OpenHours(self.anchor)

    @property
    def is_counted(self) -> bool:
        return self.anchor == "position"

    @property
    def is_intraday(self) -> bool:
        return self.unit in ("microsecond", "open hour")

    @property
    def has_holidays(self) -> bool:
        return self.unit == "trading day" or (self.unit == "open hour" and self.hours.ever_closes)

    @property
    def seasonal_period(self) -> int | None:
        """Rows in the natural cycle: a year of months, a week of days, a day of hours."""
        cycle = {"month": 12, "week": 52, "day": 7, "microsecond": DAY}.get(self.unit, 0)
        if self.unit == "trading day":
            cycle = self.anchor.count("1")
        elif self.unit == "open hour":
            cycle = len(self.hours.times)
        rows, rest = divmod(cycle, self.step)
        return rows if 1 < rows <= 52 and not rest else None

    @property
    def long_cycles(self) -> list[float]:
        """Rows in a day, a week and a year, where they are too many for an effect each."""
        week = {"week": 1.0, "day": 7.0, "microsecond": 7.0 * DAY}.get(self.unit, 0.0)
        day = week / 7
        if self.unit == "trading day":
            week = self.anchor.count("1")
        elif self.unit == "open hour":
            day, week = len(self.hours.times), len(self.anchor)
        rows = (length / self.step for length in (day, week, week * 365.25 / 7))
        return sorted({float(cycle) for cycle in rows if cycle > 52})

    def ordinals(self, index: pd.Index) -> Array:
        if self.unit == "row":
            return index.to_numpy(dtype=np.int64)
        dates = self._in_zone(timestamps(index))
        if self.unit == "open hour":
            count, is_open = self.hours.ordinals(dates.tz_localize(None))
            return np.where(is_open, count, off_calendar(len(count)))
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
            count = np.busday_count(MONDAY, days, weekmask=self.anchor)
            return np.where(np.is_busday(days, self.anchor), count, off_calendar(len(days)))
        count = (days - MONDAY).astype(np.int64)
        if self.unit != "week":
            return count
        # A period holds the days from its first on. Between two stamps, the nearer week is taken.
        reach = 3 + 3 * (isinstance(index, pd.PeriodIndex) - bool(self.period))
        return (count - self.anchor + reach) // 7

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
        if self.unit == "open hour":
            return self.hours.seasons(ordinals, period)
        ordinals = self._on_the_clock(ordinals)
        if (self.unit, period * self.step) in _YEARS:
            ordinals = self._in_year(ordinals, period * self.step)
        return np.asarray(ordinals // self.step % period)

    def elapsed(self, ordinals: Array) -> Array:
        """Rows since a fixed moment, closed ones aside."""
        return self._on_the_clock(ordinals) / self.step

    def _on_the_clock(self, ordinals: Array) -> Array:
        if self.unit == "microsecond" and self.zone:
            return self.labels(ordinals).tz_localize(None).as_unit("us").asi8
        return ordinals

    def rows(self, ordinals: Array, known: Array) -> Array:
        """The ordinals from the first of these to the last, with gaps but without holidays.

        ``known`` marks those that have a value, as the first must.
        """
        size = (int(ordinals[-1]) - int(ordinals[0])) // self.step + 1
        if size > MAX_ROWS * (2 if self.has_holidays else 1):
            raise InputError(
                f"With its gaps the series spans {size:,} rows, above the limit of {MAX_ROWS:,}. "
                "Look for a mistyped date, or pass a shorter stretch."
            )
        full = ordinals[0] + self.step * np.arange(size)
        if not self.has_holidays:
            return full
        days, worked = full, ordinals if self.edition == 1 else ordinals[known]
        if self.unit == "open hour":
            days, worked = self.hours.days(days), self.hours.days(worked)
        worked = np.append(worked, days[-1] + 1)
        after = np.searchsorted(worked, days)
        absence = worked[after] - worked[after - 1] - 1
        return full[(worked[after] == days) | (absence > _LONGEST_HOLIDAY)]

    def _in_year(self, ordinals: Array, length: int) -> Array:
        """The week or day of the year, from 0. One that the cycle lacks joins the one before."""
        dates = pd.DatetimeIndex(self._days(ordinals))
        day = dates.day_of_year.to_numpy(np.int64) - 1
        if self.edition == 1:
            return np.minimum(day // 7, 51) if length == 52 else ordinals
        if self.unit == "week":
            return np.minimum(dates.isocalendar()["week"].to_numpy(np.int64), length) - 1
        past_february = day >= 59
        return day + past_february * (length - 365 - dates.is_leap_year)

    def _in_zone(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """On the series' own clock. A stamp without a zone is taken to be on it already."""
        if not self.zone:
            return dates
        if dates.tz is None:
            return _localized(dates, self.zone) if self.unit == "microsecond" else dates
        moved = dates.tz_convert(self.zone)
        # Midnight in another zone names a day, unless it is the very moment of the series' rows.
        names_a_day = not self.is_intraday and not time_of_day(dates).any()
        return dates if names_a_day and (time_of_day(moved) != self.clock).any() else moved

    def _grid(self, **extent: Any) -> pd.DatetimeIndex:
        first = pd.Timestamp(self.clock, unit="us")
        return pd.date_range(first, freq=named_offset(self.anchor), unit="us", **extent)

    def _local(self, ordinals: Array) -> pd.DatetimeIndex:
        if self.unit == "open hour":
            return self.hours.stamps(ordinals)
        if self.unit == "offset":
            return self._grid(periods=ordinals.max(initial=0) + 1)[ordinals]
        return pd.DatetimeIndex(self._days(ordinals)) + np.timedelta64(self.clock, "us")

    def _days(self, ordinals: Array) -> Any:
        if self.unit == "trading day":
            return np.busday_offset(MONDAY, ordinals, roll="forward", weekmask=self.anchor)
        if self.unit != "month":
            return MONDAY + (ordinals * 7 + self.anchor if self.unit == "week" else ordinals)
        months = pd.DatetimeIndex(ordinals.astype("datetime64[M]").astype("datetime64[s]"))
        if self.anchor in MONTH_ANCHORS:
            return months + MONTH_ANCHORS[self.anchor]
        return months + (np.minimum(self.anchor, months.days_in_month.to_numpy()) - 1) * _ONE_DAY


def off_calendar(count: int) -> Array:
    """Distinct ordinals that match no row, for dates such as a Sunday among trading days."""
    return np.iinfo(np.int32).min + np.arange(count)


def on_calendar(ordinals: Array) -> Array:
    return np.asarray(ordinals != off_calendar(len(ordinals)))


def time_of_day(dates: pd.DatetimeIndex) -> Array:
    """In microseconds, on the local clock."""
    return dates.tz_localize(None).as_unit("us").asi8 % DAY


def _localized(dates: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    unclear = dates.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna()
    try:
        return dates.tz_localize(zone, ambiguous="infer")
    except Exception as error:  # a ValueError, or under pandas 2 one of pytz's own
        raise InputError(
            f"The clocks of {zone} repeat or skip {show_dates(dates[unclear])}. Give these dates "
            "their time zone, with tz_localize."
        ) from error


def named_offset(name: str) -> Any:
    """pandas 2 writes "LWOM-FRI" for the last Friday of a month, but cannot read it."""
    last_weeks = (pd.offsets.LastWeekOfMonth(weekday=day) for day in range(7))
    return next((offset for offset in last_weeks if offset.freqstr == name), name)


def timestamps(index: pd.Index) -> pd.DatetimeIndex:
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
    dates = timestamps(index)
    local = dates.tz_localize(None)
    return (local if local.is_unique else dates.tz_convert(None)).to_numpy()
