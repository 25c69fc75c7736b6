"""Reads a plain table of figures by date, such as a P&L or a fund's net assets."""

from collections.abc import Mapping

import polars as pl

from varhouse.data.files.dates import DateReader, Hints, read_dates, resembles_date
from varhouse.data.files.header import Header, find_header
from varhouse.data.files.numbers import Notation, mark_shown, read_numbers
from varhouse.data.files.table import NoTableError, Table, too_many_cells
from varhouse.errors import DataError


def table_header(table: Table, reader: DateReader, dates: str | None) -> Header:
    """Find a table's header and its dates, under the title `dates` if given, or raise `NoTableError`."""
    header = find_header(table, reader, dates)
    if header is None or not header.above:
        raise NoTableError(f"{table.name} has no rows of dates below a header. Check that the export worked")
    return header


def dated_figures(
    header: Header,
    columns: Mapping[str, int],
    reader: DateReader,
    decimal: str | None = None,
    remedy: str = 'Set decimal = "." or decimal = ","',
) -> pl.DataFrame:
    """Read some columns of figures as a long frame, with a row for each dated line and field.

    `columns` maps each field's name to its column's number. The frame has `date`, `line`, `field`, `text`,
    `place`, `value`, and `unread`, which is true for a text that is neither a number nor a mark of a missing
    one. A percentage becomes a fraction. Raises `DataError` for a bad date, for a row with too many cells,
    and for a decimal mark that is in doubt, to which `remedy` is the answer.
    """
    table = header.table
    numbers = sorted(set(columns.values()))
    # Unless they are asked for as text, polars takes 1.250 for a fraction.
    may_group = table.separator and (decimal == "," or table.separator != ",")
    body = table.body(header.start, header.width, [header.dates, *(numbers if may_group else ())], numbers)
    if "extra" in body and len(overfull := body.filter(pl.col("extra").str.strip_chars() != "")):
        raise too_many_cells(table, overfull["line"][0])
    dated = _dated(body, header, reader)
    cells = pl.concat(
        dated.select(
            "date",
            "line",
            "file",
            field=pl.lit(field),
            text=pl.col(f"text{column}") if f"text{column}" in body else pl.lit(None, pl.String),
            number=pl.col(f"number{column}") if f"number{column}" in body else pl.lit(None, pl.Float64),
        )
        for field, column in columns.items()
    )
    mark = mark_shown(text for row in header.sample for text in row[:50]) if may_group else None
    return _with_values(cells, table, mark, decimal, remedy)


def _dated(body: pl.DataFrame, header: Header, reader: DateReader) -> pl.DataFrame:
    """The rows with a `date`. Totals, remarks and repeated headers have none, and are passed over."""
    name = header.table.name
    texts = header.table.dates(pl.col(f"text{header.dates}")).str.strip_chars()
    body = body.with_columns(file=pl.lit(0, pl.UInt32), text=texts)
    body = body.with_columns(date=read_dates(body, [name], reader, Hints(daily=True)))
    for line, text in body.filter(pl.col("date").is_null()).select("line", "text").drop_nulls().iter_rows():
        if resembles_date(text):
            raise DataError(f"{name}, line {line}: {text!r} is not a date. Correct it, or set date_format")
    return body.drop_nulls("date")


def _with_values(
    cells: pl.DataFrame, table: Table, mark: str | None, decimal: str | None, remedy: str
) -> pl.DataFrame:
    """`mark` is the decimal mark that the table's first rows show, and `decimal` the one that is stated."""
    usual = {".": ".", ",": "."} if table.separator == "," else {}
    read = read_numbers(
        cells.with_columns(text=pl.when(pl.col("number").is_null()).then("text")),
        [Notation(table.name, mark, usual)],
        decimal,
        remedy,
    )
    in_percent = pl.col("text").str.contains("[%％]")
    value = pl.coalesce("number", pl.when(in_percent).then(pl.col("value") / 100).otherwise("value"))
    return read.select(
        "date",
        "line",
        "field",
        "text",
        place=pl.format("{}, line {}", pl.lit(table.name), "line"),
        value=pl.when(value.is_finite()).then(value),
        unread=~value.is_finite().fill_null(False) & ~pl.col("missing"),
    )
