"""Reasons not to trust a transition: above all, that no change or a sharp one does as well."""

import numpy as np
from scipy import special

from bayes_regime.core.doubts import too_many_regimes
from bayes_regime.core.sample import Sample
from bayes_regime.errors import (
    BoundaryWarning,
    IdentificationWarning,
    OutlierWarning,
    RegimeWarning,
)
from bayes_regime.inference.optimizer import climb
from bayes_regime.series.calendar import show_dates
from bayes_regime.star.likelihood import by_delay
from bayes_regime.star.mle import Peak, Search, highest, peaks, regression_near
from bayes_regime.star.options import STAROptions
from bayes_regime.star.parameters import (
    FASTEST,
    SLOWEST,
    coefficient_places,
    parameters,
    transition_places,
    variable,
)

_SIGNIFICANT = 1.92  # a gain in log-likelihood, for one parameter at 5%


def limits_not_excluded(options: STAROptions, sample: Sample, method: str) -> list[RegimeWarning]:
    best, known = highest(peaks(options, sample)), parameters(options, sample)
    if known.collapsed(known.space.unpack(best.theta)).any():
        return []
    added = known.count - known.space.size + coefficient_places(known.space).shape[1] + 2
    gain = best.height - _linear(options, sample)
    # The search makes chi-square's 1% point about a 5% one, or less.
    if gain < special.chdtri(added, 0.01) / 2:
        return [too_many_regimes(2, gain)]
    gain = best.height - _sharp(options, sample)
    if gain > _SIGNIFICANT:
        return []
    upper = "comes from its prior" if method == "bayes" else f"is set by its limit of {FASTEST:g}"
    return [
        IdentificationWarning(
            "The data cannot tell this transition from a sharp threshold: a gradual one raises "
            f"the log-likelihood by only {max(gain, 0):.1f}. Read speed as a lower bound, since "
            f"the upper end of its interval {upper}. SETAR is the simpler model."
        )
    ]


def at_a_limit(options: STAROptions, sample: Sample, peak: Peak) -> list[RegimeWarning]:
    cut, speed = transition_places(parameters(options, sample).space)
    reached, found = Search(options, sample).limits_reached(peak), []
    if speed in reached:
        found.append(
            f"speed = {FASTEST:g}, where the transition is a step"
            if peak.theta[speed] > 1
            else f"speed = {SLOWEST:g}, where no row is near either regime, so that the regimes' "
            "own coefficients are extrapolations"
        )
    if cut in reached:
        found.append(f"threshold = {peak.theta[cut]:.4g}, which leaves one side its fewest rows")
    message = (
        f"Estimated on the boundary: {'; and '.join(found)}. The likelihood is no lower past it. "
        "Standard errors are the spread of draws within the limits; prefer the Bayesian fit."
    )
    return [BoundaryWarning(message)] if found else []


def wild_variable(options: STAROptions, sample: Sample, delay: int) -> list[RegimeWarning]:
    """The speed's prior and limits are per standard deviation, which Student's t does not tame."""
    seen = variable(options, sample)
    values, (low, high) = seen.values[delay], seen.limits[delay]
    if seen.sd[delay] < 2 * (high - low):  # five times what a normal variable's would be
        return []
    farthest = sample.design.dates[sample.scored][[np.abs(values - low).argmax()]]
    return [
        OutlierWarning(
            "A few wild values of the threshold variable, such as the one that sets the weight at "
            f"{show_dates(farthest)}, decide its standard deviation, so that even a high speed is "
            "gradual over the other rows. Mark them as gaps with NaN, take logs, or use SETAR."
        )
    ]


def _linear(options: STAROptions, sample: Sample) -> float:
    """The highest log-likelihood with the threshold so low that regime 1 has all the weight."""
    space, values = parameters(options, sample).space, variable(options, sample).values[0]
    point = np.array([[values.min() - values.std(), np.log(FASTEST)]])
    start = regression_near(options, sample).theta(values, Search(options, sample).offset(), point)
    held = {at: start[0][0, at] for at in transition_places(space)}
    return climb(space, by_delay(options, sample)[0], start[0][0], held)[1][-1]


def _sharp(options: STAROptions, sample: Sample) -> float:
    """The highest log-likelihood at the greatest speed, with the best fit's delay."""
    search, best = Search(options, sample), highest(peaks(options, sample))
    values, regression = (
        variable(options, sample).values[best.delay],
        regression_near(options, sample),
    )
    cut, speed = transition_places(parameters(options, sample).space)
    cuts = np.r_[search.cuts(best.delay, 400), best.theta[cut]]
    points = np.column_stack([cuts, np.full(len(cuts), np.log(FASTEST))])
    points = points[np.argsort(regression.scales(values, points))[:2]]
    starts = regression.theta(values, search.offset(), points)[0]
    return highest([search.climb(best.delay, start, {speed: FASTEST}) for start in starts]).height
