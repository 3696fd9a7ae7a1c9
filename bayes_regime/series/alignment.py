"""The one rule for which row belongs to which time, and to which row of the regressors.

Rows are matched by date where both sides have dates, and by the order given where either has none.
Increasing whole numbers count as dates. pandas' default 0, 1, 2 ... does so only beside other whole
numbers, since it is what a table has when it has no dates.
"""

from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError
from bayes_regime.series.calendar import Calendar, off_calendar, on_calendar, show_dates
from bayes_regime.series.labels import Remarks, is_dated
from bayes_regime.series.repeats import count_repeated


def is_counted(index: pd.Index) -> bool:
    return not is_dated(index) and index.equals(pd.RangeIndex(len(index)))


def has_labels(given: Any, read: pd.Series | pd.DataFrame) -> bool:
    """Whether the index is the user's own, and not a count of an array's rows."""
    return isinstance(given, pd.Series | pd.DataFrame) or not is_counted(read.index)


def in_order(series: pd.Series, name: str, remarks: Remarks) -> pd.Series:
    """Oldest first, and never silently so."""
    index = series.index
    if index.is_monotonic_increasing:
        return series
    _require_time(index, name)
    if is_dated(index) and index.is_monotonic_decreasing:
        remarks.notes.append(f"The rows of {name} come newest first, and are reversed.")
    else:
        remarks.doubt(
            f"The labels of {name} do not increase ({show_dates(index, 3)}), so its rows were "
            "sorted by them. If they are the right dates, pass it with sort_index(). If the rows "
            "were in order as they came, correct the labels, or pass an array."
        )
    return series.sort_index()


def shared_index(
    y: pd.Series, exog: pd.DataFrame, labelled: tuple[bool, bool], remarks: Remarks
) -> pd.Index:
    """The labels of y: its own, or if it has none those of the regressors beside it."""
    mine, theirs = y.index, exog.index
    if all(labelled) and not is_dated(mine) and not is_dated(theirs):
        if is_counted(theirs) and not is_counted(mine) and 0 < mine.isin(theirs).mean() < 1:
            remarks.doubt(
                f"y is labelled {mine[0]} to {mine[-1]} and exog 0 to {theirs[-1]}, so their rows "
                "were paired in order, and not by label. If that is right, pass exog as an array."
            )
        if is_counted(mine) or len(theirs) >= len(mine):
            return mine
    borrows = is_counted(mine) and not is_counted(theirs)
    if not (borrows or is_counted(theirs)):
        return mine
    short = len(theirs) < len(mine) and (borrows or y.iloc[len(theirs) :].notna().any())
    if short or (len(theirs) > len(mine) and not theirs.is_monotonic_increasing):
        raise _unmatched(len(mine), len(theirs), "y" if borrows else "exog")
    if len(theirs) > len(mine):
        remarks.doubt(
            f"y has {len(mine)} rows and exog has {len(theirs)}, and they do not both have dates. "
            "Their first rows were paired, and the rest of exog is taken as the future. If it is "
            "their last rows that belong together, drop the extra ones. Dates on both settle it."
        )
    if not borrows:
        return mine
    _require_time(theirs, "exog")
    remarks.notes.append("y has no dates, so it takes those of exog, row by row.")
    return theirs[: len(mine)]


def place(
    exog: pd.DataFrame, labelled: bool, calendar: Calendar, rows: Array, remarks: Remarks
) -> pd.DataFrame:
    """The regressors, indexed by ordinal. ``rows`` are those they serve, in the order given."""
    index = exog.index
    by_date = not (is_dated(index) and calendar.is_counted)
    if is_counted(index):
        by_date = labelled and calendar.unit == "row" and bool(np.isin(rows, index).all())
    if by_date:
        ordinals = _ordinals(index, calendar, "exog", remarks)
        _remark_on_frequency(index, ordinals, calendar, rows, remarks)
    elif is_dated(index) and (len(index) != len(rows) or not index.is_monotonic_increasing):
        raise InputError(
            "The model was fitted without dates, so those of exog cannot be matched. Pass just "
            f"the {len(rows)} rows that are needed, oldest first, or fit a series with dates."
        )
    elif len(index) > len(rows) and (calendar.unit != "row" or rows[0]):
        raise _unmatched(len(rows), len(index), "exog")
    else:
        beyond = calendar.following(rows[-1], max(len(index) - len(rows), 0))
        ordinals = np.concatenate([rows, beyond])[: len(index)]
    return exog.set_axis(ordinals)[on_calendar(ordinals)].sort_index()


def _remark_on_frequency(
    index: pd.Index, ordinals: Array, calendar: Calendar, rows: Array, remarks: Remarks
) -> None:
    between = on_calendar(ordinals) & ((ordinals - rows[0]) % calendar.step != 0)
    if between.any() and not between.all():
        remarks.doubt(
            f"exog has rows between those of the series ({show_dates(index[between], 2)}), and "
            "they are not used. Average or sum it to the series' own frequency first."
        )
    stamps = calendar.unit == "week" and isinstance(index, pd.DatetimeIndex) and not calendar.period
    if stamps and (index.day_of_week != calendar.anchor).mean() > 0.5:
        remarks.doubt(
            "The series and exog are dated by different days of the week, so each row was paired "
            "with the nearest date. Give both the same dates to be sure of the pairs."
        )


