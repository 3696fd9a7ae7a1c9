"""The first wait on a machine: saying what it is, and sharing it with a second core."""

import atexit
import contextlib
import gc
import importlib
import logging
import multiprocessing
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, get_type_hints

import joblib
import numba
from numba.core import event

from bayes_regime.inference.cache import is_missing
from bayes_regime.inference.stamps import used_by

_PATIENCE = 0.5  # seconds of compiling that need no word
_PAUSE = 5.0  # after so long without it, more compiling is news
_asked: set[Any] = set()


class Announcer(event.Listener):
    """Says once in each spell of compiling that it is going on. Numba's calls here nest."""

    depth, collecting, said = 0, False, False
    began = ended = -_PAUSE

    def cares(self, compiling: Any) -> bool:
        return (compiling.data["dispatcher"].py_func.__module__ or "").startswith("bayes_regime")

    def on_start(self, compiling: Any) -> None:
        if not self.cares(compiling):
            return
        if not self.depth:
            # The compiler makes so many objects that looking for garbage is a tenth of its time.
            self.collecting = gc.isenabled()
            gc.disable()
            if time.monotonic() > self.ended + _PAUSE:
                self.began, self.said = time.monotonic(), False
        self.depth += 1
        self._speak()

    def on_end(self, compiling: Any) -> None:
        if self.cares(compiling):
            self.depth, self.ended = self.depth - 1, time.monotonic()
            if self.collecting and not self.depth:
                gc.enable()
            self._speak()

    def _speak(self) -> None:
        if not self.said and time.monotonic() > self.began + _PATIENCE:
            self.said = True
            logging.getLogger("bayes_regime").warning(
                "Compiling for this machine. This happens once; later runs reuse the result."
            )


def compile_ahead(*kernels: Any) -> None:
    """Have another process compile these, which this one is about to need in this order.

    It starts from the other end, and the two meet in the cache. Nothing waits for it but a lock on
    the one kernel that it is compiling, so its failure costs only time.
    """
    missing = [each for each in kernels if each not in _asked and is_missing(each)]
    _asked.update(kernels)
    if not missing or multiprocessing.parent_process() or getattr(sys, "frozen", False):
        return  # a worker's fellows are at it already; a frozen program is no Python to run
    if joblib.cpu_count() < 2:
        return
    names = [f"{each.__module__}:{each.__name__}" for each in missing]
    code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as c; c.serve({names!r})"
    quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with contextlib.suppress(OSError, TypeError):  # an embedded Python may have no executable
        helper = subprocess.Popen([sys.executable, "-c", code], **quiet)
        threading.Thread(target=helper.wait, daemon=True).start()
        atexit.register(helper.terminate)


def serve(names: list[str]) -> None:
    for module, name in (each.split(":") for each in reversed(names)):
        for kernel in _last_first(getattr(importlib.import_module(module), name)):
            if types := declared_types(kernel):
                kernel.compile(types)


def _last_first(kernel: Any) -> Iterator[Any]:
    for callee in reversed(list(used_by(kernel.py_func))):
        if hasattr(callee, "overloads") and callee is not kernel:
            yield from _last_first(callee)
    yield kernel


def declared_types(kernel: Any) -> tuple[Any, ...] | None:
    """Of its arguments, if the annotations say: `Vector`, `Matrix`, `Cube` and plain numbers."""
    hints = get_type_hints(kernel.py_func, include_extras=True)
    numbers = {int: numba.int64, float: numba.float64, bool: numba.boolean}
    types = tuple(
        numba.types.Array(numba.float64, hint.__metadata__[0], "C")
        if hasattr(hint, "__metadata__")
        else numbers.get(hint)
        for name, hint in hints.items()
        if name != "return"
    )
    return None if None in types else types
