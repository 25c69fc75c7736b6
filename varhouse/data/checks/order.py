"""The working frame of the checks: one series after another, each in date order.

Its columns are those of PRICES, with the number `series` for the symbol; `row`, the position among the
quotes; and `unread`. A row's predecessor is the row above, which is far cheaper than a window by symbol.
"""

import polars as pl

from varhouse.config.source import Source

STARTS_SERIES = pl.col("series").ne_missing(pl.col("series").shift())
DAY = pl.col("date").to_physical()
MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY = range(7)
WEEKDAY = (DAY + THURSDAY) % 7  # day 0 was a Thursday
# Sorts as (series, date) does. Rows without a date sort among those of 1970, until they are set aside.
KEY = pl.col("series").cast(pl.Int64) * 2**32 + DAY.fill_null(0)


def previous(value: pl.Expr) -> pl.Expr:
    """Give a value as it is on the previous row of the same series, or NULL on the series' first row."""
    return pl.when(~STARTS_SERIES).then(value.shift())


def move(column: str) -> pl.Expr:
    """The ratio of a price to the one before it."""
    return pl.col(column) / previous(pl.col(column))


def either_way(ratio: pl.Expr) -> pl.Expr:
    """The size of a ratio, so that a halving and a doubling are both 2."""
    return pl.max_horizontal(ratio, 1 / ratio)


def in_order(quotes: pl.DataFrame, symbols: pl.Series, source: Source) -> pl.DataFrame:
    """Turn QUOTES into the working frame, sorted by series and date. `series` indexes `symbols`."""
    series = quotes["symbol"].fill_null("").cast(pl.Enum(symbols)).to_physical().cast(pl.UInt32)
    nothing = pl.lit(None, pl.Float64)
    rows = quotes.select(
        "date",
        "close",
        series=series,
        adj_close="adj_close" if source.is_price else nothing,
        split="split" if source.is_price else nothing,
        row=pl.int_range(pl.len(), dtype=pl.UInt32),
        unread=pl.when(pl.col("unread").is_not_null()).then(pl.lit(1, pl.Float32)),
    )
    # numpy's stable sort merges the sorted runs that prices come in: several times faster than polars here.
    key = rows.select(KEY).to_series()
    return rows if key.is_sorted() else rows[key.to_numpy().argsort(kind="stable")]
