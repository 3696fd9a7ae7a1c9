import contextlib
import io
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from bayes_regime import cli
from tests.samples import switching

MODELS = Path(__file__).parents[1] / "models"
RECIPE = 'horizon = 2\nmethod = "mle"\n[data]\ndataset = "nile"\n[model]\nfamily = "TVP"\n'


def command(*arguments, status=0):
    """Run ``bayes-regime`` in this process, and return all that it printed."""
    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with (
        mock.patch.object(sys, "argv", ["bayes-regime", *map(str, arguments)]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
        pytest.raises(SystemExit) as exit_,
    ):
        cli.main()
    printed.seek(0)
    text = printed.read()
    assert exit_.value.code == status, text
    return text


def test_the_main_job(tmp_path):
    text = command("run", MODELS / "us_gnp_msar.toml", "--out", tmp_path)
    assert all(
        part in text for part in ("r_hat", "Priors", "Cross-check", "Durations", "1986-10-01")
    )
    assert {"fit.png", "forecast.png", "cross_check.csv"} < {
        file.name for file in tmp_path.iterdir()
    }
    assert br.load(tmp_path / "fit_mle.nc").loglik == pytest.approx(-181.26339, abs=1e-4)
    again = br.load(tmp_path / "fit.nc").forecast(8, random_seed=1).quantile(0.5)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "forecast.csv")["median"], again)


@pytest.mark.parametrize("recipe", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_recipe_runs_as_it_stands(recipe, tmp_path):
    command("run", recipe, "--method", "mle", "--horizon", 3, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "forecast.csv")
    assert len(table) == 3 * table.get("series", pd.Series(["y"])).nunique()
    assert (table["lower_95"] < table["median"]).all()


def test_a_recipe_on_a_download_then_next_months_rows(tmp_path):
    y = switching(100)[0].set_axis(pd.date_range("2010-01-01", periods=100, freq="MS")).round(4)
    y.iloc[:90].rename("Nilai").rename_axis("Bulan").to_csv(
        tmp_path / "old.csv", sep=";", decimal=","
    )
    y.iloc[88:].rename("other").rename_axis("date").to_csv(tmp_path / "new.csv")
    command(
        "run",
        MODELS / "us_gnp_msar.toml",
        "--data",
        tmp_path / "old.csv",
        "--method",
        "mle",
        "--out",
        tmp_path,
    )
    text = command(
        "forecast",
        tmp_path / "fit.nc",
        "--data",
        tmp_path / "new.csv",
        "--horizon",
        1,
        "--out",
        tmp_path,
    )
    assert "2018-05-01" in text
    assert br.load(tmp_path / "updated.nc").nobs == 96


def test_analyze_takes_future_regressors_from_the_file(tmp_path):
    coal = br.datasets.load("coal").astype(float)
    coal.iloc[-2:, 0] = np.nan
    coal.to_csv(tmp_path / "coal.csv")
    command(
        "analyze",
        tmp_path / "coal.csv",
        "--exog",
        "PRICE",
        "--column",
        "Sales",
        "--horizon",
        2,
        "--method",
        "mle",
        "--out",
        tmp_path / "out",
    )
    assert pd.read_csv(tmp_path / "out/forecast.csv")["date"].tolist() == [
        "2017-11-01",
        "2017-12-01",
    ]
    assert {"report.html", "recipe.toml", "recipe_data.csv", "fit_tvp.nc"} < {
        f.name for f in (tmp_path / "out").iterdir()
    }
    assert '"sales", "price"' in command("analyze", tmp_path / "coal.csv", status=2)


def test_a_long_file_is_many_series_and_names_stay_text(tmp_path):
    rows = [
        (name, 1950 + t, value)
        for name in ("=cmd()", "b")
        for t, value in enumerate(switching(40)[0])
    ]
    pd.DataFrame(rows, columns=["unique_id", "ds", "y"]).to_csv(tmp_path / "long.csv", index=False)
    (tmp_path / "recipe.toml").write_text(RECIPE)
    command("run", tmp_path / "recipe.toml", "--data", tmp_path / "long.csv", "--out", tmp_path)
    assert pd.read_csv(tmp_path / "forecasts.csv")["unique_id"].unique().tolist() == [
        "'=cmd()",
        "b",
    ]
    assert "unique_id,ds,y" in command("read", tmp_path / "long.csv")


def test_read_is_tidy_and_imports_nothing_heavy(tmp_path):
    (tmp_path / "in.csv").write_text(
        "Periode;Inflasi\nFebruari 2024;-0,37 %\nJanuari 2024;0,04 %\n"
    )
    arguments = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "bayes_regime",
        "read",
        tmp_path / "in.csv",
    ]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert result.stdout == "date,Inflasi\n2024-01-01,0.04\n2024-02-01,-0.37\n"
    assert "Decimal mark: comma" in result.stderr
    assert not any(
        f" {name}\n" in result.stderr for name in ("pymc", "numba", "scipy", "matplotlib")
    )


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ("horizn = 2\n" + RECIPE.partition("\n")[2], "'horizon'"),
        (RECIPE + "regimes = 2\n", "'dynamics'"),
        (RECIPE + "transform = { log = true }\n", "'boxcox'"),
        (RECIPE + "[model.priors]\nsigma = { sigma = 1 }\n", "distribution"),
        (RECIPE + "[scenario]\nprice = 1\n", "'price'"),
        (RECIPE.replace("TVP", "ARIMA"), "'SETAR'"),
        (RECIPE.replace("nile", "coal"), "'sales', 'price'"),
        (RECIPE.replace('dataset = "nile"', 'file = "absent.csv"'), "absent.csv"),
        ("[[model", "not a TOML recipe"),
    ],
)
def test_a_bad_recipe_is_refused_with_the_valid_choices(recipe, message, tmp_path):
    (tmp_path / "recipe.toml").write_text(recipe)
    text = command("run", tmp_path / "recipe.toml", "--out", tmp_path / "out", status=2)
    assert message in text
    assert "Traceback" not in text
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (OSError("disk full"), 2)])
def test_a_failure_or_ctrl_c_leaves_earlier_results_whole(error, status, tmp_path):
    (tmp_path / "recipe.toml").write_text(RECIPE)
    arguments = ("run", tmp_path / "recipe.toml", "--out", tmp_path / "out")
    command(*arguments)
    before = {file: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    with mock.patch.object(br.Forecast, "plot", side_effect=error):
        command(*arguments, "--horizon", 5, status=status)
    assert {file: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before
