"""A forecast is a distribution, held as simulated paths."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_regime.arrays import Array, Draws, as_draws, interval, take
from bayes_regime.checks import listing, number, one_of, several
from bayes_regime.core import doubts
from bayes_regime.core.chance import Chance, Resampled
from bayes_regime.core.family import of_paths, title
from bayes_regime.core.origin import origin
from bayes_regime.core.simulation import require_room
from bayes_regime.core.solution import Solution
from bayes_regime.errors import DomainWarning, InputError, RegimeWarning
from bayes_regime.inference import compat
from bayes_regime.inference.waiting import doing
from bayes_regime.results import display, idata
from bayes_regime.series import transform as tr
from bayes_regime.series.calendar import plain_dates
from bayes_regime.series.design import Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BATCH_CELLS = 500_000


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
        return compat.container(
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
        return pd.Series(self._within(above, below).mean(axis=0), self._dates, name="probability")

    def _within(self, above: float | None, below: float | None) -> Array:
        if above is None and below is None:
            raise InputError("Give above=, below=, or both.")
        low = -np.inf if above is None else number("above", above)
        high = np.inf if below is None else number("below", below)
        if low >= high:
            raise InputError(f"No value is both above {low:g} and below {high:g}. Ask for each.")
        return (self._paths > low) & (self._paths < high)

    def plot(self, *, history: int | None = None) -> Figure:
        """A fan chart, after the last ``history`` rows of the series."""
        from bayes_regime.plots.forecasts import fan_charts

        return fan_charts([self._fan(history)], self._source)

    def _fan(self, history: int | None) -> tuple[pd.Series, pd.DataFrame]:
        shown = max(5 * len(self._dates), 40) if history is None else history
        return self._history.tail(shown), self.summary()

    def __sections__(self) -> list[display.Section]:
        name, paths = self._history.name or "y", len(self._paths)
        lines = [f"Forecast of {name} from {self._source}, {paths:,} paths"]
        if self.out_of_domain:
            lines.append(f"{self.out_of_domain:,} paths were held at the edge of the transform.")
        table = self.summary((0.8, 0.95)).drop(columns="mean")
        if table["lower_95"].min() < 0 and is_count(self._history):
            lines += display.wrapped(
                "The series looks like a count, and this model does not know that: its bands go "
                "below zero. Take logs, or for small counts use dist.HiddenMarkov."
            )
        return [lines, table, display.warning_lines(self.warnings)]


class _Futures(NamedTuple):
    z: Array
    y: Array
    outside: Array  # of the transform's domain
    draws: Draws
    probabilities: list[Array]  # of the regimes: terms to add up
    warnings: tuple[RegimeWarning, ...]


@doing("Simulating the forecast")
def _simulate(solution: Solution, rows: Rows, size: int, shocks: str, seed: Any) -> _Futures:
    problem, params, rng = solution.problem, solution.record.params, Chance(seed)
    if one_of("shocks", shocks, ("model", "resampled")) == "resampled":
        rng = Resampled(seed, solution.shocks, problem.process.errors(as_draws(params)))
    design = problem.design
    require_room(size, len(rows) * len(design.each))
    draws = problem.sample.affordable(solution.draws, size)
    start = origin(problem, draws, size, rng)
    z, probabilities = np.empty((size, len(rows), *design.z.shape[1:])), []
    for at in np.array_split(np.arange(size), min(size, z.size // _BATCH_CELLS + 1)):
        batch = take(draws, start.which[at])
        paths = problem.process.advance(batch, of_paths(start.state, at), rows, rng)
        z[at] = paths.z
        if paths.regime_probabilities is not None:
            probabilities.append(paths.regime_probabilities * len(at) / size)
    y, outside = design.unbend(design.integrate(z, start.history))
    return _Futures(z, y, outside, draws, probabilities, start.warnings)


def _runs_away(solution: Solution, futures: _Futures) -> Array:
    """(series, path)"""
    design = solution.problem.design
    noise = solution.problem.parameters.largest_noise(futures.draws)
    wild = np.array(design.apart(doubts.runs_away(futures.z, design.z, 4 * noise)))
    for own, y, away in zip(design.each, design.apart(futures.y), wild, strict=True):
        if tr.exponent(own.transform) != 1:  # a tame z can still have a wild inverse
            shift = own.transform.shift
            away |= y.max(axis=1) + shift > 1000 * (own.observations.y.max() + shift)
    return wild


def forecast(solution: Solution, rows: Rows, size: int, shocks: str, seed: int) -> Forecast:
    (only,) = forecasts(solution, rows, size, shocks, seed)
    return only


def forecasts(solution: Solution, rows: Rows, size: int, shocks: str, seed: int) -> list[Forecast]:
    """One for each series. Path i of each is part of the same future."""
    problem, params, design = solution.problem, solution.record.params, solution.problem.design
    _, y, outside, draws, probabilities, on_start = futures = _simulate(
        solution, rows, size, shocks, seed
    )
    wild, left = _runs_away(solution, futures), np.array(design.apart(outside)).any(axis=2)
    regimes = None
    if probabilities:
        regimes = pd.DataFrame(sum(probabilities), rows.dates).rename_axis(columns="regime")
    trouble = (
        *doubts.explosive_forecast(problem, draws, rows, y, wild.any(axis=0).mean()),
        *doubts.left_domain(problem, left.any(axis=0).mean()),
        *doubts.wild_start(problem, params),
        *doubts.difference_slips(problem.design),
        *on_start,
    )
    counts = wild.sum(axis=1).tolist(), left.sum(axis=1).tolist()
    return [
        Forecast(paths, rows.dates, own.y, title(problem.model), regimes, exploded, held, trouble)
        for own, paths, exploded, held in zip(
            design.observations.each, design.apart(y), *counts, strict=True
        )
    ]


def mixed(
    parts: Sequence[tuple[Solution, Rows, float]], size: int, shocks: str, seed: int, source: str
) -> Forecast:
    """Each solution simulates only its share of the paths. The first speaks for the data."""
    sizes = np.diff(np.round(size * np.cumsum([0] + [share for *_, share in parts])).astype(int))
    each = [
        (solution, _simulate(solution, rows, own, shocks, [seed, i]))
        for i, ((solution, rows, _), own) in enumerate(zip(parts, sizes.tolist(), strict=True))
        if own
    ]
    y = np.random.default_rng(seed).permutation(np.concatenate([f.y for _, f in each]))
    wild = [int(_runs_away(*pair).sum()) for pair in each]
    (first, rows, _), (worst, futures) = parts[0], each[int(np.argmax(wild))]
    trouble = (
        *doubts.explosive_forecast(worst.problem, futures.draws, rows, y, sum(wild) / size),
        *doubts.outliers_in_fit(first.problem, first.record.params),
        *doubts.wild_start(first.problem, first.record.params),
        *each[-1][1].warnings,
    )
    left = sum(int(f.outside.any(axis=1).sum()) for _, f in each)
    history = first.problem.design.observations.y
    return Forecast(y, rows.dates, history, source, None, sum(wild), left, trouble)


def is_count(y: pd.Series) -> bool:
    seen = y.to_numpy()[y.notna()]
    return bool(((seen >= 0) & (seen % 1 == 0)).all())


def at_least(least: float, forecast: Forecast) -> Forecast:
    """With no path below ``least``, which also covers those held at a transform's edge."""
    if forecast._paths.min() > least:
        return forecast
    kept = tuple(w for w in forecast.warnings if not isinstance(w, DomainWarning))
    paths = np.maximum(forecast._paths, least)
    return replace(forecast, _paths=paths, out_of_domain=0, warnings=kept)


def pooled(forecasts: Mapping[str, Forecast], shares: pd.Series, seed: int) -> Forecast:
    """Each model gives its share of the paths."""
    parts = [(forecasts[name], share) for name, share in shares.items()]
    if len(parts) == 1:
        return parts[0][0]
    sizes = np.diff(np.round(len(parts[0][0]._paths) * np.r_[0, shares.cumsum()]).astype(int))
    paths = np.concatenate(
        [part._paths[:size] for (part, _), size in zip(parts, sizes, strict=True)]
    )
    said: dict[tuple[type, str], list[str]] = {}
    for name in shares.index:
        for warning in forecasts[name].warnings:
            said.setdefault((type(warning), str(warning)), []).append(name)
    return replace(
        parts[0][0],
        _paths=np.random.default_rng(seed).permutation(paths),
        _source=" + ".join(shares.index),
        regime_probabilities=None,
        exploded=round(sum(part.exploded * share for part, share in parts)),
        out_of_domain=round(sum(part.out_of_domain * share for part, share in parts)),
        warnings=tuple(
            kind(f"In {listing(names)}: {text}") for (kind, text), names in said.items()
        ),
    )
