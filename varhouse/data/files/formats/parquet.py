"""Parquet files. The column names stand as a header on line 0, so that a line is a row's number."""

import datetime as dt
import io
from collections.abc import Collection
from dataclasses import dataclass, field

import polars as pl

from varhouse.data.files import limits
from varhouse.data.files.table import HEAD_ROWS, Table, as_data_error, head_of


@dataclass
class Parquet(Table):
    """A table read from a Parquet file, whose columns keep their types."""

    frame: pl.DataFrame = field(default_factory=pl.DataFrame)

    def body(self, start: int, width: int, texts: Collection[int], numbers: Collection[int]) -> pl.DataFrame:
        typed = {column for column in numbers if self.frame.dtypes[column].is_numeric()}
        with as_data_error(self.name, "Parquet"):
            columns = {
                f"text{i}": _as_text(self.frame.to_series(i)) for i in {*texts, *(set(numbers) - typed)}
            }
            columns |= {f"number{i}": _as_number(self.frame.to_series(i)) for i in typed}
        return pl.DataFrame(columns).with_row_index("line", 1).slice(max(start - 1, 0))


def read_parquet(name: str, data: bytes) -> Table:
    """Read a Parquet file's bytes as a table. Raises `DataError` if it is damaged or too large.

    pyarrow does the reading, since it tells the unpacked size beforehand and raises where polars panics.
    """
    import pyarrow.parquet

    with as_data_error(name, "Parquet", OSError, ValueError, OverflowError, pyarrow.ArrowException):
        about = pyarrow.parquet.read_metadata(io.BytesIO(data))
        limits.check_shape(name, about.num_rows, about.num_columns)
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.check_bytes(name, size, limits.MAX_BYTES, "unpacks to")
        # As dictionaries, so that a long text which repeats is held once.
        file = pyarrow.parquet.ParquetFile(
            pyarrow.BufferReader(data), read_dictionary=range(about.num_columns)
        )
        arrow = file.read()
        arrow.validate(full=True)
        frame = pl.DataFrame(arrow.rename_columns([str(index) for index in range(arrow.num_columns)]))
        texts = pl.DataFrame([_as_text(column) for column in frame.head(HEAD_ROWS)])
        head = [[header.strip() for header in arrow.column_names], *head_of(texts)]
    return Parquet(name, head, list(range(len(head))), frame=frame)


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        return pl.Series(column.name, dtype=pl.String).extend_constant(None, len(column))
    if column.dtype == pl.Datetime:
        days = _as_text(column.dt.date())  # in the column's own time zone
        in_utc = getattr(column.dtype, "time_zone", None) in (None, "UTC")
        timed = in_utc and (column.dt.hour() > 0).any()
        return days + column.dt.time().dt.to_string(" %H:%M:%S") if timed else days
    if column.dtype == pl.Date:  # polars panics on writing a year beyond its range
        column = pl.select(pl.when(column.is_between(dt.date.min, dt.date.max)).then(column)).to_series()
    return column.cast(pl.String)


def _as_number(column: pl.Series) -> pl.Series:
    """Cast a numeric column to floats. A decimal goes through its text, which gives the nearest float."""
    return (column.cast(pl.String) if column.dtype.is_decimal() else column).cast(pl.Float64)
