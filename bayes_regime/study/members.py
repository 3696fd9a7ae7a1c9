"""A table of many series, wide or long, taken apart into each series and its regressors."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.series.containers import to_pandas
from bayes_regime.series.labels import Remarks, as_index, is_dated, with_dates

_LONG = ("unique_id", "ds", "y")
_ID = re.compile(r"(^|[_ ])id$", re.IGNORECASE)


@dataclass(frozen=True)
class Member:
    """One series, still unchecked: what is wrong with it is found when its turn comes."""

    name: Any
    y: pd.Series
    exog: Any
    timed: bool  # its labels came from a column of times, so they are to be sorted by

    def data(self) -> tuple[pd.Series, Any]:
        """The series up to its last value, and its regressors."""
        if isinstance(self.exog, pd.DataFrame) and not len(self.exog):
            raise InputError(
                f"exog has no rows for the id {self.name!r}. Ids are matched exactly, so 7 is "
                "not '7'."
            )
        y, exog = self.y.rename(self.name), self.exog
        if self.timed:
            y = _by_time(y, "ds")
        if isinstance(exog, pd.DataFrame) and exog.index.name == "ds":
            exog = _by_time(exog, "exog")
        times = as_index(y.index, "y", Remarks())
        known = times[y.notna()]
        return y[times <= known.max()] if len(known) else y, exog


def split(data: Any, exog: Any) -> list[Member]:
    table = _table(data, "data")
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError(
            "data must be a table with a column for each series, or with columns unique_id, ds "
            "and y."
        )
    regressors, table = _table(exog, "exog"), _long_by_any_name(table)
    if "unique_id" in table:
        _require_long(table, "data", _LONG)
        _require_used(table, getattr(regressors, "columns", ()))
        series = {name: rows["y"] for name, rows in _by_id(table[list(_LONG)]).items()}
        timed = True
    else:
        wide = with_dates(table, "data", whole_numbers=True)
        series, timed = dict(wide.items()), wide is not table or is_dated(wide.index)
    if not (isinstance(regressors, pd.DataFrame) and "unique_id" in regressors):
        return [Member(name, y, regressors, timed) for name, y in series.items()]
    _require_long(regressors, "exog", _LONG[:2])
    own = _by_id(regressors)
    return [Member(name, y, own.get(name, pd.DataFrame()), timed) for name, y in series.items()]


def _long_by_any_name(table: pd.DataFrame) -> pd.DataFrame:
    """With our names, if it is plainly long. Read as wide, its ids would be forecast."""
    if "unique_id" in table:
        return table
    dated = with_dates(table, "data", whole_numbers=True)
    if dated is table and not is_dated(table.index):
        return table
    stacked = dated.index.duplicated(keep=False).mean() > 0.5
    ids = [
        name
        for name, column in dated.items()
        if (stacked or _ID.search(str(name)))
        and not pd.api.types.is_float_dtype(column)
        and 1 < column.nunique() <= len(column) / 2
    ]
    if len(ids) > 1:  # the values may be counts
        ids = [n for n in ids if _ID.search(str(n)) or not pd.api.types.is_numeric_dtype(dated[n])]
    if len(ids) == 1 and dated.shape[1] == 2:
        parts = dated[ids[0]].array, dated.index, dated.drop(columns=ids).iloc[:, 0].array
        return pd.DataFrame(dict(zip(_LONG, parts, strict=True)))
    if stacked:
        raise InputError(
            f"Most dates in data repeat, so it looks long, with columns {listing(list(table))}. "
            "Rename the series' id to unique_id, the date to ds and the value to y."
        )
    return table


def _table(given: Any, name: str) -> Any:
    """In pandas, with the ids and their dates as columns."""
    table = to_pandas(given)
    if isinstance(table, pd.Series) and "unique_id" in table.index.names:
        table = table.to_frame(table.name or "y")
    if not isinstance(table, pd.DataFrame):
        return table
    if table.columns.has_duplicates:
        twice = list(table.columns[table.columns.duplicated()])
        raise InputError(f"{name} has several columns named {listing(twice)}.")
    levels = [key for key in _LONG[:2] if key in table.index.names and key not in table]
    return table.reset_index(levels) if levels and "unique_id" in [*levels, *table] else table


def _by_id(table: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    # As objects, whole numbers stay whole beside a missing id.
    ids = table["unique_id"].astype(object).to_numpy()
    codes, _ = pd.factorize(ids, use_na_sentinel=False)
    rows = table.drop(columns="unique_id").set_index("ds")
    return {ids[at[0]]: rows.iloc[at] for at in rows.groupby(codes).indices.values()}


def _by_time(data: Any, name: str) -> Any:
    index = data.index
    if index.dtype == object:  # one id may have dates where another has years
        index = pd.Index(index.tolist(), name=index.name)
    return data.set_axis(as_index(index, name, Remarks())).sort_index()


def _require_long(table: pd.DataFrame, name: str, needed: tuple[str, ...]) -> None:
    if not set(needed) <= set(table):
        raise InputError(
            f"A long table needs columns {listing(needed)}; {name} has {listing(list(table))}."
        )


def _require_used(table: pd.DataFrame, regressors: Any) -> None:
    """Numbers that vary within a series look like a regressor, which must not be lost."""
    others = [name for name in table if name not in (*_LONG, *regressors)]
    numeric = table[others].select_dtypes(["number", "bool"])
    kinds = numeric.groupby(pd.factorize(table["unique_id"])[0]).nunique()
    if varying := [name for name in numeric if kinds[name].max() > 1]:
        raise InputError(
            f"data has columns besides unique_id, ds and y: {listing(varying)}. If they are "
            "regressors, pass them in exog, with their future rows. Otherwise leave them out."
        )
    if others:
        warnings.warn(f"These columns of data are not used: {listing(others)}.", stacklevel=4)
