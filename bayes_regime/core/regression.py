"""The regression inside every family: its reference scales, default priors and checks."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, count
from bayes_regime.checks import listing
from bayes_regime.errors import IdentificationWarning, InputError, RegimeWarning
from bayes_regime.inference.parameter import Parameter, selection
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space
from bayes_regime.series.design import Design
from bayes_regime.series.seasons import Seasons, season_basis

SCALE_FLOOR = 0.005  # of the least scale that the noise could have


@dataclass(frozen=True, eq=False)
class Linear:
    """The linear model on a family's rows. Once `tamed`, it scales every default prior."""

    design: Design
    intercept: bool
    z: Array
    lags: Array
    regressors: Array
    season: Array

    @cached_property
    def centre(self) -> float:
        return float(self.z.mean()) if self.intercept else 0.0

    @cached_property
    def spread(self) -> float:
        return float(self.spreads(self.z[:, None])[0])

    def spreads(self, columns: Array) -> Array:
        """Root mean squares: about the mean, if an intercept can absorb it."""
        size = np.sqrt((self._centred(columns) ** 2).mean(axis=0))
        return np.where(size > 0, size, 1.0)

    def standardized(self, columns: Array) -> Array:
        return self._centred(columns) / self.spreads(columns)

    def residuals(self) -> Array:
        columns, z = self._standard(), self._centred(self.z)
        return z - columns @ np.linalg.lstsq(columns, z)[0]

    def noise(self) -> float:
        """The residual standard deviation; the spread, on rows so few that the fit is exact."""
        size = float(np.sqrt((self.residuals() ** 2).mean()))
        return size if size > 1e-9 * self.spread else self.spread

    def least_noise(self) -> float:
        """`noise`, unless neighbouring residuals are often far closer than it allows.

        They are where levels lie far apart, or where a few rows make most of the error.
        """
        steps = np.abs(np.diff(self.residuals()))
        steps = steps[steps > 1e-9 * self.spread]  # repeated values say nothing of the noise
        local = (
            np.quantile(steps, 0.25) / 0.4506 if len(steps) > 8 and self.design.robust else np.inf
        )
        return float(min(self.noise(), 2 * local))

    @cached_property
    def tamed(self) -> "Linear":
        """With each wild value replaced by the median of those around it."""
        if not self.design.robust:
            return self
        z, lags, x = self.z.copy(), self.lags.copy(), self.regressors.copy()
        # A row that a regressor picks out, as a dummy does, is that regressor's to explain.
        singled_out = (self.standardized(x) ** 2 > 0.1 * len(z)).any(axis=1)
        for row in np.flatnonzero(_wild(self.residuals()) & ~singled_out):
            z[row] = np.median(self.z[max(row - 2, 0) : row + 3])
            lags[self.lags == self.z[row]] = z[row]
        for column in x.T:
            column[_wild(column)] = np.median(column)
        same = np.array_equal(z, self.z) and np.array_equal(x, self.regressors)
        return self if same else replace(self, z=z, lags=lags, regressors=x)

    def seasonal_spread(self, columns: Array, shape: Array | float = 1.0) -> float:
        """How large some seasonal columns' effects are beyond their own sampling noise.

        As a prior scale, times ``shape``, it shrinks weak seasonality, and leaves strong alone.
        """
        effects = np.linalg.lstsq(self._standard(), self._centred(self.z))[0]
        sizes = self.spreads(self.season)[columns]
        seen = np.mean((effects[-self.season.shape[1] :][columns] / sizes) ** 2)
        period = self.design.period or 1  # a wave's mean square is one half
        chance = self.noise() ** 2 * (period if columns[0] < period - 1 else 2) / len(self.z)
        return float(np.sqrt(max(seen - chance, chance / 2) / np.mean(np.square(shape))))

    def check(self) -> list[RegimeWarning]:
        """Refuse what cannot be estimated, and return warnings of what barely can."""
        name, size = self.design.name, np.abs(self.z).max()
        if np.ptp(self.z) <= 1e-13 * max(size, np.nanmax(np.abs(self.design.bent))):
            after = " after its transform" if str(self.design.transform) != "none" else ""
            raise InputError(f"{name} is constant{after} (at {self.z[0]:g}): nothing to model.")
        ordinals, longest = self.design.observations.ordinals, max(self.design.cycles, default=0)
        turns = (np.ptp(ordinals) / self.design.observations.calendar.step + 1) / max(longest, 1)
        if turns < 0.99:
            raise InputError(
                f"{name} spans {turns:.0%} of a cycle of {longest:g} rows, so the rest of that "
                "season is unknown. Leave that period out of seasonal, or use a longer series."
            )
        names = [repr(name) for name in self.design.regressors]
        for label, column in zip(names, self.regressors.T, strict=True):
            if np.ptp(column) <= 1e-13 * np.abs(column).max() and (self.intercept or not column[0]):
                raise InputError(
                    f"The regressor {label} is constant on the rows that are fitted, so its "
                    "effect cannot be estimated. Leave it out."
                )
        names += ["the lags"] * self.lags.shape[1] + ["the seasonal effects"] * self.season.shape[1]
        columns = np.column_stack([self._standard(), self._centred(self.z) / self.spread])

        def below(level: float, left: Array) -> str:
            pairs = zip([*names, f"{name} itself"], left, strict=False)
            return listing(list(dict.fromkeys(n for n, share in pairs if share < level)))

        if (shares := unexplained(columns)).min() < 1e-13:
            raise InputError(
                f"These are exact linear combinations of each other: {below(1e-11, shares)}. Leave "
                "out a regressor that repeats another, or use fewer terms if there is no noise."
            )
        # A close fit is no fault, unless it is because a regressor is all but the series itself.
        if not ((self.regressors - self.z[:, None]).std(axis=0) < 0.02 * self.z.std()).any():
            shares = unexplained(columns[:, :-1]) if self.regressors.size else shares
        if (shares[: self.regressors.shape[1]] < 2e-3).any():
            return [
                IdentificationWarning(
                    f"These are nearly copies of each other: {below(2e-3, shares)}. Their "
                    "coefficients are poorly determined. Leave a regressor out, or model "
                    "differences."
                )
            ]
        if longest and turns < 1.5:
            message = (
                f"{name} spans only {turns:.1f} cycles of {longest:g} rows, so that season cannot "
                "be told from a slow swing that will not come again."
            )
            return [IdentificationWarning(message)]
        return []

    def _centred(self, columns: Array) -> Array:
        return columns - columns.mean(axis=0) if self.intercept else columns

    def _standard(self) -> Array:
        return self.standardized(np.hstack([self.regressors, self.lags, self.season]))