def without_dates(
    new: pd.Series, exog: pd.DataFrame, remarks: Remarks
) -> tuple[pd.Series, pd.DataFrame]:
    """Dated rows for a fit that has no dates: matched with each other, and then merely counted."""
    remarks.notes.append("The fit has no dates, so the rows of y_new follow it in their order.")
    if is_counted(exog.index) and len(exog) == len(new):
        exog = exog.set_axis(new.index)
    new = in_order(new, "y_new", remarks)
    if is_dated(exog.index):
        exog = exog.reindex(new.index).reset_index(drop=True)
    return new.reset_index(drop=True), exog


def new_dates(
    new: pd.Series,
    labelled: bool,
    exog: pd.Index,
    fitted: pd.Series,
    covered: pd.Index,
    calendar: Calendar,
) -> pd.Index | None:
    """The labels of the rows of an update, or None if they have none.

    ``fitted`` is the series so far, and ``covered`` the rows of its regressors, both by ordinal.
    """
    last = fitted.index[-1]
    if not is_counted(new.index):
        return new.index
    if labelled and calendar.unit == "row" and len(new) > last:
        return new.index  # its labels run through the fitted ones
    if is_dated(exog) and len(exog) == len(new) and calendar.unit != "row":
        # Unless the new rows have regressors already, and these are for the dates after them.
        following = last + calendar.step
        if calendar.ordinals(exog).min() <= following or following not in covered:
            return exog
    return None


def new_ordinals(
    new: pd.Series, dates: pd.Index | None, fitted: pd.Series, calendar: Calendar, remarks: Remarks
) -> Array:
    """Where the rows of an update belong. Without dates they follow, unless they are a repeat."""
    if dates is not None:
        in_order(new.set_axis(dates), "y_new", remarks)
        return _ordinals(dates, calendar, "y_new", remarks)
    old, known = fitted.dropna(), np.flatnonzero(new.notna())
    repeated = count_repeated(old.to_numpy(), new.to_numpy()[known])
    if not repeated:
        return calendar.following(fitted.index[-1], len(new))
    remarks.notes.append("y_new starts with the fitted values again; only the rest of it is new.")
    ordinals, end = off_calendar(len(new)), known[repeated - 1] + 1
    ordinals[known[:repeated]] = old.index[:repeated]
    ordinals[end:] = calendar.following(old.index[repeated - 1], len(new) - end)
    return ordinals


def _ordinals(index: pd.Index, calendar: Calendar, name: str, remarks: Remarks) -> Array:
    if is_dated(index) == (calendar.unit == "row"):
        mine, theirs = ("whole numbers", "dates")[:: 1 if is_dated(index) else -1]
        raise InputError(
            f"The series is indexed by {mine} but {name} by {theirs}. Give {name} {mine} too, or "
            "drop its index with reset_index(drop=True) to match the rows in order."
        )
    _require_time(index, name)
    if isinstance(index, pd.DatetimeIndex) and calendar.is_intraday:
        if index.tz and not calendar.zone and calendar.edition > 1:
            raise InputError(
                f"The times of {name} are in the zone {index.tz}, but those of the series are in "
                "none. Give both a time zone, with tz_localize, or neither."
            )
        if calendar.zone and not index.tz:
            remarks.notes.append(
                f"The times of {name} have no zone, and are read as {calendar.zone}."
            )
    ordinals = calendar.ordinals(index)
    twice = pd.Index(ordinals).duplicated()
    if twice.any():
        raise InputError(
            f"{name} has more than one row per {calendar.unit}: {show_dates(index[twice], 1)}."
            " Give it at the frequency of the series."
        )
    return ordinals


def _require_time(index: pd.Index, name: str) -> None:
    """Whole numbers out of order are what sorting a table leaves behind, unless they are years."""
    if is_dated(index) or index.is_monotonic_increasing or 1000 <= index.min() < index.max() < 2200:
        return
    raise InputError(
        f"The row labels of {name} do not increase ({show_dates(index, 3)}), so the order of its "
        "rows in time is unclear. Put its dates in the index; or use reset_index(drop=True) if the "
        "rows are oldest first, as after sort_values; or sort_index() if the labels are the time."
    )


def _unmatched(needed: int, given: int, undated: str) -> InputError:
    if undated == "y":
        return InputError(
            f"y has {needed} rows and no dates, so they cannot be matched to the {given} of exog. "
            "Give y dates for an index, or give exog just the same rows."
        )
    return InputError(
        f"exog has {given} rows and no dates, so they cannot be matched to the {needed} that are "
        "needed. Give it dates for an index, or just those rows."
    )
