"""The command line and recipes give Python's answer, and lose nothing on the way."""

import csv
import io
import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from bayes_regime.files import as_csv
from bayes_regime.series.observations import observe
from bayes_regime.study import jobs, recipe
from tests.samples import any_trouble
from tests.test_cli import RECIPE, command

HEAD = 'horizon = 3\nseed = 1\nmethod = "mle"\n'
AR = '[model]\nfamily = "MSAR"\nregimes = 1\n'
MONTHS = pd.date_range("2015-01-01", periods=63, freq="MS")
ZONE = "America/New_York"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Work in a folder of our own, and draw no figures: they take most of a command's time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "_png", lambda plot: lambda path: path.write_bytes(b""))
    (tmp_path / "ar.toml").write_text(HEAD + AR)
    return tmp_path


def sample(index, seed=0):
    """A series with a gap, and a regressor that runs three rows further."""
    rng = np.random.default_rng(seed)
    price = rng.normal(size=len(index)).round(3)
    sales = (20 + 2 * price + rng.exponential(size=len(index))).round(4)
    sales[-3:] = np.nan
    if index.dtype.kind == "i" or index.freqstr not in ("B", "C", None):
        sales[rng.integers(5, 25)] = np.nan
    return pd.DataFrame({"sales": sales, "price": price}, index)


def in_python(table, model=None, exog=("price",), shocks="model"):
    y = table["sales"].loc[: table["sales"].last_valid_index()]
    model = model or br.MSAR(regimes=1)
    fit = model.fit(y, table[list(exog)] if exog else None, method="mle", random_seed=1)
    return fit.forecast(3, shocks=shocks, random_seed=1).summary()


def assert_written(expected, file="out/forecast.csv"):
    found = pd.read_csv(file, index_col=0)
    dates = expected.index
    if dates.dtype.kind == "i":
        assert list(found.index) == list(dates)
    else:
        dates = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
        assert [pd.Timestamp(day).isoformat() for day in found.index] == [
            d.isoformat() for d in dates
        ]
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-7)


CALENDARS = {
    "years": pd.RangeIndex(1950, 2013, name="year"),
    "months": MONTHS,
    "month ends": pd.date_range("2015-01-31", periods=63, freq="ME"),
    "fiscal quarters": pd.period_range("2001-02", periods=63, freq="Q-JAN"),
    "weeks": pd.date_range("2020-01-05", periods=63, freq="W"),
    "trading days": pd.bdate_range("2024-01-02", periods=65).delete([9, 33]),
    "market hours": pd.DatetimeIndex(
        [
            d + pd.Timedelta(hours=9.5 + h)
            for d in pd.bdate_range("2024-03-04", periods=21)
            for h in range(3)
        ]
    ),
    "local hours": pd.date_range("2024-11-01 12:00", periods=63, freq="h", tz=ZONE),
}


def write_file(table, kind, rng):
    """The table in a file of one kind, and the options that a user would have to give."""
    options = ["--timezone", ZONE] * (getattr(table.index, "tz", None) is not None)
    if kind == "parquet":
        table.iloc[:: rng.choice([1, -1])].to_parquet("data")
        return []
    if isinstance(table.index, pd.PeriodIndex):
        table = table.to_timestamp()
    table = table.rename_axis(table.index.name or "date").iloc[:: rng.choice([1, -1])]
    if options and kind != "csv":
        table = table.tz_localize(None)
    if kind == "xlsx":
        table.to_excel("data.xlsx")
        Path("data.xlsx").replace("data")
    elif kind == "csv":
        table.to_csv("data")
    elif kind == "european":
        table.to_csv("data", sep=";", decimal=",", encoding="utf-16", na_rep="-")
    elif kind == "spaces":
        with Path("data").open("w") as file:
            file.write("Missing values are coded -999.\n\n")
            table.fillna(-999).reset_index().to_string(file, index=False)
    else:
        both = pd.concat({"007": table, "7": table + 1}, names=["shop"])
        both.to_csv("data", na_rep="M")
        return [*options, "--id-column", "shop", "--missing", "M", "--column", "007"]
    return options


@pytest.mark.parametrize("calendar", CALENDARS)
def test_every_kind_of_file_gives_pythons_forecast(calendar, folder):
    seed = list(CALENDARS).index(calendar)
    table, rng = sample(CALENDARS[calendar], seed), np.random.default_rng(seed)
    shocks = ["model", "resampled"][seed % 2]
    expected = in_python(table, shocks=shocks)
    (folder / "r.toml").write_text(f'shocks = "{shocks}"\n{HEAD}[data]\nexog = ["price"]\n{AR}')
    for kind in ("csv", "european", "spaces", "xlsx", "parquet", "long"):
        command("run", "r.toml", "--data", "data", *write_file(table, kind, rng))
        assert_written(expected)


