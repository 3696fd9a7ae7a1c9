"""From CSV and its relatives to a grid."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from bayes_regime.errors import InputError
from bayes_regime.io.aligned import explained_by_spaces, split_aligned
from bayes_regime.io.decoding import decode
from bayes_regime.io.grid import HEAD, Grid, check_size, plain, respelled
from bayes_regime.io.numbers import is_number
from bayes_regime.io.options import Options
from bayes_regime.io.stamps import parse

# Commas come last and lose ties, since they also occur inside numbers.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "vertical bar", ",": "comma"}
_NO_DELIMITER = "\x1f"  # decoding has refused any text that holds it
_SAMPLE = 50_000


def read_delimited(data: bytes, options: Options) -> Grid:
    decoded, note = decode(data, options.encoding)
    written = decoded.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    content = plain(written)
    is_plain = content == written
    check_size(content.count("\n"))
    if re.match(r"\s*(<[!?a-zA-Z].*>|\[?\s*\{|%PDF)", content[:200]):
        raise InputError(
            "The file holds a web page, XML, JSON or PDF, not a table. Download the data as CSV, "
            "or open it in a spreadsheet and save it as CSV or xlsx."
        )
    head = content[:_SAMPLE]
    if declared := re.match(r'"?sep=(.)"?.*', head, re.IGNORECASE):
        delimiter, content = declared[1], content[declared.end() :]
    else:
        delimiter = _delimiter(head, options.decimal)
        if explained_by_spaces(head) > 2 * _explained(head, delimiter):
            check_size(content.count("\n"), len(content.split()) // (content.count("\n") + 1))
            points = not re.search(r"\d,\d", head)
            return Grid(split_aligned(content), [note, "Delimiter: spaces."], bare_points=points)
    lines = content.count("\n") + 1
    check_size(lines, content.count(delimiter) // lines + 1)
    rows = _rows(content, delimiter)
    if len(rows) < lines - 1:
        _check_quotes(rows, delimiter)
    if not is_plain:
        rows = _with_spellings(rows, _rows(written, delimiter))
    name = "none, one column" if delimiter == _NO_DELIMITER else _DELIMITERS.get(delimiter)
    return Grid(
        rows,
        notes=[note, f"Delimiter: {name or delimiter}."],
        delimiter=delimiter,
        bare_points=delimiter in (",", _NO_DELIMITER)
        and not re.search(r'"[-+]?\d+\.\d{3}[ %]*"', head),
    )


def _split(content: str, delimiter: str) -> Iterator[tuple[str, ...]]:
    for row in csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True):
        yield tuple(map(str.strip, row))


def _rows(content: str, delimiter: str) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    try:
        rows.extend(_split(content, delimiter))
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"Row {len(rows) + 1} cannot be split into cells ({error}). "
            "Look there for a quotation mark that is never closed."
        ) from error
    return rows


def _with_spellings(
    rows: list[tuple[str, ...]], written: list[tuple[str, ...]]
) -> list[tuple[str, ...]]:
    if len(rows) != len(written):
        return rows
    return [
        tuple(map(respelled, row, raw)) if row != raw and len(row) == len(raw) else row
        for row, raw in zip(rows, written, strict=True)
    ]


def _check_quotes(rows: list[tuple[str, ...]], delimiter: str) -> None:
    """A quotation mark left open swallows the rows after it into one cell."""
    for number, row in enumerate(rows, start=1):
        swallowed = [line for cell in row for line in cell.split("\n")[1:]]
        if any(_explained(line, delimiter) for line in swallowed):
            raise InputError(
                f"Row {number} opens a quotation mark that takes in the rows below it. "
                "Close or remove the mark."
            )


def _delimiter(head: str, decimal: str | None) -> str:
    """The delimiter that turns most of the text into numbers and dates."""
    present = [delimiter for delimiter in _DELIMITERS if delimiter in head]
    if not present or _one_column(head, decimal):
        return _NO_DELIMITER
    return max(present, key=lambda delimiter: _explained(head, delimiter))


def _explained(head: str, delimiter: str) -> int:
    total = 0
    with suppress(csv.Error):
        for row in islice(_split(head, delimiter), HEAD):
            if len(row) > 1:
                total += sum(len(cell) for cell in row if is_number(cell) or parse(cell))
    return total


def _one_column(head: str, decimal: str | None) -> bool:
    """Whether the commas are all inside numbers, below a name that has none."""
    first, *rest = head.strip().split("\n")
    if not all(is_number(line) for line in rest if re.search("[,;|\t]", line)):
        return False
    if decimal == "," and is_number(first):
        return True
    years_first = all(re.match(r"\d{4},", line) for line in rest if "," in line)
    return not re.search("[,;|\t]", first) and (decimal == "," or not years_first)
