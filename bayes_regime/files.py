"""Writing files so that neither a failure nor Ctrl-C leaves half of one."""

import os
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayes_regime.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside ``path``, and move it there if all goes well."""
    target = Path(path).expanduser()
    if target.is_dir() or not target.parent.is_dir():
        why = "it is a folder" if target.is_dir() else f"there is no folder {target.parent}"
        raise InputError(f"Cannot write {target}: {why}.")
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield temporary
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def require_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that could not be made or written to."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {existing} is not a folder open to writing.")


def write_all(folder: Path, files: Mapping[str, Callable[[Path], Any]]) -> list[str]:
    """Write everything aside first, so that a failure leaves the earlier results as they were."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as aside:
        for name, write in files.items():
            write(Path(aside, name))
        return [path.replace(folder / path.name).name for path in sorted(Path(aside).iterdir())]


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def as_csv(table: Any, index: bool = True) -> str:
    if index:
        counted = table.index.dtype.kind in "iu"
        table = table.rename_axis(table.index.name or ("row" if counted else "date"))
        table = table.reset_index(allow_duplicates=True)
    table = table.apply(lambda column: column.map(inert) if column.dtype.kind == "O" else column)
    return str(table.rename(columns=inert).to_csv(index=False, lineterminator="\n"))
