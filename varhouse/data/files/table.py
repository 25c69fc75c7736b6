"""`Table`, which every file format is read into: its first rows as text, and other columns on request."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import polars as pl

from varhouse.errors import DataError

HEAD_ROWS = 200  # the header, and the first row of data, must be among them
Row = list[str]


class NoTableError(DataError):
    """A file or a sheet holds nothing like the table that is sought."""


@dataclass
class Table(ABC):
    """A grid of cells: a CSV or Parquet file, or one sheet. Rows and columns are counted from 0."""

    name: str
    head: list[Row]  # the first rows, their cells stripped
    lines: list[int]  # where each of those starts
    separator: str | None = None  # of a text file
    encoding_guessed: bool = False  # whether its code page is a guess
    sheet: str | None = None
    from_1904: bool = False  # whether its workbook counts days from 1904

    @abstractmethod
    def body(self, start: int, width: int, texts: Collection[int], numbers: Collection[int]) -> pl.DataFrame:
        """Read the rows from `head[start]` on, as a frame with their `line` and the columns asked for.

        Column i of `texts` is `text{i}`. One of `numbers` is `number{i}` where the format holds a number,
        and `text{i}` elsewhere; either may be absent. In a text file, `extra` is the cell beyond `width`.
        """

    def is_cut_short(self, width: int) -> bool:
        """Whether the file ends within a row, as after a broken download."""
        return False

    def dates(self, texts: pl.Expr) -> pl.Expr:
        """Correct a column of dates where a workbook counts days from 1904, to count from 1900."""
        if not self.from_1904:
            return texts
        days = texts.str.extract(r"^\s*(\d{4,5})(\.\d*)?\s*$").cast(pl.Int32, strict=False)
        return pl.coalesce((days + 1462).cast(pl.String), texts).name.keep()

    def place(self, row: int) -> str:
        """Give the file and line of a row of `head`, for messages."""
        return f"{self.name}, line {self.lines[row]}" if self.lines[row] else self.name


def cell(row: Sequence[str], column: int) -> str:
    """Give a row's cell in a column, or "" if the row is shorter."""
    return row[column] if column < len(row) else ""


def head_of(texts: pl.DataFrame) -> list[Row]:
    """Give the first HEAD_ROWS rows of a frame of texts, stripped, as `Table.head` holds them."""
    return [[(text or "").strip() for text in row] for row in texts.head(HEAD_ROWS).iter_rows()]


@contextmanager
def as_data_error(name: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn a library's complaint about a damaged file, or a panic of its Rust code, into ours."""
    try:
        yield
    except BaseException as error:
        panic = type(error).__name__ == "PanicException"  # each Rust library has its own class
        if not (panic or isinstance(error, (pl.exceptions.PolarsError, *errors))):
            raise
        reason = str(error).strip().partition("\n")[0][:200]
        raise DataError(f"{name} cannot be read as {kind}: {reason}. Download or save it again") from None


def width_of(table: Table, header: Row, rows: list[Row]) -> int:
    """How many cells a row may fill. The empty one after a trailing separator is not among them."""
    trailing = table.separator and not header[-1] and all(not row[-1] for row in rows if row)
    return len(header) - 1 if trailing else len(header)


def too_many_cells(table: Table, line: int) -> DataError:
    """Make the error for a line that has more cells than the header."""
    return DataError(
        f"{table.name}, line {line}: the row has more cells than the header. "
        f"Give each column a header, and put quotes around a cell that holds {table.separator!r}"
    )
