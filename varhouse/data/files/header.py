"""Where a price table's data start, and which rows above them are its header."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from varhouse.data.files.dates import DateReader, is_plain_number, resembles_date
from varhouse.data.files.matching import Headers
from varhouse.data.files.numbers import is_missing, is_number
from varhouse.data.files.table import HEAD_ROWS, NoTableError, Row, Table, cell, width_of
from varhouse.data.files.vocabulary import is_ticker, meaning
from varhouse.errors import DataError

_SAMPLE_ROWS = 30
_DATES_WITHIN = 50  # columns from the left, where no header names them


@dataclass
class Header:
    """Where a table's data start, and which column dates them. Rows index `table.head`."""

    table: Table
    start: int  # the first row of data
    dates: int  # a column of dates
    named: int | None  # the row that names that column, if one does

    @cached_property
    def above(self) -> list[int]:
        """The rows above the data that hold anything."""
        return [row for row in range(self.start) if any(self.table.head[row])]

    @cached_property
    def sample(self) -> list[Row]:
        """The first rows of data."""
        rows = self.table.head[self.start : self.start + _SAMPLE_ROWS]
        return [row for row in rows if any(map(str.isdigit, cell(row, self.dates)))] or rows

    @cached_property
    def width(self) -> int:
        """The number of columns: the header's, or the data's if only titles stand above them."""
        head = self.table.head
        if self.named is not None and _filled(head[self.named]) > 1:
            widest = head[self.named]
        else:
            widest = max((head[row] for row in reversed(self.above)), key=_filled, default=[])
        if len(widest) <= max(self.dates, 1):
            return max(Counter(map(len, self.sample)).most_common(1)[0][0], self.dates + 1)
        return width_of(self.table, widest, self.sample)

    @property
    def titles(self) -> Row:
        """The row that names the dates, or else the last one above the data."""
        if self.named is None and not self.above:
            return []
        return self.table.head[self.above[-1] if self.named is None else self.named]

    @property
    def preamble(self) -> str:
        """All the text above the data, a line for each row."""
        return "\n".join(" ".join(self.table.head[row]) for row in self.above)

    @property
    def place(self) -> str:
        """The file and line of the header, for messages."""
        return self.table.place(max(self.above, default=self.start) if self.named is None else self.named)

    def text(self, row: int, column: int) -> str:
        return cell(self.table.head[row], column)

    def values(self, column: int) -> Iterator[str]:
        """Yield a column's cells in the first rows of data, without the missing ones."""
        return (text for row in self.sample if not is_missing(text := cell(row, column)))


def find_header(table: Table, reader: DateReader, date_header: str | None) -> Header | None:
    """Find the first row of data and its dates, under `date_header` if given. None if there are no data."""
    named = []
    for row, column in _date_headers(table, reader, date_header):
        below = range(row + 1, len(table.head))
        if any(reader.is_date(cell(table.head[other], column)) for other in below):
            start = next(other for other in below if _is_data(table.head[other], column, reader))
            return Header(table, start, column, _fullest_naming(table, range(row, start), column))
        named.append((row, column))
    header = _by_content(table, reader, date_header, bare=False)
    if header and _lacks_first_title(header):
        table.head[header.above[-1]].insert(0, "")
        return find_header(table, reader, date_header)
    if header and not any(row == header.start - 1 for row, _ in named):
        return header
    if named:
        _check_no_data(table, *named[-1], reader)
        return None
    if header := _by_content(table, reader, date_header, bare=True):
        return header
    raise _no_dates(table, reader)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _date_headers(table: Table, reader: DateReader, wanted: str | None) -> Iterator[tuple[int, int]]:
    """The cells that name a column of dates. "Date: 2024-01-31" above a table does not."""
    for row, cells in enumerate(table.head):
        if wanted is None:
            columns = [column for column, text in enumerate(cells) if _says_date(text)]
        else:
            columns = Headers(cells).called(wanted)
        if columns and not any(reader.is_date(text) and not is_plain_number(text) for text in cells):
            yield from ((row, column) for column in sorted(columns, key=lambda i: meaning(cells[i]).tier))


def _says_date(text: str) -> bool:
    return not is_plain_number(text) and meaning(text).role == "date"


