"""Saying what is being done, once it has taken long enough for someone to wonder."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

PATIENCE = 2.0  # seconds


class _Wait:
    def __init__(self, what: str | None) -> None:
        self.what = what
        self.timer: threading.Timer | None = None

    def start(self) -> None:
        if self.what:
            self.timer = threading.Timer(PATIENCE, self._say)
            self.timer.daemon = True
            self.timer.start()

    def stop(self) -> None:
        if self.timer:
            self.timer.cancel()

    def _say(self) -> None:
        logging.getLogger("bayes_regime").warning(f"{self.what}...")
        self.what = None


_outermost: ContextVar[_Wait | None] = ContextVar("outermost", default=None)


@contextmanager
def doing(what: str, *, aloud: bool = True) -> Iterator[None]:
    """Log ``what`` if the block is slow. Of nested blocks, the outermost speaks for all."""
    if _outermost.get():
        yield
        return
    wait = _Wait(what if aloud else None)
    token = _outermost.set(wait)
    wait.start()
    try:
        yield
    finally:
        wait.stop()
        _outermost.reset(token)


@contextmanager
def under_a_bar(shown: bool) -> Iterator[None]:
    """While a progress bar is shown, a line of text would only tear it."""
    wait = (shown and _outermost.get()) or _Wait(None)
    wait.stop()
    try:
        yield
    finally:
        wait.start()
