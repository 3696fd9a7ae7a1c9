"""What a study concludes, and how it says so."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayes_regime.checks import listing
from bayes_regime.errors import BoundaryWarning
from bayes_regime.results.display import short
from bayes_regime.results.fit import Fit
from bayes_regime.results.forecast import Forecast, is_count
from bayes_regime.series.calendar import show_date, show_dates
from bayes_regime.study.auto import AUTO
from bayes_regime.study.backtest import LINEAR, Backtest
from bayes_regime.study.choices import Step

CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}
REGRESSOR = "Late regressor"
UNCHECKED = "Not checked"
_CLEARLY_WORSE, _SMALL_COUNT = 1.25, 5
_USUAL_SHARE, _LEAST_SHARE, _MOST_WINDOWS = 0.6, 0.1, 10


def combination(
    crps: pd.Series, forecasts: Mapping[str, Forecast], windows: float
) -> tuple[dict[str, float], Step]:
    """A short backtest can spot a bad model, but cannot rank the good ones.

    So the single models have equal weights, and it moves the share of the mixture that stands
    beside them only as far as its ``windows``, the horizons that fit in it end to end, can justify.
    """
    calm = [name for name, f in forecasts.items() if f.exploded < 0.02 * len(f.draws)] or list(
        forecasts
    )
    singles = [name for name in calm if name != AUTO]
    scores = crps.reindex(singles).dropna()
    kept = list(scores.index[scores <= _CLEARLY_WORSE * scores.min()]) or singles
    why = (
        f"Equal weights on those with a backtest CRPS within {_CLEARLY_WORSE - 1:.0%} of the best."
    )
    share = float(AUTO in calm)
    if share and kept:
        gain = np.nan_to_num(np.log(crps.reindex(kept).mean() / crps.get(AUTO, np.nan)))
        share = special.expit(special.logit(_USUAL_SHARE) + 2 * min(windows, _MOST_WINDOWS) * gain)
        share = float(np.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE).round(2))
        why = (
            f"The {AUTO} mixture starts with {_USUAL_SHARE:.0%} of the weight, which the backtest "
            f"moves to {share:.0%}. For the rest: {why[0].lower()}{why[1:]}"
        )
    if dropped := [name for name in forecasts if name not in calm]:
        why += f" Left out because over 2% of their paths explode: {listing(dropped)}."
    weights = {name: (1 - share) / len(kept) for name in kept} | ({AUTO: share} if share else {})
    return weights, Step("Combination", " + ".join(weights), why)


def answer(
    y: pd.Series,
    forecast: Forecast,
    fits: Mapping[str, Fit],
    shares: pd.Series,
    test: Backtest | None,
    steps: list[Step],
) -> tuple[str, ...]:
    used = list(shares.index[shares > 0])
    source = used[0] if len(used) == 1 else f"a mixture of {', '.join(used[:-1])} and {used[-1]}"
    sentences = [
        _outlook(y, forecast),
        f"The forecast comes from {source}.",
        *(_track_record(test, fits, used) if test else ()),
    ]
    if AUTO in used:
        held = next(step.decision for step in steps if step.step == AUTO)
        sentences[1] += f" {AUTO!r} mixes these: {held}."
    sentences += [
        f"Caution: {s.decision} could not be checked. {s.reason}"
        for s in steps
        if s.step == UNCHECKED
    ]
    if y.min() >= 0 > forecast.quantile(0.05).min():
        sentences.append(
            "Caution: the lower band goes below zero, and the series never has. If it cannot, read "
            "that as zero."
        )
    if is_count(y) and y.median() < _SMALL_COUNT:
        sentences.append(
            "Caution: these are small counts, and every model here is of a continuous series. To "
            "date regimes in counts, use dist.HiddenMarkov."
        )
    if y.hasnans:
        gaps = show_dates(y.index[y.isna()], 3)
        sentences.append(f"The series has no value at {gaps}. Nothing was filled in.")
    sentences += [f"Caution: {s.decision}. {s.reason}" for s in steps if s.step == REGRESSOR]
    sentences += [f"Caution: {warning}" for warning in forecast.warnings[:1]]
    for name in filter(fits.__contains__, used):
        trouble = [w for w in fits[name].warnings if not isinstance(w, BoundaryWarning)]
        sentences += [f"Caution, {name}: {warning}" for warning in trouble[:1]]
    return tuple(sentences)


def _outlook(history: pd.Series, forecast: Forecast) -> str:
    table = forecast.summary([0.9])
    ends = [
        f"{short(row['median'])} at {show_date(date)} "
        f"(90% interval {short(row['lower_90'])} to {short(row['upper_90'])})"
        for date, row in table.iloc[sorted({0, len(table) - 1})].iterrows()
    ]
    return (
        f"The last value of {history.name or 'the series'} is {short(history.iloc[-1])}, at "
        f"{show_date(history.index[-1])}. "
        f"The median forecast is {', and '.join(ends)}."
    )


def _track_record(test: Backtest, fits: Mapping[str, Fit], used: list[str]) -> list[str]:
    scores = test.scores(by="model")
    crps = scores["crps"]
    rivals = crps.reindex([name for name in fits if name != LINEAR]).dropna()
    sentences = []
    if len(rivals) and LINEAR in crps:
        closest = [str(rivals.idxmin()), *[AUTO] * (AUTO in crps)]
        gains = 1 - crps / crps[LINEAR]
        winners = [n for n in closest if gains[n] >= 0.05 and _reliably_better(test, n)]
        best = (winners or closest)[0]
        gain = gains[best]
        if not winners:
            found = f"scores {abs(gain):.0%} {'better' if gain > 0 else 'worse'}"
            sentences.append(
                f"A linear model is as good here{', or better' * bool(gain < -0.05)}: in the "
                f"backtest its closest rival, {best}, "
                f"{found} than the linear AR{', which is too little to rely on' * bool(gain > 0)}."
            )
        else:
            sentences.append(
                f"In the backtest {best} beats the linear AR, with a CRPS {gain:.0%} lower."
            )
    ours, naive = crps.reindex(used).dropna(), crps.filter(["naive", "seasonal naive"])
    if len(ours) and len(naive) and naive.min() <= ours.min():
        sentences.append(
            f"Caution: in the backtest the {naive.idxmin()} forecast did at least as well."
        )
    if len(ours):
        coverage = scores.loc[ours.index, "coverage_90"].mean()
        doubt = ", so expect larger surprises than the bands allow" * bool(coverage < 0.75)
        sentences.append(
            f"The backtest's 90% intervals held {coverage:.0%} of the outcomes{doubt}."
        )
    if test.conditional:
        sentences.append("The backtest is conditional on the realised values of the regressors.")
    return sentences


def _reliably_better(test: Backtest, name: str) -> bool:
    """By more than one standard error of the mean gain over the origins."""
    by_origin = test._scored.pivot_table("crps", "origin", "model")
    gains = by_origin[LINEAR] - by_origin[name]
    return bool(gains.mean() > gains.std() / np.sqrt(len(gains)))
