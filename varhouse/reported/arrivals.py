"""Joins a reported portfolio's new files to its stored days. Those that have not changed are not read."""

import csv
import datetime as dt
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version

import polars as pl

from varhouse.config.reported import Reported
from varhouse.data.delivery import Delivery
from varhouse.data.price_arrivals import LOST_DIGIT
from varhouse.data.receipts import Receipt, Receipts
from varhouse.findings import Finding
from varhouse.reported.file import PNL_FIELDS, cells_of, fields_of, one_row_a_day, unread_cells

_RELEASE = version("varhouse")
_NEIGHBOURS = 10  # the rows before a file's last, which show what its figures look like


def take_in(
    portfolio: Reported,
    deliveries: Sequence[Delivery],
    receipts: Receipts,
    stored: pl.DataFrame,
    today: dt.date,
) -> pl.DataFrame:
    """Read the new and changed files, and give the `stored` rows updated by them. `receipts` is updated too.

    Rows are as in `ReportedFile`. As with prices, a file rules over the days from its first to its last, and
    one that is shorter or archived deletes nothing. Raises DataError for what cannot be read without a guess.
    """
    keys = portfolio.model_dump_json(exclude={"models", "currency", "limit", "max_age"})
    reading, cells = f"{_RELEASE} {keys}", dict[str, pl.DataFrame]()

    def read(delivery: Delivery) -> Receipt:
        receipt = receipts.sign(delivery, reading)
        file_cells, cut = _without_cut_row(cells_of(portfolio, delivery), delivery, stored)
        cells[delivery.name] = file_cells
        dates = file_cells["date"].to_list()
        receipt.first_date, receipt.last_date = min(dates, default=None), max(dates, default=None)
        receipt.findings = [*unread_cells(file_cells), *cut]
        return receipt

    receipts.moved(deliveries)
    new = [read(delivery) for delivery in receipts.unread(deliveries, reading)]
    # A run with an earlier end may have stored only a part of a file.
    settled = {None, *stored["date"].filter(stored["date"] <= today)}
    for delivery in deliveries:
        receipt = receipts.by_name[delivery.name]
        if delivery.name not in cells and not {receipt.first_date, receipt.last_date} <= settled:
            new.append(read(delivery))
    spans = [(file.first_date, file.last_date) for file in new if file.first_date and file.last_date]
    if not spans and len(stored):
        return stored
    for delivery in deliveries:  # files that share days must agree about them
        receipt = receipts.by_name[delivery.name]
        if delivery.name not in cells and any(
            receipt.spans(first) or first <= (receipt.first_date or dt.date.min) <= last
            for first, last in spans
        ):
            read(delivery)

    every_cell = pl.concat(
        file_cells.with_columns(arrival=pl.lit(receipts.by_name[name].arrival))
        for name, file_cells in cells.items()
    ).filter(_within(spans))
    if portfolio.same_date:
        every_cell = every_cell.filter(pl.col("arrival") == pl.col("arrival").max().over("date"))
    rows = one_row_a_day(every_cell, portfolio, stored["date"].to_list())
    given = every_cell.join(rows, on="date", how="semi").group_by("arrival")
    ruled = given.agg(first=pl.min("date"), last=pl.max("date")).drop("arrival").rows()
    beyond = _in_sign_of(rows, stored, portfolio).filter(~_within(ruled), pl.col("date") <= today)
    return pl.concat([beyond, rows]).sort("date")


def _without_cut_row(
    cells: pl.DataFrame, delivery: Delivery, stored: pl.DataFrame
) -> tuple[pl.DataFrame, list[Finding]]:
    """Drop from a file's CELLS the row within which it breaks off, and give a finding for that.

    Such a row has no line break after it. It has fewer cells than the one above, or its last is a stump.
    """
    last = cells.filter(pl.col("line") == pl.col("line").max())
    if not delivery.open_line or last["line"].max() != delivery.line_count:
        return cells, []
    above = delivery.last_lines[-2]
    separator = next((mark for mark in "\t;|" if mark in above), ",")
    row_above, row = csv.reader([above, delivery.last_lines[-1]], delimiter=separator)
    date, place = last.select("date", "place").row(0)
    is_cut = len(row) < len(row_above)
    whole_number = re.fullmatch(r"(-?\d+)[.,]?", row[-1].strip())
    for field in last.filter(value=float(whole_number[1]))["field"] if whole_number else ():
        column = cells.filter(field=field).select("date", pl.col("value").alias(field))
        known = pl.concat([stored.select("date", field), column]).drop_nulls().filter(pl.col("date") != date)
        nearest = known.sort((pl.col("date") - date).abs())[field][:_NEIGHBOURS].to_list()
        is_cut |= _is_stump(last.filter(field=field)["value"][0], nearest, is_risk=field not in PNL_FIELDS)
    if not is_cut:
        return cells, []
    detail = "the file breaks off within this row, with no line break, so the row is not used"
    remedy = "Have it sent again. If it is whole, end it with a line break"
    return cells.join(last, on="line", how="anti"), [Finding("cut_file", detail, None, date, remedy, place)]


def _is_stump(value: float, nearest: Sequence[float], is_risk: bool) -> bool:
    """Tell whether a whole number that ends a file was cut short, going by the `nearest` days' figures.

    It was if they all have decimals, or if it is a VaR or ES that is several times smaller than the nearest.
    """
    has_lost_decimals = len(nearest) > 2 and not any(figure.is_integer() for figure in nearest)
    return has_lost_decimals or (
        is_risk and any(abs(value) * LOST_DIGIT < abs(neighbour) for neighbour in nearest[:1])
    )


def _within(spans: Iterable[tuple[dt.date, dt.date]]) -> pl.Expr:
    days = {first + dt.timedelta(day) for first, last in spans for day in range((last - first).days + 1)}
    return pl.col("date").is_in(pl.Series(list(days), dtype=pl.Date).implode())


def _in_sign_of(rows: pl.DataFrame, stored: pl.DataFrame, portfolio: Reported) -> pl.DataFrame:
    """Negate each stored column of VaR or ES that the new `rows` write with the opposite sign."""
    shared = rows.join(stored, on="date", suffix=" before")
    risks = (field for field in fields_of(portfolio) if field not in PNL_FIELDS)
    turned = [field for field in risks if (shared[field] * shared[f"{field} before"]).sign().sum() < 0]
    return stored.with_columns(-pl.col(field) for field in turned)
