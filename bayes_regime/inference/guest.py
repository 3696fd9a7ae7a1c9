"""Borrowing what belongs to the whole process, and giving it back as it was.

A context manager that saves a setting and restores it is not safe in threads: the second thread in
saves the first one's change, and restores that if it is the last out.
"""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _Shared:
    """A context that the first thread in opens, and the last one out closes."""

    def __init__(self, context: Callable[[], AbstractContextManager[Any]]) -> None:
        self._context = context
        self._reset()
        if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock, self._open, self._users = threading.Lock(), ExitStack(), 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._open.enter_context(self._context())
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._open.close()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


one_blas_thread = _Shared(lambda: _libraries().limit(limits=1, user_api="blas"))

# Also undoes what the libraries that we call leave behind, when their own contexts overlap.
warning_filters_kept = _Shared(warnings.catch_warnings)
