"""The ways in which a chain's regimes can be untrustworthy."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count, thin
from bayes_regime.chain.regimes import ChainRegimes
from bayes_regime.core.doubts import too_many_regimes
from bayes_regime.errors import EmptyRegimeWarning, IdentificationWarning, RegimeWarning
from bayes_regime.series.calendar import show_dates

SlightGain = Callable[[int], float | None]  # over so many regimes, if the gain is slight


def of_regimes(
    regimes: ChainRegimes,
    method: str,
    params: Params,
    draws: Draws,
    own: int,
    collapsed: bool,
    slight_gain: SlightGain,
) -> list[RegimeWarning]:
    """A regime has ``own`` coefficients. A ``collapsed`` scale has a warning of its own."""
    options, sample, draws, ranks = regimes.options, regimes.sample, thin(draws, 100), []
    smoothed, by_size = np.zeros((2, sample.scored.sum(), options.regimes))
    for chunk in sample.chunks(draws):
        each = regimes.probabilities(chunk, "smoothed")[:, sample.scored[sample.presample :]]
        ranks.append(each.sum(axis=1).argsort(axis=1))
        smoothed += each.sum(axis=0) / count(draws)
        by_size += np.take_along_axis(each, ranks[-1][:, None], 2).sum(axis=0) / count(draws)
    # A regime of outliers can be the low one in some draws and the high one in others.
    names = [np.bincount(column).argmax() for column in np.concatenate(ranks).T]
    found: list[RegimeWarning] = [*map(EmptyRegimeWarning, _thin(regimes, own, by_size, names))]
    if found or collapsed:
        return found
    stay, share = (part[0] for part in regimes.durations(as_draws(params)))
    lasting = np.min((1 - 1 / stay - share) / (1 - share + 1e-12)) > 0.5
    if found := _indistinct(smoothed, lasting, method, slight_gain):
        return found
    gain = slight_gain(options.regimes - 1) if options.regimes > 2 else None
    return [] if gain is None else [too_many_regimes(options.regimes, gain)]


def of_modes(elsewhere: float, breaks: bool) -> RegimeWarning:
    """``elsewhere`` is the share of the posterior that lies far from its largest mode."""
    why = (
        "A break has rival dates: see break_probabilities(). There may be more breaks than this."
        if breaks
        else "The chain does not settle which regime is which: give priors that tell them apart."
    )
    message = (
        f"The posterior has separate modes, with about {elsewhere:.0%} away from the largest, so a "
        f"parameter's mean may lie between them. {why}"
    )
    return IdentificationWarning(message)


def _thin(regimes: ChainRegimes, own: int, smoothed: Array, names: list[Any]) -> Iterator[str]:
    dates = regimes.sample.design.dates[regimes.sample.scored]
    kind = "lasting" if regimes.process.walk.chain.breaks else "recurring"
    few = min(max(own + 4, len(dates) / 40), 10, len(dates) / 8)
    for k, chance in zip(names, smoothed.T, strict=True):
        if chance.sum() < few and chance.max() <= 0.4:
            yield f"Regime {k} is all but empty ({chance.sum():.1f} rows). Use fewer regimes."
        elif chance.sum() < few:
            yield (
                f"Regime {k} has collapsed onto about {chance.sum():.0f} of {len(dates)} rows "
                f"({show_dates(dates[chance > 0.2])}), so it describes outliers and not a "
                f"{kind} state. Try errors='student', or mark those rows as gaps with NaN."
            )


def _indistinct(
    smoothed: Array, lasting: bool, method: str, slight_gain: SlightGain
) -> list[RegimeWarning]:
    # The share of the doubt about the regime that the data remove.
    sharpness = smoothed.var(axis=0).sum() / (1 - (smoothed.mean(axis=0) ** 2).sum())
    convincing = lasting and sharpness > (0.15 if method == "bayes" else 0.5)
    if not convincing and (gain := slight_gain(1)) is not None:
        why = f"they raise the log-likelihood by only {gain:.1f} over one regime"
        remedy = "Use regimes=1, or run linearity_test."
    elif sharpness < 0.08:
        why = "their probabilities are much the same on every date"
        remedy = "Let fewer terms switch, or sort on another with order_by."
    else:
        return []
    message = f"The data cannot tell the regimes apart: {why}. Do not interpret them. {remedy}"
    return [IdentificationWarning(message)]
