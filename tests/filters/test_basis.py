import numpy as np
import pytest

from bayes_regime.filters.basis import diffuse_basis

RNG = np.random.default_rng(0)
ONES, NOISE, LATE = np.ones(30), RNG.normal(size=30), 1.0 * (np.arange(30) > 11)
DESIGNS = {
    "far from zero": ([ONES, 1e7 + NOISE, 1e-9 * NOISE**2], [0, 2, 3]),
    "a late dummy": ([LATE, ONES, NOISE], [0, 2, 12]),
    "a repeated column": ([ONES, LATE, 1 - LATE, NOISE], [0, 2, 12]),
    "a column of zeros": ([0 * ONES, ONES], [0]),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_rows_reveal_the_coordinates_in_order(design):
    columns, revealing = DESIGNS[design]
    x, seen = np.column_stack(columns), np.arange(30) != 1
    basis = diffuse_basis(x, seen)
    assert list(np.flatnonzero(basis.diffuse)) == revealing
    assert not basis.x[np.arange(len(columns)) >= basis.rank[:, None]].any()
    assert (abs(basis.x @ basis.loading - x)[seen] <= 1e-8 * abs(x).max(axis=0)).all()
    known = basis.x[seen, : len(revealing)]
    np.testing.assert_allclose(known.T @ known / 29, np.eye(len(revealing)), atol=1e-7)
