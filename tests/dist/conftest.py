import pytest


@pytest.fixture(autouse=True)
def _without_a_c_compiler():
    from bayes_regime.inference.graph import without_c

    with without_c():
        yield
