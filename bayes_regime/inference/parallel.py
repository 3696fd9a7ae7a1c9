"""Independent tasks on joblib, with results that do not depend on who ran them."""

import sys
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

import joblib
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from bayes_regime.errors import InputError
from bayes_regime.inference.guest import one_blas_thread, warning_filters_kept
from bayes_regime.inference.waiting import doing, under_a_bar

T = TypeVar("T")

_muted = ContextVar("muted", default=False)


def muted() -> bool:
    """Whether this thread is inside a task of `run_all`, which shows no statistical warning."""
    return _muted.get()


def run_all(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    *,
    n_jobs: int | None,
    label: str,
    progressbar: bool | None,
) -> list[T]:
    """``function(*task)`` for each task, in order, on the active joblib backend.

    Statistical warnings are not shown from inside a task: they are kept on its fits, for the
    caller to report once. With ``progressbar=None`` there is no bar, but a long wait is named.
    """
    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise InputError(f"n_jobs is a number of workers, or -1 for every core; got {n_jobs!r}.")
    console = Console(stderr=True)
    shown = bool(progressbar) and (console.is_terminal or "ipywidgets" in sys.modules)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn())
    results = []
    progress = Progress(*columns, console=console, transient=True, disable=not shown)
    with (
        one_blas_thread(),  # these two are for tasks in this process's threads
        warning_filters_kept(),
        doing(f"{label}: {len(tasks)} to run", aloud=progressbar is not False),
        under_a_bar(shown),
        progress,
    ):
        bar = progress.add_task(label, total=len(tasks))
        calls = (joblib.delayed(_isolated)(function, task) for task in tasks)
        for result in _workers(n_jobs)(calls):
            results.append(result)
            progress.advance(bar)
    return results


def _workers(n_jobs: int | None) -> joblib.Parallel:
    try:
        return joblib.Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # this backend gives its results only at the end
        return joblib.Parallel(n_jobs=n_jobs)


def _isolated(function: Callable[..., T], task: tuple[Any, ...]) -> T:
    token = _muted.set(True)
    try:
        # The order of a threaded BLAS sum, and so its last digit, depends on the number of threads.
        with one_blas_thread(), warning_filters_kept(), doing("", aloud=False):
            return function(*task)
    finally:
        _muted.reset(token)
