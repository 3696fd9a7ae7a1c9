"""A result that is an ordinary one for each of several series."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pandas as pd

from bayes_regime.checks import one_of
from bayes_regime.results.display import Printable

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False, repr=False)
class BySeries(Printable, Generic[Part]):
    _each: dict[str, Part]

    def __getitem__(self, name: str) -> Part:
        return self._each[one_of("the series", str(name), self._each)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._each)

    def __len__(self) -> int:
        return len(self._each)


def stacked(parts: BySeries[Part], table: Callable[[Part], Any]) -> Any:
    """Each part's table, under the name of its series."""
    return pd.concat({name: table(parts[name]) for name in parts}, names=["series"])
