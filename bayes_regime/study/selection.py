"""Ranking candidate models by an information criterion."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import pandas as pd

from bayes_regime.checks import one_of
from bayes_regime.core.family import title
from bayes_regime.errors import InputError
from bayes_regime.model import Model
from bayes_regime.series.observations import Observations, observe
from bayes_regime.study import choices
from bayes_regime.study.auto import AUTO
from bayes_regime.study.brief import FULL_STUDY
from bayes_regime.study.candidates import named_models, observe_for
from bayes_regime.study.comparison import rank
from bayes_regime.study.noise import with_noise
from bayes_regime.study.pointed import pointed_to

Criterion = Literal["aic", "aicc", "bic"]


def select(
    models: Mapping[str, Model[Any]] | Iterable[Model[Any]] | Literal["auto"],
    y: Any,
    exog: Any = None,
    *,
    criterion: Criterion = "aicc",
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Fit each candidate by maximum likelihood on the dates that all of them score; best first.

    Likelihoods are of ``y`` in its own units, so families and transforms can be mixed. A TVP's is
    maximised over its diffuse start, which counts among its parameters. Columns:
    ``nobs``, ``parameters``, ``loglik``, ``aic``, ``aicc``, ``bic``, the ``model`` itself, and a
    ``note`` with its warnings. A candidate that fails or collapses comes last, with the reason.

    With ``models="auto"`` the candidates are the best linear AR, and MSAR, SETAR and TVP models
    with its transform and seasons. `STAR` joins them if `stats.smooth_transition` points to it,
    and models with one and two breaks if `stats.structural_break` does.

    >>> import bayes_regime as br
    >>> y = br.datasets.load("us_gnp")["growth"]
    >>> table = br.select([br.MSAR(regimes=1, order=p) for p in (1, 4)], y)
    >>> table["nobs"].to_dict()
    {'AR(1)': 131, 'AR(4)': 131}
    """
    one_of("criterion", criterion, ("aic", "aicc", "bic"))
    if isinstance(models, str) and models == AUTO:
        observations = choices.informative(observe(y, exog))
        return rank(_proposed(observations), observations, criterion, n_jobs)
    candidates = named_models(models)
    return rank(candidates, observe_for(candidates.values(), y, exog), criterion, n_jobs)


def _proposed(observations: Observations) -> dict[str, Model[Any]]:
    if (known := observations.y.count()) < FULL_STUDY:
        raise InputError(
            f"To propose candidates takes {FULL_STUDY} values, and the series has {known}. List "
            "the models yourself, or use analyze."
        )
    base = choices.groundwork(observations, shift=choices.positive_shift(observations.y))
    families = choices.candidates(base, shrinks=False) | pointed_to(observations, base)
    families["TVP"] = with_noise(families["TVP"], observations, base)[0]
    others = {name: model for models in families.values() for name, model in models.items()}
    return {title(base.linear): base.linear} | others
