"""From a path to a grid. The content tells the format, since extensions often lie."""

from pathlib import Path

from bayes_regime.errors import InputError
from bayes_regime.io.delimited import read_delimited
from bayes_regime.io.grid import Grid, check_bytes
from bayes_regime.io.options import Options, spelled
from bayes_regime.io.parquet import read_parquet
from bayes_regime.io.workbook import XLS, XLSX, read_workbook


def read_grid(path: Path, options: Options) -> Grid:
    data = _contents(path)
    is_workbook = data.startswith((XLS, XLSX))
    if options.sheet is not None and not is_workbook:
        raise InputError(
            f"This is not a workbook, so it has no sheets. Leave out {spelled('sheet', 'NAME')}."
        )
    if not is_workbook and not data.startswith(b"PAR1"):
        return read_delimited(data, options)
    grid = read_workbook(data, options.sheet) if is_workbook else read_parquet(data)
    if options.encoding is not None:
        grid.notes.append(f"The encoding {options.encoding} is not used: this is no text file.")
    return grid


def _contents(path: Path) -> bytes:
    try:
        path = path.expanduser()
        found, regular = path.exists(), path.is_file()
        size = path.stat().st_size if regular else 0
    except (OSError, RuntimeError) as error:
        raise _unreadable(error) from error
    if not found:
        raise InputError("There is no such file. Check the path; only local files are read.")
    if not regular:
        raise InputError("This is a folder or a device, not a file. Give the path of one file.")
    if not size:
        raise InputError("The file is empty. Save or download it again.")
    check_bytes(size, "The file")
    try:
        return path.read_bytes()
    except OSError as error:
        raise _unreadable(error) from error


def _unreadable(error: Exception) -> InputError:
    return InputError(f"The file cannot be opened ({error}). Check its path and permissions.")
