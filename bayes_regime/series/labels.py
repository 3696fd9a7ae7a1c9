"""A user's row labels as dates or whole numbers: from an index, text, codes or a column."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.checks import listing
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.series.calendar import Calendar, show_date, show_dates, time_of_day

_SECOND, _MINUTE, _HOUR = 1_000_000, 60_000_000, 3_600_000_000
_DATE_NAMES = ("date", "ds", "datetime", "timestamp")
_TIME_NAMES = (*_DATE_NAMES, "time", "period", "year", "quarter", "month", "week", "day")
_WRITTEN_DATE = r"\d{4}(?:-(?:0[1-9]|1[0-2])(?:-\d\d.*)?|-?Q[1-4])"
_CODES = {6: "%Y%m", 7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass
class Remarks:
    """What was assumed about some data, and what may have been misread."""

    notes: list[str] = field(default_factory=list)
    doubts: list[RegimeWarning] = field(default_factory=list)

    def doubt(self, message: str) -> None:
        if message not in map(str, self.doubts):
            self.doubts.append(RegimeWarning(message))

    def settled(self) -> tuple[tuple[str, ...], tuple[RegimeWarning, ...]]:
        return tuple(dict.fromkeys(self.notes)), tuple(self.doubts)


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def with_dates(
    table: pd.DataFrame, name: str, key: Any = None, *, whole_numbers: bool = False
) -> pd.DataFrame:
    """The table with its date column, if it has one, for an index.

    A column of whole numbers may be a regressor, such as a year for a trend. It is the dates only
    if it is called "date", or is called ``key`` and never repeats, or with ``whole_numbers`` is
    named after any unit of time.
    """
    if is_dated(table.index) or table.shape[1] < 2:
        return table
    found = [i for i, (_, column) in enumerate(table.items()) if _holds_dates(column)]
    if not found:
        names = _TIME_NAMES if whole_numbers else _DATE_NAMES
        found = [
            i
            for i, (label, column) in enumerate(table.items())
            if str(label).casefold() in names
            or (label == key != table.index.name and column.is_unique)
        ]
    if len(found) > 1:
        raise InputError(
            f"{name} has several columns of dates: {listing(table.columns[found])}. Keep the one "
            "that dates the rows, or combine them into one."
        )
    if not found:
        return table
    rest = table.iloc[:, [i for i in range(table.shape[1]) if i != found[0]]]
    return rest.set_axis(pd.Index(table.iloc[:, found[0]]))


def on_its_clock(data: Any, calendar: Calendar | None) -> pd.Index:
    """The index, in the zone that the reader took off it, if it must meet a fit that has one."""
    zone, index = data.attrs.get("timezone"), data.index
    naive = isinstance(index, pd.DatetimeIndex) and index.tz is None
    return index.tz_localize(zone) if zone and naive and calendar and calendar.zone else index


def as_index(
    index: pd.Index, name: str, remarks: Remarks, calendar: Calendar | None = None
) -> pd.Index:
    """Distinct dates or whole numbers, in the order given; read to suit ``calendar``, if any."""
    if isinstance(index, pd.MultiIndex) or index.hasnans:
        raise InputError(f"The index of {name} must hold one date or whole number on every row.")
    if isinstance(index, pd.CategoricalIndex):
        index = index.astype(index.categories.dtype)
    if index.dtype.kind == "M" and not is_dated(index):  # backed by Arrow
        index = pd.DatetimeIndex(index.tolist(), name=index.name)
    if pd.api.types.is_numeric_dtype(index) and (index.to_numpy(float) % 1 == 0).all():
        index = index.astype(np.int64)
    elif not is_dated(index):
        index = _parsed(index, name).rename(index.name)
    if isinstance(index, pd.DatetimeIndex):
        index = _steadied(index, name, remarks, calendar)
    elif not is_dated(index) and len(index) and (calendar is None or calendar.unit != "row"):
        index = _decoded(index, name, remarks, calendar)
    if index.has_duplicates:
        twice = index[index.duplicated()].unique()
        autumn = isinstance(twice, pd.DatetimeIndex) and not twice.tz and twice[0].hour in (1, 2, 3)
        hint = " If the clocks went back, use tz_localize(zone, ambiguous='infer')." * autumn
        raise InputError(
            f"{name} has more than one row for {show_dates(twice)}. Keep one row per date.{hint}"
        )
    return index


def _holds_dates(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        # A few quarters that recur are a regressor.
        return column.is_unique and _holds_dates(column.cat.categories.to_series())
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if pd.api.types.is_numeric_dtype(column):
        return False
    text = column.dropna().head(100).astype(str)
    return bool(len(text) and text.str.fullmatch(_WRITTEN_DATE).all())


def _parsed(index: pd.Index, name: str) -> pd.Index:
    """Only year-first text is parsed: 01/02/2020 could be either of two dates."""
    text = index.astype(str)
    try:
        if text.str.fullmatch(r"\d{4}|\d{6}|\d{8}").all():
            return text.astype(np.int64)
        if text.str.fullmatch(r"\d{4}-?Q[1-4]").all():
            return pd.PeriodIndex(text, freq="Q")
        if text.str.fullmatch(r"\d{4}-?W\d\d").all():
            return pd.to_datetime(text.str.replace("-", "") + "1", format="%GW%V%u")
        if text.str.match(r"\d{4}-\d\d").all():
            return _from_iso(text)
    except ValueError:
        pass
    raise InputError(
        f"The index of {name} holds labels such as {index[0]!r}, not dates or whole numbers. "
        "Convert it with pd.to_datetime, or read the file with br.read_series."
    )


def _from_iso(text: pd.Index) -> pd.DatetimeIndex:
    offsets = text.str.extract(r":\d\d(?:\.\d+)?([+-]\d\d:?\d\d|Z)$", expand=False)
    if offsets.nunique() < 2:
        return pd.to_datetime(text, format="ISO8601")
    # Offsets that change with summer time name no zone: days keep their date, times their moment.
    local = pd.to_datetime(
        text.str.replace(r"([+-]\d\d:?\d\d|Z)$", "", regex=True), format="ISO8601"
    )
    daily = local.normalize().is_unique
    return local if daily else pd.to_datetime(text, format="ISO8601", utc=True)


def _decoded(index: pd.Index, name: str, remarks: Remarks, calendar: Calendar | None) -> pd.Index:
    """Whole numbers such as 202401 or 20240131 as dates; any others as they are."""
    width = len(str(index.max()))
    if width < 5 or index.min() < 0:
        return index
    year, rest = np.divmod(index.to_numpy(), 10 ** (width - 4))
    if year.min() < 1600 or year.max() > 2200 or rest.min() < 1:
        return index
    # Within one year, quarters, weeks and numbered days look like any other count.
    sure, text = calendar is not None or np.ptp(year) > 0, index.astype(str)
    weekly = calendar.unit == "week" if calendar else sure and rest.max() > 12
    if width == 6 and calendar is None and np.ptp(year) > 1 and set(rest) == {1, 2, 3, 4}:
        raise InputError(
            f"The labels of {name}, such as {index[0]}, could be months or quarters. Give it "
            "dates, or labels such as '2024Q1'."
        )
    if width == 5 and sure and rest.max() <= 4 and (calendar or np.ptp(rest)):
        dates = pd.PeriodIndex.from_fields(year=year, quarter=rest, freq="Q")
    elif width == 6 and weekly:
        dates = pd.to_datetime(text + "1", format="%G%V%u", errors="coerce")
    elif width in _CODES and (sure or width != 7):
        dates = pd.to_datetime(text, format=_CODES[width], errors="coerce")
    else:
        return index
    if dates.hasnans:
        if np.ptp(year) and dates.isna().mean() < 0.05:
            raise InputError(
                f"The labels of {name} are dates written as whole numbers, except "
                f"{show_dates(index[dates.isna()])}. Correct those."
            )
        return index
    if calendar is None:
        remarks.notes.append(
            f"The whole numbers that label {name} are read as dates: {index[0]} is "
            f"{show_date(dates[0])}."
        )
    return dates.rename(index.name)


def _steadied(
    index: pd.DatetimeIndex, name: str, remarks: Remarks, calendar: Calendar | None
) -> pd.DatetimeIndex:
    """Stamps rounded, where they drift as a workbook's do when each is added to the last."""
    times = time_of_day(index)
    if not (times % _MINUTE).any():
        return index
    if calendar is not None and calendar.is_intraday:
        spacing = calendar.step
        if calendar.unit == "open hour":
            spacing = np.diff(calendar.hours.slots).min()
        exact = np.gcd(spacing, calendar.clock)
    else:
        steps = np.diff(np.unique(index.as_unit("us").asi8))
        if not len(steps):
            return index
        spacing, exact = np.median(steps), 0
    for unit, size in (("min", _MINUTE), ("s", _SECOND)):
        error = (times + size // 2) % size - size // 2
        drifts = error.any() and (exact or np.ptp(error)) and exact % size == 0
        # Days keep their own times, unless those are off by less than a second.
        suits = size <= 1.01 * spacing and (unit == "s" or spacing < 21 * _HOUR)
        if drifts and suits and np.abs(error).max() <= spacing / 100:
            remarks.notes.append(f"The times of {name} drift slightly, and are rounded.")
            if index.tz is None:
                return index.round(unit)
            return index.tz_convert("UTC").round(unit).tz_convert(index.tz)
    return index
