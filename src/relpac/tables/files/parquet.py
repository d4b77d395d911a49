"""Rows from a Parquet file."""

from collections.abc import Collection

from relpac.tables.files.notation import folded
from relpac.tables.files.rows import Rows, check_cells, named, rows_of
from relpac.tables.notices import TableError

_BATCH_ROWS = 10_000


def is_parquet(data: bytes) -> bool:
    """Whether `data` begins as Parquet does, and not as a header such as PAR1,PAR2."""
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15")


def read_parquet(data: bytes, source: str, wanted: Collection[str]) -> Rows:
    """The file's columns, less a numeric pandas index that is not `wanted`."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise TableError(
            f"{source} is a Parquet file, and reading one needs pyarrow. Install it with "
            "pip install 'pyarrow>=14', or save the table as CSV."
        ) from None
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        schema, asked = file.schema_arrow, set(map(folded, wanted))
        check_cells(file.metadata.num_rows * len(schema), source)
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        used = [
            at
            for at, field in enumerate(schema)
            if field.name not in index
            or folded(field.name) in asked
            or not pa.types.is_primitive(field.type)
        ]
        rows = (
            row
            for batch in file.iter_batches(_BATCH_ROWS, use_threads=False)
            for row in rows_of([batch.column(at) for at in used])
        )
        names = ["" if name.startswith("__index_level_") else name for name in schema.names]
        return named(Rows.of(source, enumerate(rows, 1)), [names[at] for at in used])
    except MemoryError:
        raise
    except (pa.ArrowException, OSError):
        raise TableError(
            f"{source} is a Parquet file that is damaged or cut short. Write it again."
        ) from None
