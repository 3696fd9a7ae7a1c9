"""The arrays that a model sees: the transformed series, its regressors and its seasons."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.series import transform as tr
from bayes_regime.series.calendar import show_date, show_dates
from bayes_regime.series.observations import Observations
from bayes_regime.series.seasons import Seasons


class Delayed(NamedTuple):
    """A column of exog as it stood ``lag`` rows earlier. Unlike others, it may have gaps."""

    name: str
    lag: int


Driver: TypeAlias = str | Delayed  # in exog, but no regressor


@dataclass(frozen=True, eq=False)
class Rows:
    """What is known in advance about some dates."""

    dates: pd.Index
    regressors: Array  # (row, regressor), NaN where missing
    season: Array  # (row, column) of `Seasons.columns`
    drivers: Array  # (row, driver)

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: Any) -> "Rows":
        return Rows(self.dates[rows], self.regressors[rows], self.season[rows], self.drivers[rows])


@dataclass(frozen=True, eq=False)
class Design:
    """Row 0 is the first that survives differencing."""

    observations: Observations
    transform: tr.Transform
    seasons: Seasons = field(default_factory=Seasons)
    drivers: tuple[Driver, ...] = ()
    shared_dates: pd.Index | None = None  # in a comparison, the only dates that may be scored
    robust: bool = True  # whether default priors discount wild values, as format 1's did not

    @property
    def name(self) -> str:
        return str(self.observations.y.name or "y")

    @property
    def series(self) -> tuple[str, ...]:
        """Empty, unless y is a table."""
        return self.observations.series

    @property
    def each(self) -> tuple["Design", ...]:
        """One for each series, all with these rows."""
        return (self,)

    def apart(self, values: Array) -> list[Array]:
        """Any values of the series, as a part for each of `each`."""
        return [values]

    def together(self, parts: Sequence[Array]) -> Array:
        """The inverse of `apart`."""
        return parts[0]

    @property
    def period(self) -> int | None:
        return self.seasons.period

    @property
    def cycles(self) -> tuple[float, ...]:
        return self.seasons.cycles

    @property
    def offset(self) -> int:
        return sum(tr.difference_lags(self.transform))

    @cached_property
    def regressors(self) -> tuple[str, ...]:
        return tuple(name for name in self.observations.exog if name not in self.driver_names)

    @cached_property
    def driver_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(d if isinstance(d, str) else d.name for d in self.drivers))

    @property
    def is_delayed(self) -> bool:
        """Whether the drivers are `Delayed`. A model's are all of one kind."""
        return any(isinstance(driver, Delayed) for driver in self.drivers)

    @cached_property
    def dates(self) -> pd.Index:
        return self.observations.y.index[self.offset :]

    @cached_property
    def bent(self) -> Array:
        tr.require_positive(self.transform, self.observations.y)
        return tr.bend(self.transform, self.observations.y.to_numpy())

    @cached_property
    def z(self) -> Array:
        return np.array(tr.difference(self.transform, self.bent))

    @cached_property
    def log_jacobian(self) -> Array:
        return tr.log_jacobian(self.transform, self.observations.y.to_numpy()[self.offset :])

    @cached_property
    def allowed(self) -> Array:
        if self.shared_dates is None:
            return np.ones(len(self.dates), bool)
        return self.dates.isin(self.shared_dates)

    @cached_property
    def rows(self) -> Rows:
        ordinals, exog = self.observations.ordinals[self.offset :], self.observations.exog
        absent = [name for name in self.driver_names if name not in exog]
        if absent:
            option = "threshold_exog" if self.is_delayed else "transition_exog"
            raise InputError(
                f"{option} names {listing(absent)}, but exog has "
                f"{listing(list(exog.columns)) or 'no columns'}."
            )
        uncovered = ~np.isin(ordinals, exog.index) & np.isfinite(self.z)
        if len(exog.columns) and uncovered.any():
            raise InputError(
                f"exog ({listing(list(exog.columns))}) has no row for "
                f"{show_dates(self.dates[uncovered])}. It must cover every date of the series."
            )
        rows = self._rows(ordinals, self.dates, exog, before=0)
        if not self.is_delayed:
            require_known(rows.drivers, self.driver_names, self.dates, "The transitions need")
        return rows

    def future(self, horizon: int, exog: Any = None) -> Rows:
        """The next rows, with regressors from ``exog``, or else those given at the fit."""
        ordinals, table = self.observations.ahead(horizon, exog)
        dates = self.observations.calendar.labels(ordinals).rename(self.dates.name)
        rows = self._rows(ordinals, dates, table, before=len(self.dates))
        # Which delayed values are needed depends on the parameters, so the process asks for them.
        names = self.regressors + (() if self.is_delayed else self.driver_names)
        known = np.hstack([rows.regressors, rows.drivers])[:, : len(names)]
        y, who = self.observations.y, "The forecast needs"
        if np.isnan(y.iloc[-1]):
            who = f"{self._blank_end()} As it is, the forecast starts after them, and needs"
        require_known(known, names, dates, who)
        return rows

    def head(self, rows: int) -> "Design":
        """On the first ``rows`` of the original series."""
        return replace(self, observations=self.observations.head(rows))

    def with_values(self, z: Array) -> "Design":
        """The same rows and gaps, with another transformed series."""
        z = np.where(np.isnan(self.z), np.nan, z)
        y = pd.DataFrame(z, self.dates, self.series) if self.series else pd.Series(z, self.dates)
        ordinals = self.observations.ordinals[self.offset :]
        drivers = _columns(self.observations.exog, ordinals, self.driver_names)
        known = np.hstack([self.rows.regressors, drivers])  # already differenced
        exog = pd.DataFrame(known, ordinals, [*self.regressors, *self.driver_names])
        observations = replace(self.observations, y=y, ordinals=ordinals, exog=exog)
        return replace(self, observations=observations, transform=tr.Transform())

    def integrate(self, paths: Array, history: Array) -> Array:
        """Paths of z as bent values, which carry on from each path's own ``history`` of those."""
        parts = zip(self.each, self.apart(paths), self.apart(history), strict=True)
        return self.together([tr.integrate(own.transform, *values) for own, *values in parts])

    def unbend(self, bent: Array) -> tuple[Array, Array]:
        """In the units of y; and where the values are outside its domain."""
        parts = zip(self.each, self.apart(bent), strict=True)
        y, outside = zip(*(tr.unbend(own.transform, values) for own, values in parts), strict=True)
        return self.together(y), self.together(outside)

    def restore(self, paths: Array, start: int) -> tuple[Array, Array]:
        """Paths of z from row ``start`` on, in the units of y; and where they left its domain."""
        # Any level will do for a starting row that is missing, and NaN would spread down the path.
        history = pd.Series(self.bent).interpolate().to_numpy()[: start + self.offset]
        return tr.unbend(self.transform, tr.integrate(self.transform, paths, history))

    def restore_one_step(self, values: Array, rows: Array) -> Array:
        """One-step values of z at ``rows``, in the units of y."""
        carried = (self.bent[self.offset :] - self.z)[rows] if self.offset else 0.0
        return tr.unbend(self.transform, values + carried)[0]

    def _blank_end(self) -> str:
        y = self.observations.y
        if not np.isnan(y.iloc[-1]):
            return ""
        last = show_date(y.last_valid_index())
        return f"The series ends in blank rows; to forecast those, cut it at {last}."

    def _rows(self, ordinals: Array, dates: pd.Index, exog: pd.DataFrame, before: int) -> Rows:
        """Rows that follow ``before`` of the design's own, against which they are differenced."""
        earlier = self.observations.ordinals[before : before + self.offset]
        past = _columns(self.observations.exog, earlier, self.regressors)
        if before and self.transform.diff_exog:
            labels = self.observations.y.index[before:]
            require_known(past, self.regressors, labels, "The forecast's differences need")
        levels = np.vstack([past, _columns(exog, ordinals, self.regressors)])
        season = self.seasons.columns(self.observations.calendar, ordinals)
        regressors = tr.difference_regressors(self.transform, levels)
        return Rows(dates, regressors, season, self._drivers(ordinals, exog, before))

    def _drivers(self, ordinals: Array, exog: pd.DataFrame, before: int) -> Array:
        values = _columns(exog, ordinals, self.driver_names)
        if not self.is_delayed:
            return values
        earlier = self.observations.ordinals[: before + self.offset]
        own, new = (_columns(t, earlier, self.driver_names) for t in (self.observations.exog, exog))
        values = np.vstack([np.where(np.isnan(own), new, own), values])
        delayed = [driver for driver in self.drivers if isinstance(driver, Delayed)]
        # Before its first row a column stood still. Only a simulation looks that far back.
        rows = np.arange(len(earlier), len(values))[:, None] - [d.lag for d in delayed]
        return values[np.maximum(rows, 0), [self.driver_names.index(d.name) for d in delayed]]


def _columns(exog: pd.DataFrame, ordinals: Array, names: tuple[str, ...]) -> Array:
    # The extra last row and column are NaN, and are what a missing date or name looks up.
    values = np.pad(exog.to_numpy(dtype=float), (0, 1), constant_values=np.nan)
    values, place = values[exog.index.get_indexer(ordinals)], {n: i for i, n in enumerate(exog)}
    return np.ascontiguousarray(values[:, [place.get(name, -1) for name in names]])


def require_known(values: Array, names: tuple[str, ...], dates: pd.Index, who: str) -> None:
    missing = np.isnan(values)
    if missing.any():
        needed = dates[missing.any(axis=1)]
        columns = [repr(name) for name, gap in zip(names, missing.T, strict=True) if gap.any()]
        span = f"{show_date(needed[0])} to {show_date(needed[-1])} ({len(needed)} dates)"
        raise InputError(
            f"{who} {listing(columns, 20)} for {span if len(needed) > 3 else show_dates(needed)}. "
            "Pass them in exog, a DataFrame with those columns and dates. In a data file, future "
            "values are rows in which the series itself is blank."
        )
