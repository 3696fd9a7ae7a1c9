"""A user's series and regressors, checked, copied, sorted and laid on a calendar."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.series import alignment
from bayes_regime.series.alignment import has_labels, place
from bayes_regime.series.calendar import Calendar, on_calendar, show_date, show_dates
from bayes_regime.series.labels import Remarks, is_dated
from bayes_regime.series.regressors import Categories, as_table, encoded, learn_categories
from bayes_regime.series.spacing import infer_calendar, remark_on_hours
from bayes_regime.series.values import as_frame, as_series


@dataclass(frozen=True, eq=False)
class Observations:
    y: pd.Series | pd.DataFrame  # one row per step of the calendar, NaN in the gaps
    calendar: Calendar
    ordinals: Array
    exog: pd.DataFrame  # indexed by ordinal; may have no columns, and may run past y
    notes: tuple[str, ...] = ()  # what was assumed, here or by the reader
    doubts: tuple[RegimeWarning, ...] = ()  # what may have been misread
    categories: Categories = field(default_factory=dict)  # behind the indicators in exog

    @property
    def series(self) -> tuple[str, ...]:
        """The names of y's columns, if it is a table of several series (or of one)."""
        return tuple(self.y.columns) if self.y.ndim == 2 else ()

    @property
    def each(self) -> tuple["Observations", ...]:
        """One for each series, all on the same rows."""
        return tuple(replace(self, y=self.y[name]) for name in self.series) or (self,)

    def as_table(self) -> "Observations":
        return self if self.series else replace(self, y=self.y.to_frame(self.y.name or "y"))

    def head(self, rows: int) -> "Observations":
        return replace(self, y=self.y.iloc[:rows], ordinals=self.ordinals[:rows])

    def without_exog(self) -> "Observations":
        return replace(self, exog=self.exog[[]], categories={})

    def ahead(self, horizon: int, exog: Any = None) -> tuple[Array, pd.DataFrame]:
        """The next ordinals, and regressors for them: ``exog``, or else those given so far.

        A holiday to come is known only where the regressors skip it.
        """
        calendar, last, table = self.calendar, self.ordinals[-1], self.exog
        ordinals = calendar.following(last, horizon)
        if exog is not None:
            if not len(table.columns):
                raise InputError("This model was fitted without regressors, so it can use no exog.")
            table = self._table(exog, horizon, Remarks())
            table = place(table, has_labels(exog, table), calendar, ordinals, Remarks())
        if calendar.has_holidays and calendar.edition > 1:
            given = np.append(last, table.loc[last + 1 :].dropna(how="all").index[:horizon])
            rows = calendar.rows(given, np.ones(len(given), bool))[1 : horizon + 1]
            ordinals = rows if len(rows) == horizon else ordinals
        if exog is not None:
            table = encoded(table, self.categories, ordinals, calendar)
        return ordinals, table

    def _table(self, exog: Any, rows: int, remarks: Remarks) -> pd.DataFrame:
        """More rows of the fitted regressors."""
        fitted = list(self.exog.columns), self.categories
        return as_table(exog, rows, remarks, self.y.index.name, self.calendar, fitted)


def is_seen(y: pd.Series | pd.DataFrame) -> Array:
    """The rows at which any series has a value."""
    return _leading(y).notna().to_numpy(copy=True)


def _leading(y: pd.Series | pd.DataFrame) -> pd.Series:
    """One series that stands for a table when its rows are placed: each row's first value."""
    return y if y.ndim == 1 else y.bfill(axis=1).iloc[:, 0]


def observe(y: Any, exog: Any = None, *, several: bool = False) -> Observations:
    """With ``several``, y is a table with a column for each series."""
    remarks = Remarks()
    given, table = (as_frame if several else as_series)(y, "y", remarks), _no_regressors()
    if exog is not None:
        numbered = not is_dated(given.index) and not alignment.is_counted(given.index)
        like = Calendar("row") if numbered else None  # so that its numbers stay numbers too
        table = as_table(exog, len(given), remarks, given.index.name, like)
        labelled = has_labels(y, given), has_labels(exog, table)
        given.index = alignment.shared_index(_leading(given), table, labelled, remarks)
    series = alignment.in_order(given, "y", remarks)
    calendar = infer_calendar(series.index, is_seen(series))
    categories: Categories = {}
    if exog is not None:
        rows, known = calendar.ordinals(given.index), is_seen(given)
        table = place(table, has_labels(exog, table), calendar, rows, remarks)
        categories = learn_categories(table, rows[known], remarks)
        table = encoded(table, categories, rows[known], calendar)
        for column in given.to_numpy().reshape(len(given), -1).T:
            _require_distinct(column, rows, table)
    series = series.iloc[int(is_seen(series).argmax()) :]
    series, ordinals = _laid(series, calendar, is_seen(series), remarks)
    if calendar.is_intraday:
        remark_on_hours(calendar, ordinals[is_seen(series)], remarks)
    return Observations(series, calendar, ordinals, table, *remarks.settled(), categories)


def blank(rows: int, exog: Any = None, series: Sequence[str] = ()) -> Observations:
    """A series of zeros on the earliest ``rows`` of the regressors; or one for each name."""
    if series:
        one = blank(rows, exog)
        return replace(one, y=pd.DataFrame(dict.fromkeys(series, one.y)))
    if exog is None:
        return observe(np.zeros(rows))
    table = as_table(exog, rows, Remarks())
    if len(table) < rows:
        raise InputError(f"exog has {len(table)} rows; {rows} are needed.")
    return observe(pd.Series(0.0, table.index.sort_values()[:rows]), table)


