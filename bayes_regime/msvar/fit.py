"""What a fit of MSVAR adds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import pandas as pd

from bayes_regime.arrays import Seed
from bayes_regime.chain.fit import MarkovFit
from bayes_regime.checks import flag, number, one_of, seed_from, several
from bayes_regime.core.origin import unbroken
from bayes_regime.errors import InputError
from bayes_regime.msvar.impulse import Experiment
from bayes_regime.results.fit import solution_of
from bayes_regime.results.impulse import rows_ahead
from bayes_regime.results.joint_fit import JointFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kind = Literal["orthogonal", "generalized"]


class MSVARFit(MarkovFit, JointFit):
    """A `Fit` of `MSVAR`. Results by date have a column for each series.

    >>> import bayes_regime as br
    >>> y = br.datasets.load("us_macro")[["infl", "unemp"]]
    >>> fit = br.MSVAR(regimes=1, order=2).fit(y, method="mle", random_seed=1)
    >>> fit.residuals().columns.tolist()
    ['infl', 'unemp']
    >>> fit.diagnostics().loc["unemp"].index[:2].tolist()
    ['kolmogorov_smirnov', 'jarque_bera']
    """

    def impulse_response(
        self,
        horizon: int,
        *,
        kind: Kind = "orthogonal",
        shocks: Sequence[float] = (1,),
        hold_regime: bool = False,
        prob: float = 0.9,
        scale: Literal["original", "transformed"] = "original",
        random_seed: Seed = None,
    ) -> pd.DataFrame:
        """How a shock to one series at step 0 moves the expected path of each, up to ``horizon``.

        Rows are (``regime`` at the shock, ``shock``, ``impulse``, ``response``, ``step``); columns
        are ``mean``, ``lower`` and ``upper``. The band is the uncertainty in the parameters.

        Parameters
        ----------
        kind
            ``"orthogonal"`` uses the Cholesky factor of that regime's covariance: a shock moves no
            earlier column at step 0. ``"generalized"`` moves the other errors by what they usually
            do beside this one, as if it were the first column, so the order does not matter.
        shocks
            Sizes, in standard deviations of the shock (with Student-t errors, in its scale).
        hold_regime
            Whether the regime stays as it was at the shock. Otherwise later regimes are averaged
            over. They differ only if ``"ar"`` switches, or a series is bent.
        scale
            ``"original"`` undoes each transform, from the end of the sample.

        Examples
        --------
        >>> import bayes_regime as br
        >>> params = {"level": [0, 0], "ar": [[0.5, 0], [1, 0]], "covariance": [[4, 0], [0, 1]]}
        >>> fit = br.MSVAR(regimes=1).fix({"a": [1, 3, 2], "b": [0, 1, 2]}, params)
        >>> fit.impulse_response(2).loc[0, 1, "a", "b"]["mean"].round(6).tolist()
        [0.0, 2.0, 1.0]
        """
        solution = solution_of(self)
        problem = unbroken(solution.problem)
        sizes = list(dict.fromkeys(number("each of shocks", shock) for shock in several(shocks)))
        if not sizes:
            raise InputError("shocks is empty. Give one or more sizes, such as [1].")
        experiment = Experiment(
            problem,
            rows_ahead(problem.design, horizon),
            sizes,
            one_of("kind", kind, ("orthogonal", "generalized")) == "orthogonal",
            flag("hold_regime", hold_regime),
            one_of("scale", scale, ("original", "transformed")) == "original",
            seed_from(random_seed),
        )
        centre = None if self.method == "bayes" else solution.central
        return experiment.table(solution.draws, centre, number("prob", prob, 0, 1))

    def plot_impulse_response(
        self,
        horizon: int,
        *,
        kind: Kind = "orthogonal",
        shocks: Sequence[float] = (1,),
        hold_regime: bool = False,
        scale: Literal["original", "transformed"] = "original",
        random_seed: Seed = None,
    ) -> Figure:
        """`impulse_response` with its 90% bands: a panel for each pair, a colour by regime."""
        from bayes_regime.plots.several import impulse_grid

        table = self.impulse_response(
            horizon,
            kind=kind,
            shocks=shocks,
            hold_regime=hold_regime,
            scale=scale,
            random_seed=random_seed,
        )
        return impulse_grid(table)
