"""Read series from files as people download and save them.

A file becomes a grid of cells (`files`), the grid a table of dated columns (`down`, `across`,
`long`), and the chosen columns a DataFrame (`frames`); `datafile` joins the steps. None of them
guesses between two plausible readings.
"""

from bayes_regime.io.api import read_columns, read_series, read_table
from bayes_regime.io.datafile import DataFile
from bayes_regime.io.options import Options

__all__ = ["DataFile", "Options", "read_columns", "read_series", "read_table"]
