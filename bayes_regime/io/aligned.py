"""From text whose columns are set apart by spaces to rows of cells."""

import re
from collections import Counter
from collections.abc import Sequence

from bayes_regime.errors import InputError
from bayes_regime.io.grid import HEAD
from bayes_regime.io.numbers import is_gap, is_number
from bayes_regime.io.stamps import parse

Pieces = list[re.Match[str]]
Span = tuple[int, int]

_WORD = r'"[^"]*"|\S+'
_PHRASES = re.compile(r'"[^"]*"|\S+(?: \S+)*')
_WORDS = re.compile(_WORD)
_DATES = re.compile(
    r"\d[-\d/.]{5,} \d\d?:\d\S*(?: [AP]M)?|(?:\d\d? )?[^\W\d]{3,}\.? (?:\d\d?, )?\d{4}(?!\S)"
    rf"|Q\d \d{{4}}(?!\S)|\d{{4}} Q\d|{_WORD}"
)
_CUTS = (_PHRASES, _DATES, _WORDS)  # from the fewest cells to the most


def explained_by_spaces(head: str) -> int:
    """How much of the text becomes numbers and dates, if it is split at its spaces."""
    lines = [line for line in head.split("\n")[:HEAD] if not is_number(line.strip())]
    rows = (list(filter(_is_value, _cells(_WORDS, line))) for line in lines)
    return sum(len("".join(row)) for row in rows if len(row) > 1)


def split_aligned(content: str) -> list[tuple[str, ...]]:
    """Where a row has fewer cells than the rest, their positions tell which are blank."""
    lines = content.expandtabs().split("\n")
    data = [i for i, line in enumerate(lines) if _is_data(line)]
    cut, width, first = _cut(lines, data)
    pieces = {i: list(cut.finditer(lines[i])) for i in data if i >= first}
    full = [row for row in pieces.values() if len(row) == width]
    spans = _spans(full)
    if len(spans) != width or not all(_placed(row, spans) for row in full[:HEAD]):
        spans = []
    rows = []
    for i, line in enumerate(lines):
        if i not in pieces:
            rows.append(_heading(line, width, spans))
        elif len(pieces[i]) == width:
            rows.append(tuple(map(_cell, pieces[i])))
        elif placed := _placed(_without_remark(pieces[i], spans), spans):
            rows.append(placed)
        elif len(pieces[i]) == 1 or not _is_value(_cell(pieces[i][0])):
            rows.append(_heading(line, width, []))
        else:
            raise InputError(
                f"Row {i + 1} has {len(pieces[i])} cells between its spaces, where most have "
                f"{width}. Write NA for a missing value, and put text with spaces in quotes."
            )
    return rows


def _cell(piece: re.Match[str]) -> str:
    return piece[0].strip('"').strip()


def _cells(cut: re.Pattern[str], line: str) -> list[str]:
    return list(map(_cell, cut.finditer(line)))


def _is_value(cell: str) -> bool:
    return is_number(cell) or parse(cell) is not None


def _is_data(line: str) -> bool:
    cells = _cells(_WORDS, line)
    if not cells or line.lstrip().startswith("#"):
        return False
    values = [cell for cell in cells if _is_value(cell) or is_gap(cell)]
    return 2 * len(values) >= len(cells) and any(map(str.isdigit, line))


def _cut(lines: list[str], data: list[int]) -> tuple[re.Pattern[str], int, int]:
    """How to cut the rows, into how many cells, and the first row of them.

    "Jan 2020" may be one cell or two, so the cut that agrees with the heading is taken.
    """
    choices = []
    for cut in _CUTS:
        rows = {i: _cells(cut, lines[i]) for i in data[:HEAD]}
        width = Counter(map(len, rows.values())).most_common(1)[0][0] if rows else 1
        first = next((i for i, cells in rows.items() if len(cells) == width), 0)
        # An earlier row that opens with a date may only be short of a value.
        while first - 1 in rows and _is_value(rows[first - 1][0]):
            first -= 1
        above = [line for line in lines[:first] if re.search(r"\w", line)][-2:]
        named = any(len(_heading(line, width, [])) == width for line in above)
        joined = any(_runs_together(cell) for cells in rows.values() for cell in cells)
        choices.append(((width > 1, not joined, named), (cut, width, first)))
    return max(choices, key=lambda choice: choice[0])[1]


def _runs_together(cell: str) -> bool:
    """Whether it is several cells with one space between them."""
    parts = cell.split()
    if len(parts) < 2 or not any(map(_is_value, parts)):
        return False
    return all(map(is_number, parts)) or not (_is_value(cell) or cell[0].isalpha())


def _spans(rows: Sequence[Pieces]) -> list[Span]:
    """The stretches of the line that some row writes in."""
    spans: list[Span] = []
    for start, end in sorted({piece.span() for row in rows for piece in row}):
        if spans and start < spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((start, end))
    return spans


def _placed(pieces: Pieces, spans: list[Span]) -> tuple[str, ...]:
    """Each piece under the one column that it overlaps; nothing if they do not line up."""
    cells = [""] * len(spans)
    for piece in pieces:
        under = [j for j, (a, b) in enumerate(spans) if piece.start() < b and a < piece.end()]
        if len(under) != 1 or cells[under[0]]:
            return ()
        cells[under[0]] = _cell(piece)
    return tuple(cells)


def _without_remark(pieces: Pieces, spans: list[Span]) -> Pieces:
    """A word beyond the last column, such as "Provisional", is no cell."""
    return [p for p in pieces if not (spans and p.start() > spans[-1][1] and p[0].isalpha())]


def _heading(line: str, width: int, spans: list[Span]) -> tuple[str, ...]:
    """A name for each column if the line has them, or else the line whole, as a title or note."""
    bare = re.sub(r"^\s*[#%]+", lambda mark: " " * len(mark[0]), line)
    if not re.search(r"\w", bare):
        return ()
    cuts = [list(cut.finditer(bare)) for cut in _CUTS]
    for pieces in cuts:
        if len(pieces) == width:
            return tuple(map(_cell, pieces))
    if len(cuts[-1]) == width - 1 and bare.startswith('"'):  # R does not name its row labels
        return ("", *map(_cell, cuts[-1]))
    return _placed(cuts[0], spans) or (line.strip(),)
