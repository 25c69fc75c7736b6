"""Positions and trades as a notebook has them. A frame is read as the same table in a file would be."""

import io
import os
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from varhouse.books.holdings.listed import Records, receive
from varhouse.books.holdings.record import Record
from varhouse.config.arguments import plain
from varhouse.config.origin import Origin
from varhouse.config.portfolio import Portfolio
from varhouse.config.terms import all_terms
from varhouse.data.delivery import Delivery, files_of
from varhouse.data.holdings.blotter import read_trades
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import HoldingsFile
from varhouse.errors import ConfigError, DataError
from varhouse.findings import Finding

TABLE = "positions.parquet"  # stands for a frame in the portfolio's keys

Row = dict[str, Any]


def as_key(positions: Any) -> tuple[str | list[Row], Delivery | None]:
    """Turn the argument `positions` into that key of a portfolio, and for a frame also a file in memory.

    A list of dicts with only the keys of a position is taken as the config would take it.
    """
    if isinstance(positions, str | os.PathLike):
        return os.fspath(positions), None
    rows = _rows(positions, "positions")
    if isinstance(positions, list | tuple) and all(row.keys() <= all_terms().keys() for row in rows):
        return rows, None
    return TABLE, Delivery("positions", _table(rows))


def received(portfolio: Portfolio, table: Delivery | None, folder: Path) -> tuple[Records, list[Finding]]:
    """Take a portfolio's `table` or files into new records, and give those with the findings of reading."""

    def deliveries_of(origin: Origin) -> list[Delivery]:
        return [table] if table and origin == TABLE else files_of(str(origin), folder)

    records = defaultdict[str, Record](Record).__getitem__
    arrivals = receive(records, portfolio, deliveries_of, folder)
    if arrivals.unreadable:
        raise arrivals.unreadable[0]
    return records, arrivals.findings


def trades_of(trades: Any, portfolio: Portfolio) -> HoldingsFile:
    """Read trades as `varhouse what-if` reads its file."""
    keys = HoldingsKeys(portfolio.date_format)
    if not isinstance(trades, str | os.PathLike):
        return read_trades(_table(_rows(trades, "trades")), keys, "trades", dated=False)
    if not (path := Path(trades).expanduser()).is_file():
        raise ConfigError(f"There is no file {path}. Give a file of positions, with sales negative.")
    return read_trades(path, keys, path.name, dated=False)


def as_parquet(frame: pl.DataFrame) -> bytes:
    """Give a frame as a file that keeps its types, and whose lines are its rows."""
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


def _rows(given: Any, what: str) -> list[Row]:
    """Give each row's cells by their columns, without those that are empty."""
    if isinstance(given, pl.DataFrame | pl.LazyFrame):
        given = given.lazy().collect().to_dicts()
    elif hasattr(given, "reset_index"):
        frame = given.to_frame() if given.ndim == 1 else given
        if frame.index.names == [None] and frame.index.dtype.kind not in "iu":
            frame = frame.rename_axis("id" if "symbol" in frame or "type" in frame else "symbol")
        frame = frame.reset_index(drop=frame.index.names[0] in (None, *frame.columns))
        given = frame.astype(object).where(frame.notna(), None).to_dict("records")
    if not isinstance(given, list | tuple) or not all(isinstance(row, Mapping) for row in given):
        raise DataError(
            f"The {what} must be a frame, a path, or a list of dicts such as "
            '[{"symbol": "AAPL", "quantity": 100}].'
        )
    if not given:
        raise DataError(f"There are no {what}. Give at least one.")
    return [
        {key: cell for key, cell in row.items() if cell is not None and cell == cell} for row in plain(given)
    ]


def _table(rows: list[Row]) -> bytes:
    """Write rows as a Parquet file. Their `tags` become columns, and a column of mixed types becomes text."""
    rows = [row.pop("tags") | row if isinstance(row.get("tags"), dict) else row for row in rows]
    columns = []
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [row.get(name) for row in rows]
        is_numeric = all(type(cell) in (int, float) for cell in cells if cell is not None)
        texts = [None if cell is None else str(cell).removesuffix(" 00:00:00") for cell in cells]
        columns.append(pl.Series(name, cells if is_numeric else texts, strict=False))
    return as_parquet(pl.DataFrame(columns))
