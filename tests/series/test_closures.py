"""Closed hours, holidays, years of weeks and days, and stamps that are written oddly."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_regime as br
from bayes_regime.series.observations import observe
from tests.series.test_calendar import MODEL, PARAMS, noise


def opening(days, hours, zone=None):
    stamps = [day + pd.Timedelta(hours=hour) for day in days for hour in hours]
    return pd.DatetimeIndex(stamps).tz_localize(zone)


WEEKDAYS, EVERY_DAY = (pd.date_range("2024-02-26", "2024-04-05", freq=f) for f in "BD")
HOURS = pd.date_range("2024-02-26", "2024-04-05", freq="h")
MARKET = opening(WEEKDAYS, np.arange(9.5, 16))
SCHEDULES = {
    "market": MARKET,
    "through summer time": MARKET.tz_localize("America/New_York"),
    "lunch break": opening(WEEKDAYS, [9, 9.5, 10, 10.5, 11, 12.5, 13, 13.5, 14]),
    "uneven bars": opening(WEEKDAYS, [9.5, 10, 11, 12, 13]),
    "short Saturday": opening(WEEKDAYS, range(9, 18)).union(opening(EVERY_DAY[5::7], [9, 10, 11])),
    "past midnight": opening(EVERY_DAY, range(20, 27)),
    "round the clock on weekdays": HOURS[HOURS.day_of_week < 5],
    "six-hourly by the wall clock": opening(EVERY_DAY, [0, 6, 12, 18], "Europe/Rome"),
    "periods": opening(WEEKDAYS, range(9, 17)).to_period("h"),
    "three days a week": pd.bdate_range("2024-01-01", periods=60, freq="C", weekmask="Mon Wed Fri"),
}


def as_neighbours(y):
    values = y.to_numpy()
    return stats.norm.logpdf(values[1:], 0.5 * values[:-1]).sum()


def forecast(fit, horizon=12, exog=None):
    return fit.forecast(horizon, exog, draws=20, random_seed=1).summary()["mean"]


@pytest.mark.parametrize("name", SCHEDULES)
def test_closed_times_are_neither_gaps_nor_forecast(name, tmp_path):
    y = noise(SCHEDULES[name])
    fit = MODEL.fix(y.iloc[:-20], PARAMS)
    fit.save(tmp_path / "fit.nc")
    for each in (fit, br.load(tmp_path / "fit.nc")):
        assert each.loglik == pytest.approx(as_neighbours(y.iloc[:-20]))
        assert forecast(each, 20).index.tolist() == y.index[-20:].tolist()
        assert each.update(y.iloc[-25:]).loglik == pytest.approx(as_neighbours(y))


@pytest.mark.parametrize(("freq", "rows"), [("h", 100), ("h", 550), ("D", 30)])
def test_gaps_at_random_are_not_closures(freq, rows):
    y = noise(pd.date_range("2024-01-01", periods=rows, freq=freq))
    for seed in range(20):
        lost = np.r_[False, np.random.default_rng(seed).random(rows - 2) < 0.2, False]
        assert len(observe(y[~lost]).y) == len(observe(y.mask(lost)).y) == rows


def test_a_missing_bar_is_a_gap_and_a_stray_one_is_refused():
    y = noise(MARKET)
    assert MODEL.fix(y.drop(MARKET[30]), PARAMS).nobs == len(y) - 3
    with pytest.raises(br.InputError, match="not evenly spaced"):
        observe(noise(MARKET.insert(3, MARKET[2] + pd.Timedelta(minutes=17))))
    with pytest.raises(br.InputError, match="not on the calendar"):
        MODEL.fix(y, PARAMS).update(noise(MARKET[-1:] + pd.Timedelta(hours=1)))


def test_hours_are_learnt_from_three_days_and_doubted_on_two():
    assert len(observe(noise(MARKET[:21])).y) == 21
    assert "too short" in str(observe(noise(MARKET[:14])).doubts[0])


def test_hours_that_move_with_another_zones_clock_are_doubted():
    local = noise(SCHEDULES["through summer time"])
    assert not observe(local).doubts
    assert "local time zone" in str(observe(local.tz_convert("UTC")).doubts[0])


@pytest.mark.parametrize("name", ["market", "short Saturday", "through summer time"])
def test_the_season_of_open_hours_is_the_time_of_day(name):
    index = SCHEDULES[name]
    y = 0.1 * noise(index) + 5.0 * (index.hour == 11)
    model = br.MSAR(regimes=1, order=0, seasonal="auto")
    ahead = forecast(model.fit(y.drop(index[40]), method="mle", random_seed=1), 30)
    np.testing.assert_allclose(ahead, 5.0 * (ahead.index.hour == 11), atol=0.2)
    with pytest.raises(br.InputError, match=r"rows in a day.*not 24"):
        br.MSAR(regimes=1, seasonal=24).fit(y, method="mle")


@pytest.mark.parametrize(("index", "every"), [(WEEKDAYS, "D"), (MARKET, "h")], ids=["days", "bars"])
@pytest.mark.parametrize("holidays", [[8], [8, 9, 28], [29]], ids=["inner", "recent", "last"])
def test_a_blank_holiday_is_one_left_out(index, every, holidays):
    y = noise(index).mask(index.normalize().isin(WEEKDAYS[holidays]))
    expected = MODEL.fix(y.dropna(), PARAMS)
    assert expected.loglik == pytest.approx(as_neighbours(y.dropna()))
    half = len(y) * 2 // 3
    for fit in (
        MODEL.fix(y, PARAMS),
        MODEL.fix(y.asfreq(every), PARAMS),
        MODEL.fix(y.iloc[:half], PARAMS).update(y.asfreq(every).loc[index[half] :]),
    ):
        assert fit.loglik == expected.loglik
        pd.testing.assert_series_equal(forecast(fit), forecast(expected))


def test_undated_rows_keep_their_days_past_a_blank_holiday():
    fit = MODEL.fix(noise(WEEKDAYS[:-2]), PARAMS).update([np.nan]).update([1.0])
    assert fit.fitted().index[-2:].tolist() == WEEKDAYS[[-3, -1]].tolist()


def test_a_forecast_skips_the_holiday_that_its_regressors_skip():
    x = noise(WEEKDAYS.delete(-2)).to_frame("x") ** 2
    fit = MODEL.fix(noise(WEEKDAYS[:-3]), PARAMS | {"beta": [1]}, x)
    for exog in (None, x.reindex(WEEKDAYS)):
        assert forecast(fit, 2, exog).index.tolist() == WEEKDAYS[[-3, -1]].tolist()


@pytest.mark.parametrize(
    ("freq", "period", "place", "is_peak"),
    [
        ("W-MON", 52, 29, lambda dates: dates.isocalendar()["week"] == 30),
        ("W-SUN", 52, 51, lambda dates: dates.isocalendar()["week"] >= 52),
        ("W-FRI", 53, 52, lambda dates: dates.isocalendar()["week"] == 53),
        ("D", 365, 59, lambda dates: dates.strftime("%m%d") == "0301"),
        ("D", 365, 58, lambda dates: dates.strftime("%m%d").isin(["0228", "0229"])),
        ("D", 366, 365, lambda dates: dates.strftime("%m%d") == "1231"),
    ],
)
def test_a_year_follows_the_weeks_number_or_the_date(freq, period, place, is_peak):
    index = pd.date_range("2014-05-01", "2021-05-01", freq=freq)
    season = (np.arange(period) == place) - 1 / period
    params = {"level": 1 / period, "season": season, "sigma": 1}
    fit = br.MSAR(regimes=1, order=0, seasonal=period).fix(noise(index), params)
    np.testing.assert_allclose(fit.fitted(), np.asarray(is_peak(index), float), atol=1e-9)


@pytest.mark.parametrize(
    ("freq", "code"),
    [("MS", "%Y%m"), ("QS", "%Y%m"), ("B", "%Y%m%d"), ("W-MON", "%G%V"), ("h", "%Y%m%d%H")],
)
def test_dates_written_as_whole_numbers(freq, code):
    index = pd.date_range("2020-12-01", periods=63, freq=freq)
    y = noise(index.strftime(code).astype(int))
    fit = MODEL.fix(y.iloc[:60], PARAMS).update(y.iloc[60:61])
    assert fit.loglik == pytest.approx(as_neighbours(y.iloc[:61]))
    assert forecast(fit, 2).index.tolist() == index[61:].tolist()


def test_other_large_numbers_stay_numbers():
    for start in (200_001, 20_240_101, 1_700_000_000):
        assert forecast(MODEL.fix(noise(range(start, start + 60)), PARAMS)).index[0] == start + 60


@pytest.mark.parametrize("zone", [None, "Europe/Rome"])
@pytest.mark.parametrize(("freq", "drift"), [("h", -3), ("h", 200), ("min", 1), ("D", -2)])
def test_times_that_drift_by_milliseconds(freq, drift, zone):
    index = pd.date_range("2023-10-27", periods=90, freq=freq, tz=zone)
    y = noise(index + pd.to_timedelta(drift * np.arange(90), "ms"))
    fit = MODEL.fix(y.iloc[:80], PARAMS).update(y.iloc[80:])
    assert fit.fitted().index.tolist() == index[1:].tolist()


def test_time_zones_are_matched_by_the_moment_and_days_by_their_date():
    hours = noise(pd.date_range("2023-11-01", periods=120, freq="h", tz="America/Chicago"))
    fit, new = MODEL.fix(hours.iloc[:80], PARAMS), hours.iloc[80:]
    assert fit.update(new.tz_convert("Asia/Tokyo")).loglik == pytest.approx(as_neighbours(hours))
    with pytest.raises(br.InputError, match="repeat or skip 2023-11-05 01:00"):
        fit.update(new.tz_localize(None).loc[lambda y: ~y.index.duplicated()])
    with pytest.raises(br.InputError, match="Give both a time zone"):
        MODEL.fix(hours.iloc[:80].tz_localize(None), PARAMS).update(new)
    days = noise(EVERY_DAY)
    fit = MODEL.fix(days.iloc[:30].tz_localize("America/Chicago"), PARAMS)
    assert fit.update(days.iloc[30:].tz_localize("UTC")).loglik == pytest.approx(
        as_neighbours(days)
    )


def test_a_fan_chart_passes_2262_and_leaves_out_closed_hours():
    years = pd.date_range("2201", periods=60, freq="YS", unit="ns")
    figure = MODEL.fix(noise(years), PARAMS).forecast(20, draws=20).plot()
    figure.savefig(io.BytesIO())
    assert figure.axes[0].lines[-1].get_xdata()[-1] == np.datetime64("2280-01-01")
    axes = MODEL.fix(noise(MARKET), PARAMS).forecast(10, draws=20).plot().axes[0]
    across = axes.transData.transform(axes.lines[-1].get_xydata())[:, 0]
    np.testing.assert_allclose(np.diff(across), np.diff(across)[0])
