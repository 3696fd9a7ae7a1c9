"""Other libraries' tables keep their names and dates."""

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from bayes_regime.series.containers import to_pandas

DAYS = pd.date_range("2020-01-01", periods=4, name="day")
COLUMNS = {"day": list(DAYS.date), "id": ["007", "7", "7.0", "x"], "b": [1.0, None, 3.0, 4.0]}


@pytest.mark.parametrize(
    "make",
    [
        pl.DataFrame,
        pl.LazyFrame,
        pa.table,
        pa.record_batch,
        lambda columns: nw.from_native(pl.DataFrame(columns)),
        lambda columns: nw.from_native(pa.table(columns)),
    ],
)
def test_a_table_keeps_its_names_dates_and_ids(make):
    table = to_pandas(make(COLUMNS))
    assert list(table) == list(COLUMNS)
    assert table["day"].tolist() == DAYS.tolist()
    assert table["id"].tolist() == COLUMNS["id"]
    np.testing.assert_array_equal(table["b"], [1, np.nan, 3, 4])


def test_a_column_keeps_its_name_or_its_lack_of_one():
    assert to_pandas(pl.Series("b", [1.0])).name == "b"
    for column in (pl.Series([1.0]), pa.array([1.0]), pa.chunked_array([[1.0]])):
        assert to_pandas(column).name is None


def test_xarray_puts_time_down_the_rows():
    wide = xr.DataArray(np.arange(8.0).reshape(2, 4), {"name": ["a", "b"], "day": DAYS})
    assert to_pandas(wide).loc["2020-01-02"].to_dict() == {"a": 1, "b": 5}
    assert list(to_pandas(wide.to_dataset("name").assign_coords(height=2))) == ["a", "b"]
    beside = xr.DataArray(np.arange(4.0), {"day": ("row", DAYS)}, "row", name="a")
    assert to_pandas(beside).name == "a"
    assert to_pandas(beside).index.equals(DAYS)


def test_anything_else_is_left_alone():
    for data in (None, [1.0], np.ones(2), range(3), pd.Series([1.0]), DAYS):
        assert to_pandas(data) is data
