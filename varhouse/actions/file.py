"""Reads the file `actions`: a table with the columns date, symbol, action and value."""

import csv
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
from varhouse.data.files.numbers import REWRITE_NUMBER, mark_shown, readings
from varhouse.data.files.table import NoTableError, Table, too_many_cells
from varhouse.data.files.vocabulary import tidy_symbol
from varhouse.errors import DataError, did_you_mean

MOST_LINES = 1_000_000
_HEADERS = {
    "date": ["date", "exdate|effectivedate"],
    "symbol": ["symbol", "ticker"],
    "action": ["action", "type"],
    "value": ["value"],
}
_RATIO = re.compile(r"\s*(?::|/|-?for-?)\s*", re.I)  # between the two numbers of "3:2" or "1-for-10"
_OFFERED = rf"^[\d-]{{10}},.+,({'|'.join(KINDS)}),"  # a line from a finding, pasted whole into one cell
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
    """Give the rows below the header: the `line`, a text for each of `_HEADERS`, and the `first` cell."""
    columns = [{role: Headers(row).plain(names) for role, names in _HEADERS.items()} for row in table.head]
    number = next((number for number, found in enumerate(columns) if all(found.values())), None)
    if number is None:
        raise NoTableError(f"{table.name} has no header of actions. Begin it with: {','.join(_HEADERS)}")
    found, row = columns[number], table.head[number]
    if not any(map(any, table.head[number + 1 :])):
        return pl.DataFrame(schema={"line": pl.UInt32} | dict.fromkeys(_HEADERS, pl.String))
    wanted = {role: at[0] for role, at in found.items()} | {"first": 0}
    body = table.body(number + 1, len(row), sorted(set(wanted.values())), ())
    if len(body) > MOST_LINES:
        raise DataError(
            f"{table.name} has over {MOST_LINES:,} lines. Keep those of the symbols that you load"
        )
    if "extra" in body and len(overfull := body.filter(pl.col("extra").str.strip_chars() != "")):
        raise too_many_cells(table, overfull["line"][0])
    texts = {role: pl.col(f"text{at}").fill_null("").str.strip_chars() for role, at in wanted.items()}
    return body.select("line", **texts).with_columns(table.dates(pl.col("date")))


def _actions(table: Table, cells: pl.DataFrame) -> Iterator[Action]:
    """Read a table's rows. A line that a finding offered has commas, and counts whatever the table has."""
    if cells.is_empty():
        return
    is_offered, is_blank = pl.col("first").str.contains(_OFFERED), pl.all_horizontal(pl.col(*_HEADERS) == "")
    yield from _rows(table, cells.filter(~is_offered, ~is_blank, ~pl.col("date").str.starts_with("#")))
    for line, text in cells.filter(is_offered).select("line", "first").iter_rows():
        day, symbol, kind, *value = next(csv.reader([text]))
        date = next(iter(DateReader().readings(day).values()), day)
        yield _action(date, symbol, kind, ",".join(value), f"{table.name}, line {line}", ".")


def _rows(table: Table, cells: pl.DataFrame) -> Iterator[Action]:
    if cells.is_empty():
        return
    texts = cells.select("line", text="date", file=pl.lit(0, pl.UInt32))
    try:
        dates = read_dates(texts, [table.name], DateReader(), Hints(in_order=False))
    except DataError:
        raise DataError(
            f"{table.name}: its dates may have the day or the month first. Write them as 2024-06-30"
        ) from None
    shown = mark_shown(number for value in cells["value"].unique() for number in _RATIO.split(value))
    mark = shown or ("." if table.separator in (",", None) else None)
    for date, (line, text, symbol, kind, value, _) in zip(dates, cells.iter_rows(), strict=True):
        symbol, kind, value = map(tidy_symbol, (symbol, kind.lower(), value))  # as prices' symbols are
        yield _action(date or text, symbol, kind, value, f"{table.name}, line {line}", mark)


def _action(date: dt.date | str, symbol: str, kind: str, value: str, place: str, mark: str | None) -> Action:
    """Check one line. `date` is its text if that is no date, and `mark` is the file's decimal mark."""
    if isinstance(date, str):
        raise DataError(f"{place}: {date!r:.40} is not a date. Write it as 2024-06-30")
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
    texts = _RATIO.split(value, maxsplit=1) if kind == "split" else [value]
    new, *old = (_number(text, mark, place) for text in texts)
    if not 1e-12 < (amount := new / math.prod(old)) < 1e12:
        raise DataError(f"{place}: {value!r:.40} is no value of a {kind}. Give {_VALUES[kind]}")
    return Action(date, symbol, kind, amount, place=place)


def _number(text: str, mark: str | None, place: str) -> float:
    """Read a positive number, or give NaN, as for "4%", which is neither a ratio nor an amount.

    "1.250" is 1.25 if `mark` is a point. It is never taken for 1250, since a ratio that is copied from a
    finding into a file with decimal commas would then multiply a holding by a thousand.
    """
    point, comma = readings(text)
    if point and comma and point != comma:
        if not (mark and mark in text):
            raise DataError(f"{place}: {text!r} may be {point:g} or {comma:g}. {REWRITE_NUMBER}")
        point = point if mark == "." else comma
    number = point or comma or 0
    return number if number > 0 and not re.search("[%％]", text) else math.nan
