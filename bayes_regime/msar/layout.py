"""MSAR on one design: its parameters, its arrays, and what it refuses."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.checks import one_of
from bayes_regime.core.problem import RegimeProblem
from bayes_regime.core.regression import Linear, coefficient_space
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.inference.jit import Likelihood, pack
from bayes_regime.inference.space import Space
from bayes_regime.msar.filter import loglik
from bayes_regime.msar.parameters import with_chain

if TYPE_CHECKING:
    from bayes_regime.msar.model import MSAR


class MSARLayout(RegimeProblem):
    model: MSAR

    @property
    def order(self) -> int:
        return self.model.order

    @property
    def memory(self) -> int:
        return self.order if self.model.form == "mean" else 0

    @property
    def cells(self) -> int:
        return self.model.regimes ** (max(self.memory, 1) + 1)

    @property
    def cells_to_estimate(self) -> int:
        return self.cells * (self.memory + 2)

    @cached_property
    def switching(self) -> tuple[str, ...]:
        """What the model asks to switch, and has."""
        has = {"level": self.model.intercept, "ar": self.order, "beta": self.design.regressors}
        names = tuple(name for name in self.model.switching if has.get(name, True))
        if self.model.regimes > 1 and not names:
            raise InputError(
                f"switching={self.model.switching} leaves the regimes identical, since the model "
                "has no such terms. Add 'level' or 'sigma', or give it lags or regressors."
            )
        return names if self.model.regimes > 1 else ()

    @property
    def own_coefficients(self) -> int:
        """How many coefficients each regime has to itself."""
        sizes = {"level": 1, "ar": self.order, "beta": len(self.design.regressors)}
        return sum(sizes.get(name, 0) for name in self.switching)

    @property
    def has_state(self) -> bool:
        return self.model.regimes > 1

    def space_for(self, linear: Linear) -> Space:
        model = self.model
        space = coefficient_space(
            linear,
            orders=[self.order] * model.regimes,
            switching=self.switching,
            centre_lags=model.form == "intercept",
        )
        drivers = self.design.rows.drivers
        return with_chain(space, model.regimes, model.errors, model.transition_exog, drivers)

    @cached_property
    def likelihood(self) -> Likelihood:
        space, rows, z = self.default_space, self.design.rows, self.design.z

        def places(name: str) -> Array:
            at = space.positions(name)
            shared = np.tile(at, (self.model.regimes, 1))
            return at.reshape(self.model.regimes, -1) if name in self.switching else shared

        ones = np.ones((len(z), 1))
        columns = {"level": ones[:, : self.model.intercept], "beta": rows.regressors}
        columns |= {"season": rows.season} | ({} if self.memory else {"ar": self.lags})
        drivers = np.hstack([ones, rows.drivers]) if self.design.drivers else rows.drivers
        data = pack(
            np.nan_to_num(z),
            np.nan_to_num(np.hstack(list(columns.values()))).T,
            self.scored,
            drivers.T,
            np.hstack([places(name) for name in columns]),
            places("ar")[:, : self.memory],
            places("sigma").T,
            space.positions("nu"),
            space.positions("transition_coef" if self.design.drivers else "transition"),
        )
        return Likelihood(loglik, data)

    def require_estimable(self) -> list[RegimeWarning]:
        if self.model.order_by != "auto" and self.model.regimes > 1:
            one_of("order_by, which must switch,", self.model.order_by, self.switching)
        for name, column in zip(self.design.drivers, self.design.rows.drivers.T, strict=True):
            if not np.ptp(column):
                raise InputError(f"The transition covariate {name!r} is constant. Leave it out.")
        return super().require_estimable()

    def check_params(self, params: Params) -> Params:
        if (
            "transition" in params
            and np.sum(np.abs(np.linalg.eigvals(params["transition"]) - 1) < 1e-14) > 1
        ):
            raise InputError(
                "transition has regimes that can never reach each other, so the chain has no one "
                "stationary distribution to start from. Give some move a positive probability."
            )
        return params
