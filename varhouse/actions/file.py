"""Reads the file `actions`: a table with the columns date, symbol, action and value."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Iterator

import polars as pl

from varhouse.actions.action import KINDS, Action
from varhouse.data.delivery import Delivery
from varhouse.data.files.dates import DateReader, Hints, read_dates
from varhouse.data.files.formats import read_tables
from varhouse.data.files.matching import Headers
from varhouse.data.files.table import NoTableError, Table, too_many_cells
from varhouse.errors import DataError, did_you_mean

MOST_LINES = 1_000_000
_HEADERS = {
    "date": ["date", "exdate|effectivedate"],
    "symbol": ["symbol", "ticker"],
    "action": ["action", "type"],
    "value": ["value"],
}
_RATIO = re.compile(r"\s*(?::|/|-?for-?)\s*", re.I)  # between the two numbers of "3:2" or "1-for-10"
_THOUSANDS = re.compile(r"(?<!\d)[1-9]\d{0,2},\d{3}(?!\d)")  # decimals only where semicolons separate
_VALUES = {
    "split": "the new shares for one old, such as 2, 0.1 or 3:2",
    "distribution": "the amount a share, such as 5.70",
}


def read_actions(deliveries: Iterable[Delivery]) -> list[Action]:
    """Read the actions that some files state. One that is stated twice counts once.

    Raises a DataError that names a line which cannot be read, or which contradicts another.
    """
    actions: dict[tuple[object, ...], Action] = {}
    for delivery in deliveries:
        with delivery.being_read():
            tables = read_tables(
                delivery.content, delivery.name, DateReader(), _cells, sheet_remedy="Keep them on one sheet"
            )
            stated = [action for table, cells in tables for action in _actions(table, cells)]
        for action in stated:
            # A day may have several distributions, such as a dividend and a spin-off.
            key = action.date, action.symbol, action.kind, action.kind == "distribution" and action.amount
            first = actions.setdefault(key, action)
            if (first.amount, first.new_symbol) != (action.amount, action.new_symbol):
                raise DataError(
                    f"{action.place}: {first.place} states another {action.kind} of '{action.symbol}' on "
                    f"{action.date}. Keep one"
                )
    return list(actions.values())


def _cells(table: Table) -> pl.DataFrame:
    """Give the rows below the header, with their `line` and a column of text for each of `_HEADERS`."""
    columns = [{role: Headers(row).plain(names) for role, names in _HEADERS.items()} for row in table.head]
    number = next((number for number, found in enumerate(columns) if all(found.values())), None)
    if number is None:
        raise NoTableError(f"{table.name} has no header of actions. Begin it with: {','.join(_HEADERS)}")
    found, row = columns[number], table.head[number]
    if not any(map(any, table.head[number + 1 :])):
        return pl.DataFrame(schema={"line": pl.UInt32} | dict.fromkeys(_HEADERS, pl.String))
    body = table.body(number + 1, len(row), sorted(at[0] for at in found.values()), ())
    if len(body) > MOST_LINES:
        raise DataError(
            f"{table.name} has over {MOST_LINES:,} lines. Keep those of the symbols that you load"
        )
    if "extra" in body and len(overfull := body.filter(pl.col("extra").str.strip_chars() != "")):
        raise too_many_cells(table, overfull["line"][0])
    texts = {role: pl.col(f"text{at[0]}").fill_null("").str.strip_chars() for role, at in found.items()}
    cells = body.select("line", **texts).with_columns(table.dates(pl.col("date")))
    is_blank = pl.all_horizontal(pl.col(*_HEADERS) == "")
    return cells.filter(~is_blank, ~pl.col("date").str.starts_with("#"))


def _actions(table: Table, cells: pl.DataFrame) -> Iterator[Action]:
    if cells.is_empty():
        return
    texts = cells.select("line", text="date", file=pl.lit(0, pl.UInt32))
    try:
        dates = read_dates(texts, [table.name], DateReader(), Hints(in_order=False))
    except DataError:
        raise DataError(
            f"{table.name}: its dates may have the day or the month first. Write them as 2024-06-30"
        ) from None
    for date, (line, text, symbol, kind, value) in zip(dates, cells.iter_rows(), strict=True):
        place = f"{table.name}, line {line}"
        if date is None:
            raise DataError(f"{place}: {text!r:.40} is not a date. Write it as 2024-06-30")
        if table.separator != ";" and kind in _VALUES and _THOUSANDS.search(value):
            raise DataError(f"{place}: {value!r:.40} may have thousands or decimals. Write it with no comma")
        yield _action(date, symbol, kind.lower(), value, place, decimal_comma=table.separator != ",")


def _action(date: dt.date, symbol: str, kind: str, value: str, place: str, decimal_comma: bool) -> Action:
    if not symbol:
        raise DataError(f"{place}: the symbol is missing. Add it")
    if kind not in KINDS:
        raise DataError(f"{place}: {kind!r:.40} is no action. {did_you_mean(kind, KINDS)}")
    if kind == "break":
        return Action(date, symbol, kind, place=place)
    if kind == "rename":
        if value in ("", symbol):
            raise DataError(f"{place}: a rename's value is the new symbol of '{symbol}'. Give it")
        return Action(date, symbol, kind, new_symbol=value, place=place)
    number = value.replace(",", ".") if decimal_comma else value
    try:
        new, *old = map(float, _RATIO.split(number, maxsplit=1) if kind == "split" else [number])
        amount = new / math.prod(old)
    except (ValueError, ZeroDivisionError):
        amount = math.nan
    if not 1e-12 < amount < 1e12:
        raise DataError(f"{place}: {value!r:.40} is no value of a {kind}. Give {_VALUES[kind]}")
    return Action(date, symbol, kind, amount, place=place)
