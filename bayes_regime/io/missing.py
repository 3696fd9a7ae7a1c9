"""Codes that stand for a missing value: those given, those a file declares, and likely ones."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from bayes_regime.io.grid import HEAD, Cell, Grid, plain, text
from bayes_regime.io.numbers import Code, is_gap, is_number
from bayes_regime.io.options import spelled
from bayes_regime.io.table import Table

_ABSENT = (
    r"(?i:missing|no[ _-]?data|not (?:available|measured|recorded|reported|observed)|unavailable"
    r"|fill[ _]?value|\bn/?a\b|\bgaps\b|\bnull\b|fehl(?:end|wert)|manquant|faltante|mancant|ausente"
    r"|ontbrek|sin datos?|tidak (?:ada|tersedia|terukur)|hilang|kosong|欠[測損]|缺[失测測]|결측)"
)
_NUMBER = r"(?<![\w.-])-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?(?![\w%-]|[.,]\d| %)"
_CODE = rf"""["']?({_NUMBER}|\b[A-Z]{{1,4}}\b|(?<=["'])[^\s"']+(?=["']))["']?"""
_CODED = r"(?i:(?:coded|denoted|indicated|marked|flagged|represented|shown|written|given|set)"
_DECLARATIONS = [
    re.compile(rf"{_ABSENT}[^.]*?{_CODED}(?: as| by| with| to)?):? {_CODE}(?:,? or {_CODE})?"),
    re.compile(rf"{_CODE} ?(?:=|(?i:means|denotes|indicates|marks)) ?(?:an? )?{_ABSENT}"),
    # A number from 0 up would be a count of the gaps, as in "Missing values: 3".
    re.compile(rf"{_ABSENT}[ _a-zA-Z]{{0,12}}[:= ] ?(?!\d)(?=-|[\"']|[A-Z]+$){_CODE}"),
]
# Numbers that are seldom anything but a code.
_SENTINEL = re.compile(
    r"-9+(?:[.,][09]+)?|9{3,}(?:[.,][09]+)?|99[.,]9+|-?[78]{4,}|-32768|-?1e\+?\d\d"
)


def mark_words(grid: Grid, codes: Iterable[str]) -> bool:
    """Make gaps of the codes that are not numbers, and return whether there were any.

    Numbers wait until a column is converted, since 0 may also be an hour, and 99 an id.
    """
    marked = {code.casefold() for code in codes if not is_number(code) and not is_gap(code)}
    if marked:
        grid.rows = [
            [Code(cell) if text(cell).casefold() in marked else cell for cell in row]
            for row in grid.rows
        ]
    return bool(marked)


def declared_codes(grid: Grid, table: Table) -> list[str]:
    """From sentences above or below the data, such as "Missing values are coded -99.99"."""
    spans = [column.rows for column in table.columns if column.rows]
    first, last = min((r[0] for r in spans), default=0), max((r[-1] for r in spans), default=0)
    codes = []
    for row in [*range(first), *range(last + 1, len(grid.rows))[-HEAD:]]:
        line = " ".join(map(text, grid.rows[row])).strip()
        if re.search(_ABSENT, line):
            found = [n for n in re.findall(_NUMBER, line) if _SENTINEL.fullmatch(n.lower())]
            found += [c for form in _DECLARATIONS for m in form.finditer(line) for c in m.groups()]
            for code in dict.fromkeys(filter(None, found)):
                grid.notes.append(f"Row {row + 1} declares {code} to be a missing value.")
                codes.append(code)
    return codes


def as_codes(missing: Iterable[str | float]) -> list[str]:
    return [text(plain(code) if isinstance(code, str) else float(code)) for code in missing]


def without_codes(cells: Sequence[Cell], codes: Sequence[str]) -> Sequence[Cell]:
    """Codes written as they were declared, which then have no say in the decimal mark."""
    return ["" if text(cell) in codes else cell for cell in cells] if codes else cells


def is_coded(values: np.ndarray, codes: Sequence[str]) -> np.ndarray:
    """Codes written in another way, as -999.0 for -999, or stored in single precision."""
    numbers = np.array([float(c.replace(",", ".")) for c in codes if re.fullmatch(_NUMBER, c)])
    with np.errstate(over="ignore"):
        return np.isin(values, [*numbers, *numbers.astype(np.float32)])


def suspected_codes(values: np.ndarray, name: str) -> list[str]:
    """Notes on a value such as -999 that lies further from the rest than they are wide."""
    known, notes = values[~np.isnan(values)], []
    for extreme in (known.min(), known.max()) if len(known) else ():
        rest, code = known[known != extreme], text(float(extreme))
        sentinel = _SENTINEL.fullmatch(code) and len(rest) > 2
        if sentinel and np.abs(rest - extreme).min() > np.ptp(rest):
            notes.append(
                f"{code} in {name} is read as a number. If it marks a gap, pass "
                f"{spelled('missing', code)}."
            )
    return notes
