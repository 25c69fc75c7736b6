"""Cutting quotes to a range of days before they are checked."""

import datetime as dt

import polars as pl

from varhouse.config.source import Source
from varhouse.data.checks.order import KEY, in_order
from varhouse.data.checks.review import PriceReview
from varhouse.data.checks.splits import with_adj_close, with_stated_splits
from varhouse.data.checks.trading_days import in_local_dates


def within(quotes: pl.DataFrame, source: Source, start: dt.date | None, end: dt.date | None) -> pl.DataFrame:
    """Cut QUOTES to the days from `start` to `end`, both included. None leaves that side open.

    The checks then make the same prices of these days as they would of the whole history.

    A row whose date is unreadable stays, to be reported. Closes that allow for a split after `end` are put
    back as traded now, since nothing will show that split later.
    """
    if start is None and end is None:
        return quotes
    review = PriceReview(source, quotes)
    day = pl.lit(in_local_dates(review)["date"])
    kept = quotes.filter(day.is_between(start or dt.date.min, end or dt.date.max).fill_null(True))
    if not (end and source.is_price and quotes.filter(day > end)["split"].count()):
        return kept
    given = in_order(quotes.with_columns(date=day), review.symbols, source)
    usable = given.filter(pl.col("close") > 0, pl.col("close").is_finite(), pl.col("date").is_not_null())
    usable = with_adj_close(usable.filter(KEY.is_first_distinct()), review)
    traded = with_stated_splits(usable, given, review).with_columns(given=usable["close"])
    last = traded.filter(pl.col("date") <= end).unique("series", keep="last")
    factors = (last["close"] / last["given"]).round_sig_figs(14)
    factor = pl.col("symbol").replace_strict(review.symbols.gather(last["series"]), factors, default=1.0)
    unadjusted = (factor != 1) & (pl.col("adj_close").count().over("symbol") == 0)
    return kept.with_columns(
        close=pl.col("close") * factor, adj_close=pl.when(unadjusted).then("close").otherwise("adj_close")
    )


def symbols_after(quotes: pl.DataFrame, source: Source, end: dt.date) -> set[str]:
    """Give the symbols that have quotes after `end`, which `within` would cut off."""
    return set(in_local_dates(PriceReview(source, quotes)).filter(pl.col("date") > end)["symbol"].unique())
