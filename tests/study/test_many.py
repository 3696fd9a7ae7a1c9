import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from distributed import Client, LocalCluster

import bayes_regime as br
from tests.samples import switching, threshold

OPTIONS = {"horizon": 3, "random_seed": 1}


@pytest.fixture(scope="module")
def data():
    table = pd.DataFrame({f"s{i}": switching(80, i)[0] for i in range(40)})
    table.iloc[-5:, 1] = np.nan
    return table.assign(flat=1.0, empty=np.nan)


@pytest.fixture(scope="module")
def alone(data):
    return br.forecast_many(br.MSAR(), data, n_jobs=1, **OPTIONS)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_failures_stop_nothing_and_each_series_starts_from_its_own_end(alone):
    assert alone.failures["unique_id"].tolist() == ["flat", "empty"]
    assert "constant" in alone.failures["reason"][0]
    first = alone.forecasts.query("step == 1").set_index("unique_id")
    assert first["ds"].iloc[:2].dt.strftime("%Y-%m").tolist() == ["1806-09", "1806-04"]
    assert first["converged"].all()


def test_a_long_table_in_any_order_gives_the_same(data, alone):
    long = (
        data.iloc[:, :3]
        .rename_axis("ds")
        .reset_index()
        .melt("ds", var_name="unique_id", value_name="y")
    )
    result = br.forecast_many(
        br.MSAR(), long.dropna().sample(frac=1, random_state=0), **OPTIONS
    ).forecasts
    pd.testing.assert_frame_equal(
        result.sort_values(["unique_id", "ds"], ignore_index=True),
        alone.forecasts.iloc[:9],
        check_exact=True,
    )


def test_a_wide_table_may_hold_its_dates_in_a_column(data, alone):
    wide = data.iloc[::-1, :3].reset_index(names="when")
    assert br.forecast_many(br.MSAR(), wide, **OPTIONS).forecasts.equals(alone.forecasts.iloc[:9])


def test_two_workers_give_the_same(data, alone):
    assert br.forecast_many(br.MSAR(), data, n_jobs=2, **OPTIONS).forecasts.equals(alone.forecasts)


def test_a_dask_cluster_gives_the_same_and_survives_a_killed_worker(data, alone, client):
    victim, pid = next(iter(client.run(os.getpid).items()))
    killed = []

    def kill_once_it_is_working():
        for _ in range(3000):
            if client.processing().get(victim):
                os.kill(pid, 9)
                return killed.append(pid)
            time.sleep(0.01)
        return None

    killer = threading.Thread(target=kill_once_it_is_working)
    killer.start()
    with joblib.parallel_config(backend="dask", client=client):
        result = br.forecast_many(br.MSAR(), data, n_jobs=-1, **OPTIONS)
        killer.join()
        test = br.SETAR().linearity_test(threshold(80), n_boot=120, n_jobs=-1, random_seed=1)
    assert killed
    assert result.forecasts.equals(alone.forecasts)
    assert result.failures.equals(alone.failures)
    assert test.equals(br.SETAR().linearity_test(threshold(80), n_boot=120, random_seed=1))


def test_the_command_line_uses_a_scheduler(data, alone, client, tmp_path):
    data.iloc[:, :3].rename_axis("date").to_csv(tmp_path / "wide.csv", float_format="%.17g")
    Path(tmp_path, "recipe.toml").write_text(
        'horizon = 3\nseed = 1\nmethod = "mle"\n[model]\nfamily = "MSAR"\n'
    )
    arguments = [
        "run",
        tmp_path / "recipe.toml",
        "--data",
        tmp_path / "wide.csv",
        "--out",
        tmp_path,
    ]
    subprocess.run(
        [sys.executable, "-m", "bayes_regime", *arguments, "--scheduler", client.scheduler.address],
        check=True,
    )
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "forecasts.csv")["median"], alone.forecasts["median"][:9], rtol=1e-12
    )


AR = br.MSAR(regimes=1)
MONTHS = pd.date_range("2015-01-01", periods=43, freq="MS")


def panel(ids=("a", "b")):
    """Each series is its own multiple of a price, which is known three months further."""
    rng = np.random.default_rng(0)
    parts = [pd.DataFrame({"ds": MONTHS, "price": rng.normal(size=43)}) for _ in ids]
    for slope, part in enumerate(parts, start=1):
        part["y"] = (slope * part["price"] + rng.normal(0, 0.01, 43))[:40]
    return pd.concat(parts, ignore_index=True).assign(unique_id=pd.Series(ids).repeat(43).array)


def as_xarray(long):
    return long.set_index(["unique_id", "ds"]).to_xarray()


CONTAINERS = {
    "polars": polars.from_pandas,
    "arrow": pyarrow.Table.from_pandas,
    "xarray": as_xarray,
    "indexed": lambda long: long.set_index(["unique_id", "ds"]),
    "shuffled text": lambda long: long.astype({"ds": str}).sample(frac=1, random_state=0),
    "categories": lambda long: long.astype({"ds": str}).astype(
        {"ds": "category", "unique_id": "category"}
    ),
    "whole numbers": lambda long: long.assign(ds=long["ds"].dt.strftime("%Y%m").astype(int)),
}


@pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
def test_each_series_gets_its_own_regressors_in_any_container(convert):
    long = panel()
    data, exog = convert(long.drop(columns="price")), convert(long.drop(columns="y"))
    found = br.forecast_many(AR, data, exog=exog, **OPTIONS).forecasts.sort_values(
        ["unique_id", "ds"]
    )
    assert found["ds"].tolist() == [*MONTHS[40:]] * 2
    future = long.loc[long["y"].isna(), "price"] * np.repeat([1, 2], 3)
    np.testing.assert_allclose(found["median"], future, atol=0.02)


@pytest.mark.parametrize(
    "convert",
    [
        lambda wide: polars.from_pandas(wide.reset_index(names="when")),
        pyarrow.Table.from_pandas,
        lambda wide: wide.to_xarray(),
        lambda wide: wide.to_xarray().to_dataarray("unique_id"),
    ],
)
def test_a_wide_table_in_any_container(convert):
    wide = panel().pivot(index="ds", columns="unique_id", values="y")
    expected = br.forecast_many(AR, wide, **OPTIONS).forecasts
    found = br.forecast_many(AR, convert(wide), **OPTIONS).forecasts
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.mark.parametrize("ids", [["007", 7, "7"], [2**60, 2**60 + 1, 0.5]])
def test_ids_come_back_exactly_as_given(ids):
    long = panel(pd.Series(ids, dtype=object)).drop(columns="price")
    found = br.forecast_many(AR, long, **OPTIONS).forecasts["unique_id"].tolist()[::3]
    assert list(map(repr, found)) == list(map(repr, ids))


def test_bad_dates_or_absent_regressors_cost_one_series():
    long = panel(["good", "blank", "mixed", "alone"]).astype({"ds": object})
    long.loc[[50, 100], "ds"] = [None, "soon"]
    exog = long.drop(columns="y").query("unique_id != 'alone'")
    many = br.forecast_many(AR, long, exog=exog, **OPTIONS)
    assert set(many.forecasts["unique_id"]) == {"good"}
    assert many.failures["unique_id"].tolist() == ["blank", "mixed", "alone"]
    assert "no rows for the id" in many.failures["reason"].iloc[-1]


def test_quantiles_and_resampled_shocks():
    skewed = pd.DataFrame({"a": np.random.default_rng(0).exponential(size=400)})
    many = br.forecast_many(AR, skewed, quantiles=[0.1, 0.975], shocks="resampled", **OPTIONS)
    table = many.forecasts
    np.testing.assert_allclose(table[["q0.1", "q0.975"]], table[["lower_80", "upper_95"]])
    assert (table["q0.975"] - table["median"] > 2 * (table["median"] - table["lower_95"])).all()


def test_no_column_is_dropped_in_silence():
    with pytest.raises(br.InputError, match=r"price.*exog"):
        br.forecast_many(AR, panel(), **OPTIONS)
    with pytest.warns(UserWarning, match="not used: region"):
        br.forecast_many(AR, panel().drop(columns="price").assign(region="north"), **OPTIONS)


@pytest.mark.parametrize("ids", [("north", "south"), (1, 2)])
@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("overlap", [False, True])
def test_a_long_table_under_other_names_is_not_read_as_wide(ids, counts, overlap):
    dates = pd.date_range("2020-01-01", periods=80, freq="MS")
    values = np.random.default_rng(0).poisson(6, 80)
    long = pd.DataFrame(
        {
            "value": values if counts else values + 0.5,
            "id": np.repeat(ids, 40),
            "date": np.tile(dates[:40], 2) if overlap else dates,
        }
    )
    named = long.rename(columns={"id": "unique_id", "date": "ds", "value": "y"})
    ours, known = (
        br.forecast_many(br.MSAR(regimes=1), table, **OPTIONS).forecasts
        for table in (polars.from_pandas(long), named)
    )
    assert ours["unique_id"].unique().tolist() == list(ids)
    np.testing.assert_array_equal(ours["median"], known["median"])
    if overlap:
        with pytest.raises(br.InputError, match="Rename the series' id to unique_id"):
            br.forecast_many("auto", long.assign(price=1.5), **OPTIONS)


def test_each_warning_can_be_read_and_is_counted(data):
    table = data[["s0", "s2"]].copy()
    table.iloc[30, 1] = 5000
    many = br.forecast_many(br.MSAR(regimes=1), table, **OPTIONS)
    assert many.warnings[["unique_id", "kind"]].to_numpy().tolist() == [["s2", "OutlierWarning"]]
    assert "warnings about 1 series" in str(many)
    with pytest.warns(br.OutlierWarning) as alone:
        br.MSAR(regimes=1).fit(table["s2"], method="mle")
    assert many.warnings["message"][0] == str(alone[0].message)
