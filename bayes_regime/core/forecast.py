"""A forecast is a distribution, held as simulated paths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_regime.arrays import Array, interval
from bayes_regime.checks import number, several
from bayes_regime.core import display, idata
from bayes_regime.errors import DomainWarning, InputError, RegimeWarning
from bayes_regime.inference import stack
from bayes_regime.series.calendar import plain_dates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(display.Printable):
    """Future paths of a series, in its own units. Made by `Fit.forecast`.

    Attributes
    ----------
    regime_probabilities
        Future dates by regimes; None for a model without regimes.
    exploded, out_of_domain
        How many paths ran away, and how many left the domain of the transform's inverse. Both
        kinds stay among the draws.
    warnings
        The `RegimeWarning` instances that this forecast gave.

    Examples
    --------
    >>> import bayes_regime as br
    >>> fit = br.TVP().fit(br.datasets.load("nile")["flow"], method="mle", random_seed=1)
    >>> forecast = fit.forecast(5, random_seed=1)
    >>> forecast.summary(probs=[0.9]).columns.tolist()
    ['mean', 'median', 'lower_90', 'upper_90']
    >>> forecast.quantile([0.05, 0.95]).shape
    (5, 2)
    >>> forecast.probability(below=800).round(1).loc[1971].item()
    0.5
    """

    _paths: Array
    _dates: pd.Index
    _history: pd.Series
    _source: str
    regime_probabilities: pd.DataFrame | None = None
    exploded: int = 0
    out_of_domain: int = 0
    warnings: tuple[RegimeWarning, ...] = ()

    @property
    def draws(self) -> xr.DataArray:
        """The paths: (sample, time)."""
        coords = {"time": plain_dates(self._dates)}
        return xr.DataArray(self._paths.copy(), coords, ("sample", "time"), self._history.name)

    @property
    def idata(self) -> Any:
        """An ArviZ container with the paths as ``predictions``."""
        return stack.container(
            {"predictions": idata.series_group(self._paths[None].copy(), self._dates)}
        )

    def summary(self, probs: Sequence[float] | float = (0.5, 0.8, 0.95)) -> pd.DataFrame:
        """Future dates by ``mean``, ``median``, and ``lower_50``, ``upper_50``, ... for each prob.

        The median is the headline: after an inverse Box-Cox the mean may not exist.
        """
        table = {"mean": self._paths.mean(axis=0), "median": np.median(self._paths, axis=0)}
        for prob in several(probs):
            lower, upper = interval(self._paths, number("each of probs", prob, 0, 1))
            table |= {f"lower_{100 * prob:g}": lower, f"upper_{100 * prob:g}": upper}
        return pd.DataFrame(table, self._dates)

    def quantile(self, q: float | Sequence[float]) -> pd.Series | pd.DataFrame:
        """By future date: a Series for one ``q``, a column each for several."""
        levels = [number("q", level, 0, 1) for level in several(q)]
        table = pd.DataFrame(np.quantile(self._paths, levels, axis=0).T, self._dates, levels)
        return table if np.ndim(q) else table[levels[0]]

    def probability(self, *, above: float | None = None, below: float | None = None) -> pd.Series:
        """By future date: the chance of being above one value, below one, or between the two."""
        if above is None and below is None:
            raise InputError("Give above=, below=, or both.")
        low = -np.inf if above is None else number("above", above)
        high = np.inf if below is None else number("below", below)
        if low >= high:
            raise InputError(f"No value is both above {low:g} and below {high:g}. Ask for each.")
        inside = (self._paths > low) & (self._paths < high)
        return pd.Series(inside.mean(axis=0), self._dates, name="probability")

    def plot(self, *, history: int | None = None) -> Figure:
        """A fan chart, after the last ``history`` rows of the series."""
        from bayes_regime.plots.forecasts import fan_chart

        shown = max(5 * len(self._dates), 40) if history is None else history
        return fan_chart(self._history.tail(shown), self.summary(), self._source)

    def _above(self, least: float) -> Forecast:
        """With no path below ``least``, which also covers those held at a transform's edge."""
        if self._paths.min() > least:
            return self
        kept = tuple(w for w in self.warnings if not isinstance(w, DomainWarning))
        return replace(self, _paths=np.maximum(self._paths, least), out_of_domain=0, warnings=kept)

    def _sections(self) -> list[display.Section]:
        name, paths = self._history.name or "y", len(self._paths)
        lines = [f"Forecast of {name} from {self._source}, {paths:,} paths"]
        if self.out_of_domain:
            lines.append(f"{self.out_of_domain:,} paths were held at the edge of the transform.")
        table = self.summary((0.8, 0.95)).drop(columns="mean")
        return [lines, table, display.warning_lines(self.warnings)]
