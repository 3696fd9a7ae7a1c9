"""Which row belongs to which time, and to which row of the regressors."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import bayes_regime as br
from bayes_regime.series.observations import observe

ROWS, AHEAD = 40, 3
MODEL = br.MSAR(regimes=1, form="intercept")
PLAIN = {"level": 0.3, "ar": [0.6], "sigma": 0.8}
PARAMS = PLAIN | {"beta": [2.0, -1.0]}
MONTHS = pd.date_range("2019-03-01", periods=ROWS + AHEAD, freq="MS")
DAYS = pd.bdate_range("2023-12-04", periods=ROWS + AHEAD)
LABELS = {
    "months": MONTHS,
    "periods": MONTHS.to_period(),
    "text": MONTHS.strftime("%Y-%m-%d"),
    "date objects": pd.Index(DAYS.date),
    "YYYYMM": MONTHS.strftime("%Y%m").astype(int),
    "YYYYMMDD": DAYS.strftime("%Y%m%d").astype(int),
    "autumn hours": pd.date_range("2023-10-28", periods=ROWS + AHEAD, freq="h", tz="Europe/Paris"),
    "years": pd.Index(range(1960, 1960 + ROWS + AHEAD)),
    "row numbers": pd.RangeIndex(ROWS + AHEAD),
}


def arrow(table):
    return pa.Table.from_pandas(table.reset_index(), preserve_index=False)


DATED = {
    "pandas": lambda table: table.squeeze(axis=1),
    "date column": lambda table: table.reset_index().set_axis(np.arange(len(table))[::-1]),
    "polars": lambda table: pl.from_arrow(arrow(table)),
    "arrow": arrow,
    "xarray": lambda table: table.to_xarray(),
}
BARE = {
    "array": lambda table: table.to_numpy(),
    "list": lambda table: table.squeeze(axis=1).to_numpy().tolist(),
    "bare polars": lambda table: pl.DataFrame(table.to_dict("list")),
}


def sample(index=MONTHS, seed=0):
    values = np.random.default_rng(seed).normal(size=(len(index), 3))
    return pd.DataFrame(values, index.rename("date"), ["y", "a", "b"])


def centre(fit, exog=None, horizon=AHEAD):
    return fit.forecast(horizon, exog, draws=50, random_seed=1).draws.to_numpy().mean(axis=0)


def by_hand(table):
    y, a, b = table.to_numpy().T
    return stats.norm.logpdf(y[1:], 0.3 + 0.6 * y[:-1] + 2 * a[1:] - b[1:], 0.8).sum()


@pytest.mark.parametrize("order", ["oldest first", "newest first", "shuffled"])
@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.filterwarnings("ignore:The labels of y do not increase")
def test_every_container_order_and_index_gives_one_answer(labels, order):
    rng = np.random.default_rng([len(labels), len(order)])
    whole = sample(LABELS[labels], rng)
    past, future = whole.iloc[:ROWS], whole.iloc[ROWS:]
    arrays = MODEL.fix(past["y"].to_numpy(), PARAMS, past[["a", "b"]].to_numpy())
    expected = centre(arrays, future[["a", "b"]].to_numpy())
    rows = {"oldest first": np.arange(ROWS), "newest first": np.arange(ROWS)[::-1]}
    makers = DATED | BARE
    if labels == "periods":  # which only pandas has
        makers = {name: make for name, make in makers.items() if name not in ("polars", "arrow")}
    for first, second in zip(makers, rng.permutation(list(makers)), strict=True):
        if first in BARE and second in BARE and order != "oldest first":
            continue  # nothing tells the order
        given = other = past.iloc[rows.get(order, rng.permutation(ROWS))]
        if first in DATED and second in DATED and order == "shuffled":
            other = past.iloc[rng.permutation(ROWS)]
        y, exog = makers[first](given[["y"]]), makers[second](other[["a", "b"]])
        if labels == "row numbers" and order != "oldest first":
            with pytest.raises(br.InputError, match=r"labels of \w+ do not increase.*reset_index"):
                MODEL.fix(y, PARAMS, exog)
            continue
        fit = MODEL.fix(y, PARAMS, exog)
        assert fit.loglik == pytest.approx(by_hand(past)), (first, second)
        columns = ["a", "b"] if second in ("array", "list") else ["b", "a"]
        np.testing.assert_allclose(centre(fit, makers[second](future[columns])), expected)
        updated = fit.update(makers[first](future[["y"]]), makers[second](future[columns]))
        assert updated.loglik == pytest.approx(by_hand(whole)), (first, second)


def test_what_is_assumed_is_said():
    table = sample()
    y, x = table["y"], table[["a", "b"]]
    y.attrs["notes"] = ("From the reader.",)
    assert (observe(y, x).notes, observe(y, x).doubts) == (("From the reader.",), ())
    assert "newest first" in observe(y.iloc[::-1]).notes[1]
    assert not observe(y.iloc[::-1]).doubts
    assert not observe(y.reset_index(drop=True)[:30], x.reset_index(drop=True)).doubts
    for given, message in [
        ((y.sample(frac=1, random_state=1),), "do not increase"),
        ((y.set_axis(LABELS["years"][::-1]),), "do not increase"),
        ((y.to_numpy()[1:], x.to_numpy()), "42 rows and exog has 43"),
        ((y.to_numpy()[1:], x), "42 rows and exog has 43"),
        ((y.reset_index(drop=True)[1:], x.reset_index(drop=True)[:-1]), "not by label"),
    ]:
        (doubt,) = observe(*given).doubts
        assert message in str(doubt)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y, x: (y, x.to_numpy()[1:]), "42 rows and no dates"),
        (lambda y, x: (y.iloc[1:], x.to_numpy()), "43 rows and no dates"),
        (lambda y, x: (y.to_numpy(), x.iloc[1:]), "y has 43 rows and no dates"),
        (lambda y, x: (y.to_numpy()[1:], x.iloc[::-1]), "y has 42 rows and no dates"),
        (lambda y, x: (y, x.set_axis(LABELS["years"])), "by dates but exog by whole numbers"),
        (lambda y, x: (y, x.reset_index().assign(paid=x.index)), "several columns of dates"),
    ],
)
def test_rows_that_cannot_be_matched_are_refused(change, message):
    table = sample()
    with pytest.raises(br.InputError, match=message):
        observe(*change(table["y"], table[["a", "b"]]))


def test_a_year_column_is_the_dates_only_where_it_is_those_of_the_series():
    table = sample(LABELS["years"]).rename_axis("year").reset_index()
    assert list(observe(table[["year", "y"]], table[["year", "a"]]).exog) == ["a"]
    assert list(observe(table["y"], table[["year", "a"]]).exog) == ["year", "a"]
    monthly = sample()["y"].rename_axis("month")
    assert list(observe(monthly, {"month": MONTHS.month, "a": table["a"]}).exog) == ["month", "a"]


@pytest.mark.parametrize("labels", ["months", "years", "row numbers"])
@pytest.mark.parametrize("kind", [np.array, list, pd.Series, pl.Series])
def test_the_whole_series_again_adds_only_its_new_rows(labels, kind):
    table = sample(LABELS[labels])
    table.iloc[[0, 1, 17], 0] = np.nan
    y, x = table["y"], table[["a", "b"]]
    fit = MODEL.fix(y.iloc[:ROWS], PARAMS, x.iloc[:ROWS])
    updated = fit.update(kind(y.tolist()), x.to_numpy())
    pd.testing.assert_series_equal(updated.log_density(), MODEL.fix(y, PARAMS, x).log_density())


@pytest.mark.parametrize("rows", [np.s_[38:], np.s_[5:], np.s_[10:20], np.s_[::-1], "revised"])
def test_any_other_undated_repeat_is_refused(rows):
    y = sample()["y"].to_numpy()
    again = y + (np.arange(len(y)) == 0) if rows == "revised" else y[rows]
    with pytest.raises(br.InputError, match="repeats a stretch"):
        MODEL.fix(y[:ROWS], PLAIN).update(again)


@pytest.mark.parametrize("rate", [0.05, 1, 20])
def test_counts_that_agree_by_chance_are_new_rows(rate):
    rng = np.random.default_rng(0)
    fit = MODEL.fix(rng.poisson(rate, 200), PLAIN)
    for size in [1, 2, 3, 5, 30, 300] * 4:
        assert fit.update(rng.poisson(rate, size)).nobs == 199 + size


def test_simulation_follows_the_dates_of_any_table():
    x = sample()[["a", "b"]]
    expected = MODEL.simulate(ROWS, PARAMS, x, random_seed=1)
    for same in (x.iloc[::-1], DATED["polars"](x.iloc[::-1])):
        got = MODEL.simulate(ROWS, PARAMS, same, random_seed=1)
        assert got["y"].to_dict() == expected["y"].to_dict()


def test_simulation_differences_the_regressors_with_the_series():
    x, params = sample()[["a"]], {"level": 0, "beta": [2], "sigma": 1e-9}
    model = br.MSAR(regimes=1, order=0, transform=br.Transform(diff=1, diff_exog=True))
    y = model.simulate(len(x), params, x, random_seed=1)["y"]
    np.testing.assert_allclose(y, 2 * (x["a"] - x["a"].iloc[0]), atol=1e-6)


@pytest.mark.parametrize("container", ["date column", "polars", "arrow", "xarray", "pandas"])
def test_statistics_take_the_same_containers(container):
    table, make = sample(), DATED[container]
    y, x = make(table[["y"]].iloc[::-1]), make(table[["a", "b"]])
    assert br.stats.adf(y).statistic == br.stats.adf(table["y"].to_numpy()).statistic
    assert br.stats.breusch_pagan(y, x).statistic == pytest.approx(
        br.stats.breusch_pagan(table["y"].to_numpy(), table[["a", "b"]].to_numpy()).statistic
    )


# Categorical regressors

OLS = br.MSAR(regimes=1, order=0)


def shops(levels):
    kind = np.array(levels)[np.arange(len(MONTHS)) % 3]
    y = sample()["y"] + np.array([1, 9, 4])[np.arange(len(MONTHS)) % 3]
    return y, pd.DataFrame({"shop": kind}, y.index)


@pytest.mark.parametrize(
    ("levels", "convert"),
    [
        ([3, 1, 2], lambda x: x.astype("category")),
        (["west", "east", "north"], lambda x: x),
        (["west", "east", "north"], lambda x: DATED["polars"](x).cast({"shop": pl.Categorical})),
    ],
)
def test_each_category_gets_its_own_mean_through_update_and_saving(levels, convert, tmp_path):
    y, x = shops(levels)
    fit = OLS.fit(y.iloc[:ROWS], convert(x.iloc[:ROWS]), method="mle", random_seed=1)
    means = y.iloc[:ROWS].groupby(x["shop"]).mean()
    assert fit.params["level"].item() == pytest.approx(means.iloc[0], abs=1e-4)
    np.testing.assert_allclose(fit.params["beta"], means.iloc[1:] - means.iloc[0], atol=1e-4)
    fit.save(tmp_path / "fit.nc")
    for each in (fit, br.load(tmp_path / "fit.nc")):
        for level in levels:  # one at a time, so that the future's own categories are no guide
            ahead = each.forecast(1, {"shop": level}, random_seed=1).quantile(0.5)
            assert ahead.item() == pytest.approx(means[level], abs=0.1)
        fitted = each.update(y.iloc[ROWS:-1], convert(x.iloc[ROWS:-1])).fitted()
        np.testing.assert_allclose(fitted.iloc[-2:], means[x["shop"].iloc[ROWS:-1]], atol=1e-4)
        with pytest.raises(br.InputError, match=r"'shop' is 'south' at 2022-07-01.*knows only"):
            each.forecast(1, {"shop": "south"})
    assert len(fit.impulse_response(1, shocks=[1], random_seed=1)) == 2


def test_a_missing_category_is_a_gap_and_an_unused_one_is_left_out():
    y, x = shops(["a", "b", "c"])
    x = x.astype(pd.CategoricalDtype(["z", "c", "b", "a"]))
    x.iloc[5] = np.nan
    assert list(observe(y, x).exog) == ["shop=b", "shop=a"]
    assert OLS.fix(y, {"level": 0, "beta": [1, 1], "sigma": 1}, x).nobs == len(y) - 1


@pytest.mark.parametrize("text", [["1", "2", "n/a"], ["1,5", "2,5", "3,5"], ["5%", "6%", "7%"]])
def test_badly_written_numbers_are_not_categories(text):
    with pytest.raises(br.InputError, match="not a number"):
        observe(*shops(text))


@pytest.mark.parametrize("periods", ["y", "x"])
@pytest.mark.parametrize("day", ["MON", "THU", "SUN"])
def test_a_weekly_period_holds_the_stamps_within_it(periods, day):
    weeks = pd.date_range("2020", periods=40, freq=f"W-{day}")
    x = pd.Series(np.random.default_rng(0).normal(size=40), weeks, name="x")
    given = {"y": (3 * x).iloc[2:-4].rename("y"), "x": x}
    given[periods] = given[periods].to_period("W")
    fit = br.MSAR(regimes=1, order=0).fix(
        given["y"], {"level": 0, "beta": [3], "sigma": 1}, given["x"]
    )
    assert not fit.residuals().any()


@pytest.mark.parametrize(
    ("own", "other", "message"),
    [("QS", "MS", "rows between"), ("W-MON", "W-FRI", "days of the week")],
)
def test_regressors_on_another_grid_are_doubted(own, other, message):
    rng = np.random.default_rng(0)
    y = pd.Series(rng.normal(size=20), pd.date_range("2020", periods=20, freq=own))
    x = pd.Series(rng.normal(size=90), pd.date_range("2019", periods=90, freq=other))
    with pytest.warns(br.RegimeWarning, match=message):
        br.MSAR(regimes=1).fit(y, x, method="mle")
