import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_regime as br
from bayes_regime.results.storage import VERSION
from tests.samples import B_MODEL, switching

SAVED_LOGLIK = {
    ("msar", "bayes"): -159.97407354,
    ("msar", "mle"): -156.977330013,
    ("setar", "bayes"): -828.515743424,
    ("setar", "mle"): -824.11522616,
    ("tvp", "bayes"): -952.314798582,
    ("tvp", "mle"): -952.17566433,
}


@pytest.fixture
def saved(tmp_path):
    fit = B_MODEL.fit(switching()[0], method="mle", random_seed=1)
    fit.save(tmp_path / "fit.nc")
    return fit, tmp_path / "fit.nc"


def test_a_new_process_gives_the_same_seeded_forecast(saved):
    fit, path = saved
    code = (
        "import sys, bayes_regime as br;"
        "print(br.load(sys.argv[1]).forecast(4, random_seed=5).draws.sum().item())"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code, path], capture_output=True, check=True
    ).stdout
    assert float(printed) == fit.forecast(4, random_seed=5).draws.sum().item()


def truncate(path):
    path.write_bytes(path.read_bytes()[:20_000])


def alter(path):
    with h5py.File(path, "r+") as file:
        file["posterior/sigma"][0, 0, 0] += 1e-9


def age(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (truncate, "damaged"),
        (alter, "checksum"),
        (age, "version 99, newer"),
        (Path.unlink, "no file"),
        (lambda path: path.write_text("date,y\n"), "not a fit"),
        (lambda path: xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf"), "not a fit"),
    ],
)
def test_a_bad_file_is_refused_by_name(saved, harm, message):
    harm(saved[1])
    with pytest.raises(br.InputError, match=message) as refusal:
        br.load(saved[1])
    assert "fit.nc" in str(refusal.value)


def test_an_interrupted_save_leaves_the_earlier_file(saved, monkeypatch):
    fit, path = saved
    before = path.read_bytes()

    def interrupted(self, target, **options):
        Path(target).write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr(xr.DataTree, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.save(path)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


@pytest.mark.parametrize("family", ["msar", "setar", "tvp"])
@pytest.mark.parametrize("method", ["bayes", "mle"])
def test_format_1_opens_whole(family, method):
    """These files are never written again: every later release must open them as they are."""
    path = Path(__file__).parent / "saved" / f"{family}_{method}_v1.nc"
    fit, stored = br.load(path), xr.load_datatree(path, engine="h5netcdf")
    assert (type(fit.model).__name__.lower(), fit.method) == (family, method)
    assert fit.loglik == pytest.approx(SAVED_LOGLIK[family, method], abs=1e-8)
    for name, values in stored["posterior"].items():
        np.testing.assert_array_equal(fit.idata.posterior[name], values)
    assert fit.summary()["mean"].notna().all()
    assert np.isfinite(fit.forecast(2, random_seed=1).draws).all()


CALENDARS = json.loads((Path(__file__).parent / "saved" / "calendars_v1.json").read_text())


def assert_as_recorded(fit, recorded):
    forecast = fit.forecast(4, draws=200, random_seed=1).summary()["mean"]
    assert fit.nobs == recorded["nobs"]
    assert fit.loglik == pytest.approx(recorded["loglik"], abs=1e-8)
    assert [date.isoformat() for date in forecast.index] == list(recorded["forecast"])
    np.testing.assert_allclose(forecast, list(recorded["forecast"].values()), atol=1e-8)


@pytest.mark.parametrize("name", CALENDARS)
def test_format_1_keeps_the_calendar_rules_of_its_day(name, tmp_path):
    """The record is what the release that wrote these files computed from them."""
    recorded, again = CALENDARS[name], tmp_path / "again.nc"
    new = pd.Series(recorded["new"], dtype=float)
    fit = br.load(Path(__file__).parent / "saved" / f"{name}_v1.nc")
    fit.save(again)
    for each in (fit, br.load(again)):
        assert_as_recorded(each, recorded["saved"])
        assert_as_recorded(each.update(new), recorded["updated"])
    fit.update(new).save(again)
    assert_as_recorded(br.load(again), recorded["updated"])
    assert xr.load_datatree(again, engine="h5netcdf").attrs["format_version"] == VERSION


RECORDED = json.loads((Path(__file__).parent / "saved" / "recorded_v2.json").read_text())


@pytest.mark.parametrize("name", RECORDED)
def test_format_2_opens_whole(name, tmp_path):
    """Updated fits with a gap, seasons and regressors, against what their release computed."""
    fit = br.load(Path(__file__).parent / "saved" / f"{name}_v2.nc")
    fit.save(tmp_path / "again.nc")
    for each in (fit, br.load(tmp_path / "again.nc")):
        assert_as_recorded(each, RECORDED[name])
        assert each.summary()["mean"].to_dict() == pytest.approx(RECORDED[name]["means"])
