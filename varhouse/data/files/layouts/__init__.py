"""Which columns of a table make which series.

Each module has a function `layout` from a table's `Columns` to its `Layout`, or to None if it is another's.
"""

from dataclasses import replace

from varhouse.config.source import Source
from varhouse.data.files.columns import Columns
from varhouse.data.files.daily_list import daily_list
from varhouse.data.files.dates import DateReader, is_plain_number
from varhouse.data.files.header import Header, find_header
from varhouse.data.files.layouts import by_field, by_name, crsp, french
from varhouse.data.files.layouts.layout import Layout
from varhouse.data.files.lookalikes import check_holds_series
from varhouse.data.files.matching import Headers
from varhouse.data.files.numbers import is_missing
from varhouse.data.files.table import NoTableError, Table, cell, too_many_cells
from varhouse.data.files.vocabulary import CURRENCY_HEADERS, normalised
from varhouse.errors import DataError

LAYOUTS = (french, crsp, by_field, by_name)  # the first that answers is taken


def find_layout(table: Table, source: Source, reader: DateReader) -> tuple[Columns, Layout] | None:
    """Find a table's columns and the series that they hold. None if it has a header and no data.

    Raises `NoTableError` if it is no table of series, and `DataError` if it can be read in several ways.
    """
    header = _header(table, source, reader)
    if header is None:
        return None
    columns = Columns(header, source, reader)
    check_holds_series(columns, reader)
    if all(not is_missing(cell(row, header.width)) for row in header.sample):
        raise too_many_cells(table, header.table.lines[header.start])
    layout: Layout = next(found for module in LAYOUTS if (found := module.layout(columns)))
    if layout.symbols is None:
        _check_one_row_a_date(columns, layout.series[0].date)
    elif len(layout.series) > 1:
        raise columns.undecided("close", [series.close for series in layout.series])
    if len(layout.series) == 1 and (currency := _currency_column(columns, layout.symbols)) is not None:
        layout = replace(layout, texts={**layout.texts, "currency": currency})
    return columns, layout


def _header(table: Table, source: Source, reader: DateReader) -> Header | None:
    """Find the header above a column of dates, which a daily list first takes from its title."""
    try:
        header = find_header(table, reader, source.columns.date)
    except NoTableError:
        if not (header := _dated_by_title(table, source, reader)):
            raise
        return header
    if header and header.named is None and _has_stray_dates(header, reader):
        return _dated_by_title(table, source, reader) or header
    return header


def _dated_by_title(table: Table, source: Source, reader: DateReader) -> Header | None:
    dated = daily_list(table, source, reader)
    return Header(dated, start=1, dates=len(dated.head[0]) - 1, named=0) if dated else None


def _has_stray_dates(header: Header, reader: DateReader) -> bool:
    """Tell whether the column of dates holds volumes or codes, of which only some pass for Excel's days."""
    numbers = [text for row in header.table.head if is_plain_number(text := cell(row, header.dates))]
    return sum(map(reader.is_date, numbers)) < 0.9 * len(numbers)


def _currency_column(columns: Columns, symbols: int | None) -> int | None:
    headers = Headers({column: columns.titles[column] for column in columns.others if column != symbols})
    found = [column for name in CURRENCY_HEADERS.split(",") for column in headers.called(name)]
    return found[0] if len(found) == 1 and not columns.holds_numbers(found[0]) else None


def _check_one_row_a_date(columns: Columns, date: int) -> None:
    """Raise `DataError` if dates repeat beside changing names: a symbol column with an unknown header."""
    sample = columns.header.sample
    days = len({cell(row, date) for row in sample})
    if days > 0.75 * len(sample):
        return
    for column in columns.others:
        naming = columns.holds_names(column) or normalised(columns.titles[column]) == "id"
        if naming and len({(cell(row, date), cell(row, column)) for row in sample}) > days:
            raise DataError(
                f"{columns.header.place}: the dates repeat, and no column is known to hold symbols. "
                f'Name it, as in columns = {{ symbol = "{columns.label(column)}" }}'
            )
