"""A fitted TVP: the paths of its coefficients, and its disturbances."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_regime import stats
from bayes_regime.arrays import Array, Draws, Seed, count, take, thin
from bayes_regime.checks import number, one_of, seed_from
from bayes_regime.core.chance import Chance
from bayes_regime.core.simulation import require_room
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_DRAWS, whole_number
from bayes_regime.results.diagnostics import Test, tabulate
from bayes_regime.results.fit import Fit, solution_of, with_gaps
from bayes_regime.series.calendar import plain_dates
from bayes_regime.tvp.options import title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BAND_CELLS = 2_000_000
_KINDS = ("smoothed", "filtered", "predicted")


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

    def coefficients(
        self, kind: Literal["smoothed", "filtered", "predicted"] = "smoothed", prob: float = 0.9
    ) -> pd.DataFrame:
        """Dates by (coefficient, ``mean`` / ``sd`` / ``lower`` / ``upper``).

        The bands include the uncertainty in the scales. A coefficient that the rows so far say
        nothing about (a diffuse start) is NaN.
        """
        one_of("kind", kind, _KINDS)
        table = self._bands(kind, number("prob", prob, 0, 1))
        kept = table.iloc[:, : 4 * len(self._process.coefficients.names)]
        return kept.set_axis(kept.columns.remove_unused_levels(), axis=1)

    def volatility(
        self, kind: Literal["smoothed", "filtered", "predicted"] = "smoothed", prob: float = 0.9
    ) -> pd.DataFrame:
        """Dates by ``mean``, ``lower`` and ``upper``: the noise's scale, ``sigma exp(h_t / 2)``.

        It is given all the rows, those up to its own, or those before it. The band includes the
        uncertainty in the parameters. Under Student-t errors the standard deviation is
        ``sqrt(nu / (nu - 2))`` times the scale. A constant volatility is ``sigma`` at every date.

        >>> import bayes_regime as br
        >>> y = br.datasets.load("us_gnp")["growth"]
        >>> noise = {"sigma": 1, "volatility_persistence": 0.9, "volatility_sigma": 0.3}
        >>> model = br.TVP(constant="intercept", volatility="stochastic")
        >>> scale = model.fix(y, noise).volatility()
        >>> scale.loc[["1967-01", "1980-04"], "mean"].round(1).tolist()
        [0.7, 1.4]
        """
        one_of("kind", kind, _KINDS)
        tail, solution = (1 - number("prob", prob, 0, 1)) / 2, solution_of(self)

        def moments(draws: Draws) -> Array:
            return self._process.volatility(self._averaged(draws, kind), kind)

        means, centres, sds = moments(solution.draws)
        if self.method == "mle":
            means = moments(solution.central)[0]
        lower, upper = (np.exp(_mixture_quantile(centres, sds, q)) for q in (tail, 1 - tail))
        columns = {"mean": means.mean(axis=0), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, self._state_dates)

    def components(self) -> pd.DataFrame:
        """Dates by ``level``, ``slope``, ``season``, ``regression`` and ``noise``, smoothed.

        All but the slope add up to the series, after its transform. ``level`` is the intercept, and
        ``regression`` holds the lags and the regressors. A part that the model lacks is zero, and
        the noise is NaN in a gap. ``plot("components")`` draws them.

        >>> import bayes_regime as br
        >>> y = br.datasets.load("nile")["flow"]
        >>> fit = br.TVP(trend="linear").fix(y, {"sigma": 120, "state_sigma": 40, "slope_sigma": 0})
        >>> fit.components().loc[1970, ["level", "slope"]].round().tolist()
        [785.0, -3.0]
        """
        process, draws = self._process, self._process.for_smoothing(solution_of(self).central)
        paths = sum(process.path(one) for one in process.smoothers(draws)) / count(draws)
        return pd.DataFrame(process.components(draws, paths), self._state_dates)

    def _bands(self, kind: str, prob: float) -> pd.DataFrame:
        """`coefficients`, and after them any slope and drifting season."""
        process = self._process
        means, sds = self._moments(solution_of(self).draws, kind)
        columns = {
            "lower": _mixture_quantile(means, sds, (1 - prob) / 2),
            "upper": _mixture_quantile(means, sds, (1 + prob) / 2),
        }
        if self.method == "mle":
            means, sds = self._moments(solution_of(self).central, kind)
        middle = {
            "mean": means.mean(axis=0),
            "sd": np.sqrt(means.var(axis=0) + (sds**2).mean(axis=0)),
        }
        values = np.stack(list((middle | columns).values()), axis=2).reshape(
            len(self._state_dates), 4 * len(process.names)
        )
        labels = pd.MultiIndex.from_product(
            [process.names, [*middle, *columns]], names=["coefficient", None]
        )
        return pd.DataFrame(values, self._state_dates, labels)

    def sample_coefficients(self, *, draws: int = 1000, random_seed: Seed = None) -> xr.DataArray:
        """(sample, time, coefficient): whole paths given the data, by the simulation smoother."""
        size, process = whole_number("draws", draws, 1, MAX_DRAWS), self._process
        require_room(size, self._cells)
        rng = Chance(seed_from(random_seed))
        chosen = take(
            solution_of(self).draws, rng.integers(count(solution_of(self).draws), size=size)
        )
        names = process.coefficients.names
        passes = process.smoothers(chosen, rng)
        values = np.array([process.path(one, rng)[1:, : len(names)] for one in passes])
        coords = {"time": plain_dates(self._state_dates), "coefficient": names}
        return xr.DataArray(values, coords, ("sample", "time", "coefficient"))

    def disturbances(self) -> pd.DataFrame:
        """Smoothed, by date: the ``measurement`` error, and each coefficient's step."""
        values = self._process.disturbances(self._process.for_smoothing(solution_of(self).central))
        return pd.DataFrame(
            values, self._state_dates, ["measurement", *self._process.coefficients.names]
        )

    @property
    def _state_dates(self) -> pd.Index:
        return self._process.sample.design.dates[self._process.sample.presample :]

    @property
    def _cells(self) -> int:
        return len(self._state_dates) * max(len(self._process.names), 1)

    def _averaged(self, draws: Draws, kind: str) -> Draws:
        """Those behind a band."""
        most = min(max(_BAND_CELLS // self._cells, 20), 1000)
        return (self._process.for_smoothing if kind == "smoothed" else thin)(draws, most)

    @property
    def _process(self) -> Any:
        return solution_of(self).problem.process

    def _moments(self, draws: Draws, kind: str) -> Array:
        """(mean or sd, draw, row, coefficient)"""
        process, draws = self._process, self._averaged(draws, kind)
        passes = (process.smoothers if kind == "smoothed" else process.passes)(draws)
        return np.array([process.moments(one, kind) for one in passes]).swapaxes(0, 1)

    def diagnostics(self) -> pd.DataFrame:
        """As `Fit.diagnostics`, with rows that describe the smoothed disturbances."""
        values = self.disturbances().to_numpy()
        names = ["measurement", *self._process.coefficients.names]

        def described(test: Test, *columns: int) -> stats.TestResult:
            for column in columns:
                if not np.nan_to_num(values[:, column]).any():
                    raise InputError(f"the scale of the {names[column]} disturbance is zero.")
            note = "Descriptive only: smoothed disturbances are correlated by construction."
            return replace(test(), conclusion=note)

        tests = {}
        drifting = (np.flatnonzero(self._process.coefficients.drifts) + 1).tolist()
        for c in (0, *drifting):
            tests[f"durbin_watson[{names[c]}]"] = partial(
                described, partial(stats.durbin_watson, values[:, c]), c
            )
        for c in drifting:
            tests[f"correlation[{names[c]}]"] = partial(
                described, partial(stats.correlation, values[:, 0], values[:, c]), 0, c
            )
        return pd.concat([super().diagnostics(), tabulate(tests).astype({"df": float})])

    def plot(
        self, kind: Literal["overview", "components", "residuals", "check"] = "overview"
    ) -> Figure:
        """As `Fit.plot`. The overview shows the coefficients and a changing volatility."""
        from bayes_regime.plots.coefficients import coefficient_figure, component_figure

        one_of("kind", kind, ("overview", "components", "residuals", "check"))
        if kind == "components":
            design, bands = self._process.sample.design, self._bands("smoothed", 0.9)
            name = design.name + f" ({design.transform})" * (str(design.transform) != "none")
            z = pd.Series(design.z, design.dates, name=name)
            own = self._process.names[len(self._process.coefficients.names) :]
            shown = {"level": bands["intercept"]} if self.model.intercept else {}
            shown |= {part.rstrip("_"): bands[part] for part in own}
            if design.cycles:  # the band is of the drifting effects alone
                shown.pop("season", None)
            return component_figure(z, self.components(), shown, title(self.model))
        if kind != "overview":
            return super().plot(kind)
        y = self._process.sample.design.observations.y
        fitted, changing = with_gaps(self, self.fitted()), self.model.volatility == "stochastic"
        paths, volatility = self.coefficients(), None
        if changing:  # then there is a path to show, and flat lines would only crowd it
            paths = paths.loc[:, self._process.coefficients.drifts.repeat(4)]
            volatility = self.volatility()
        return coefficient_figure(y, fitted, paths, title(self.model), volatility)


def _mixture_quantile(means: Array, sds: Array, q: float) -> Array:
    """Of an equal mixture of normals over the first axis, by bisection between their own."""
    own = means + special.ndtri(q) * sds
    low, high, sds = own.min(axis=0), own.max(axis=0), sds + 1e-150
    for _ in range(16 if len(means) > 1 else 0):
        middle = (low + high) / 2
        below = special.ndtr((middle - means) / sds).mean(axis=0) < q
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
