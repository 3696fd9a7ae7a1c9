"""The two bootstrap tests of the number of regimes."""

import numpy as np
import pytest

import bayes_regime as br
from bayes_regime.core.bootstrap import linearity_table
from bayes_regime.core.problem import pose
from bayes_regime.series.observations import observe
from benchmarks.calibration.sizes import one_pair
from tests.samples import B_MODEL, QUIET, autoregression, switching, threshold


@pytest.mark.parametrize("family", ["MSAR", "SETAR"])
def test_replicates_are_distributed_as_the_statistic_is_under_the_null(family):
    pairs = [one_pair(family, "60 rows", seed) for seed in range(120)]
    observed, drawn = ([pair[key] for pair in pairs] for key in ("observed", "drawn"))
    for level in (0.2, 0.5):
        rejected = np.mean(observed > np.quantile(drawn, 1 - level))
        assert rejected == pytest.approx(level, abs=3 * np.sqrt(2 * level * (1 - level) / 120))


@pytest.mark.parametrize(
    ("model", "y"), [(B_MODEL, switching(150)[0]), (br.SETAR(delay=2), threshold(150))]
)
def test_real_regimes_are_found(model, y):
    assert model.linearity_test(y, n_boot=19, **QUIET).loc["1v2", "p_value"] == 0.05


@pytest.mark.parametrize("model", [br.MSAR(), br.SETAR()])
def test_a_wild_value_is_named(model):
    y = autoregression(100)
    y["2003-05-01"] = 15
    with pytest.warns(br.RegimeWarning, match="wild value at 2003-05-01"):
        model.linearity_test(y, n_boot=1, **QUIET)


@pytest.mark.parametrize(
    ("statistic", "drawn", "p_value"),
    [
        (np.nan, [1, 2, 3], np.nan),
        (2.0, [np.nan] * 3, np.nan),
        (2.0, [1, np.nan, 3], 2 / 3),
        (2.0, [1, np.inf, np.inf], 3 / 4),
    ],
)
def test_only_numbers_count_towards_a_p_value(statistic, drawn, p_value):
    problem = pose(br.SETAR(), observe(np.random.default_rng(0).normal(size=60), None))
    table = linearity_table(problem, lambda *_: (statistic, lambda *_: drawn), 3, 1, 1, False)
    assert table.loc["1v2", "p_value"] == pytest.approx(p_value, nan_ok=True)
