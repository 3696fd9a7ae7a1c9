import numpy as np
import pandas as pd
import pytest

from bayes_regime.core.convergence import MAX_R_HAT, MIN_ESS, convergence


@pytest.mark.parametrize("starts", [[0.1, 0.7, 0.3, 0.9], [0.5, 0.5], [0.5]])
def test_chains_that_never_move_have_not_converged(starts):
    table = convergence(pd.DataFrame({"sigma": np.repeat(starts, 500)}), len(starts))
    assert table.loc["sigma", "r_hat"] > MAX_R_HAT
    assert table.loc["sigma", "ess_bulk"] < MIN_ESS


def test_a_certain_entry_among_moving_ones_has_converged():
    values = pd.DataFrame({"sigma": np.random.default_rng(0).normal(size=2000), "delay": 2.0})
    table = convergence(values, 4)
    assert (table["r_hat"] <= MAX_R_HAT).all()
    assert (table["ess_bulk"] >= MIN_ESS).all()
