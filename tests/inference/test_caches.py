import os
import shutil
import subprocess
import sys
from pathlib import Path

import bayes_regime as br
from bayes_regime.inference import compat

CODE = (
    "import numpy, bayes_regime as br; y = numpy.log(br.datasets.load('lynx')['lynx']);"
    "print(br.__file__, br.SETAR(order=2).fit(y, method='mle').loglik)"
)


def test_several_processes_share_a_cache_outside_a_package_that_cannot_be_written(tmp_path):
    package = tmp_path / "bayes_regime"
    shutil.copytree(Path(br.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for init in package.rglob("__init__.py"):  # a file in the folder's place stops even root
        (init.parent / "__pycache__").touch()
    environment = {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "PYTHONPATH")
    }
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "HOME": str(tmp_path)}

    def start():
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(
            [sys.executable, "-c", CODE], cwd=tmp_path, env=environment, **pipes
        )

    together = [process.communicate() for process in [start(), start()]]
    later = start().communicate()
    assert later[0].startswith(str(package))
    assert [printed for printed, _ in together] == [later[0]] * 2
    assert any("This happens once" in message for _, message in together)
    assert "Compiling" not in later[1]


def test_a_kernel_is_compiled_again_just_when_something_that_it_uses_has_changed(tmp_path):
    package = tmp_path / "bayes_regime"
    shutil.copytree(Path(br.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    opening = (
        "from bayes_regime.inference.jit import kernel\nfrom bayes_regime import {}\n@kernel\n"
    )
    files = {
        "top": opening.format("middle") + "def f(): return middle.g()",
        "middle": opening.format("bottom") + "def g(): return bottom.N + 10",
        "bottom": "N = 1",
    }
    code = "from bayes_regime.top import f; print(f(), len(f.stats.cache_hits))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}

    def after(**changes):
        for name, text in changes.items():
            (package / f"{name}.py").write_text(text)
        printed = subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=environment
        )
        return tuple(map(int, printed.split()))

    assert after(**files) == (11, 0)
    assert after(bottom="N = 1\nUNUSED = 5", limits="") == (11, 1)
    assert after(bottom="N = 2") == (12, 0)
    assert after(middle=files["middle"].replace("+", "*")) == (20, 0)


def test_the_project_asks_for_the_nutpie_that_it_trusts():
    text = (Path(__file__).parents[2] / "pyproject.toml").read_text()
    assert f'"nutpie{compat.NUTPIE_TESTED}"' in text
