"""A user's regressors as named columns of floats, with indicators for the categorical ones."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS
from bayes_regime.series.calendar import Calendar, show_dates
from bayes_regime.series.containers import to_pandas
from bayes_regime.series.labels import Remarks, as_index, on_its_clock, with_dates
from bayes_regime.series.values import as_numbers

# Each categorical column's levels, as text. The first is the base, and has no indicator.
Categories = Mapping[str, Sequence[str]]


def as_table(
    exog: Any,
    rows: int,
    remarks: Remarks,
    key: Any = None,
    calendar: Calendar | None = None,
    fitted: tuple[list[str], Categories] | None = None,
) -> pd.DataFrame:
    """Columns of floats or of categories, in the order given. Single values fill ``rows``.

    ``key`` is the name of the series' dates. With the ``fitted`` columns and categories, other
    columns are ignored, and a bare array takes their names.
    """
    names, categories = fitted or ([], {})
    sources = _sources(names, categories)
    table, named = _frame(to_pandas(exog), rows)
    table = with_dates(table, "exog", None if key in sources else key)
    columns = [str(name) for name in table.columns]
    if not named:
        numbered = [f"x{i + 1}" for i in range(len(columns))]
        columns = next(each for each in (sources, names, numbered) if len(each) == len(columns))
    _require_unique(columns)
    index = as_index(on_its_clock(table, calendar), "exog", remarks, calendar)
    checked = {}
    for name, (_, column) in zip(columns, table.items(), strict=True):
        if name in categories or (not fitted and _is_categorical(column)):
            checked[name] = _as_categories(column)
        elif not fitted or name in names:
            checked[name] = as_numbers(column, index, f"exog column {name!r}")
    return pd.DataFrame(checked, index)


def learn_categories(table: pd.DataFrame, rows: Array, remarks: Remarks) -> Categories:
    """The levels that occur at the ordinals ``rows``: of any other, the data tell nothing."""
    categories = {}
    for name, column in table.select_dtypes("category").items():
        levels = tuple(column[table.index.isin(rows)].cat.remove_unused_categories().cat.categories)
        if not 2 <= len(levels) <= MAX_COEFFICIENTS:
            raise InputError(
                f"The categorical regressor {name!r} has {len(levels):,} categories on the dates "
                f"of the series, and needs 2 to {MAX_COEFFICIENTS}. Leave it out, or regroup it."
            )
        categories[name] = levels
        remarks.notes.append(
            f"{name!r} is categorical: each other category is measured against {levels[0]!r}."
        )
        if unseen := sorted(set(column.loc[rows.max() :].dropna()) - set(levels)):
            remarks.doubt(
                f"{name!r} is {listing(unseen)} only after the series ends, so its effect is "
                "unknown, and those dates cannot be forecast. Merge it with another category."
            )
    return categories


def encoded(
    table: pd.DataFrame, categories: Categories, needed: Array, calendar: Calendar
) -> pd.DataFrame:
    """All floats. A category that was not fitted is missing, and refused at ordinals ``needed``."""
    columns = []
    for name, column in table.items():
        if name not in categories:
            columns.append((name, column.to_numpy()))
            continue
        levels = categories[name]
        place = pd.Index(levels).get_indexer(column.astype(object))
        unseen = column[(place < 0) & column.notna() & table.index.isin(needed)]
        if len(unseen):
            raise InputError(
                f"exog column {name!r} is {unseen.iloc[0]!r} at "
                f"{show_dates(calendar.labels(unseen.index.to_numpy()))}, but the fit knows only "
                f"{listing(levels)}. Use one of those, or fit the model to data that hold it."
            )
        for i, indicator in enumerate(_indicators(name, levels), start=1):
            columns.append((indicator, np.where(place < 0, np.nan, place == i)))
    _require_unique([name for name, _ in columns])
    return pd.DataFrame(dict(columns), table.index, dtype=float)


def _indicators(name: str, levels: Sequence[str]) -> list[str]:
    return [f"{name}={level}" for level in levels[1:]]


def _sources(names: list[str], categories: Categories) -> list[str]:
    """The user's columns, from which these were made."""
    made = {each: name for name in categories for each in _indicators(name, categories[name])}
    return list(dict.fromkeys(made.get(name, name) for name in names))


def _frame(exog: Any, rows: int) -> tuple[pd.DataFrame, bool]:
    """With whether its columns have names."""
    named = isinstance(exog, pd.DataFrame | Mapping) or getattr(exog, "name", None) is not None
    try:
        if not isinstance(exog, Mapping):
            table = pd.DataFrame(exog)
            return table, named or not table.columns.equals(pd.RangeIndex(table.shape[1]))
        columns = {name: to_pandas(value) for name, value in exog.items()}
        single = all(np.ndim(value) == 0 for value in columns.values())
        return pd.DataFrame(columns, index=range(rows) if single else None), named
    except (TypeError, ValueError) as error:
        raise InputError(f"exog must be a DataFrame with a column per regressor: {error}") from None


def _is_categorical(column: pd.Series) -> bool:
    """Declared so, or a few words that recur. Text among numbers is a fault, and not a category."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if pd.api.types.infer_dtype(column) != "string":
        return False
    words = pd.Series(column.dropna().unique(), dtype=object)
    numeric = (
        words.str.match(r"\W*\d[\W\d]*$").any() or pd.to_numeric(words, "coerce").notna().any()
    )
    return 0 < 2 * len(words) <= column.count() and not numeric


def _as_categories(column: pd.Series) -> pd.Categorical:
    """Levels are compared as text, in which 2, 2.0 and "2" are one."""
    values = pd.Categorical(column)
    text = [
        str(int(level) if isinstance(level, float) and level.is_integer() else level)
        for level in values.categories
    ]
    labels = np.array([*text, None], object)[values.codes]
    return pd.Categorical(labels, list(dict.fromkeys(text)))


def _require_unique(columns: list[str]) -> None:
    if len(set(columns)) < len(columns):
        raise InputError(f"exog has columns with the same name: {listing(columns)}. Rename them.")
