import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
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
