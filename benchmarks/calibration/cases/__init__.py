"""Further cases, a module for each topic.

A module may define ``WORLDS`` with ``DATA_SETS`` (as in worlds.py and ranks.py), ``TRUTHS`` with
``SERIES`` (as in truths.py), ``NULLS`` (as in sizes.py), and ``findings(only)``.
"""

import importlib
import pkgutil


def defined(name):
    """What each module has under this name."""
    modules = (
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    )
    return [getattr(module, name) for module in modules if hasattr(module, name)]


def with_cases(name, basic):
    """A table of the basic cases, then the modules' own."""
    return basic | {key: value for table in defined(name) for key, value in table.items()}
