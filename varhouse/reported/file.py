"""Reads a reported portfolio's file into one row a day."""

import datetime as dt
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from varhouse.config.reported import Reported
from varhouse.data.delivery import Delivery, files_of
from varhouse.data.files.dates import DateReader
from varhouse.data.files.figures import dated_figures, table_header
from varhouse.data.files.formats import read_tables
from varhouse.data.files.header import Header
from varhouse.data.files.matching import Headers
from varhouse.data.files.numbers import readings
from varhouse.data.files.table import NoTableError, Table, cell
from varhouse.data.files.vocabulary import normalised
from varhouse.data.files.where import no_row
from varhouse.errors import DataError
from varhouse.findings import Finding

PNL_FIELDS = ("pnl", "actual_pnl", "theoretical_pnl")
RISK_USE = "VaR or ES"
CELLS = pl.Schema(
    {"date": pl.Date, "line": pl.UInt32, "field": pl.String, "text": pl.String, "place": pl.String}
    | {"value": pl.Float64, "unread": pl.Boolean}  # a value is NULL where it is missing, or no number
)

# The plain headers of each P&L, normalised. The first pattern that any header matches decides.
_PNL = "(daily)?(pnl|pl|pandl|profit(and)?loss)"
_PLAIN = {
    "pnl": [
        f"(hypothetical|hypo|clean)({_PNL})?|{_PNL}(hypothetical|hypo|clean)|hpl",
        _PNL,
        "(daily|portfolio)?returns?|ret",
    ],
    "actual_pnl": [f"(actual|dirty)({_PNL})?|{_PNL}(actual|dirty)|apl"],
    "theoretical_pnl": [f"(risk)?theoretical({_PNL})?|{_PNL}(risk)?theoretical|rtpl"],
}
# A header of losses, which may well be positive. "Gain/loss" and "Profits et pertes" are not such headers.
_LOSS = re.compile(
    r"(?!.*(profit|gain|gewinn|ganancia|winst|utile|lucro))"
    r".*(loss|verlust|verlies|perte|perdida|perdit|perda|prejuizo|损失|損失|亏损)"
)
_RISK = re.compile(r"(?<![a-z])([cs]?var|es)(?![a-z])|at.risk|shortfall|quantile", re.IGNORECASE)


@dataclass(frozen=True)
class ReportedFile:
    """A reported portfolio's figures as written, one row a day, and findings for unreadable cells."""

    rows: pl.DataFrame  # `date`, rising, and each of `fields_of`; NULL where a value is missing
    findings: list[Finding]


def risk_field(header: str) -> str:
    """The name of the field that holds a column of VaR or ES."""
    return f"risk: {header}"


def fields_of(portfolio: Reported) -> list[str]:
    """Name a reported portfolio's fields: the three kinds of P&L, and then each column of VaR or ES."""
    return [*PNL_FIELDS, *map(risk_field, risk_headers(portfolio))]


def read_reported(portfolio: Reported, folder: Path) -> ReportedFile:
    """Reads the file, or the files of a glob, with each figure as it is written.

    A relative path starts from `folder`. Raises `DataError` for what cannot be read without a guess.
    """
    if not (files := files_of(str(portfolio.reported), folder)):
        raise no_match(portfolio, folder)
    cells = pl.concat(cells_of(portfolio, file) for file in files)
    return ReportedFile(one_row_a_day(cells, portfolio), list(unread_cells(cells)))


def no_match(portfolio: Reported, folder: Path) -> DataError:
    """Make the error for a key `reported` that matches no file."""
    return DataError(f"no file matches '{portfolio.reported}' in {folder}. Correct 'reported'")


def cells_of(portfolio: Reported, delivery: Delivery) -> pl.DataFrame:
    """Read one file into CELLS: a row for each dated line that `where` takes, and each field."""
    with delivery.being_read():
        cells = pl.concat(
            [CELLS.to_frame(), *_cells(portfolio, delivery.content, delivery.name)], how="vertical_relaxed"
        )
    hidden = {text: delivery.hidden(text) for text in cells.filter("unread")["text"].drop_nulls().unique()}
    return cells.with_columns(pl.col("text").replace(hidden))


def reported_columns(path: Path) -> dict[str, str]:
    """Each header with its use, if the file plainly has a P&L and a VaR. Otherwise it is empty.

    Tickers such as PL and VAR make no such file: prices have one sign, and returns have two.
    """
    reader, portfolio = DateReader(), Reported(reported=path.name)
    find = partial(_find_columns, portfolio=portfolio, reader=reader)
    try:
        _, (header, columns) = next(iter(read_tables(path, path.name, reader, find, sheet_remedy="")))
    except DataError:
        return {}
    titles = header.titles
    risks = {title: _signs(header, at) for at, title in enumerate(titles) if _RISK.search(title)}
    if 1 not in risks.values() or _signs(header, columns["pnl"]) < 2:
        return {}
    uses = {titles[header.dates]: "date"} | {titles[column]: field for field, column in columns.items()}
    uses |= {title: RISK_USE for title, signs in risks.items() if signs and title not in uses}
    return uses | {title: "not used" for title in titles if title and title not in uses}


def says_loss(header: str) -> bool:
    """Tell whether a header names losses alone, which may be written as positive numbers."""
    return bool(_LOSS.match(normalised(header)))


