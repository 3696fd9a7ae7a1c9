"""When compiled code may be reused.

Numba checks only a kernel's own file, yet copies into it the kernels that it calls and the
constants that it reads. So the key on disk also holds a stamp of those.
"""

import hashlib
import inspect
from collections.abc import Iterator
from functools import cache
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


def stamp(function: Any) -> str:
    """A digest of the file of ``function``, those of all that it calls, and their constants."""
    found: list[str] = []
    seen, waiting = set(), [function]
    while waiting:
        item = waiting.pop()
        if isinstance(item, np.ndarray):
            found.append(repr(item.tolist()))
        elif isinstance(item, tuple):
            waiting += item
        elif isinstance(item, int | float | str | np.generic):
            found.append(repr(item))
        elif callable(item) and _is_ours(getattr(item, "__module__", "")):
            item = inspect.unwrap(item)  # from a kernel or an intrinsic to its Python
            if item not in seen:
                seen.add(item)
                found.append(source_digest(inspect.getmodule(item)))
                waiting += used_by(item) if inspect.isfunction(item) else ()
    return hashlib.sha256(" ".join(found).encode()).hexdigest()


def _is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] == _PACKAGE


def used_by(function: Any) -> Iterator[Any]:
    """The globals that it names, directly or through a module, and its arguments' classes."""
    names, spaces = list(dict.fromkeys(_names(function.__code__))), [function.__globals__]
    for space in spaces:
        for value in (space[name] for name in names if name in space):
            if not isinstance(value, ModuleType):
                yield value
            elif _is_ours(value.__name__) and not any(vars(value) is s for s in spaces):
                spaces.append(vars(value))
    yield from function.__defaults__ or ()
    yield from function.__annotations__.values()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def source_digest(module: Any) -> str:
    try:
        return hashlib.sha256(module.__loader__.get_data(module.__file__)).hexdigest()
    except (AttributeError, OSError):  # typed at a prompt, or frozen: Numba's own check remains
        return ""
