"""A backtest of several series: one ordinary backtest for each, on the same origins."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from bayes_regime.results import display
from bayes_regime.results.by_series import BySeries, stacked

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class JointBacktest(BySeries[Any]):
    """Made by `backtest` from a table. ``test[name]`` is that series' `Backtest`.

    Its tables are those of `Backtest`, by ``series``.

    >>> import bayes_regime as br
    >>> y = br.datasets.load("us_macro")[["infl", "unemp"]]
    >>> models = {"VAR": br.MSVAR(regimes=1, order=2), "AR": br.MSAR(regimes=1, order=2)}
    >>> test = br.backtest(models, y, horizon=2, start=180, step=10, random_seed=1)
    >>> test.scores(by="model").loc["unemp"].index.tolist()
    ['VAR', 'AR', 'naive', 'seasonal naive', 'linear AR']
    """

    @property
    def conditional(self) -> bool:
        """Whether the forecasts used the realised future values of regressors."""
        return any(self[name].conditional for name in self)

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each ``series``, ``model``, ``origin`` and ``step``."""
        return self._rows(lambda own: own.forecasts)

    @property
    def failures(self) -> pd.DataFrame:
        """Each forecast that could not be made, and why."""
        return self._rows(lambda own: own.failures)

    @property
    def warnings(self) -> pd.DataFrame:
        """Each that was given. A joint model's stand under every series."""
        return self._rows(lambda own: own.warnings)

    def scores(self, by: Literal["step", "model"] = "step") -> pd.DataFrame:
        """By series, and then as `Backtest.scores`. Each series is scored in its own units."""
        return stacked(self, lambda own: own.scores(by))

    def weights(self) -> pd.DataFrame:
        """Series by models: for each, the mixture with the least CRPS."""
        return stacked(self, lambda own: own.weights()).unstack(sort=False)

    def plot(self, series: str | None = None) -> Figure:
        """`Backtest.plot` of one series; by default the first."""
        return self[next(iter(self)) if series is None else series].plot()

    def _rows(self, table: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
        return stacked(self, table).reset_index("series").reset_index(drop=True)

    def __sections__(self) -> list[display.Section]:
        return [section for name in self for section in self[name].__sections__()]
