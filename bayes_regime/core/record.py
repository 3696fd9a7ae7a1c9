"""What an inference produced: all that a fit needs beyond its model and data."""

from dataclasses import dataclass, field

from bayes_regime.arrays import Array, Draws, Params
from bayes_regime.core.chance import Chance
from bayes_regime.series.observations import Observations


@dataclass(frozen=True, eq=False)
class Record:
    method: str  # "bayes", "mle" or "fixed"
    params: Params
    seed: int
    trained: int  # rows of the series that were estimated on; an update adds more
    chains: int = 1
    size: int = 1  # draws over all chains
    draws: Draws | None = None  # an MLE's are made when first needed
    sample_stats: dict[str, Array] = field(default_factory=dict)
    errors: Params = field(default_factory=dict)  # an MLE's standard errors
    history: tuple[tuple[str, float], ...] = ()
    notes: tuple[str, ...] = ()
    training: Observations | None = None  # after an update: the data as they were estimated on

    def rng(self, purpose: str) -> Chance:
        """A stream of its own for each use, so that the order of calls changes nothing."""
        return Chance([self.seed, *purpose.encode()])