def risk_headers(portfolio: Reported) -> dict[str, str | None]:
    """Map the header of each column of VaR or ES to its `sign`, which is None if the config gives none."""
    return {
        header: forecast.sign
        for forecast in portfolio.forecasts
        for header in (forecast.var, forecast.es)
        if header
    }


def _cells(portfolio: Reported, path: Path | bytes, name: str) -> Iterator[pl.DataFrame]:
    """For each table in a file: a row for each dated line and field, with its `text` and `value`."""
    reader = DateReader(portfolio.date_format)
    for _, (header, columns) in read_tables(
        path,
        name,
        reader,
        partial(_find_columns, portfolio=portfolio, reader=reader),
        encoding=portfolio.encoding,
        sheet=portfolio.sheet,
        where=portfolio.where,
        sheet_remedy='Name one, as in sheet = "P&L"',
    ):
        yield dated_figures(header, columns, reader, portfolio.decimal)


def _find_columns(table: Table, portfolio: Reported, reader: DateReader) -> tuple[Header, dict[str, int]]:
    """Where the data start, and the column of each field that the table has."""
    header = table_header(table, reader, portfolio.columns.date)
    titles = header.titles
    named = {field: title for field, title in portfolio.columns if title and field in PNL_FIELDS}
    named |= {risk_field(title): title for title in risk_headers(portfolio)}
    headers = Headers(titles, header.place)
    columns = {
        field: headers.only(title, f"columns.{field}" if field in PNL_FIELDS else "forecasts")
        for field, title in named.items()
    }
    for field in (field for field in PNL_FIELDS if field not in named):
        if (column := headers.without(columns.values()).only_plain(_PLAIN[field], field)) is not None:
            columns[field] = column
    if "pnl" not in columns:
        pnl = columns.get("actual_pnl", _only_signed_column(header, titles, columns.values()))
        if pnl is None:
            raise NoTableError(
                f"{header.place}: none of {', '.join(filter(None, titles[:30]))} is plainly the P&L. "
                'Name it, as in columns = { pnl = "Result" }'
            )
        columns["pnl"] = pnl
    return header, columns


def _only_signed_column(header: Header, titles: list[str], taken: Collection[int]) -> int | None:
    """The one column of numbers that is left and is no VaR, if it has gains and losses, unlike a price."""
    left = {
        column: signs == 2 and not says_loss(title)
        for column, title in enumerate(titles)
        if title and column not in (header.dates, *taken) and not _RISK.search(title)
        if (signs := _signs(header, column))
    }
    return next(iter(left)) if list(left.values()) == [True] else None


def _signs(header: Header, column: int) -> int:
    """Count the signs, from 0 to 2, among the numbers other than zero in a column's first rows."""
    read = (readings(cell(row, column)) for row in header.table.head[header.start :])
    return len({value > 0 for number in read if (value := number.point or number.comma)})


def one_row_a_day(cells: pl.DataFrame, portfolio: Reported, stored: Sequence[dt.date] = ()) -> pl.DataFrame:
    """Turn CELLS into the rows of a `ReportedFile`. `stored` are the days that are known already, rising.

    A day may be repeated, as in files that overlap, but not with another value.
    """
    if portfolio.where and cells.is_empty() and not stored:
        raise DataError(f"{portfolio.reported} {no_row(portfolio.where)}. Correct 'where'")
    fields, date = fields_of(portfolio), pl.col("date")
    values = cells.drop_nulls("value").unique(["date", "field", "value"], keep="first", maintain_order=True)
    clashes = values.filter(pl.len().over("date", "field") > 1).sort("date", "field", maintain_order=True)
    if len(clashes):
        raise DataError(
            f"{clashes['place'][0]} and {clashes['place'][1]} differ about {clashes['date'][0]}. "
            'Keep one row a day. Choose one desk for each portfolio, as in where = { Desk = "Rates" }. '
            'If a later file corrects an earlier, set same_date = "latest"'
        )
    rows = cells.select("date").unique().sort("date")
    for field in fields:
        column = values.filter(field=field).select("date", pl.col("value").alias(field))
        rows = rows.join(column, on="date", how="left", maintain_order="left")
    # A row with nothing in it is a missing day only on a weekday, between days that have something.
    filled = pl.any_horizontal(pl.col(field).is_not_null() for field in fields)
    begun, goes_on = filled.cum_sum() > 0, filled.cum_sum(reverse=True) > 0
    if stored:
        is_new = ~date.is_in(stored)
        begun, goes_on = begun | (is_new & (date > stored[0])), goes_on | (is_new & (date < stored[-1]))
    elif rows["pnl"].is_null().all():
        raise DataError(f"{portfolio.reported} has no P&L that is a number. Check 'columns' and 'decimal'")
    return rows.filter(filled | (begun & goes_on & (date.dt.weekday() <= 5)))


def unread_cells(cells: pl.DataFrame) -> Iterator[Finding]:
    """Give a finding for each of CELLS that is neither a number nor a mark for a missing one."""
    for date, place, text in cells.filter("unread").select("date", "place", "text").iter_rows():
        detail = f"{text!r:.40} is not a number, so it counts as missing"
        yield Finding("unreadable", detail, date=date, place=place)
