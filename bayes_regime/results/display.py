"""Printing results, in a terminal and in a notebook, from one description."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import pandas as pd

Section: TypeAlias = list[str] | pd.DataFrame  # lines of text, or a table


class Printable(ABC):
    @abstractmethod
    def __sections__(self) -> list[Section]: ...

    def __repr__(self) -> str:
        parts = [s if isinstance(s, list) else [table_text(s)] for s in self.__sections__()]
        return "\n\n".join("\n".join(lines) for lines in parts if lines)

    def _repr_html_(self) -> str:
        parts = [
            section.to_html(float_format=short, na_rep="", border=0, max_rows=80)
            if isinstance(section, pd.DataFrame)
            else "<pre>{}</pre>".format(html.escape("\n".join(section)))
            for section in self.__sections__()
            if len(section)
        ]
        return f"<div>{''.join(parts)}</div>"


def short(value: float) -> str:
    """About four significant digits, without an exponent at everyday sizes."""
    size = abs(value)
    if size == 0 or not 1e-3 <= size < 1e12:
        return f"{value:.3g}"
    return (
        f"{value:,.0f}"
        if size >= 1000
        else f"{value:.{1 if size >= 100 else 2 if size >= 10 else 3}f}"
    )


def table_text(table: pd.DataFrame) -> str:
    return table.to_string(float_format=short, na_rep="", max_rows=80)


def wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 100, subsequent_indent="  ", break_on_hyphens=False)


def warning_lines(warnings: Iterable[Warning]) -> list[str]:
    return [line for w in warnings for line in wrapped(f"{type(w).__name__}: {w}")]


def weighted_sum(terms: Sequence[tuple[float, str]]) -> str:
    """``0.5 + 1.2 y[t-1] - 0.4 y[t-2]``, without the terms that are exactly zero."""
    text = " ".join(
        f"{'-' if value < 0 else '+'} {short(abs(value))} {name}".strip()
        for value, name in terms
        if value != 0
    )
    return text.removeprefix("+ ") if not text.startswith("- ") else "-" + text[2:]


def plus(*parts: str) -> str:
    return " + ".join(part for part in parts if part).replace("+ -", "- ")
