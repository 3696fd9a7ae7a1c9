"""Simulated paths as a distribution that sktime can score."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from sktime.base._proba._base import BaseDistribution

from bayes_regime.arrays import Array


def empirical(paths: Array, index: pd.Index, columns: pd.Index, marginal: bool) -> Any:
    """``paths`` are (path, date, series). As in sktime itself, skpro is used if it is there."""
    if find_spec("skpro") is None:
        return Paths(paths, index, columns)
    from skpro.distributions import Empirical

    return Empirical(_stacked(paths, index, columns), time_indep=marginal)


def _stacked(paths: Array, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product([range(len(paths)), index])
    return pd.DataFrame(paths.reshape(-1, len(columns)), rows, columns)


class Paths(BaseDistribution):
    """Stands in for skpro's, where sktime's own stand-in would be a normal distribution."""

    def __init__(self, paths: Array, index: Any = None, columns: Any = None) -> None:
        self.paths = paths
        super().__init__(index=index, columns=columns)

    def mean(self) -> pd.DataFrame:
        return pd.DataFrame(self.paths.mean(axis=0), self.index, self.columns)

    def var(self) -> pd.DataFrame:
        return pd.DataFrame(self.paths.var(axis=0), self.index, self.columns)

    def cdf(self, x: pd.DataFrame) -> pd.DataFrame:
        below = self.loc[x.index, x.columns].paths <= x.to_numpy()
        return pd.DataFrame(below.mean(axis=0), x.index, x.columns)

    def ppf(self, p: pd.DataFrame) -> pd.DataFrame:
        quantile = np.vectorize(np.quantile, signature="(n),()->()")
        paths = np.moveaxis(self.loc[p.index, p.columns].paths, 0, -1)
        return pd.DataFrame(quantile(paths, p.to_numpy()), p.index, p.columns)

    def energy(self, x: pd.DataFrame | None = None) -> pd.DataFrame:
        """E|X - x|, or E|X - X'|, summed over the series."""
        if x is None:
            ranks = (np.arange(len(self.paths)) + 0.5) / len(self.paths)
            terms = (4 * ranks - 2)[:, None, None] * np.sort(self.paths, axis=0)
        else:
            terms = np.abs(self.paths - np.asarray(x))
        return pd.DataFrame({"energy": terms.mean(axis=0).sum(axis=1)}, self.index)

    def sample(self, n_samples: int | None = None) -> pd.DataFrame:
        """Whole paths."""
        drawn = np.random.default_rng().choice(self.paths, n_samples or 1)
        table = _stacked(drawn, self.index, self.columns)
        return table.loc[0] if n_samples is None else table

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> "Paths":
        rows, columns = (slice(None) if at is None else at for at in (rowidx, colidx))
        return Paths(self.paths[:, rows][:, :, columns], self.index[rows], self.columns[columns])
