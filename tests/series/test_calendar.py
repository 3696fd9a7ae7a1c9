import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from tests.samples import any_trouble

MODEL, PARAMS = br.MSAR(regimes=1), {"level": 0, "ar": [0.5], "sigma": 1}


def noise(index):
    return pd.Series(np.random.default_rng(0).normal(size=len(index)), index)


def without_frequency(index):
    return pd.DatetimeIndex(index, freq=None) if isinstance(index, pd.DatetimeIndex) else index


INDEXES = {
    **{
        freq: pd.date_range("2001-03-07", periods=63, freq=freq)
        for freq in (
            "MS",
            "ME",
            "BMS",
            "BME",
            "QS",
            "QE",
            "QS-FEB",
            "YS",
            "YE",
            "2MS",
            "W-FRI",
            "2W",
            "4W",
            "D",
            "3D",
            "B",
            "h",
            "15min",
            "SMS",
            "WOM-1FRI",
            "bh",
        )
    },
    **{
        f"period {freq}": pd.period_range("2001-03-07", periods=63, freq=freq)
        for freq in ("M", "Q", "Q-MAR", "Y", "W", "D", "h")
    },
    "last Friday": pd.date_range(
        "2001-03-07", periods=63, freq=pd.offsets.LastWeekOfMonth(weekday=4)
    ),
    "medieval": pd.date_range("0622-01-01", periods=63, freq="YS", unit="s"),
    "mid-month": pd.date_range("2001-01-01", periods=63, freq="MS")
    + pd.Timedelta(days=14, hours=9),
    "Sunday to Thursday": pd.bdate_range(
        "2001-03-07", periods=63, freq="C", weekmask="Sun Mon Tue Wed Thu"
    ),
    "Jakarta": pd.date_range("2001-01-01", periods=63, freq="MS", tz="Asia/Jakarta"),
    "days over summer time": pd.date_range("2021-01-26", periods=63, freq="D", tz="Europe/Berlin"),
    "hours over summer time": pd.date_range("2021-10-29", periods=63, freq="h", tz="Europe/Berlin"),
    "fixed offset": pd.date_range(
        "2001-01-01", periods=63, freq="D", tz=datetime.timezone(datetime.timedelta(hours=7))
    ),
    "years": pd.Index(range(1900, 1963)),
    "every five years": pd.Index(range(1700, 2015, 5)),
}


@pytest.mark.parametrize("name", INDEXES)
def test_the_calendar_is_inferred_continued_and_saved(name, tmp_path):
    whole = without_frequency(INDEXES[name])
    y = noise(whole)
    fit = MODEL.fix(y.iloc[:60], PARAMS)
    fit.save(tmp_path / "fit.nc")
    for each in (fit, br.load(tmp_path / "fit.nc")):
        assert each.fitted().index.tolist() == whole[1:60].tolist()
        assert each.forecast(3).summary().index.tolist() == whole[60:].tolist()
        assert each.update(y.iloc[58:]).loglik == MODEL.fix(y, PARAMS).loglik
    assert fit.idata.observed_data.sizes == {"time": 59}


def test_a_forecast_goes_past_the_last_nanosecond_date():
    y = noise(pd.date_range("1961-01-01", periods=60, freq="YS", unit="ns"))
    assert MODEL.fix(y, PARAMS).forecast(300, draws=10).summary().index[-1].year == 2320


@pytest.mark.parametrize(
    "name", ["MS", "ME", "QS", "W-FRI", "D", "h", "period M", "years", "Jakarta"]
)
def test_a_skipped_row_is_a_gap_and_not_a_neighbour(name):
    y = noise(without_frequency(INDEXES[name]))
    skipped, marked = (
        MODEL.fix(y.drop(y.index[20]), PARAMS),
        MODEL.fix(y.mask(y.index == y.index[20]), PARAMS),
    )
    assert skipped.nobs == 60
    pd.testing.assert_series_equal(skipped.log_density(), marked.log_density())


def test_holidays_are_not_gaps_but_a_long_closure_is():
    days = pd.bdate_range("2024-01-01", "2024-06-28")
    fit = MODEL.fix(noise(days.delete([10, 41, 42])), PARAMS)
    assert fit.nobs == len(days) - 4
    assert fit.forecast(2).summary().index.day_name().tolist() == ["Monday", "Tuesday"]
    assert MODEL.fix(noise(days.delete(range(40, 62))), PARAMS).nobs == len(days) - 24


def test_lists_arrays_text_dates_and_reversed_rows_are_the_same_series():
    y = noise(INDEXES["MS"])
    forms = [
        y.tolist(),
        y.to_numpy(),
        y.iloc[::-1],
        y.to_frame(),
        y.astype("Float64"),
        y.set_axis(y.index.strftime("%Y-%m")),
        y.set_axis(y.index.date),
    ]
    assert {MODEL.fix(form, PARAMS).loglik for form in forms} == {MODEL.fix(y, PARAMS).loglik}
    assert MODEL.fix(y.tolist(), PARAMS).forecast(2).summary().index.tolist() == [63, 64]


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (INDEXES["MS"].insert(5, INDEXES["MS"][4]), "more than one row for 2001-08-01"),
        (INDEXES["MS"].insert(5, pd.Timestamp("2001-08-17")), "not evenly spaced"),
        (INDEXES["MS"].strftime("%d/%m/%Y"), "not dates"),
        (INDEXES["MS"].insert(0, pd.NaT), "on every row"),
        (pd.Index([1, 2, 3, 10**9]), "mistyped date"),
    ],
)
def test_a_bad_index_is_refused(index, message):
    with pytest.raises(br.InputError, match=message):
        MODEL.fit(noise(index))


@pytest.mark.parametrize("model", [br.MSAR(regimes=1, order=0), br.SETAR(order=1), br.TVP()])
def test_seasons_follow_the_calendar_into_the_forecast(model):
    index = pd.date_range("2001-05-01", periods=125, freq="MS")
    y = 0.1 * noise(index) + 6.0 * (index.month == 12)
    with any_trouble():
        fit = replace(model, seasonal="auto").fit(y.drop(index[30]), method="mle", random_seed=1)
    assert fit.params["season"].argmax() == 11
    assert fit.params["season"].sum() == pytest.approx(0, abs=1e-12)
    assert fit.forecast(12, random_seed=1).summary()["median"].idxmax().month == 12


def test_regressors_are_matched_by_date():
    y = noise(INDEXES["MS"])
    x = pd.DataFrame({"x": np.arange(63.0) % 7}, y.index)
    expected = MODEL.fix(y, PARAMS | {"beta": [0.3]}, x).loglik
    for same in (
        x.iloc[::-1],
        x.set_axis(x.index + pd.offsets.MonthEnd()),
        x.to_period(),
        x.to_numpy(),
        x["x"],
    ):
        assert MODEL.fix(y, PARAMS | {"beta": [0.3]}, same).loglik == expected
