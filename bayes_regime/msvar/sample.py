"""MSVAR's rows, and the linear VAR that scales its priors and finds what cannot be estimated."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.checks import listing
from bayes_regime.core.regression import Linear, unexplained
from bayes_regime.core.sample import Sample
from bayes_regime.errors import IdentificationWarning, InputError, RegimeWarning
from bayes_regime.msvar.options import MSVAROptions
from bayes_regime.series.design import Design

_SINGULAR, _NEARLY = 1e-7, 2e-3  # the share of a series' noise that the others' leaves
_SPARE_ROWS = 5


class VectorSample(Sample):
    """A row is scored if its lags are all known, and any of its own values is."""

    @cached_property
    def each(self) -> list[Sample]:
        return [Sample(own, self.intercept, self.order, self.order) for own in self.design.each]

    @cached_property
    def lags(self) -> Array:
        """(row, lag, series), latest first."""
        return self.design.together([own.lags for own in self.each])

    @cached_property
    def predictable(self) -> Array:
        return np.all([own.predictable for own in self.each], axis=0)

    @cached_property
    def seen(self) -> Array:
        """(row, series)"""
        return np.isfinite(self.design.z)

    @cached_property
    def observed(self) -> Array:
        return self.predictable & self.seen.any(axis=1)

    @property
    def compared(self) -> Array:
        """Not a row in which a difference has lost a value that another model would score."""
        given = self.design.observations.y.notna().to_numpy()[self.design.offset :]
        return self.scored & (given == self.seen).all(axis=1)

    @cached_property
    def linear(self) -> Any:
        rows, whole = self.design.rows, self.counted & self.seen.all(axis=1)

        def on(design: Design, at: Array, lags: Array) -> Linear:
            columns = lags[at], rows.regressors[at], rows.season[at]
            return Linear(design, self.intercept, design.z[at], *columns)

        if self.counted.any() and (unseen := ~self.seen[self.counted].any(axis=0)).any():
            raise InputError(
                f"{listing(np.array(self.design.series)[unseen])} has no value in a row whose "
                "lags are all known. Give the series over the same dates, at one frequency."
            )
        pairs = zip(self.each, self.seen.T, strict=True)
        own = [on(part.design, self.counted & seen, part.lags) for part, seen in pairs]
        every = self.lags.reshape(len(whole), -1)
        full = [on(design, whole, every) for design in self.design.each]
        return VectorLinear(own, full, rows.regressors[self.counted])

    def recent(self, paths: int, before: int | None = None) -> Array:
        return self.design.together([own.recent(paths, before) for own in self.each])


@dataclass(frozen=True, eq=False)
class VectorLinear:
    own: list[Linear]  # each series on its own lags, wherever it is seen
    full: list[Linear]  # each on the lags of all, in the rows that lack none
    regressors: Array

    @cached_property
    def tamed(self) -> "VectorLinear":
        own = [linear.tamed for linear in self.own]
        same = all(a is b for a, b in zip(own, self.own, strict=True))
        return self if same else replace(self, own=own)

    def residuals(self) -> Array:
        """(whole row, series)"""
        return np.column_stack([linear.residuals() for linear in self.full])

    def check(self) -> list[RegimeWarning]:
        """Refuse what cannot be estimated, and return warnings of what barely can."""
        first, names = self.full[0], np.array([linear.design.name for linear in self.full])
        columns = first.intercept + np.hstack([first.lags, first.regressors, first.season]).shape[1]
        if len(first.z) < (needed := columns + len(names) + _SPARE_ROWS):
            raise InputError(
                f"Too few rows: {len(first.z)} have a value of every series and of all their lags, "
                f"and {len(names)} series with {columns} coefficients each need at least {needed}. "
                "Use fewer series, a lower order or a longer sample."
            )
        trouble = {str(doubt): doubt for linear in self.own for doubt in linear.check()}
        if len(names) == 1:
            return list(trouble.values())
        # The series' own values come first, since their lags would hide a sum among them.
        values = np.column_stack([linear.z for linear in self.full])
        e, spreads = self.residuals(), np.array([linear.noise() for linear in self.own])
        shares = np.minimum(unexplained(first.standardized(values)), unexplained(e / spreads))
        if unexplained(e / spreads).min() < _SINGULAR or shares.min() < 1e-13:
            raise InputError(
                f"These series are collinear, so their covariance is singular: "
                f"{listing(names[shares < 100 * _SINGULAR])}. One is a combination of the others, "
                "or of their lags and the regressors, as a total is of its parts. Leave it out."
            )
        shares = unexplained(e / e.std(axis=0))
        if shares.min() < _NEARLY:
            message = (
                f"These series are nearly collinear, so their covariance is nearly singular: "
                f"{listing(names[shares < 10 * _NEARLY])}. Their effects on each other are poorly "
                "determined. Leave one out, or model its difference from the others."
            )
            trouble[message] = IdentificationWarning(message)
        return list(trouble.values())


def sample_of(options: MSVAROptions, design: Design) -> VectorSample:
    series, regimes = len(design.series), options.regimes
    cells = regimes * max(regimes, 2 * series) + options.order * series
    return VectorSample(design, options.intercept, options.order, options.order, cells=cells)
