"""The families by name: the one place that knows them all."""

import os

from bayes_regime.msar.model import MSAR
from bayes_regime.msvar.model import MSVAR
from bayes_regime.results import storage
from bayes_regime.results.fit import Fit
from bayes_regime.setar.model import SETAR
from bayes_regime.star.model import STAR
from bayes_regime.tvp.model import TVP

FAMILIES: dict[str, type] = {
    "MSAR": MSAR,
    "MSVAR": MSVAR,
    "SETAR": SETAR,
    "STAR": STAR,
    "TVP": TVP,
}


def load(path: str | os.PathLike[str]) -> Fit:
    """Restore a fit written by `Fit.save`. A damaged, foreign or newer file is refused.

    >>> import tempfile
    >>> import bayes_regime as br
    >>> fit = br.TVP().fit(br.datasets.load("nile")["flow"], method="mle")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/nile.nc")
    ...     br.load(f"{folder}/nile.nc").loglik == fit.loglik
    True
    """
    return storage.read(path, FAMILIES).as_fit()