def extend(old: Observations, y_new: Any, exog: Any = None) -> Observations:
    """The old rows followed by the new. Rows that overlap must agree."""
    calendar, remarks = old.calendar, Remarks(list(old.notes), list(old.doubts))
    y_new = [y_new] if isinstance(y_new, Real) else y_new
    if old.series:
        new = as_frame(y_new, "y_new", remarks, calendar, old.series)
    else:
        new = as_series(y_new, "y_new", remarks, calendar)
    used = exog is not None and len(old.exog.columns) > 0
    if exog is not None and not used:
        remarks.doubt(
            "This model was fitted without regressors, so exog is not used. Leave it out."
        )
    table = old._table(exog, len(new), remarks) if used else _no_regressors()
    values = old.y.set_axis(old.ordinals)
    labelled = has_labels(y_new, new), has_labels(exog, table)
    if calendar.is_counted and is_dated(new.index):
        (new, table), labelled = alignment.without_dates(new, table, remarks), (False, False)
    own = alignment.new_dates(new, labelled[0], table.index, values, old.exog.index, calendar)
    ordinals = alignment.new_ordinals(_leading(new), own, _leading(values), calendar, remarks)
    on_grid = on_calendar(ordinals) & ((ordinals - old.ordinals[0]) % calendar.step == 0)
    _require_on_grid(own, ~on_grid & is_seen(new), old)
    added = new.set_axis(ordinals)[on_grid]
    for name in old.series:
        _require_agreement(f"y_new column {name!r}", values[name], added[name], calendar)
    if not old.series:
        _require_agreement("y_new", values, added, calendar)

    regressors = old.exog
    if used:
        table = place(table, labelled[1], calendar, ordinals, remarks)
        table = encoded(table, old.categories, ordinals[is_seen(new)], calendar)
        for name, column in table.loc[: old.ordinals[-1]].items():
            _require_agreement(name, old.exog[name], column, calendar)
        regressors = table.combine_first(old.exog)[old.exog.columns] if table.size else old.exog
    values = values.combine_first(added).sort_index().loc[old.ordinals[0] :]
    labels = _labels(
        values.index.to_numpy(), calendar, old.y.index, *([] if own is None else [own])
    )
    known = is_seen(values)
    if own is None:  # blanks at the end hold the place from which later undated rows go on
        known[np.flatnonzero(known)[-1] :] = True
    series = values[list(old.series)] if old.series else values.rename(old.y.name)
    series = series.set_axis(labels)
    series, ordinals = _laid(series, calendar, known, remarks, values.index.to_numpy())
    return Observations(series, calendar, ordinals, regressors, *remarks.settled(), old.categories)


def _laid(
    y: Any, calendar: Calendar, known: Array, remarks: Remarks, given: Array | None = None
) -> tuple[Any, Array]:
    """The series with its gaps and without its holidays, and its ordinals."""
    given = calendar.ordinals(y.index) if given is None else given
    kept = on_calendar(given)
    ordinals = calendar.rows(given[kept], known[kept])
    if np.array_equal(ordinals, given):
        return y, ordinals
    closed = ~np.isin(given, ordinals)
    if closed.any():
        remarks.notes.append(
            f"The blank rows at {show_dates(y.index[closed], 3)} are taken as holidays or closed "
            "times, and not as gaps."
        )
    laid = y.set_axis(given).reindex(ordinals)
    return laid.set_axis(_labels(ordinals, calendar, y.index)), ordinals


def _require_on_grid(labels: pd.Index | None, off: Array, old: Observations) -> None:
    if labels is not None and off.any():
        raise InputError(
            f"y_new has rows at {show_dates(labels[off])}, which are not on the calendar of the "
            f"fitted series. Its last row is dated {show_date(old.y.index[-1])}. Leave them out, "
            "or fit the model to the whole series."
        )


def _no_regressors() -> pd.DataFrame:
    return pd.DataFrame(index=pd.Index([], dtype=np.int64))


def _require_distinct(y: Array, ordinals: Array, exog: pd.DataFrame) -> None:
    if not exog.size or np.nanmin(y) == np.nanmax(y):
        return
    at = exog.index.get_indexer(ordinals)
    same = (exog.to_numpy()[at] == y[:, None])[at >= 0].sum(axis=0) == np.isfinite(y).sum()
    if same.any():
        name = exog.columns[same.argmax()]
        raise InputError(f"The regressor {name!r} is the series itself. Leave it out of exog.")


def _require_agreement(name: str, fitted: pd.Series, added: pd.Series, calendar: Calendar) -> None:
    """Both are indexed by ordinal."""
    old, new = fitted.reindex(added.index).to_numpy(), added.to_numpy()
    differs = np.abs(old - new) > 1e-9 * np.maximum(np.abs(old), np.abs(new))
    if differs.any():
        at, dates = differs.argmax(), calendar.labels(added.index.to_numpy()[differs])
        raise InputError(
            f"{name} disagrees with the fitted data at {show_dates(dates)} "
            f"({new[at]:g} against {old[at]:g}). If the figures were revised, fit the model to "
            "the revised series."
        )


def _labels(ordinals: Array, calendar: Calendar, *given: pd.Index) -> pd.Index:
    """The calendar's labels, but the user's own wherever there is one."""
    labels = calendar.labels(ordinals)
    for index in reversed(given):
        if isinstance(index, pd.DatetimeIndex) and index.dtype == labels.dtype:
            at = pd.Index(calendar.ordinals(index)).get_indexer(ordinals)
            labels = labels.where(at < 0, index[at])
    return labels.rename(given[0].name)
