"""From a Parquet file to a grid."""

import io
from decimal import Decimal

import pandas as pd

from bayes_regime.series.reader.grid import Cell, Grid, check_bytes, check_size, plain
from bayes_regime.series.reader.workbook import as_cell, refusing_damage


def read_parquet(data: bytes) -> Grid:
    with refusing_damage("Parquet file"):
        frame = _frame(data)
        columns = list(frame.items())
        # pandas keeps dates in the index. One that only counts the rows says nothing.
        if not frame.index.equals(pd.RangeIndex(len(frame))):
            levels = map(frame.index.get_level_values, range(frame.index.nlevels))
            columns[:0] = [(level.name or "", level.to_series()) for level in levels]
        cells = [[plain(str(name)).strip(), *_cells(column)] for name, column in columns]
    return Grid(list(zip(*cells, strict=True)), notes=["Format: Parquet."], named=True)


def _frame(data: bytes) -> pd.DataFrame:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(io.BytesIO(data))
    meta = file.metadata
    check_size(meta.num_rows, meta.num_columns, spare=0)
    groups = [meta.row_group(i) for i in range(meta.num_row_groups)]
    check_bytes(sum(group.total_byte_size for group in groups), "Unpacked, the file")
    # Lists, and repeated text once it is spelled out, can be far larger than they are stored.
    flat = [field.name for field in file.schema_arrow if not field.type.num_fields]
    compact = ParquetFile(io.BytesIO(data), read_dictionary=flat)
    return compact.read(columns=flat, use_pandas_metadata=True).to_pandas()


def _cells(column: pd.Series) -> list[Cell]:
    codes, distinct = pd.factorize(column)
    cells = [as_cell(float(v) if isinstance(v, Decimal) else v) for v in distinct.tolist()]
    cells.append("")  # a null has the code -1
    return [cells[code] for code in codes.tolist()]
