import os
import shutil
import subprocess
import sys
from pathlib import Path

import bayes_regime as br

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