@pytest.mark.parametrize("calendar", [*CALENDARS, "steps"])
def test_a_written_recipe_gives_pythons_forecast(calendar, folder, monkeypatch):
    monkeypatch.setattr(br.Analysis, "to_html", lambda study, path: None)
    table = sample(CALENDARS.get(calendar, pd.RangeIndex(5003, 5129, 2)))
    table["=month"] = pd.Categorical(np.arange(63) % 3)
    model = br.MSAR(regimes=1, transform=br.Transform(boxcox=0, shift=1, diff=1, diff_exog=True))
    y, exog = table["sales"].iloc[:-3].rename("date"), table[["price", "=month"]]
    options = {"horizon": 3, "method": "mle", "seed": 1}
    recipe.write("r.toml", {"AR": (model, 1.0)}, observe(y, exog), options)
    assert recipe.read(folder / "r.toml").models == {"AR": model}
    with any_trouble():
        command("run", "r.toml")
        expected = model.fit(y, exog, method="mle", draws=1000, random_seed=1)
    assert_written(expected.forecast(3, random_seed=1).summary())


@pytest.mark.parametrize("zone", [ZONE, "UTC", "Asia/Tokyo", None])
def test_new_rows_are_read_on_the_clock_of_the_saved_fit(zone):
    y = sample(CALENDARS["local hours"])["sales"].iloc[:-3].rename_axis("time")
    fit = br.MSAR(regimes=1).fit(y.iloc[:30], method="mle", random_seed=1)
    fit.save("fit.nc")
    (y.iloc[30:].tz_convert(zone) if zone else y.iloc[30:].tz_localize(None)).to_csv("new.csv")
    command(
        "forecast",
        "fit.nc",
        "--data",
        "new.csv",
        "--horizon",
        3,
        "--seed",
        1,
        "--shocks",
        "resampled",
    )
    assert_written(fit.update(y.iloc[30:]).forecast(3, shocks="resampled", random_seed=1).summary())


def test_offsets_in_a_file_reach_the_forecast():
    table = sample(pd.date_range("2024-01-10", periods=63, freq="h", tz=ZONE))
    table[["sales"]].to_csv("data")
    command("run", "ar.toml", "--data", "data")
    assert_written(in_python(table, exog=()))


def test_a_regressor_of_words_its_scenario_and_its_later_rows(folder):
    table = sample(MONTHS).assign(offer=np.resize(["none", "tv", "web"], 63))
    table.iloc[:-3].to_csv("data")
    scenario = (
        f'[scenario]\noffer = ["none", "tv", "web"]\nprice = {table["price"].tolist()[-3:]}\n'
    )
    (folder / "r.toml").write_text(
        f'{HEAD}[data]\nfile = "data"\nexog = ["offer", "price"]\n{AR}{scenario}'
    )
    expected = in_python(table, exog=("offer", "price"))
    command("run", "r.toml")
    assert_written(expected)
    table.iloc[-3:].to_csv("future")
    command("forecast", "out/fit.nc", "--data", "future", "--horizon", 3, "--seed", 1)
    assert_written(expected)


def test_many_series_keep_their_calendars_and_options_and_faults(folder):
    days = pd.date_range("2024-01-01", periods=63)
    tables = {"007": sample(days), "7": sample(pd.bdate_range(days[0], periods=63), 1)}
    long = pd.concat(tables, names=["unique_id", "ds"]).reset_index()
    text = long.to_csv(index=False) + "twice,2024-01-01,1,1\n" * 2 + "typo,2024-01-01,l2,1\n"
    (folder / "data").write_text(text)
    command("run", "ar.toml", "--data", "data", "--exog", "price", "--shocks", "resampled")
    expected = br.forecast_many(
        br.MSAR(regimes=1),
        long.drop(columns="price").rename(columns={"sales": "y"}),
        exog=long.drop(columns="sales"),
        horizon=3,
        shocks="resampled",
        random_seed=1,
    )
    assert (folder / "out/forecasts.csv").read_text() == as_csv(expected.forecasts, index=False)
    assert expected.forecasts["ds"].iloc[3:].dt.day_name().tolist() == [
        "Monday",
        "Tuesday",
        "Wednesday",
    ]
    failures = pd.read_csv("out/failures.csv", index_col=0)["reason"]
    assert "appears twice" in failures["twice"]
    assert '"l2"' in failures["typo"]


