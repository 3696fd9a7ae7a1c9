"""Read series from files as people download and save them.

A file becomes a grid of cells (`files`), the grid a table of dated columns (`down`, `across`),
and the chosen columns a DataFrame (`frames`). No step guesses between two plausible readings.
"""

from bayes_regime.series.reader.api import read_columns, read_series, read_table

__all__ = ["read_columns", "read_series", "read_table"]
