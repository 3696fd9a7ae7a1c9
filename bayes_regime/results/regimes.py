"""What a fit with regimes adds."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayes_regime.arrays import Array, Seed, count, interval, take
from bayes_regime.checks import number, one_of, seed_from
from bayes_regime.core.chance import Chance
from bayes_regime.core.simulation import require_room
from bayes_regime.limits import MAX_DRAWS, whole_number
from bayes_regime.results.fit import Fit
from bayes_regime.series.calendar import plain_dates


class RegimeFit(Fit):
    """A `Fit` of `MSAR` or `SETAR`. Regimes count from 0.

    >>> import bayes_regime as br
    >>> y = br.datasets.load("us_gnp")["growth"]
    >>> fit = br.MSAR(order=4, switching="level").fit(y, method="mle", random_seed=1)
    >>> fit.regime_probabilities().loc["1982-01-01"].round(2).tolist()
    [1.0, 0.0]
    >>> int(fit.regime_path().loc["1982-01-01"])
    0
    >>> fit.durations()["duration"].round(1).tolist()
    [4.1, 10.4]
    >>> fit.sample_regimes(draws=10, random_seed=1).shape
    (10, 131)
    """

    def regime_probabilities(
        self, kind: Literal["smoothed", "filtered", "predicted"] = "smoothed"
    ) -> pd.DataFrame:
        """Dates by regimes: P(S_t = k) given all the data, the data to t, or the data before t."""
        one_of("kind", kind, ("smoothed", "filtered", "predicted"))
        table: Any = self._solution.probabilities(kind)
        return table.rename_axis(columns="regime")

    def regime_path(self) -> pd.Series:
        """The likeliest whole path of regimes at `params`. SETAR has none after a gap."""
        path = pd.Series(self._regimes.likeliest_path(self.params), self._regime_dates)
        return (path if path.min() >= 0 else path.astype("Int64").where(path >= 0)).rename("regime")

    def sample_regimes(self, *, draws: int = 1000, random_seed: Seed = None) -> xr.DataArray:
        """(sample, time): whole paths of regimes given the data; -1 where SETAR lacks a lag."""
        size, rng = whole_number("draws", draws, 1, MAX_DRAWS), Chance(seed_from(random_seed))
        require_room(size, len(self._regime_dates))
        central = self._solution.central
        chosen = take(central, rng.integers(count(central), size=size))
        coords = {"time": plain_dates(self._regime_dates)}
        return xr.DataArray(self._regimes.sample_paths(chosen, rng), coords, ("sample", "time"))

    def durations(self, prob: float = 0.9) -> pd.DataFrame:
        """By regime: the expected stay in rows and the long-run share, each with its interval.

        A Bayesian ``duration`` is the posterior median, since its mean need not exist.
        """
        prob = number("prob", prob, 0, 1)
        solution, durations = self._solution, self._regimes.durations
        draws, record = solution.problem.sample.affordable(solution.draws), solution.record
        if self.method == "mle":
            draws = solution.training.estimator.loosened(record.params, draws, record.rng("spells"))
        spread = durations(draws)
        middle = spread if self.method == "bayes" else durations(solution.central)
        columns = {"duration": np.median(middle[0], axis=0), "share": middle[1].mean(axis=0)}
        table: dict[str, Array] = {}
        for (name, value), values in zip(columns.items(), spread, strict=True):
            lower, upper = interval(values, prob)
            table |= {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
        return pd.DataFrame(table).rename_axis("regime")

    @property
    def _regime_dates(self) -> pd.Index:
        return self._problem.design.dates[self._problem.sample.presample :]

    @property
    def _regimes(self) -> Any:
        return self._problem.regimes
