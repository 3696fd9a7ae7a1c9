"""What a fit leaves behind in the process that runs it."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import threadpoolctl

import bayes_regime as br
from bayes_regime.inference import compat
from bayes_regime.inference.parallel import muted, run_all
from tests.samples import BRIEF, QUIET, any_trouble

compat.arviz()
import pymc as pm  # noqa: E402
import pytensor  # noqa: E402

from bayes_regime.inference import fallback  # noqa: E402

NILE = br.datasets.load("nile")["flow"]


def blas_threads():
    return [p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"]


def settings():
    config = pytensor.config
    return list(warnings.filters), blas_threads(), config.cxx, config.floatX, config.mode


def run(function, tasks, n_jobs):
    return run_all(function, tasks, n_jobs=n_jobs, label="", progressbar=False)


def test_a_fit_adds_nothing_to_the_callers_model_and_ignores_its_precision():
    with any_trouble():
        alone = br.TVP().fit(NILE, **BRIEF)
        with pm.Model() as mine, pytensor.config.change_flags(floatX="float32"):
            pm.Normal("sigma")
            inside = br.TVP().fit(NILE, **BRIEF)
    assert list(mine.named_vars) == ["sigma"]
    assert inside.params["sigma"] == alone.params["sigma"]


@pytest.fixture
def two_blas_threads():
    """Set from a thread that then ends: while it lived, no other could change the limit."""

    def limit(limits):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpoolctl.threadpool_limits, limits, "blas").result()

    before = max(blas_threads())
    limit(2)
    yield
    limit(before)


def test_tasks_in_threads_have_one_blas_thread(two_blas_threads):
    before = settings()
    with joblib.parallel_config(backend="threading"):
        assert run(lambda: (max(blas_threads()), muted()), [()] * 6, 3) == [(1, True)] * 6
    assert settings() == before


def test_the_first_task_in_may_be_the_first_out(two_blas_threads):
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def task(entered, leave_after):
        entered.set()
        assert leave_after.wait(60)
        warnings.simplefilter("ignore", FutureWarning)

    with ThreadPoolExecutor(2) as pool:
        before = settings()
        first = pool.submit(run, task, [(first_in, second_in)], 1)
        assert first_in.wait(60)
        assert not muted()
        second = pool.submit(run, task, [(second_in, first_out)], 1)
        first.result()
        first_out.set()
        second.result()
        assert settings() == before


def test_fits_in_threads_agree_and_leave_the_settings_alone():
    def fit(_):
        model = br.TVP(priors={"sigma": br.Prior("HalfNormal", sigma=200)})
        return float(model.fit(NILE, **BRIEF).params["sigma"])

    with any_trouble(), ThreadPoolExecutor(3) as pool:
        alone, before = fit(0), settings()
        assert list(pool.map(fit, range(3))) == [alone] * 3
        assert settings() == before


@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "sequential"])
def test_any_joblib_backend(backend):
    with joblib.parallel_config(backend=backend):
        assert run(pow, [(2, n) for n in range(4)], 2) == [1, 2, 4, 8]


def test_an_untested_nutpie_gives_way_to_pymc_with_one_notice(monkeypatch, caplog):
    with any_trouble():
        usual = br.TVP().fit(NILE, draws=500, **QUIET)
        monkeypatch.setattr("nutpie.__version__", "0.99.0")
        monkeypatch.delattr("nutpie.sample")
        fallback.announce.cache_clear()
        public = br.TVP().fit(NILE, draws=400, tune=300, chains=2, **QUIET)
        br.TVP().fit(NILE, **BRIEF)
    assert caplog.text.count("nutpie 0.99.0 is not one") == 1
    ours, theirs = usual.summary(), public.summary()
    error = ours["sd"] * np.sqrt(1 / ours["ess_bulk"] + 1 / theirs["ess_bulk"])
    assert (abs(ours["mean"] - theirs["mean"]) < 4 * error).all()
    np.testing.assert_allclose(theirs["sd"], ours["sd"], rtol=0.25)
    assert set(public.idata.sample_stats) == set(usual.idata.sample_stats)


def test_nutpie_with_other_private_fields_is_not_trusted(monkeypatch):
    from nutpie.compile_pymc import CompiledPyMCModel

    density = type("Density", (), dict.fromkeys(["logp", "table", "data"]))
    assert compat.nutpie_model(density, None, 1, print).n_dim == 1
    monkeypatch.delitem(CompiledPyMCModel.__dataclass_fields__, "user_data")
    with pytest.raises(compat.UnknownNutpie):
        compat.nutpie_model(density, None, 1, print)
