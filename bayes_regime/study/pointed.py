"""Candidates that are worth fitting only where a test points to them."""

from dataclasses import replace
from typing import Any

from bayes_regime import stats
from bayes_regime.core.family import title
from bayes_regime.errors import InputError
from bayes_regime.model import Model
from bayes_regime.msar.model import MSAR
from bayes_regime.series.observations import Observations
from bayes_regime.series.transform import Transform
from bayes_regime.star.model import STAR
from bayes_regime.study.candidates import named_models
from bayes_regime.study.choices import Groundwork, adjusted

_LEVEL = 0.05


def pointed_to(observations: Observations, base: Groundwork) -> dict[str, dict[str, Model[Any]]]:
    """By family, as `choices.candidates` gives them. On most series there are none."""
    found = {"STAR": _smooth_transitions(observations, base), "breaks": _breaks(observations, base)}
    return {family: models for family, models in found.items() if models}


def _smooth_transitions(observations: Observations, base: Groundwork) -> dict[str, Model[Any]]:
    """If the third-order test rejects at some delay, after Bonferroni's correction."""
    linear, delays = base.linear, (1, 2, 3)
    z, lags = adjusted(observations, linear.transform), min(linear.order, 3)
    try:
        least = min(stats.smooth_transition(z, lags=lags, delay=d).p_value for d in delays)
    except InputError:
        return {}
    if least * len(delays) >= _LEVEL:
        return {}
    common: dict[str, Any] = {"transform": linear.transform, "seasonal": linear.seasonal}
    orders = sorted({1, 2, 3, linear.order})
    return named_models(
        [STAR(order=p, delay=delays, errors=linear.errors, **common) for p in orders]
    )


def _breaks(observations: Observations, base: Groundwork) -> dict[str, Model[Any]]:
    """If the sup-F test rejects. A shift in the level passes for a unit root, and differences
    hide it, so the series is also tested without them.
    """
    linear, own = base.linear, base.linear.transform or Transform()
    levels = replace(own, diff=0, diff_exog=own.diff_exog and own.seasonal_diff > 0)
    transforms = dict.fromkeys([levels, own])
    for transform in transforms:
        try:
            z = adjusted(observations, transform)
            test = stats.structural_break(z, lags=min(linear.order, 2))
        except InputError:
            continue
        if test.p_value * len(transforms) < _LEVEL:
            break
    else:
        return {}
    kept = None if transform == Transform() else transform
    common: dict[str, Any] = {"transform": kept, "seasonal": linear.seasonal, "form": "intercept"}
    models = [
        MSAR(
            regimes=k, order=p, switching=terms, transition="breaks", errors=linear.errors, **common
        )
        for k in (2, 3)
        for p in sorted({0, 1, linear.order})
        for terms in (("level",), ("level", *("ar",) * bool(p), "sigma"))
    ]
    return {f"{title(model)}, {', '.join(model.switching)} changing": model for model in models}
