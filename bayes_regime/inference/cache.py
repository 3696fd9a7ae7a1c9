"""Compiled kernels on disk, where any number of processes may read and write at once."""

import contextlib
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import sigutils
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from bayes_regime.files import replacing
from bayes_regime.inference import linking
from bayes_regime.inference.stamps import source_digest, stamp

_LONGEST_WAIT = 20  # seconds, for another process's compile; it may have been suspended


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """As Numba's ``cache=True``, for ``compiled``, its dispatcher of ``function``."""
    source_digest(inspect.getmodule(function))  # now, in case an upgrade replaces the file
    try:
        cache = compiled._cache = _Cache(function)
    except RuntimeError:  # no folder can be written
        return
    unshared = compiled.compile

    def compile_once(signature: Any) -> Any:
        """Processes that need one kernel take turns, so that only the first compiles it."""
        # Numba's lock comes first, or two threads could each hold what the other needs.
        with global_compiler_lock, contextlib.ExitStack() as turn:
            path = cache.path(signature, compiled.targetctx.codegen())
            if not path.exists():
                from filelock import FileLock

                with contextlib.suppress(OSError, NotImplementedError):
                    lock = FileLock(path.with_suffix("").with_suffix(".lock"))
                    turn.enter_context(lock.acquire(_LONGEST_WAIT, poll_interval=0.01))
            return unshared(signature)

    compiled.compile = compile_once


def is_missing(compiled: Any) -> bool:
    """Whether a kernel could be on disk, and is not."""
    cache = compiled._cache
    return isinstance(cache, _Cache) and not any(cache.folder.glob(cache.name("*", cache.edition)))


class _Cache(FunctionCache):
    """A file is named for all that it depends on. Numba numbers its files in an index, where two
    processes can give one number to different code.
    """

    @property
    def folder(self) -> Path:
        return Path(self.cache_path)

    @cached_property
    def edition(self) -> str:
        compiler = [source_digest(sys.modules[f"{__package__}.{m}"]) for m in ("jit", "linking")]
        return _digest(self._py_func.__code__.co_code, stamp(self._py_func), compiler)

    def name(self, kind: str, edition: str) -> str:
        own = Path(self._py_func.__code__.co_filename).stem, self._py_func.__name__
        return ".".join([*own, sys.implementation.cache_tag, kind, edition, "nbc"])

    def kind(self, signature: Any, codegen: Any) -> str:
        types = tuple(sigutils.normalize_signature(signature)[0])
        return _digest(types, codegen.magic_tuple(), numba.__version__)

    def path(self, signature: Any, codegen: Any) -> Path:
        return self.folder / self.name(self.kind(signature, codegen), self.edition)

    def _load_overload(self, signature: Any, context: Any) -> Any:
        try:
            callees, saved = pickle.loads(self.path(signature, context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        for callee in callees:
            callee.load()
        result = self._impl.rebuild(context, saved)
        linking.publish(result, self._py_func)
        return result

    def _save_overload(self, signature: Any, result: Any) -> None:
        linking.set_apart(result, self._py_func)
        linking.publish(result, self._py_func)
        if not self._impl.check_cachable(result):
            return
        path = self.path(signature, result.codegen)
        saved = self._impl.reduce(result._replace(type_annotation=""))  # slow to print
        with contextlib.suppress(OSError, ValueError):  # a full disk costs only time
            self._impl.locator.ensure_cache_path()
            with replacing(path) as temporary:
                temporary.write_bytes(dumps((linking.callees(result), saved)))
            editions = self.folder.glob(self.name(self.kind(signature, result.codegen), "*"))
            for stale in set(editions) - {path}:
                stale.unlink()


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