def _fullest_naming(table: Table, rows: range, column: int) -> int:
    """Choose the header among `rows`: the fullest of those that say "date" in a column.

    A title above the header, or a row of units below it, may say so too.
    """
    naming = [rows[0], *(row for row in rows if _says_date(cell(table.head[row], column)))]
    return max(naming, key=lambda row: _filled(table.head[row]))


def _is_data(row: Row, column: int, reader: DateReader) -> bool:
    """Tell a row of data from a header. One whose date is mistyped is data, so that it is reported."""
    text = cell(row, column)
    if reader.is_date(text) or resembles_date(text):
        return True
    priced = any(is_number(other) and not other.isdigit() for other in row)
    return priced and meaning(text).role not in ("symbol", "date")


def _by_content(table: Table, reader: DateReader, wanted: str | None, *, bare: bool) -> Header | None:
    """Find the data with no help from a header, by the column where most rows have a date and a number.

    With `bare`, the dates sought are plain numbers such as 20240131.
    """
    found = [_date_in(cells, reader, wanted, bare) for cells in table.head]
    if not (counts := Counter(column for column in found if column is not None)):
        return None
    column = counts.most_common(1)[0][0]
    start = found.index(column)
    while start and resembles_date(cell(table.head[start - 1], column)):
        start -= 1
    if bare and start and meaning(cell(table.head[start - 1], column)).role not in ("", "aside"):
        return None
    return Header(table, start, column, None)


def _date_in(cells: Row, reader: DateReader, wanted: str | None, bare: bool) -> int | None:
    """Find the column of a row's date, if the row also has a number.

    With `bare`, the date must be the row's first number, and whole.
    """
    cells = cells[:_DATES_WITHIN]
    numbers = [column for column, text in enumerate(cells) if is_number(text)]
    if wanted and wanted.isdecimal():
        columns = [column for column in range(len(cells)) if str(column + 1) == wanted]
    elif bare:
        columns = [column for column in numbers[:1] if cells[column].isdigit()]
    else:
        columns = [column for column, text in enumerate(cells) if not is_plain_number(text)]
    return next((i for i in columns if reader.is_date(cells[i]) and set(numbers) - {i}), None)


def _lacks_first_title(header: Header) -> bool:
    """Tell whether the titles stand one column too far left, as R writes them beside its row names."""
    titles = header.table.head[header.above[-1]] if header.above else []
    return (
        len(titles) > 1
        and all(len(row) == len(titles) + 1 and row[-1] for row in header.sample)
        and all(title and (meaning(title).role or is_ticker(title)) for title in titles)
        and not _says_date(cell(titles, header.dates))
    )


def _check_no_data(table: Table, row: int, column: int, reader: DateReader) -> None:
    """Raise `DataError` if rows of data follow a header of dates, but none of their dates can be read."""
    for other in range(row + 1, len(table.head)):
        if any(map(is_number, table.head[other])) or resembles_date(cell(table.head[other], column)):
            text = cell(table.head[other], column)
            raise DataError(f"{table.place(other)}: {text!r} {_why_no_date(text, reader)}")
    if len(table.head) >= HEAD_ROWS:
        raise _no_dates(table, reader)


def _why_no_date(text: str, reader: DateReader) -> str:
    if reader.date_format:
        return f'does not match date_format = "{reader.date_format}". Correct or remove that'
    if text.isdigit() and len(text) > 8:
        return 'has no time zone. If its date in UTC is meant, set date_format = "%s"'
    return 'is not a date. Say how to read it, as in date_format = "%d%m%Y"'


def _no_dates(table: Table, reader: DateReader) -> DataError:
    if sum(bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[012])", cell(row, 0))) for row in table.head) > 2:
        return DataError(
            f"{table.name} has a row for each month, and varhouse needs days. Get the daily file"
        )
    for row, cells in enumerate(table.head):
        if sum(reader.is_date(text) and not is_plain_number(text) for text in cells[:_DATES_WITHIN]) > 2:
            return DataError(f"{table.place(row)}: the dates run across. Transpose it: one date to a row")
    return NoTableError(
        f"{table.name} has no dates with prices beside them in its first {HEAD_ROWS} lines. Separate "
        'its columns by commas, semicolons or tabs, or set columns = { date = "..." } and date_format'
    )
