"""Tables and columns of other libraries, as pandas objects with the same names and dates."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.errors import InputError

_PLAIN = (pd.Series, pd.DataFrame, np.ndarray, list, tuple, dict, str, int, float, type(None))


def to_pandas(data: Any) -> Any:
    """A polars, PyArrow, Narwhals or xarray object as a Series or DataFrame; the rest unchanged.

    A table's date column stays a column. xarray's coordinate becomes the index.
    """
    if isinstance(data, _PLAIN):
        return data
    library = type(data).__module__.partition(".")[0]
    if library == "xarray":
        return _from_xarray(data)
    if library == "pyarrow" and hasattr(data, "to_pandas"):
        # Arrow's own method also covers arrays and batches, and restores a pandas index.
        return _sorted_categories(data.to_pandas(date_as_object=False))
    import narwhals as nw

    wrapped = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if not isinstance(wrapped, nw.Series | nw.DataFrame):
        return data
    if wrapped.implementation.is_pyarrow():
        converted = to_pandas(wrapped.to_native())
    else:
        converted = _sorted_categories(wrapped.to_pandas())
    if isinstance(wrapped, nw.Series):
        return converted.rename(None if wrapped.name == "" else wrapped.name)
    return converted


def _sorted_categories(data: Any) -> Any:
    """Arrow lists categories as it meets them, so the first would depend on the order of rows."""
    if isinstance(data, pd.DataFrame):
        for i, dtype in enumerate(data.dtypes):
            if isinstance(dtype, pd.CategoricalDtype):
                data.isetitem(i, _sorted_categories(data.iloc[:, i]))
    elif isinstance(data.dtype, pd.CategoricalDtype) and not data.cat.ordered:
        return data.cat.reorder_categories(data.cat.categories.sort_values())
    return data


def _from_xarray(data: Any) -> Any:
    import xarray as xr

    if not isinstance(data, xr.DataArray | xr.Dataset):
        return data
    times = [c for c in data.coords.values() if c.ndim == 1 and _holds_times(c)]
    if times and times[0].name not in data.dims:
        data = data.swap_dims({times[0].dims[0]: times[0].name})
    dims = sorted(data.dims, key=lambda dim: not (times and dim == times[0].name))
    if not dims:
        return data
    data = data.squeeze([dim for dim in dims[1:] if data.sizes[dim] == 1], drop=True)
    data = data.reset_coords(drop=True).transpose(dims[0], ...)
    if isinstance(data.indexes.get(dims[0]), xr.CFTimeIndex):
        data = data.assign_coords({dims[0]: _gregorian(data.indexes[dims[0]])})
    if isinstance(data, xr.Dataset):
        return data.to_dataframe()
    if data.ndim > 2:
        raise InputError(
            f"The array has the dimensions {data.dims}. Select time and at most one other."
        )
    return data.to_pandas()


def _holds_times(coordinate: Any) -> bool:
    first = coordinate.to_numpy()[:1].tolist()
    return coordinate.dtype.kind == "M" or any(hasattr(label, "year") for label in first)


def _gregorian(index: Any) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex([label.isoformat() for label in index])
    except ValueError:
        raise InputError(
            f"The dates follow the {index.calendar} calendar, and not all of them exist. "
            "Use convert_calendar('standard') first."
        ) from None
