"""From cells to numbers. The decimal mark is settled from a whole column, never cell by cell."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayes_regime.errors import InputError
from bayes_regime.io.grid import Cell, quoted
from bayes_regime.io.options import spelled

Where = Callable[[int], str]  # from a position among the cells to its place in the file

_GAP = re.compile(
    r"|-+|\.+|\*+|…|:( ?[a-z]{1,3})?|[x/?]|\[[a-z]\]|#?n[./]?a\.?|<na>|nan|nat|null|none|n\.?d\.?",
    re.IGNORECASE,
)
_CURRENCY = (
    r"[A-Z]{0,2}\$|[€£¥₹₩₽₺₫₱฿₪₦]|(?i:rp)\.?|Rs\.?|RM|kr\.?|zł|Kč"
    r"|USD|EUR|GBP|JPY|IDR|CHF|CNY|INR|AUD|CAD|SGD|MYR|BRL|SEK|NOK|DKK|PLN"
)
# Statistics offices flag provisional, revised and estimated figures.
_FLAG = r"\*+\)?|[¹²³⁴⁵]+[)⁾]| [bdeprsu]{1,3}\)?|\([a-z]\)|\[[a-z]\]"
_NUMBER = re.compile(
    rf"""(?P<sign>[-+]?)\ ?(?:(?P<before>{_CURRENCY})\ ?(?P<inner>[-+]?))?
    (?P<open>\(\ ?(?:(?:{_CURRENCY})\ ?)?)?
    (?P<digits>(?:\d+(?:[.,'\ ]\d+)*[.,]?|[.,]\d+)(?:[eE][-+]?\d+)?)
    (?:(?<=,)-|(?P<minus>(?<=\d)-))?
    (?:\ ?(?P<after>[%‰]|{_CURRENCY}))?(?(open)\ ?\)(?P<outer>\ ?%)?)
    (?:\ ?(?:{_FLAG.replace(" ", "[ ]")}))?""",
    re.VERBOSE,
)
SIMPLE_NUMBER = re.compile(r"-?\d+[.,]?\d*")
_BARE = re.compile(r"-?\d+(?:[.,]\d+)*")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"-?(?:\d*|{grouped}|{lakhs})(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?")


_WRITTEN = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


# What a workbook's cell becomes if it was never calculated. It stands where a number would.
UNCALCULATED = "=(a formula with no stored value)"
RECALCULATE = "Open the workbook in a spreadsheet and save it, which stores each formula's value."


class Code(str):
    """Text that has been declared to mean a gap."""


class Numbers(NamedTuple):
    values: np.ndarray
    notes: list[str]


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and (isinstance(cell, Code) or _GAP.fullmatch(cell) is not None)


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str) or SIMPLE_NUMBER.fullmatch(cell) or cell == UNCALCULATED:
        return True
    match = _NUMBER.fullmatch(cell)
    return match is not None and bool(_fitting_marks([match["digits"]]))


def shown_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark that these cells prove, if they agree on one."""
    matches = (_NUMBER.fullmatch(cell) for cell in cells if isinstance(cell, str))
    fits = (_fitting_marks([match["digits"]]) for match in matches if match)
    proved = {marks[0] for marks in fits if len(marks) == 1}
    return proved.pop() if len(proved) == 1 else None


def read_numbers(
    cells: Sequence[Cell], where: Where, decimal: str | None, hint: Callable[[], str | None]
) -> Numbers:
    """Convert one column. ``hint`` gives the file's decimal mark, where the column fits both."""
    if decimal != "," and (quick := _as_programs_write(cells)):
        return quick
    values = np.array([np.nan if isinstance(cell, str) else cell for cell in cells])
    digits, notes = _undressed(cells, where)
    if any("." in number or "," in number for number in digits.values()):
        decimal = decimal or _decimal_mark(cells, digits, where, hint)
        notes.append(f"Decimal mark: {'point' if decimal == '.' else 'comma'}.")
    mark = decimal or "."
    if (misfit := _first_misfit(digits, mark)) is not None:
        raise InputError(
            f'{_found(cells, misfit, where)} is not a number with "{mark}" as its decimal mark. '
            f"Correct the cell, or pass {spelled('decimal', ',' if mark == '.' else '.')}."
        )
    if digits:
        numbers = "\n".join(digits.values()).translate(_TO_PYTHON[mark]).split("\n")
        values[list(digits)] = list(map(float, numbers))
    if np.isinf(values).any():
        raise _not_a_number(cells, int(np.isinf(values).argmax()), where)
    return Numbers(values, notes)


def _as_programs_write(cells: Sequence[Cell]) -> Numbers | None:
    """A short cut for long columns of bare numbers whose point cannot separate thousands."""
    written = [cell for cell in cells if isinstance(cell, str)]
    joined = "".join(written)
    if re.search(r"[^-0-9.eE]", joined) or ("." in joined and shown_mark(written[:50]) != "."):
        return None
    try:
        values = np.array([np.nan if cell == "" else float(cell) for cell in cells])
    except ValueError:
        return None
    notes = ["Decimal mark: point."] if "." in joined else []
    return None if np.isinf(values).any() else Numbers(values, notes)


def _undressed(cells: Sequence[Cell], where: Where) -> tuple[dict[int, str], list[str]]:
    """The sign, digits and separators of each written number, by position."""
    digits: dict[int, str] = {}
    units: dict[str, int] = {}
    bracketed = []
    for i, cell in enumerate(cells):
        if not isinstance(cell, str):
            continue
        if _BARE.fullmatch(cell):
            digits[i] = cell
        elif match := _NUMBER.fullmatch(cell):
            signs = match["sign"] + (match["inner"] or "") + (match["minus"] or "")
            signs += "-" if match["open"] else ""
            if len(signs) > 1:
                raise _not_a_number(cells, i, where)
            digits[i] = signs.strip("+") + match["digits"]
            if unit := match["before"] or match["after"] or match["outer"]:
                units.setdefault(unit.strip(" .").upper(), i)
            if match["open"]:
                bracketed.append(i)
        elif not is_gap(cell):
            raise _not_a_number(cells, i, where)
    return digits, _unit_notes(cells, units, where) + _bracket_notes(cells, bracketed, where)


def _unit_notes(cells: Sequence[Cell], units: dict[str, int], where: Where) -> list[str]:
    witnesses = list(units.values())
    if "%" in units:
        # A spreadsheet stores 5% as 0.05, so stored and written percentages differ in scale.
        witnesses += [i for i, cell in enumerate(cells) if not isinstance(cell, str) and cell]
    if len(witnesses) > 1:
        raise InputError(
            f"{_found(cells, witnesses[0], where)} and {_found(cells, witnesses[1], where)} may "
            "be in different units. Write the whole column in one way."
        )
    return [f"Dropped the sign {unit}; the numbers are not rescaled." for unit in units]


def _bracket_notes(cells: Sequence[Cell], bracketed: list[int], where: Where) -> list[str]:
    if not bracketed:
        return []
    if any(str(cell).startswith("-") and not is_gap(cell) for cell in cells):
        raise InputError(
            f"{_found(cells, bracketed[0], where)} is in brackets, in a column that also uses "
            "minus signs. Remove the brackets, and add a minus sign if it is negative."
        )
    return ["Numbers in brackets are negative."]


def _fitting_marks(numbers: Iterable[str]) -> list[str]:
    return [mark for mark, form in _WRITTEN.items() if all(map(form.fullmatch, numbers))]


def _first_misfit(digits: dict[int, str], mark: str) -> int | None:
    fits = _WRITTEN[mark].fullmatch
    return next((i for i, number in digits.items() if not fits(number)), None)


def _decimal_mark(
    cells: Sequence[Cell], digits: dict[int, str], where: Where, hint: Callable[[], str | None]
) -> str:
    marks = _fitting_marks(digits.values())
    if len(marks) == 1:
        return marks[0]
    if not marks:
        raise _mixed_marks(cells, digits, where)
    if mark := hint():
        return mark
    i = next(i for i, number in digits.items() if "." in number or "," in number)
    point, comma = (float(digits[i].translate(_TO_PYTHON[mark])) for mark in ".,")
    raise InputError(
        f"{_found(cells, i, where)} could be {point:g} or {comma:g}, and nothing else in the "
        f"file tells which. Name the decimal mark: {spelled('decimal', '.', ',')}."
    )


def _mixed_marks(cells: Sequence[Cell], digits: dict[int, str], where: Where) -> InputError:
    first, second = sorted(_first_misfit(digits, mark) or 0 for mark in ".,")
    for i in (first, second):
        if not is_number(cells[i]):
            return _not_a_number(cells, i, where)
    return InputError(
        f"{_found(cells, first, where)} and {_found(cells, second, where)} use different "
        "decimal marks. Write the whole column in one way."
    )


def _found(cells: Sequence[Cell], i: int, where: Where) -> str:
    return f"{quoted(cells[i])} in {where(i)}"


def _not_a_number(cells: Sequence[Cell], i: int, where: Where) -> InputError:
    if cells[i] == UNCALCULATED:
        return InputError(f"The formula in {where(i)} has no stored value. {RECALCULATE}")
    return InputError(
        f"{_found(cells, i, where)} is not a number. Correct it, or if it marks a missing value, "
        f"pass {spelled('missing', 'CODE')}."
    )
