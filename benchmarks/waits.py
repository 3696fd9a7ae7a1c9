"""What a user waits for, as whole new processes at default settings.

Usage: python -m benchmarks.waits [COMMIT] [RUNS]; with a commit, each wait is also timed there.
"""

import compileall
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from benchmarks.common import report

ROOT = Path(__file__).resolve().parents[1]
HAMILTON = "br.MSAR(order=4, switching='level').fit(br.datasets.load('us_gnp')['growth'], {})"
MLE = HAMILTON.format("method='mle'") + ".summary()"
POSTERIOR = HAMILTON.format("random_seed=1") + ".summary()"
STUDY = "br.analyze(br.datasets.load('us_macro')['infl'], random_seed=1)"
# Each list begins with empty caches. A step without a name only fills them.
SEQUENCES = [
    [("first MLE with its summary, caches empty", MLE), ("the same MLE, caches warm", MLE)],
    [
        ("first posterior with its summary, caches empty", POSTERIOR),
        ("the same posterior, caches warm", POSTERIOR),
        (None, STUDY),
        ("`analyze` on US inflation, caches warm", STUDY),
    ],
]


def wait(source, code, cache):
    environment = os.environ | {
        "PYTHONPATH": str(source),
        "NUMBA_CACHE_DIR": f"{cache}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor",
    }
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    script = f"import bayes_regime as br; assert br.__file__.startswith({str(source)!r}); {code}"
    start = time.perf_counter()
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=cache, env=environment, capture_output=True, text=True
    )
    assert not run.returncode, run.stderr
    return time.perf_counter() - start


def checked_out(commit, folder):
    archive = subprocess.check_output(["git", "archive", commit, "bayes_regime"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)  # as pip would
    return Path(folder)


def main(commit=None, runs=1):
    times = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder:
        sides = {"now": ROOT} | ({commit: checked_out(commit, folder)} if commit else {})
        for steps in SEQUENCES * int(runs):
            with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
                for name, code in steps:  # the sides take turns, so that a busy spell slows both
                    for (side, source), cache in zip(sides.items(), (one, other), strict=False):
                        times[name][side].append(wait(source, code, cache))
                        print(name, side, f"{times[name][side][-1]:.1f} s", file=sys.stderr)
    rows = []
    for name in filter(None, times):
        medians = {side: statistics.median(each) for side, each in times[name].items()}
        ratio = {"ratio": f"{medians[commit] / medians['now']:.1f}x"} if commit else {}
        rows.append({"wait": name} | {side: f"{s:.1f} s" for side, s in medians.items()} | ratio)
    report("waits", rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
