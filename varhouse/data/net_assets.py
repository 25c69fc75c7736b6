"""Reads a table of a fund's net assets: a date and an amount on each row."""

import re
from pathlib import Path

import polars as pl

from varhouse.data.files.dates import DateReader
from varhouse.data.files.figures import dated_figures, table_header
from varhouse.data.files.formats import read_tables
from varhouse.data.files.header import Header
from varhouse.data.files.matching import Headers
from varhouse.data.files.numbers import REWRITE_NUMBER
from varhouse.data.files.table import NoTableError, Table
from varhouse.data.files.where import chosen_rows, no_row
from varhouse.data.holdings.columns import currency_in, scale_in
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import HoldingsFile, Line, Security, doubt_about
from varhouse.errors import DataError

# Regular expressions for normalised headers, the most telling first.
_AMOUNTS = [
    "(total|fund)?netassets|tna|total(nav|netassetvalue)|fund(nav|size)|aum|fondsvermogen|actifnet",
    "netassetvalue|nav",
    "value|amount",
]
_OF_ONE_SHARE = re.compile(r"shares|units|outstanding", re.I)  # beside which "NAV" may be one share's


def read_net_assets(source: Path | bytes, keys: HoldingsKeys, name: str) -> HoldingsFile:
    """Read a file, or its bytes, as one line for each date, whose `market_value` is the net assets.

    If it has columns of `keys.labels`, each fund in them has its own lines, which are tagged with its labels.
    `name` is what messages call the file. Raises `DataError` if a date has two amounts, as it has when the
    file holds several funds and `keys.where` chooses none.
    """
    reader, file = DateReader(keys.date_format), HoldingsFile(name)

    def examine(whole: Table) -> tuple[Header, int] | None:
        where = {
            title: labels
            for title, labels in keys.where.items()
            if not keys.shared or any(Headers(row).called(title) for row in whole.head)
        }
        table = chosen_rows(whole, where)
        return _amounts_column(table, keys, reader) if table else None

    remedy = "Keep one, and hide or remove the others"
    tables = [found for _, found in read_tables(source, name, reader, examine, sheet_remedy=remedy) if found]
    if not tables:
        file.doubts.append(doubt_about(1, f"the table {no_row(keys.where)}"))
    by_date: dict[object, Line] = {}
    for header, column in tables:
        title = header.titles[column]
        file.currency = currency_in(title)
        scale = 1e6 if re.search(r"[ $€£]m\b\W*$|\(m\)", title) else scale_in(title)
        funds = _funds_by_line(header, keys)
        figures = dated_figures(header, {"amount": column}, reader, remedy=REWRITE_NUMBER).filter(
            pl.col("unread") | pl.col("value").is_not_null()
        )
        for date, number, text, amount in figures.select("date", "line", "text", "value").iter_rows():
            fund = Security("net_assets", label="net assets", tags=funds.get(number, {}))
            line = Line(header.table.name, number, date, fund, market_value=amount and amount * scale)
            if amount is None:
                raise DataError(
                    f"{line.place}: {text!r:.40} is not an amount. Correct it, or leave the cell empty"
                )
            if (
                first := by_date.setdefault((date, *fund.tags.items()), line)
            ).market_value != line.market_value:
                raise DataError(
                    f"{first.place} and line {number} differ about {date}. Keep one row a day. "
                    'Choose one fund for each portfolio, as in where = { Fund = "EQ" }'
                )
    file.lines = list(by_date.values())
    return file


def _funds_by_line(header: Header, keys: HoldingsKeys) -> dict[int, dict[str, str]]:
    """Map each line number to its fund's labels, such as {"fund": "EQ"}, in the columns `keys.labels`."""
    headers = Headers(header.titles, header.place)
    columns = {
        title.lower(): headers.only(title, "split_by") for title in keys.labels if headers.called(title)
    }
    if not columns:
        return {}
    body = header.table.body(header.start, header.width, sorted(columns.values()), ())
    cells = body.select(
        "line", *(pl.col(f"text{at}").fill_null("").str.strip_chars() for at in columns.values())
    )
    return {number: dict(zip(columns, labels, strict=True)) for number, *labels in cells.iter_rows()}


def _amounts_column(table: Table, keys: HoldingsKeys, reader: DateReader) -> tuple[Header, int]:
    """Find the header, and the column that `columns` names or else the one that plainly holds net assets."""
    dates = (name for name in keys.columns.get("date", ()) for row in table.head if Headers(row).called(name))
    header = table_header(table, reader, next(dates, None))
    headers = Headers(header.titles, header.place)
    if names := keys.columns.get("net_assets"):
        if (column := keys.column("net_assets", headers)) is None:
            raise headers.missing(names[0], "columns.net_assets")
        return header, column
    counts_shares = any(map(_OF_ONE_SHARE.search, header.titles))
    if (column := headers.only_plain(_AMOUNTS[:1] if counts_shares else _AMOUNTS, "net assets")) is None:
        raise NoTableError(
            f"{header.place}: none of {', '.join(filter(None, header.titles[:30]))} is plainly the whole "
            """fund's net assets. Name it, as in columns = { net_assets = "Fund value" }"""
        )
    return header, column
