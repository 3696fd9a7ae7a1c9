"""The threshold variable: the series or another, as a level or a change, some rows earlier."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, lagged
from bayes_regime.checks import flag, several
from bayes_regime.core.options import store
from bayes_regime.core.sample import Sample
from bayes_regime.errors import InputError
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.priors import Prior
from bayes_regime.limits import MAX_COEFFICIENTS, whole_number
from bayes_regime.series.design import Delayed, Design, Rows, require_known


@dataclass(frozen=True)
class Trigger:
    column: str | None  # of exog; None is the series itself, after its transform
    delays: tuple[int, ...]  # the candidates, in order
    momentum: bool

    @property
    def reach(self) -> int:
        """How many rows back it looks."""
        return self.delays[-1] + self.momentum

    @property
    def drivers(self) -> tuple[Delayed, ...]:
        if self.column is None:
            return ()
        return tuple(Delayed(self.column, lag) for lag in self._lags)

    @property
    def units(self) -> str:
        source = repr(self.column) if self.column else "the series after its transform"
        return f"the changes in {source}" if self.momentum else source

    def place(self, delay: Any) -> Any:
        """Of one delay or many, among the candidates."""
        return np.searchsorted(self.delays, delay)

    def parameter(self, name: str) -> Parameter:
        """The delay, which is searched for or summed over."""
        over, given = f"over {', '.join(map(str, self.delays))}", len(self.delays) == 1
        return Parameter(name, {}, Prior("DiscreteUniform"), "split", remark=over, given=given)

    def checked(self, delay: Array) -> Array:
        if delay not in self.delays:
            raise InputError(f"delay is {delay:g}, but this model's are {self.delays}.")
        return delay.astype(int)

    def indicators(self, drawn: Array) -> dict[str, Array]:
        """For draws of the delay: rows of a summary, whose means are the probabilities."""
        return {f"P(delay={d})": 1.0 * (drawn == d) for d in self.delays if len(self.delays) > 1}

    def shares(self, drawn: Array, name: str) -> pd.Series:
        shares = (drawn[:, None] == self.delays).mean(axis=0)
        return pd.Series(shares, pd.Index(self.delays, name=name), name="probability")

    def values(self, design: Design, z: Array | None = None) -> Array:
        """(candidate, row), with NaN where unknown. ``z`` stands in for the design's series."""
        if self.column is not None:
            return self._from(design.rows.drivers)
        lags = lagged(design.z if z is None else z, self.reach)
        return self._from(lags[:, np.array(self._lags) - 1])

    def ahead(self, design: Design, rows: Rows, used: Array) -> Array:
        """(candidate, row) of an outside series, or a refusal if a delay in ``used`` lacks one."""
        values = self._from(rows.drivers)
        if np.isnan(values[self.place(used)]).any():
            earlier = design.observations.y.index
            earlier = earlier[earlier < rows.dates[0]]
            wanted = np.zeros((len(earlier) + len(rows), 1))
            for lag in np.union1d(used, used + self.momentum):
                lacking = np.flatnonzero(np.isnan(rows.drivers[:, self._lags.index(lag)]))
                wanted[len(earlier) + lacking - lag] = np.nan
            who = f"With a delay of {used.min()}, the forecast needs"
            require_known(wanted, design.driver_names, earlier.append(rows.dates), who)
        return values

    def label(self, own: str, delay: int) -> str:
        """As an equation shows it, where the series is called ``own``."""
        lags = range(delay, delay + 1 + self.momentum)
        return " - ".join(f"{self.column or own}[t{f'-{lag}' if lag else ''}]" for lag in lags)

    def phase(self, design: Design, delay: int) -> pd.DataFrame:
        """For a figure: the threshold variable and the series, as two labelled columns."""
        own = design.name + ("" if str(design.transform) == "none" else ", transformed")
        when = f"t - {delay}" if delay else "t"
        names = [f"{'change in ' * self.momentum}{self.column or own} at {when}", f"{own} at t"]
        values = np.column_stack([self.values(design)[self.place(delay)], design.z])
        return pd.DataFrame(values, columns=names).dropna()

    def title(self, plain: str) -> str:
        if self.column is None:
            return f"{plain} on changes" if self.momentum else plain
        return f"{plain} on {'changes in ' * self.momentum}{self.column}"

    @property
    def _lags(self) -> list[int]:
        return sorted({*self.delays, *(delay + self.momentum for delay in self.delays)})

    def _from(self, columns: Array) -> Array:
        """From (row, each of `_lags`)."""
        at = np.searchsorted(self._lags, self.delays)
        return columns.T[at] - columns.T[at + 1] if self.momentum else columns.T[at]


def trigger_of(options: Any) -> Trigger:
    """For options with an ``order`` and the three fields that `check_trigger` checks."""
    usual = range(1, max(*several(options.order), 1) + 1)
    delays = several(usual if options.delay is None else options.delay)
    return Trigger(options.threshold_exog, delays, options.momentum)


def check_trigger(options: Any) -> None:
    """Keep ``delay``, ``threshold_exog`` and ``momentum`` in their canonical forms."""
    column = options.threshold_exog
    if column is not None and not (isinstance(column, str) and column):
        raise InputError(
            "threshold_exog is the name of one column of exog, such as 'spread'; got "
            f"{column if np.ndim(column) == 0 else f'a {type(column).__name__}'!r}."
        )
    store(options, momentum=flag("momentum", options.momentum))
    if options.delay is None:
        return
    name = "delay, unless threshold_exog names another series," if column is None else "each delay"
    given = several(options.delay) or [None]
    delays = sorted({whole_number(name, d, int(column is None), MAX_COEFFICIENTS) for d in given})
    store(options, delay=tuple(delays) if len(delays) > 1 else delays[0])


def triggered_sample(options: Any, design: Design, cells: int) -> Sample:
    order = max(several(options.order))
    presample = max(order, trigger_of(options).reach)
    return Sample(design, options.intercept, order, presample, cells=cells)


def switching_columns(sample: Sample) -> Array:
    """By scored row, what each regime has coefficients for: the constant, regressors and lags."""
    ones = np.ones((len(sample.linear.z), int(sample.intercept)))
    return np.hstack([ones, sample.linear.regressors, sample.linear.lags])
