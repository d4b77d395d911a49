"""Rows from a Parquet file."""

from relpac.tables.files.notation import folded
from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows, check_cells, from_columns
from relpac.tables.notices import TableError


def is_parquet(file: File) -> bool:
    """Return whether the file begins as Parquet does, and not as a header such as PAR1,PAR2."""
    data = file.data
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15")


def read_parquet(file: File) -> Rows:
    """Return the file's columns, less a numeric pandas index that the user has not named."""
    source = file.source
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise TableError(
            f"{source} is a Parquet file, and reading one needs pyarrow. Install it with "
            "pip install 'pyarrow>=14', or save the table as CSV."
        ) from None
    try:
        parquet = pq.ParquetFile(pa.BufferReader(file.data))
        schema, asked = parquet.schema_arrow, set(map(folded, file.wanted))
        check_cells(parquet.metadata.num_rows * len(schema), source)
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        used = [
            at
            for at, field in enumerate(schema)
            if field.name not in index
            or folded(field.name) in asked
            or not pa.types.is_primitive(field.type)
        ]
        columns = parquet.read(use_threads=False).columns
        names = ["" if name.startswith("__index_level_") else name for name in schema.names]
        return from_columns(source, [names[at] for at in used], [columns[at] for at in used])
    except MemoryError:
        raise
    except (pa.ArrowException, OSError):
        raise TableError(
            f"{source} is a Parquet file that is damaged or cut short. Write it again."
        ) from None
