"""An exchange's list of one day's prices, which has its date in a title and not in a column."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import polars as pl

from varhouse.config.source import Source
from varhouse.data.files.dates import DateReader
from varhouse.data.files.matching import Headers
from varhouse.data.files.numbers import is_missing, is_number
from varhouse.data.files.table import HEAD_ROWS, Row, Table
from varhouse.data.files.trade_tables import OF_HOLDINGS, QUANTITIES
from varhouse.data.files.vocabulary import is_listed, is_settlement, meaning
from varhouse.errors import DataError

_HEADER_WITHIN = 1000  # lines, since tables of indices and totals may come first
_TITLE_ROWS = 6  # above a header, which are searched for its date before all the others
_WIDEST = 64  # columns of a text file, whose first rows may be narrower than its list
_TOTALS = {"Total", "Totals", "Subtotal", "Grand Total", "合計", "總計", "合计"}  # TOTAL may be a ticker
_DATE = re.compile(
    r"\d{2,4} ?[年년] ?\d\d? ?[月월] ?\d\d? ?[日일]|(?<![\d.,])(?:\d{1,4}([-/.])\d\d?\1\d{1,4}|\d{8})(?!\d)"
    r"|\b\d\d?(?:st|nd|rd|th|\.)?[- ]?[^\W\d]{3,10}\.?[-, ]*\d{2,4}\b|[^\W\d]{3,10}\.? \d\d?\w{0,2},? \d{4}"
)


@dataclass(kw_only=True)
class DailyList(Table):
    """The header and rows of a list, with one more column, the last, which holds the date of its title."""

    whole: Table
    days: pl.DataFrame  # the `line` of each row, and the text of its `date`
    has_last: bool  # whether the file's last line is among them

    def body(self, start: int, width: int, texts: Collection[int], numbers: Collection[int]) -> pl.DataFrame:
        added = len(self.head[0]) - 1
        rows = self.whole.body(0, added, set(texts) - {added}, numbers)
        days = self.days.filter(pl.col("line") >= self.lines[start]).rename({"date": f"text{added}"})
        return rows.join(days, on="line", maintain_order="left")

    def is_cut_short(self, width: int) -> bool:
        return self.has_last and self.whole.is_cut_short(width - 1)


def daily_list(table: Table, source: Source, reader: DateReader) -> DailyList | None:
    """Find the list of symbols and closes in a table that has no column of dates. None if there is none.

    Of several tables in one file, the one with the best column of symbols is taken: codes before names.
    Where its header comes again, the rows below take the date of their own title.
    """
    if not _dates_in(table.head, reader):
        return None
    width = max(*map(len, table.head), _WIDEST if table.separator else 0)
    frame = table.body(0, width, range(width), ())
    texts = frame.select(pl.col(f"text{column}").fill_null("").str.strip_chars() for column in range(width))
    found = [
        (*columns, at)
        for at, titles in enumerate(texts.head(_HEADER_WITHIN).iter_rows())
        if (columns := _symbol_tier_and_close(titles, source))
    ]
    if not found:
        return None
    _, close, top = min(found, key=lambda header: header[0])
    rows, lines = list(map(list, texts.iter_rows())), frame["line"].to_list()
    days: dict[int, str] = {}
    day, after_list = None, 0
    for at, row in enumerate(rows[top:], top):
        if row == rows[top]:
            day = _date_above(rows[after_list:at], f"{table.name}, line {lines[at]}", reader) or day
        elif not is_missing(row[close]) and not any(map(is_number, row)) and any(map(is_listed, row)):
            day = None  # another table starts
        elif day and not _is_title(row) and _TOTALS.isdisjoint(row):
            days[at], after_list = day, at
    if not days:
        return None
    titled = max(column for column, title in enumerate(rows[top]) if title) + 1
    first = list(days)[: HEAD_ROWS - 1]
    date_title = "日期" if "年" in days[first[0]] else "Date"  # the former lets a year 99 be Taiwan's
    return DailyList(
        table.name,
        [[*rows[top][:titled], date_title], *([*rows[at][:titled], days[at]] for at in first)],
        [lines[at] for at in (top, *first)],
        table.separator,
        table.encoding_guessed,
        table.sheet,
        whole=table,
        days=pl.DataFrame({"line": frame["line"].gather(list(days)), "date": list(days.values())}),
        has_last=len(rows) - 1 in days,
    )


def _symbol_tier_and_close(titles: Sequence[str], source: Source) -> tuple[int, int] | None:
    """Give the tier of a header's column of symbols, and its column of closes. None if it is no header.

    Holdings have symbols and prices under a dated title too, so a size or a plain "Price" rules a row out.
    """
    if any(map(is_number, titles)):
        return None
    headers, meanings = Headers(titles), list(map(meaning, titles))
    tiers = [named.tier for named in meanings if named.role == "symbol"]
    if source.columns.symbol:
        tiers = [0] * len(headers.called(source.columns.symbol))
    closes = [
        column
        for column, named in enumerate(meanings)
        if (named.role == "close" and named.tier < 2) or is_settlement(titles[column])
    ]
    if source.columns.close:
        closes = headers.called(source.columns.close)
    elif headers.plain([*QUANTITIES, OF_HOLDINGS]):
        return None
    return (min(tiers), closes[0]) if tiers and closes else None


def _date_above(rows: Sequence[Row], place: str, reader: DateReader) -> str | None:
    """Give the one date in the titles among the rows above a header, as it is written."""
    dates = _dates_in(rows[-_TITLE_ROWS:], reader) or _dates_in(rows, reader)
    if len({tuple(reader.readings(text).values()) for text in dates}) > 1:
        raise DataError(
            f"{place}: this list has no column of dates, and its titles have several: "
            f"{', '.join(dates[:3])}. Keep only the day of its prices, or add a column of dates"
        )
    return next(iter(dates), None)


def _dates_in(rows: Sequence[Row], reader: DateReader) -> list[str]:
    titles = (text[:300] for row in rows if _is_title(row) for text in row)
    found = (date[0] for title in titles for date in _DATE.finditer(title))
    return list(dict.fromkeys(filter(reader.is_date, found)))


def _is_title(row: Row) -> bool:
    """Tell a title, a note or an empty row from one with a symbol and a figure."""
    filled = list(filter(None, row))
    return len(filled) < 2 or (len(filled) < 4 and not any(map(is_number, filled)))