def unexplained(columns: Array) -> Array:
    """The share of each column that the others leave: 1 / its variance inflation."""
    _, values, vectors = np.linalg.svd(columns / np.sqrt(len(columns)), full_matrices=False)
    return 1 / ((vectors / np.maximum(values, 1e-15)[:, None]) ** 2).sum(axis=0)


def _wild(values: Array) -> Array:
    """Up to three values at each end that lie further from the rest than the rest's whole range.

    More than that may be a regime.
    """
    if len(values) < 15:
        return np.zeros(len(values), bool)
    spare = int(np.clip(len(values) // 30, 1, 3))
    low, high = np.sort(values)[[spare, -1 - spare]]
    return (high > low) & ((values < 2 * low - high) | (values > 2 * high - low))


def coefficient_space(
    linear: Linear,
    *,
    orders: Sequence[int],
    switching: Collection[str] = (),
    centre_lags: bool = True,
) -> Space:
    """level, ar, beta, season and sigma, for regimes of the given orders.

    With ``centre_lags`` the level is an intercept, and without it the mean of the series.
    """
    regimes, order = len(orders), max(orders)
    lags, names = np.arange(1, order + 1), linear.design.regressors

    def axes(name: str, **others: Sequence[object]) -> dict[str, Sequence[object]]:
        return ({"regime": range(regimes)} if name in switching else {}) | others

    parameters, means = [], {}
    if order:
        own = None if len(set(orders)) == 1 else selection(lags <= np.array(orders)[:, None])
        prior = Prior("Normal", mu=0, sigma=lag_spread(lags))
        parameters.append(Parameter("ar", axes("ar", lag=lags.tolist()), prior, basis=own))
        means["ar"] = np.full(order, linear.centre * centre_lags)
    if names:
        prior = Prior("Normal", mu=0, sigma=2 * linear.spread / linear.spreads(linear.regressors))
        parameters.append(Parameter("beta", axes("beta", regressor=names), prior))
        means["beta"] = linear.regressors.mean(axis=0)
    centring = {}
    if linear.intercept:
        for p in parameters:
            each = np.eye(regimes) if p.name in switching else np.ones((regimes, 1))
            rows = p.contract(np.kron(each, means[p.name]).reshape(regimes, *p.shape))
            centring["level", p.name] = (
                rows if "level" in switching else rows.mean(0, keepdims=True)
            )
        centred = [{"ar": "lags", "beta": "regressors"}[k] for k, v in means.items() if v.any()]
        prior = Prior("Normal", mu=linear.centre, sigma=2 * linear.spread)
        remark = f"at centred {' and '.join(centred)}" if centred else ""
        parameters.insert(0, Parameter("level", axes("level"), prior, remark=remark))
    # The prior spans both scales: only the fit can tell whether regimes account for the gap.
    noise, gap = linear.noise(), np.log(linear.noise() / linear.least_noise()) / 2
    prior = Prior("LogNormal", mu=np.log(noise) - gap, sigma=max(gap, 1))
    floor = SCALE_FLOOR * linear.tamed.least_noise()
    sigma = Parameter(
        "sigma", axes("sigma"), prior, "positive", None, floor, unit=noise, noise=True
    )
    # In the mean form the effects are those on the series itself, not on its innovations.
    season = season_parameter(linear if centre_lags else replace(linear, lags=linear.lags[:, :0]))
    return Space((*parameters, *season, sigma), centring)


def lag_spread(lags: Array) -> Array:
    """The prior standard deviation of an AR coefficient."""
    return 0.6 / lags**0.75


def season_parameter(linear: Linear) -> list[Parameter]:
    """Those behind the design's seasonal columns, in the same order."""
    period, waves, parameters = linear.design.period, linear.design.seasons.waves, []
    if period:
        prior = Prior("ZeroSumNormal", sigma=linear.seasonal_spread(np.arange(period - 1)))
        coords = {"period": range(1, period + 1)}
        parameters.append(Parameter("season", coords, prior, basis=season_basis(period)))
    if waves:
        # Each cycle has a size of its own, and its faster harmonics are expected to be smaller.
        cycle, sigma = np.array([(wave.cycle, 1 / wave.turns) for wave in waves]).T
        for own in (np.flatnonzero(cycle == each) for each in np.unique(cycle)):
            sigma[own] *= linear.seasonal_spread(own + (period or 1) - 1, sigma[own])
        prior = Prior("Normal", mu=0, sigma=sigma)
        parameters.append(Parameter("harmonic", {"wave": list(map(str, waves))}, prior))
    return parameters


def season_positions(space: Space) -> Array:
    return np.r_[space.positions("season"), space.positions("harmonic")]


def seasons_of(params: Any) -> Seasons:
    return Seasons(np.atleast_1d(params["season"]).shape[-1] if "season" in params else None)


def by_regime(draws: dict[str, Array], name: str, regimes: int, width: int | None = None) -> Array:
    """(draw, regime[, width]) whether or not the parameter switches; zeros if it is absent."""
    size = count(draws)
    shape = (size, regimes) if width is None else (size, regimes, width)
    value = draws.get(name, np.zeros(shape))
    return np.array(
        np.broadcast_to(value if value.ndim == len(shape) else value[:, None], shape), order="C"
    )


def seasonal_effect(draws: dict[str, Array], season: Array) -> Array:
    """(draw[, series], row), from the design's seasonal columns."""
    weights = [draws["harmonic"]] if "harmonic" in draws else []
    if "season" in draws:
        weights.insert(0, draws["season"] @ season_basis(draws["season"].shape[-1]))
    return np.concatenate(weights or [np.empty((count(draws), 0))], axis=-1) @ season.T


def companion(ar: Array) -> Array:
    """(..., order) to (..., order, order)."""
    order = ar.shape[-1]
    matrix = np.zeros((*ar.shape, order)) + np.eye(order, k=-1)
    matrix[..., 0, :] = ar
    return matrix


def is_stationary(ar: Array) -> Array:
    """For each row of AR coefficients."""
    if not ar.shape[-1]:
        return np.ones(ar.shape[:-1], bool)
    return np.abs(np.linalg.eigvals(companion(ar))).max(axis=-1) < 1