def test_a_bad_cell_in_a_wide_file_costs_one_series():
    table = sample(MONTHS).assign(bad=["?!", *range(62)], other=np.arange(63) % 7 * 1.5)
    table.to_csv("data")
    command("run", "ar.toml", "--data", "data", "--all-columns")
    assert set(pd.read_csv("out/forecasts.csv")["unique_id"]) == {"sales", "price", "other"}
    assert pd.read_csv("out/failures.csv")["unique_id"].tolist() == ["bad"]


@pytest.mark.parametrize(
    ("arguments", "text", "phrase"),
    [
        (["run", "r.toml", "--sheet", "a"], RECIPE, "sheet"),
        (["run", "r.toml"], 'choose = "bic"\n' + RECIPE, "'choose'"),
        (["run", "r.toml"], RECIPE + "weight = 1\n", "'weight'"),
        (["run", "r.toml", "--all-columns"], RECIPE + "[scenario]\nx = 1\n", "[scenario]"),
        (["run", "r.toml", "--all-columns", "--column", "flow"], RECIPE, "not both"),
        (["forecast", "fit.nc", "--missing", "0"], "", "--data"),
    ],
)
def test_an_option_that_cannot_be_used_is_refused(arguments, text, phrase, folder):
    (folder / "r.toml").write_text(text)
    assert phrase in command(*arguments, status=2)


def test_a_reused_folder_loses_stale_results_and_nothing_else(folder):
    sample(MONTHS).to_csv("data")
    command("run", "ar.toml", "--data", "data", "--column", "sales")
    first = set(folder.glob("out/*"))
    command("forecast", "out/fit.nc")
    assert set(folder.glob("out/*")) == first
    (folder / "out/regimes.csv").write_text("mine")
    (folder / "out/summary.csv").write_text("edited")
    assert "summary.csv" in command("run", "ar.toml", "--data", "data", "--all-columns")
    left = {file.name for file in folder.glob("out/[!.]*")}
    assert left == {"forecasts.csv", "failures.csv", "regimes.csv", "summary.csv"}


def test_a_result_never_replaces_the_data(folder):
    sample(MONTHS)[["sales"]].to_csv("forecast.csv")
    before = (folder / "forecast.csv").read_bytes()
    assert "--out" in command("run", "ar.toml", "--data", "forecast.csv", "--out", ".", status=2)
    assert (folder / "forecast.csv").read_bytes() == before


@pytest.mark.parametrize("delimiter", ",;\t| ")
def test_no_separator_frees_a_formula(delimiter):
    marks = itertools.product(["", *",;\t|\n ", ';"', "; "], ["=1+1", "+f(1)", "-f(1)", "@f(1)"])
    names = [f"{'a' * bool(mark)}{mark}{formula}" for mark, formula in marks]
    text = as_csv(pd.DataFrame(dict.fromkeys(names, names)), index=False)
    cells = [
        cell.strip() for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row
    ]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    assert as_csv(pd.DataFrame({"a - b, c-d": [-1]}), index=False) == '"a - b, c-d"\n-1\n'


def test_names_survive_a_code_page_and_files_a_closed_pipe(folder):
    sample(MONTHS)["sales"].rename("東京").to_csv("data")
    program = [sys.executable, "-m", "bayes_regime"]
    env = os.environ | {"PYTHONIOENCODING": "ascii", "PYTHONUNBUFFERED": "1"}
    env["PYTHONPATH"] = os.pathsep.join(sys.path)
    assert "東京" in subprocess.check_output([*program, "read", "data"], env=env).decode()
    with subprocess.Popen(
        [*program, "run", "ar.toml", "--data", "data"], stdout=subprocess.PIPE, env=env
    ) as run:
        run.stdout.close()
    assert run.returncode == 0
    assert len(pd.read_csv("out/forecast.csv")) == 3


def test_the_report_reads_as_prose_and_shows_what_was_assumed(folder):
    sample(MONTHS)["sales"].to_csv("data", sep=";", decimal=",")
    study = f'{HEAD}[data]\nfile = "data"\n[[candidates]]\nfamily = "TVP"\n'
    (folder / "recipe.toml").write_text('choose = "backtest"\n' + study)
    with any_trouble():
        printed = command("run", "recipe.toml", "--out", ".")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert (folder / "recipe.toml").read_text().endswith(study)
    assert "Decimal mark: comma" in printed
    assert "<li>Decimal mark: comma.</li>" in page
    assert "<th>2020-01</th>" in page
    assert not re.search(r"\d{4}-\d\d-01", page)
    assert {"Lower 80%", "AICc", "p-value"} <= set(re.findall("<th>(.*?)</th>", page))
    assert not re.search(r"<th>\w*_\w*</th>|TVP: TVP", page + printed)
