"""A fitted TVP: the paths of its coefficients, and its disturbances."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_regime import stats
from bayes_regime.arrays import Array, Draws, Seed, count, take, thin
from bayes_regime.checks import number, one_of, seed_from
from bayes_regime.core.diagnostics import Test
from bayes_regime.core.fit import Fit
from bayes_regime.core.simulation import require_room
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_DRAWS, whole_number
from bayes_regime.series.calendar import plain_dates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_regime.tvp.problem import TVPProblem

_BAND_CELLS = 2_000_000


class TVPFit(Fit):
    """A fitted `TVP`.

    `diagnostics` adds Durbin-Watson on the smoothed disturbances of both kinds, and the Pearson
    correlation between them. Smoothed disturbances are correlated by construction, in time and
    with each other, so those rows describe and do not test.

    >>> import bayes_regime as br
    >>> fit = br.TVP().fit(br.datasets.load("nile")["flow"], method="mle", random_seed=1)
    >>> fit.coefficients().loc[1970, ("intercept", "mean")].round().item()
    798.0
    >>> int(fit.disturbances()["intercept"].idxmin())  # the year of the sharpest fall
    1899
    >>> fit.sample_coefficients(draws=10, random_seed=1).shape
    (10, 100, 1)
    """

    _problem: TVPProblem

    def coefficients(
        self, kind: Literal["smoothed", "filtered", "predicted"] = "smoothed", prob: float = 0.9
    ) -> pd.DataFrame:
        """Dates by (coefficient, ``mean`` / ``sd`` / ``lower`` / ``upper``).

        The bands include the uncertainty in the scales. A coefficient that the rows so far say
        nothing about (a diffuse start) is NaN.
        """
        one_of("kind", kind, ("smoothed", "filtered", "predicted"))
        prob, problem = number("prob", prob, 0, 1), self._problem
        most = min(max(_BAND_CELLS // problem.basis.x.size, 20), 1000)
        means, sds = self._moments(thin(self._draws, most), kind)
        columns = {
            "lower": _mixture_quantile(means, sds, (1 - prob) / 2),
            "upper": _mixture_quantile(means, sds, (1 + prob) / 2),
        }
        if self.method == "mle":
            means, sds = self._moments(self._central, kind)
        middle = {
            "mean": means.mean(axis=0),
            "sd": np.sqrt(means.var(axis=0) + (sds**2).mean(axis=0)),
        }
        values = np.stack(list((middle | columns).values()), axis=2).reshape(
            len(self._state_dates), -1
        )
        labels = pd.MultiIndex.from_product(
            [problem.names, [*middle, *columns]], names=["coefficient", None]
        )
        return pd.DataFrame(values, self._state_dates, labels)

    def sample_coefficients(self, *, draws: int = 1000, random_seed: Seed = None) -> xr.DataArray:
        """(sample, time, coefficient): whole paths given the data, by the simulation smoother."""
        size, problem = whole_number("draws", draws, 1, MAX_DRAWS), self._problem
        require_room(size, problem.basis.x.size)
        rng = np.random.default_rng(seed_from(random_seed))
        chosen = take(self._draws, rng.integers(count(self._draws), size=size))
        values = np.array([problem.path(one, rng)[1:] for one in problem.passes(chosen)])
        coords = {"time": plain_dates(self._state_dates), "coefficient": problem.names}
        return xr.DataArray(values, coords, ("sample", "time", "coefficient"))

    def disturbances(self) -> pd.DataFrame:
        """Smoothed, by date: the ``measurement`` error, and each coefficient's step."""
        values = self._problem.disturbances(thin(self._central, 1000))
        return pd.DataFrame(values, self._state_dates, ["measurement", *self._problem.names])

    @property
    def _state_dates(self) -> pd.Index:
        return self._problem.design.dates[self._problem.presample :]

    @property
    def _lags_estimated(self) -> int:
        """Recursive residuals lose no degrees of freedom to coefficients that the filter learns."""
        return super()._lags_estimated * self._problem.reverts

    def _moments(self, draws: Draws, kind: str) -> Array:
        """(mean or sd, draw, row, coefficient)"""
        problem = self._problem
        return np.array([problem.moments(one, kind) for one in problem.passes(draws)]).swapaxes(
            0, 1
        )

    def _tests(self) -> dict[str, Test]:
        values, names = self.disturbances().to_numpy(), ["measurement", *self._problem.names]

        def described(test: Test, *columns: int) -> stats.TestResult:
            for column in columns:
                if not np.nan_to_num(values[:, column]).any():
                    raise InputError(f"the scale of the {names[column]} disturbance is zero.")
            note = "Descriptive only: smoothed disturbances are correlated by construction."
            return replace(test(), conclusion=note)

        tests = super()._tests()
        drifting = (np.flatnonzero(self._problem.drifts) + 1).tolist()
        for c in (0, *drifting):
            tests[f"durbin_watson[{names[c]}]"] = partial(
                described, partial(stats.durbin_watson, values[:, c]), c
            )
        for c in drifting:
            tests[f"correlation[{names[c]}]"] = partial(
                described, partial(stats.correlation, values[:, 0], values[:, c]), 0, c
            )
        return tests

    def _overview(self) -> Figure:
        from bayes_regime.plots.coefficients import coefficient_figure

        y = self._problem.design.observations.y
        return coefficient_figure(
            y, self._with_gaps(self.fitted()), self.coefficients(), self.model._title()
        )


def _mixture_quantile(means: Array, sds: Array, q: float) -> Array:
    """Of an equal mixture of normals over the first axis, by bisection between their own."""
    own = means + special.ndtri(q) * sds
    low, high, sds = own.min(axis=0), own.max(axis=0), sds + 1e-150
    for _ in range(16 if len(means) > 1 else 0):
        middle = (low + high) / 2
        below = special.ndtr((middle - means) / sds).mean(axis=0) < q
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
