"""``"auto"``: a fast mixture of models for one series, with their parameters' uncertainty."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from bayes_regime.checks import listing, one_of
from bayes_regime.core.family import title
from bayes_regime.core.solution import Solution
from bayes_regime.errors import ConvergenceWarning, IdentificationWarning, InputError, RegimeWarning
from bayes_regime.results.forecast import Forecast, at_least, is_count, mixed
from bayes_regime.series.design import Design, Rows
from bayes_regime.series.observations import Observations
from bayes_regime.series.transform import Transform
from bayes_regime.study.challengers import challenger
from bayes_regime.study.choices import seasons_in_words
from bayes_regime.study.trends import BENDS, TRENDS, labels, weighed
from bayes_regime.study.trends import structural_candidates as structural_candidates
from bayes_regime.tvp.model import TVP

AUTO = "auto"  # stands where a model would
FEWEST_ROWS = 7
_OF_ESTIMATION = (ConvergenceWarning, IdentificationWarning)


@dataclass(frozen=True, eq=False)
class Mixture:
    observations: Observations
    parts: list[tuple[Solution, float]]  # with their shares; none for a constant series
    idle: tuple[str, ...]  # regressors that are left out, since they have not varied
    doubts: tuple[RegimeWarning, ...] = ()

    def through(self, observations: Observations) -> "Mixture":
        """The same draws and shares, on more rows."""
        seen = _without(self.idle, observations)
        parts = [(fit.through(seen), share) for fit, share in self.parts]
        return replace(self, observations=seen, parts=parts)

    def forecast(
        self, ahead: Callable[[Design], Rows], size: int, shocks: str, seed: int
    ) -> Forecast:
        """``ahead`` gives a design's future rows."""
        y, ahead = self.observations.y, cache(ahead)
        one_of("shocks", shocks, ("model", "resampled"))
        if not self.parts:
            dates = ahead(Design(self.observations, Transform())).dates
            paths = np.full((size, len(dates)), y.dropna().iloc[-1])
            return Forecast(paths, dates, y, str(self), warnings=self.doubts)
        parts = [(fit, ahead(fit.problem.design), share) for fit, share in self.parts]
        found = at_least(least(y), mixed(parts, size, shocks, seed, AUTO))
        # The likeliest model speaks for the estimation. A scale at zero is no fault here.
        own = [w for w in parts[0][0].warnings if type(w) in _OF_ESTIMATION]
        return replace(found, warnings=(*found.warnings, *own, *self.doubts))

    def __str__(self) -> str:
        """Such as ``level 20%, damped trend 80%; log 100%; drifting seasons of period 12``."""
        if not self.parts:
            return "constant"
        models = [(fit.problem.model, share) for fit, share in self.parts]
        kinds, bends = dict.fromkeys(TRENDS.values(), 0.0), dict.fromkeys(BENDS.values(), 0.0)
        for model, share in models:
            kind = labels(model)[0] if isinstance(model, TVP) else title(model)
            kinds[kind] = kinds.get(kind, 0.0) + share
            bends[BENDS[model.transform.boxcox if model.transform else None]] += share
        words = [", ".join(f"{k} {v:.0%}" for k, v in one.items() if v) for one in (kinds, bends)]
        if seasonal := (first := models[0][0]).seasonal:
            drifts = getattr(first, "seasonal_drift", False)
            words.append(f"{'drifting ' * drifts}seasons of {seasons_in_words(seasonal)}")
        return "; ".join(words + [f"without {listing(self.idle)}"] * bool(self.idle))


def auto_forecast(
    observations: Observations, horizon: int, seed: int, *, shocks: str = "model", paths: int = 2000
) -> tuple[Forecast, str]:
    """The forecast, from the regressors that ``observations`` holds; and what was chosen."""
    chosen = mixture(observations, seed)
    ahead = partial(Design.future, horizon=horizon)
    return chosen.forecast(ahead, paths, shocks, seed), str(chosen)


def mixture(observations: Observations, seed: int) -> Mixture:
    y, exog = observations.y, observations.exog
    if y.count() < FEWEST_ROWS:
        raise InputError(
            f"A forecast needs a minimum of {FEWEST_ROWS} values; the series has {y.count()}."
        )
    known = exog.reindex(observations.ordinals[y.notna()]) if exog.size else exog
    idle = tuple(name for name in exog if known[name].nunique() == 1)
    doubts = tuple(map(RegimeWarning, _left_out(idle, observations)))
    observations, parts = _without(idle, observations), []
    if y.min() < y.max():
        parts = weighed(observations, np.random.default_rng([seed, 1]))
        if rival := challenger(parts[0][0], seed):
            rest = [(fit, share * (1 - rival[1])) for fit, share in parts]
            parts = [(rival[0], 1.0)] if rival[1] > 0.95 else [*rest, rival]
    return Mixture(observations, parts, idle, doubts)


def _left_out(idle: tuple[str, ...], observations: Observations) -> Iterator[str]:
    y, calendar = observations.y, observations.calendar
    if moved := [name for name in idle if observations.exog[name].nunique() > 1]:
        yield f"Left out, since it has not yet varied: {listing(moved)}."
    if (period := calendar.seasonal_period) and len(y) >= 2 * period and y.hasnans:
        seen = len(set(calendar.seasons(observations.ordinals[y.notna()], period)))
        if seen < period:
            yield f"Only {seen} of the {period} periods are ever seen, so no season is used."


def least(y: pd.Series) -> float:
    """Zero for what cannot go below it: a count, or a volume that touches zero."""
    return 0.0 if y.min() == 0 or is_count(y) else -np.inf


def _without(names: tuple[str, ...], observations: Observations) -> Observations:
    if not names:
        return observations
    return replace(observations, exog=observations.exog.drop(columns=list(names), errors="ignore"))
