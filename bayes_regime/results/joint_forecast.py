"""A forecast of several series, held as paths of them all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_regime.core.solution import Solution
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference import compat
from bayes_regime.results import display, idata
from bayes_regime.results.by_series import BySeries, stacked
from bayes_regime.results.forecast import Forecast, forecasts
from bayes_regime.series.design import Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class JointForecast(BySeries[Forecast]):
    """Future paths of several series, in their own units. Made by a fit of `MSVAR`.

    ``forecast[name]`` is that series' `Forecast`. Path i of each belongs to the same future.

    >>> import bayes_regime as br
    >>> y = br.datasets.load("us_macro")[["infl", "unemp"]]
    >>> fit = br.MSVAR(regimes=1, order=2).fit(y, method="mle", random_seed=1)
    >>> forecast = fit.forecast(4, random_seed=1)
    >>> forecast.draws.shape, forecast["unemp"].draws.shape
    ((4000, 4, 2), (4000, 4))
    >>> forecast.probability(above={"unemp": 9}, below={"infl": 20}).round(1).iloc[0].item()
    1.0
    """

    @property
    def regime_probabilities(self) -> pd.DataFrame | None:
        """Future dates by regimes."""
        return self._first.regime_probabilities

    @property
    def warnings(self) -> tuple[RegimeWarning, ...]:
        """Those that this forecast gave."""
        return self._first.warnings

    @property
    def draws(self) -> xr.DataArray:
        """The paths: (sample, time, series)."""
        paths = np.stack([own._paths for own in self._each.values()], axis=-1)
        coords = {"time": self._first.draws["time"], "series": list(self)}
        return xr.DataArray(paths, coords, ("sample", "time", "series"), "y")

    @property
    def idata(self) -> Any:
        """An ArviZ container with the paths as ``predictions``."""
        group = idata.series_group(self.draws.to_numpy()[None], self._first._dates, list(self))
        return compat.container({"predictions": group})

    def summary(self, probs: Sequence[float] | float = (0.5, 0.8, 0.95)) -> pd.DataFrame:
        """`Forecast.summary`, with rows by series and then by date."""
        return stacked(self, lambda own: own.summary(probs))

    def quantile(self, q: float | Sequence[float]) -> pd.Series | pd.DataFrame:
        """`Forecast.quantile`, with rows by series and then by date."""
        return stacked(self, lambda own: own.quantile(q))

    def probability(
        self, *, above: Mapping[str, float] | None = None, below: Mapping[str, float] | None = None
    ) -> pd.Series:
        """By future date: the chance that all the named series are within their bounds at once."""
        if not (above or below) or not all(isinstance(b, Mapping | None) for b in (above, below)):
            raise InputError(
                f"Give bounds by series, as in below={{{next(iter(self))!r}: 0}}. For one series, "
                "use forecast[name].probability."
            )
        above, below = above or {}, below or {}
        inside = [self[name]._within(above.get(name), below.get(name)) for name in {*above, *below}]
        return pd.Series(
            np.all(inside, axis=0).mean(axis=0), self._first._dates, name="probability"
        )

    def plot(self, *, history: int | None = None) -> Figure:
        """A fan chart for each series, after its last ``history`` rows."""
        from bayes_regime.plots.forecasts import fan_charts

        return fan_charts([self[name]._fan(history) for name in self], self._first._source)

    @property
    def _first(self) -> Forecast:
        return next(iter(self._each.values()))

    def __sections__(self) -> list[display.Section]:
        each = [self[name].__sections__()[:-1] for name in self]
        return [*(section for own in each for section in own), display.warning_lines(self.warnings)]


def joint_forecast(
    solution: Solution, rows: Rows, size: int, shocks: str, seed: int
) -> JointForecast:
    each = forecasts(solution, rows, size, shocks, seed)
    return JointForecast(dict(zip(solution.problem.design.series, each, strict=True)))
