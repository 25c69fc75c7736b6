"""CSV and its kin. polars reads what is well formed, and the csv module what is not."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from varhouse.data.files import limits
from varhouse.data.files.dates import DateReader
from varhouse.data.files.table import HEAD_ROWS, Row, Table, as_data_error
from varhouse.errors import DataError

_SEPARATORS = "\t;|,"  # the comma last, since it also stands within numbers
_PROSE = re.compile(r"(?:\b[^\W\d]{1,30}[,.]? ){6}")  # six words in a row, as in a fund's legal footer
_LONGEST_LINE = 2 * limits.MIB


@dataclass
class Delimited(Table):
    """A table in delimited text, whose UTF-8 bytes are `data`."""

    data: bytes = b""

    def body(self, start: int, width: int, texts: Collection[int], numbers: Collection[int]) -> pl.DataFrame:
        first = self.lines[start]
        height = _count_lines(self.data) - first + 1
        limits.check_shape(self.name, height, width)
        names = {column: f"text{column}" for column in (*texts, *numbers)} | {width: "extra"}
        typed = {column: f"number{column}" for column in numbers if column not in texts}
        if not self._has_padded_quotes():
            for attempt in (names | typed, names) if typed else (names,):
                rows = self._by_polars(first, width, attempt)
                if rows is not None and rows.height == height:  # else a quoted cell spans lines
                    return rows.with_row_index("line", first)
        return self._by_csv(first, names)

    def is_cut_short(self, width: int) -> bool:
        last = self.data[self.data.rfind(b"\n") + 1 :].decode()
        return bool(last) and last.count(self.separator or ",") < width - 1

    def _has_padded_quotes(self) -> bool:
        return b'"' in self.data and f'{self.separator} "'.encode() in self.data

    def _by_polars(self, first: int, width: int, names: dict[int, str]) -> pl.DataFrame | None:
        labels = [names.get(column, f"unused{column}") for column in range(width + 1)]
        try:
            with as_data_error(self.name, "CSV"):
                rows = pl.read_csv(
                    self.data,
                    has_header=False,
                    separator=self.separator or ",",
                    skip_lines=first - 1,
                    schema={
                        label: pl.Float64 if label.startswith("number") else pl.String for label in labels
                    },
                    columns=sorted(names),
                    truncate_ragged_lines=True,
                    missing_columns="insert",
                    extra_columns="ignore",
                )
        except DataError:
            return None
        with_nan = [column for column in rows if column.dtype.is_float() and column.is_nan().any()]
        return rows.with_columns(column.fill_nan(None) for column in with_nan) if with_nan else rows

    def _by_csv(self, first: int, names: dict[int, str]) -> pl.DataFrame:
        schema = pl.Schema({"line": pl.UInt32} | dict.fromkeys(names.values(), pl.String))
        rows = (
            (line, *(row[column] or None if column < len(row) else None for column in names))
            for line, row in _rows(self.name, self.data, self.separator or ",")
            if line >= first
        )
        batches = iter(lambda: list(islice(rows, 100_000)), [])
        return pl.concat(
            [schema.to_frame(), *(pl.DataFrame(batch, schema, orient="row") for batch in batches)]
        )


def read_delimited(name: str, data: bytes, guessed: bool, reader: DateReader) -> Table:
    """The table in UTF-8 text. `guessed` says that the text's code page was a guess."""
    if re.match(rb"\s*(<[!?]|<html|<table)", data[:1000], re.I):
        raise DataError(f"{name} is a web page or XML, not a table. Download or save it as CSV")
    separator = _separator(name, data, reader)
    head = list(islice(_rows(name, data, separator), HEAD_ROWS))
    rows = [list(map(str.strip, row)) for _, row in head]
    limits.check_shape(name, len(rows), max(map(len, rows), default=0))
    return Delimited(name, rows, [line for line, _ in head], separator, guessed, data=data)


def _count_lines(data: bytes) -> int:
    """Count lines with numpy, in blocks that stay in the cache: four times as fast as `bytes.count`."""
    codes = np.frombuffer(data, np.uint8)
    blocks = (codes[start : start + 2**18] for start in range(0, len(codes), 2**18))
    return sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks) + (not data.endswith(b"\n"))


def _lines(name: str, data: bytes) -> Iterator[str]:
    stream = io.BytesIO(data)
    while line := stream.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise DataError(f"{name} has a line of more than 2 MiB. Save it as CSV, with one date to a row")
        yield line.decode()


def _rows(name: str, data: bytes, separator: str) -> Iterator[tuple[int, Row]]:
    """Yield (line, cells) for each row. Raises `DataError` for a quotation mark that is never closed."""
    reader = csv.reader(_lines(name, data), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and any(_holds_rows(text, separator) for text in row):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f'{name}, line {line}: a quotation mark (") is never closed. Close or remove it'
        ) from None


def _holds_rows(text: str, separator: str) -> bool:
    """Whether a cell of several lines has swallowed rows of data, rather than being a long note."""
    lines = (line for line in text.split("\n")[1:] if not _PROSE.search(line))
    return any(separator in line and re.search(r"\d{4}|\d[./-]\d", line) for line in lines)


def _separator(name: str, data: bytes, reader: DateReader) -> str:
    """Choose the separator that leaves most rows with a date in its own cell, then most rows equally long."""
    lines = list(islice(_lines(name, data), HEAD_ROWS))
    sample = "".join(lines)
    present = [separator for separator in _SEPARATORS if separator in sample]

    def merit(separator: str) -> tuple[int, int, int]:
        rows = [row for line in lines if len(row := _split(line, separator)) > 1]
        whole = (row for row in rows if separator != "," or not any(";" in text for text in row))
        dated = sum(any(reader.is_date(text) for text in row[:12]) for row in whole)
        alike = max(Counter(map(len, rows)).values(), default=0)
        return dated if dated > 1 else 0, alike, dated  # one date may be a title's

    return max(present, key=merit) if len(present) > 1 else "".join(present) or ","


def _split(line: str, separator: str) -> Row:
    return next(csv.reader([line[:2000]], delimiter=separator, skipinitialspace=True), [])
