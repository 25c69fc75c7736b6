"""Headers that name fields: `Date,Open,Close`, `date,symbol,close`, `AAPL.Close`, or yfinance's rows."""

import polars as pl

from varhouse.data.files.columns import Columns, series_names
from varhouse.data.files.layouts.layout import Layout, SeriesColumns
from varhouse.data.files.vocabulary import Meaning, is_settlement, is_ticker


def layout(columns: Columns) -> Layout | None:
    """One series for each column of closes, with its adjusted close and its splits."""
    symbols = columns.symbols
    closes, adjusted = columns.given("close"), columns.given("adj_close")
    # Returns come from the adjusted close, which must not override a choice such as the open.
    if all(columns.meanings.get(column, Meaning()).role in ("close", "") for column in closes):
        adjusted = adjusted or columns.best("adj_close")
    closes = closes or [column for column in columns.best("close") if column not in adjusted] or adjusted
    if not closes and columns.fields is None:
        return None
    if not closes:
        raise columns.no_close()
    names = _names(columns, closes)
    if len({names.get(column) for column in closes}) < len(closes):
        raise columns.undecided("close", closes)

    def by_series(role: str, found: list[int]) -> dict[str | None, int]:
        if len(closes) == len(found) == 1:
            return {names.get(closes[0]): found[0]}
        if len({names.get(column) for column in found}) < len(found) and role == "adj_close":
            raise columns.undecided(role, found)
        return {names.get(column): column for column in found}

    adj_closes, splits = by_series("adj_close", adjusted), by_series("split", columns.best("split"))
    series = [
        SeriesColumns(columns.dates_of(close, closes), close, adj_closes.get(name), splits.get(name), name)
        for close, name in zip(closes, map(names.get, closes), strict=True)
    ]
    name = "long" if symbols is not None else "one-series" if len(series) == 1 else "field and ticker"
    settlements = [column for column in columns.others if is_settlement(columns.titles[column])]
    if len(series) == len(settlements) == 1 and settlements != closes and not columns.given("close"):
        return Layout(name, series, symbols, numbers={"settlement": settlements[0]}, finish=_settled)
    return Layout(name, series, symbols)


def _settled(cells: pl.DataFrame) -> pl.DataFrame:
    """Take a future's settlement price on a day with no trade, when its close is zero or empty."""
    if "settlement" not in cells:
        return cells
    untraded = (pl.col("close").fill_null(0) == 0) & pl.col("close_text").is_null()
    settled = pl.when(untraded, pl.col("settlement") != 0).then("settlement")
    return cells.with_columns(close=settled.otherwise("close"))


def _names(columns: Columns, closes: list[int]) -> dict[int, str]:
    """The series that each column belongs to, where the header says."""
    within = {column: found.symbol for column, found in columns.meanings.items() if found.symbol}
    if closes[0] in within:
        return within
    if columns.fields is None:  # the config chose one column of a wide table
        return {column: title for column in closes if is_ticker(title := columns.titles[column])}
    return dict(enumerate(series_names(columns.header, columns.fields, closes) or []))
