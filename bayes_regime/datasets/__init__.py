"""Small public datasets, for examples and tests."""

from importlib import resources

import numpy as np
import pandas as pd

from bayes_regime.checks import one_of

__all__ = ["describe", "load", "names"]

_ABOUT = {
    "coal": "Monthly coal sales (tonnes) at PT Bukit Asam's Tarahan port, and Indonesia's "
    "reference coal price, 2012 to 2017. Tabulated by R. Umami (Universitas Lampung, 2019).",
    "lynx": "Lynx trapped each year in Canada, 1821 to 1934, as in R's datasets.",
    "nile": "The Nile's annual flow at Aswan, 1871 to 1970, as in R's datasets.",
    "sunspots": "Yearly sunspot numbers, 1700 to 1988, as in R's datasets.",
    "us_gnp": "Quarterly growth of US real GNP (percent), 1951 to 1984, used by Hamilton (1989), "
    "as distributed with statsmodels' tests; and the NBER's recessions, from FRED.",
    "us_macro": "Quarterly US macroeconomic series, 1959 to 2009: statsmodels' macrodata, from "
    "FRED and the Bureau of Labor Statistics.",
}


def names() -> list[str]:
    """The names that `load` takes.

    >>> import bayes_regime as br
    >>> br.datasets.names()
    ['coal', 'lynx', 'nile', 'sunspots', 'us_gnp', 'us_macro']
    """
    return list(_ABOUT)


def describe(name: str) -> str:
    """What a dataset holds, and who made it.

    >>> import bayes_regime as br
    >>> br.datasets.describe("nile")
    "The Nile's annual flow at Aswan, 1871 to 1970, as in R's datasets."
    """
    return _ABOUT[one_of("the dataset", name, _ABOUT)]


def load(name: str) -> pd.DataFrame:
    """A dataset, indexed by date or by year.

    >>> import bayes_regime as br
    >>> br.datasets.load("us_gnp").shape
    (135, 2)
    """
    if one_of("the dataset", name, _ABOUT) == "us_macro":
        return _us_macro()
    with (resources.files(__name__) / f"{name}.csv").open() as file:
        table = pd.read_csv(file, index_col=0)
    if table.index.name == "date":
        table.index = pd.to_datetime(table.index)
    return table


def _us_macro() -> pd.DataFrame:
    from statsmodels.datasets import macrodata

    table = macrodata.load_pandas().data.drop(columns=["year", "quarter"])
    table.index = pd.date_range("1959-01-01", periods=len(table), freq="QS", name="date")
    # The source writes 0 in the first row of these two, which has no quarter before it.
    table.loc[table.index[0], ["infl", "realint"]] = np.nan
    return table
