"""A vendor's adjusted closes, checked against the closes, dividends and splits that came with them."""

import polars as pl

from varhouse.data.checks.order import either_way, move
from varhouse.data.checks.review import Check, PriceReview, overruling

# How far a day's two returns may differ, as a ratio. Vendors round their dividends.
AGREEMENT = 1.002
# Some replies adjust for an ordinary dividend, up to this ratio, and do not list it.
UNLISTED_DIVIDEND = 1.02
# A dividend of this ratio to the price shows in the close, so that a wrong one can be told.
LARGE_DIVIDEND = 1.05

_GIVEN, _COMPUTED, _PAID = pl.col("given"), pl.col("computed"), pl.col("paid")
_UNLISTED = (_PAID == 1) & (_GIVEN / _COMPUTED).is_between(1, UNLISTED_DIVIDEND)
_DISAGREE = (either_way(_GIVEN / _COMPUTED) > AGREEMENT) & ~_UNLISTED
_FORGOTTEN = (either_way(_GIVEN * _PAID / _COMPUTED) <= AGREEMENT) & (_PAID < LARGE_DIVIDEND)


def _percent(ratio: pl.Expr) -> pl.Expr:
    return ((ratio - 1) * 100).round(2)


# Where they disagree, the adjusted close may also know of a spin-off or a dividend that is not listed.
# That would make its return the smaller, so only a larger one is replaced, or one that forgot a dividend.
WRONG_ADJ_CLOSE = Check(
    "wrong_adj_close",
    _DISAGREE & ((either_way(_GIVEN) > either_way(_COMPUTED)) | _FORGOTTEN),
    pl.format(
        "the adjusted close moves {}%, but the close with its dividends and splits {}%, which is used",
        _percent(_GIVEN),
        _percent(_COMPUTED),
    ),
    overruling("wrong_adj_close", pl.col("date")) + ", and run a backfill",
)
DOUBTFUL_ADJ_CLOSE = Check(
    "doubtful_adj_close",
    _DISAGREE | ((_PAID > LARGE_DIVIDEND) & (_PAID ** (2 / 3) < _COMPUTED)),
    pl.format(
        "the adjusted close moves {}%, which is used, but the close {}%, with a dividend of {}% of the price",
        _percent(_GIVEN),
        _percent(_COMPUTED / _PAID),
        (100 - 100 / _PAID).round(2),
    ),
)


def with_stated_dividends(rows: pl.DataFrame, review: PriceReview) -> pl.DataFrame:
    """Correct the returns of `adj_close`, in the series whose source lists their dividends."""
    if not review.quotes["reinvested"].count():
        return rows
    days = rows.with_columns(review.quotes["reinvested"].gather(rows["row"])).with_columns(
        given=move("adj_close"),
        paid=move("reinvested"),
        computed=move("close") * pl.col("split").fill_null(1) * move("reinvested"),
    )
    wrong = review.apply(days, WRONG_ADJ_CLOSE)
    review.apply(days.filter(~wrong), DOUBTFUL_ADJ_CLOSE)
    correction = pl.when(wrong).then(_COMPUTED / _GIVEN).otherwise(1.0)
    corrected = days.with_columns(correction=correction).with_columns(
        pl.col("adj_close") * pl.col("correction").cum_prod().over("series")
    )
    return corrected.select(rows.columns)
