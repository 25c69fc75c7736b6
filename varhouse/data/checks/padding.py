"""Weekend rows that only repeat the last close, whose zero returns would dilute VaR."""

from functools import partial

import polars as pl

from varhouse.data.checks.order import (
    DAY,
    FRIDAY,
    SATURDAY,
    STARTS_SERIES,
    SUNDAY,
    THURSDAY,
    TUESDAY,
    WEEKDAY,
    previous,
)
from varhouse.data.checks.review import Check, PriceReview

# A day of the weekend counts as padded while it was idle on most of the last few weekends.
WEEKENDS = 8
# A market that trades all week moves on Saturdays and on Sundays at least this often, against midweek.
WEEKEND_ACTIVITY = 0.2

_REPEATS = pl.col("close") == previous(pl.col("close"))

# Seen from a Sunday. Some markets trade from Sunday to Thursday.
_IDLE_SUNDAY = _REPEATS
_IDLE_FRIDAY = ~_REPEATS & _REPEATS.shift(1) & _REPEATS.shift(2)
_IDLE_MIDWEEK = pl.mean_horizontal(_REPEATS.shift(days) for days in (3, 4, 5))
_IDLE_SHARE = (
    pl.when(WEEKDAY == FRIDAY)
    .then("fridays")
    .when(WEEKDAY == SUNDAY)
    .then("sundays")
    .otherwise(pl.col("fridays") + pl.col("sundays"))
)

PADDED_WEEKEND = Check(
    "padded_weekend",
    pl.col("idle_share") > 0.505,
    pl.lit("repeats the last close on a weekend, in a series that is padded to every calendar day"),
)


def without_padding(rows: pl.DataFrame, review: PriceReview) -> pl.DataFrame:
    """Drop the weekend rows of series that are padded to every calendar day, and record each.

    Crypto moves at weekends, and a working Saturday has no Sunday after it, so both keep their rows. A row is
    judged by the weekends up to its own date, or by the next one if there are none.
    """
    if review.source.is_feed or not rows.select((WEEKDAY == SUNDAY).any()).item():
        return rows
    suspects = rows.filter(WEEKDAY >= FRIDAY, _REPEATS | STARTS_SERIES).select("series", "date", "row")
    nearest = partial(suspects.join_asof, _weekends(rows), on="date", by="series", check_sortedness=False)
    past = nearest(strategy="backward", tolerance=f"{7 * WEEKENDS}d").select(_IDLE_SHARE).to_series()
    coming = nearest(strategy="forward", tolerance="7d").select(_IDLE_SHARE).to_series()
    suspects = suspects.with_columns(idle_share=past.fill_null(coming))
    padding = suspects["row"].filter(review.apply(suspects, PADDED_WEEKEND))
    return rows.filter(~pl.col("row").is_in(padding.implode()))


def trading_all_week(rows: pl.DataFrame) -> pl.Expr:
    """Whether a row's series moves at weekends about as it does midweek, however seldom that is."""
    moved, midweek = ~pl.col("repeats"), WEEKDAY.is_between(TUESDAY, THURSDAY)
    counts = (
        rows.select("series", "date", repeats=pl.when(DAY - previous(DAY) == 1).then(_REPEATS))
        .drop_nulls()
        .group_by("series")
        .agg(
            weekend=pl.min_horizontal(moved.filter(WEEKDAY.eq(day)).sum() for day in (SATURDAY, SUNDAY)),
            expected=WEEKEND_ACTIVITY * moved.filter(midweek).sum() / 3,
            pegged=(moved.filter(midweek).mean() <= 0.5) & (WEEKDAY == SUNDAY).any(),
        )
    )
    # A peg may have moved so seldom that weekends without any move prove nothing.
    needed = pl.when("pegged").then(pl.col("expected") - 0.5).otherwise(pl.col("expected").clip(2))
    return pl.col("series").is_in(counts.filter(pl.col("weekend") >= needed)["series"].implode())


def _weekends(rows: pl.DataFrame) -> pl.DataFrame:
    """Give each Sunday that follows a Saturday, with the share of recent weekends on which nothing moved.

    The share is in `sundays` for a weekend of Saturday and Sunday, and in `fridays` for one of Friday and
    Saturday.

    In a series that trades all week, idle weekends count only once they set it apart from its midweeks.
    """
    idle = pl.col("fridays", "sundays", "midweeks").fill_null(False).cast(pl.Float64)
    full = pl.col("date").cum_count().over("series") >= WEEKENDS
    stands_out = full & (pl.col("fridays") + pl.col("sundays") > 0.99) & (pl.col("midweeks") < 0.1)
    return (
        rows.with_columns(fridays=_IDLE_FRIDAY, sundays=_IDLE_SUNDAY, midweeks=_IDLE_MIDWEEK)
        .filter(WEEKDAY == SUNDAY, DAY - previous(DAY) == 1)
        .select("series", "date", idle.rolling_mean(WEEKENDS, min_samples=1).over("series"))
        .with_columns(pl.col("fridays", "sundays") * (stands_out | ~trading_all_week(rows)))
    )
