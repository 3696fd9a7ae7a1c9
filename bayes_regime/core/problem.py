"""A model bound to data: its family's parts, each made when first needed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bayes_regime.checks import listing
from bayes_regime.core.family import Estimator, Family, Process, Regimes, family_of, title
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.prepare import best_power, open_powers, prepare
from bayes_regime.core.sample import Sample
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.jit import Likelihood
from bayes_regime.series.design import Design
from bayes_regime.series.observations import Observations

_FEWEST_SCORED = 4


@dataclass(frozen=True, eq=False)
class Problem:
    model: Any
    design: Design
    earlier: Any = None  # as in `Estimator`

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what is cached, which holds compiled code."""
        return Problem, (self.model, self.design, self.earlier)

    @property
    def family(self) -> Family:
        return family_of(self.model)

    @cached_property
    def sample(self) -> Sample:
        return self.family.sample(self.model, self.design)

    @cached_property
    def parameters(self) -> Parameters:
        return self.family.parameters(self.model, self.sample)

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.family.likelihood(self.model, self.sample)

    @cached_property
    def estimator(self) -> Estimator[Any]:
        return self.family.estimator(self.model, self.sample, self.earlier)

    @cached_property
    def process(self) -> Process[Any]:
        return self.family.process(self.model, self.sample)

    @cached_property
    def regimes(self) -> Regimes[Any] | None:
        return self.family.regimes(self.model, self.sample) if self.family.regimes else None

    def head(self, rows: int) -> "Problem":
        whole = rows == len(self.design.observations.y)
        return self if whole else replace(self, design=self.design.head(rows))

    def require_estimable(self, method: str = "mle") -> list[RegimeWarning]:
        rows, scored = len(self.design.observations.y), int(self.sample.scored.sum())
        size = self.parameters.count
        each = -(-size // len(self.design.each))  # a row has a value of every series
        needed = max(each + 6, each * 3 // 2)
        if method == "bayes" and self.regimes is None and not self.sample.order:
            # Priors on scales make up for rows, once there are enough to scale those priors by.
            effects = int(self.parameters.space.has_support("real").sum())
            needed = min(needed, effects + _FEWEST_SCORED)
        if scored < needed:
            raise InputError(
                f"{self.design.name} is too short: {scored} of its {rows} rows can be scored, and "
                f"this model's {size} parameters need at least {needed}, so a "
                f"minimum of {rows - scored + needed} rows. Use a lower order or a longer series."
            )
        trouble = self.sample.linear.check()
        self.estimator.check()
        return trouble


def pose(model: Any, observations: Observations) -> Problem:
    """With every ``"auto"`` settled on these rows."""
    drivers = family_of(model).drivers(model)
    if family_of(model).joint:
        observations = observations.as_table()
    elif observations.series:
        raise InputError(
            f"{title(model)} is a model of one series, and y has {listing(observations.series)}."
        )
    return bend(model, prepare(observations, model.transform, model.seasonal, drivers))


def bend(model: Any, design: Design) -> Problem:
    """Like `bind`, but with an ``"auto"`` lambda estimated afresh."""

    def maximum(design: Design) -> float:
        problem = bind(model, design)
        problem.require_estimable()
        return problem.estimator.maximum() + design.log_jacobian[problem.sample.scored].sum()

    auto = open_powers(model.transform, design)
    return bind(model, best_power(design, maximum, auto) if auto else design)


def bind(model: Any, design: Design) -> Problem:
    """Refuses what is too large, or leaves nothing to score."""
    problem, rows = Problem(model, design), len(design.observations.y)
    lost = design.offset + problem.sample.presample
    if rows <= lost or not problem.sample.scored.any():
        raise InputError(
            f"{design.name} has {rows} rows, and none can be scored. This model needs a minimum "
            f"of {lost + 1} in a row without a gap to be evaluated, and more to be estimated."
        )
    return problem
