"""From a Parquet file to a grid."""

import io
from decimal import Decimal

import pandas as pd

from bayes_regime.checks import listing
from bayes_regime.io.grid import Cell, Grid, check_bytes, check_size, plain, spread
from bayes_regime.io.stamps import parse_any, year_of
from bayes_regime.io.words import names_dates
from bayes_regime.io.workbook import as_cell, refusing_damage


def read_parquet(data: bytes) -> Grid:
    with refusing_damage("Parquet file"):
        frame, nested = _frame(data)
        index, columns = frame.index, list(frame.items())
        # pandas keeps dates in the index. One that only counts the rows says nothing.
        levels = 0 if index.equals(pd.RangeIndex(len(frame))) else index.nlevels
        values = map(index.get_level_values, range(levels))
        columns[:0] = [(level.name or "", level.to_series()) for level in values]
        cells = [[plain(str(name)).strip(), *_cells(column)] for name, column in columns]
    grid = Grid(list(zip(*cells, strict=True)), notes=["Format: Parquet."], named=True)
    kinds = [column.dtype for _, column in columns]
    grid.labels = frozenset(j for j, kind in enumerate(kinds) if j < levels or kind == "category")
    grid.zones = {j: zone for j, kind in enumerate(kinds) if (zone := _zone(kind))}
    grid.counted = levels == 1 and _counts(index)
    if nested:
        grid.notes.append(f"Left out columns of lists or records: {listing(nested)}.")
    return grid


def _zone(kind: object) -> str | None:
    """The name of a time zone. A bare offset has none, and is written with each time."""
    zone = getattr(kind, "tz", None)
    return (
        getattr(zone, "key", None) or getattr(zone, "zone", None) or {"UTC": "UTC"}.get(str(zone))
    )


def _counts(index: pd.Index) -> bool:
    """Whether it holds whole numbers that are neither years nor dates such as 202401."""
    if index.dtype.kind not in "iu" or index.hasnans:
        return False
    numbers = [str(number) for number in spread(index)]
    serial = any(len(number) in (4, 5) and not year_of(number) for number in numbers)
    return not all(map(parse_any, numbers)) or (serial and not names_dates(str(index.name)))


def _frame(data: bytes) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the names of the columns that cannot be cells."""
    from pyarrow.parquet import ParquetFile

    # This registers pandas' periods with Arrow, which would otherwise give their bare counts.
    pd.array([], dtype="period[D]").__arrow_array__()
    file = ParquetFile(io.BytesIO(data))
    meta = file.metadata
    check_size(meta.num_rows, meta.num_columns, spare=0)
    groups = [meta.row_group(i) for i in range(meta.num_row_groups)]
    check_bytes(sum(group.total_byte_size for group in groups), "Unpacked, the file")
    # Lists, and repeated text once it is spelled out, can be far larger than they are stored.
    flat = [field.name for field in file.schema_arrow if not field.type.num_fields]
    leaves = {file.schema.column(i).path for i in range(meta.num_columns)}
    compact = ParquetFile(io.BytesIO(data), read_dictionary=[n for n in flat if n in leaves])
    wanted = flat if len(flat) < len(file.schema_arrow) else None
    frame = compact.read(columns=wanted, use_pandas_metadata=True).to_pandas()
    # Arrow restores categories only where they are text.
    described = (file.schema_arrow.pandas_metadata or {}).get("columns", ())
    coded = [entry["name"] for entry in described if entry["pandas_type"] == "categorical"]
    frame = frame.astype({name: "category" for name in coded if name in frame})
    return frame, [name for name in file.schema_arrow.names if name not in flat]


def _cells(column: pd.Series) -> list[Cell]:
    codes, distinct = pd.factorize(column)
    cells = [as_cell(_simple(value)) for value in distinct.tolist()]
    cells.append("")  # a null has the code -1
    return [cells[code] for code in codes.tolist()]


def _simple(value: object) -> object:
    """A period or an interval is its start, and a calendar year its number."""
    if isinstance(value, pd.Period):
        return str(value) if value.freqstr in ("Y-DEC", "Q-DEC", "M") else value.start_time
    if isinstance(value, pd.Interval):
        return value.left
    return float(value) if isinstance(value, Decimal) else value
