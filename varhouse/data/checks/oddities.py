"""Warnings about prices that look odd but may well be real, and so are kept: large moves and long runs."""

import polars as pl

from varhouse.data.checks.order import either_way, previous
from varhouse.data.checks.review import Check, PriceReview, adding_split
from varhouse.data.checks.splits import nearest_split
from varhouse.data.kinds import like_yields

# The most that the higher of two neighbouring values may be, as a multiple of the lower.
LARGEST_RATIO = {"price": 1.25, "return": 1.25, "volatility": 2.0}
LARGEST_YIELD_MOVE = 100  # basis points
LARGEST_DIFFERENCE = 10  # times the mean size of the 60 moves before
LONGEST_RUN = 9

_NOISE = 1e-11
_MOVE = pl.col("adj_close") / pl.col("before")
_PERCENT = ((_MOVE - 1) * 100).round(1)
_DIFFERENCE = pl.col("adj_close") - pl.col("before")
_BASIS_POINTS = _DIFFERENCE * 100

SUSPECTED_SPLIT = Check(
    "suspected_split",
    (either_way(pl.col("ratio")) >= 1.5) & (either_way(_MOVE * pl.col("ratio")) <= 1.05),
    pl.format(
        "a move of {}% looks like an unadjusted split of {} for 1",
        _PERCENT,
        pl.col("ratio").round(3),
    ),
    pl.format("If it is one, {}", adding_split(pl.col("ratio"))),
)
LARGE_YIELD_MOVE = Check(
    "large_move",
    _BASIS_POINTS.abs() > LARGEST_YIELD_MOVE * (1 + _NOISE),
    pl.format("a move of {} basis points", _BASIS_POINTS.round(1)),
)
LARGE_DIFFERENCE = Check(
    "large_move",
    (pl.col("usual") > 0) & (_DIFFERENCE.abs() > LARGEST_DIFFERENCE * pl.col("usual")),
    pl.format(
        "a move of {}, where {} is usual", _DIFFERENCE.round_sig_figs(4), pl.col("usual").round_sig_figs(2)
    ),
)
YIELDS_AS_PRICES = Check(
    "yields_as_prices",
    pl.lit(True),
    pl.lit("this looks like an interest rate, but is loaded as a price"),
    'Set kind = "yield" on its source',
    dated=False,
)
REPEATED_PRICE = Check(
    "repeated_price",
    pl.col("run") == LONGEST_RUN + 1,
    pl.format("the close has been {} for {} days in a row", "close", "run"),
)


def note_oddities(rows: pl.DataFrame, review: PriceReview) -> None:
    """Record yields that pass for prices, large moves, and long runs of one price."""
    by_default = review.source.is_price and "kind" not in review.source.model_fields_set
    if by_default and (symbols := like_yields(review.quotes)):
        review.record(rows.filter(review.is_one_of(symbols)).unique("series", keep="first"), YIELDS_AS_PRICES)
    rows = rows.select(
        "row",
        "series",
        "close",
        "adj_close",
        before=previous(pl.col("adj_close")),
        repeats=pl.col("close") == previous(pl.col("close")),
    )
    _note_moves(rows, review)
    review.apply(_runs(rows), REPEATED_PRICE)


def _note_moves(rows: pl.DataFrame, review: PriceReview) -> None:
    kind = review.source.stored_kind
    if kind == "yield":
        review.apply(rows, LARGE_YIELD_MOVE)
        return
    if kind == "absolute_price":
        usual = _DIFFERENCE.abs().rolling_mean(60, min_samples=20).shift().over("series")
        review.apply(rows.with_columns(usual=usual), LARGE_DIFFERENCE)
        return
    is_large = either_way(_MOVE) > LARGEST_RATIO[kind] + _NOISE
    large = review.apply(rows, Check("large_move", is_large, pl.format("a move of {}%", _PERCENT)))
    if review.source.is_price:
        review.apply(rows.filter(large).with_columns(ratio=nearest_split(1 / _MOVE)), SUSPECTED_SPLIT)


def _runs(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows that repeat the close, with the run's length so far."""
    new_run = pl.col("at").diff().fill_null(0) != 1
    second_row = pl.when(new_run).then("at").forward_fill()
    return (
        rows.select("row", "close", "repeats")
        .with_row_index("at")
        .filter("repeats")
        .with_columns(run=pl.col("at") - second_row + 2)
    )
