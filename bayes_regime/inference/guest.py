"""Borrowing what belongs to the whole process, and giving it back as it was.

A context manager that saves a setting and restores it is not safe in threads: the second thread in
saves the first one's change, and restores that if it is the last out.
"""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _Loans:
    def __init__(self) -> None:
        self.blas, self.pytensor = threading.Lock(), threading.RLock()
        self.counting, self.filters, self.filter_users = threading.Lock(), ExitStack(), 0


_loans = _Loans()


def _forget() -> None:
    """A forked process has none of its parent's threads, so none would give a lock back."""
    global _loans
    _loans = _Loans()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Only the first thread in sets the limit: threadpoolctl lets no other restore it."""
    with ExitStack() as stack:
        if _loans.blas.acquire(blocking=False):
            stack.callback(_loans.blas.release)
            stack.enter_context(_libraries().limit(limits=1, user_api="blas"))
        yield


@contextmanager
def warning_filters_kept() -> Iterator[None]:
    """The first thread in saves them, and the last one out restores them.

    That also undoes what the libraries that we call leave behind, when their own contexts overlap.
    """
    loans = _loans
    with loans.counting:
        if not loans.filter_users:
            loans.filters.enter_context(warnings.catch_warnings())
        loans.filter_users += 1
    try:
        yield
    finally:
        with loans.counting:
            loans.filter_users -= 1
            if not loans.filter_users:
                loans.filters.close()


def pytensor_turn() -> AbstractContextManager[Any]:
    """PyTensor changes its own configuration as it rewrites and compiles, so threads take turns."""
    return _loans.pytensor
