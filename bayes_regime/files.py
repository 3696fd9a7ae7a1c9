"""Writing files so that neither a failure nor Ctrl-C leaves half of one."""

import hashlib
import json
import os
import re
import tempfile
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayes_regime.errors import InputError

_RECORD = ".bayes-regime.json"  # in a folder of results: what was written there, with digests
# Where a formula would start a cell. Quotes guard a comma, but only from a spreadsheet that splits
# on commas, so a cell may also start after any other separator.
_FORMULA = re.compile(
    r"""^(?=[ ]*[\t\r])
    | (?:^|(?<=[;|\t\r\n]))(?=[ "]*[-=+@])
    | (?<=[ ,])(?="*(?:=\S|[-+@]\S*[(|]))""",
    re.VERBOSE,
)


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


def write_all(
    folder: Path, files: Mapping[str, Callable[[Path], Any]], keep: Collection[str] = ()
) -> dict[str, list[str]]:
    """Replace the folder's earlier results, except those in ``keep``, and say what was done.

    All is written aside first, so that a failure leaves the earlier results as they were.
    """
    folder.mkdir(parents=True, exist_ok=True)
    listed, intact = _listed(folder), written_before(folder)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as aside:
        for name, write in files.items():
            write(Path(aside, name))
        new = {path.name: _digest(path) for path in sorted(Path(aside).iterdir())}
        for name in new:
            if (folder / name).is_dir():
                raise InputError(f"Cannot write {folder / name}: it is a folder.")
        stale = [name for name in listed if name not in new and name not in keep]
        kept = {name: listed[name] for name in intact if name in keep}
        Path(aside, _RECORD).write_text(json.dumps(kept | new, indent=1), encoding="utf-8")
        removed = [name for name in stale if name in intact]
        for name in removed:
            (folder / name).unlink()
        for name in (*new, _RECORD):
            Path(aside, name).replace(folder / name)
    return {
        f"Wrote to {folder}": list(new),
        "Removed earlier results": removed,
        "Kept earlier results that you have changed": [n for n in stale if n not in intact],
    }


def written_before(folder: Path) -> list[str]:
    """The files that a command wrote there, and that are still as it left them."""
    return [name for name, digest in _listed(folder).items() if _digest(folder / name) == digest]


def _listed(folder: Path) -> dict[str, str]:
    try:
        record = dict(json.loads((folder / _RECORD).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}
    present = (path.name for path in sorted(folder.iterdir()) if path.is_file())
    return {name: record[name] for name in present if name in record}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def as_csv(table: Any, index: bool = True) -> str:
    if index:
        counted = table.index.get_level_values(-1).dtype.kind in "iu"
        names = [name or ("row" if counted else "date") for name in table.index.names]
        table = table.rename_axis(names)
        table = table.reset_index(allow_duplicates=True)
    table = table.apply(lambda column: column.map(inert) if column.dtype.kind == "O" else column)
    return str(table.rename(columns=inert).to_csv(index=False, lineterminator="\n"))
