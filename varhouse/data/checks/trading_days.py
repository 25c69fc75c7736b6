"""Checks that a series' dates are its market's trading days: not shifted, not weekly, and none missing."""

import datetime as dt

import polars as pl

from varhouse.data.checks.order import (
    DAY,
    FRIDAY,
    SATURDAY,
    STARTS_SERIES,
    SUNDAY,
    THURSDAY,
    WEEKDAY,
    previous,
)
from varhouse.data.checks.review import Check, PriceReview

# The times of day in UTC, in hours, at which it is midnight somewhere to the east.
EASTERN_MIDNIGHTS = [*map(float, range(10, 24)), 13.5, 14.5, 17.5, 18.25, 18.5, 19.5, 20.5]
# Of markets that trade, or long traded, from Sunday to Thursday.
SUNDAY_CURRENCIES = {
    "AED",
    "BDT",
    "BHD",
    "EGP",
    "ILS",
    "IQD",
    "IRR",
    "JOD",
    "KWD",
    "NPR",
    "OMR",
    "QAR",
    "SAR",
}
LONGEST_GAP = 14  # calendar days; the Lunar New Year closes Taipei for up to 13
# A series is not daily once this many prices in a row each come at least SPARSE days after the one before.
SPARSE_ROWS, SPARSE = 8, 4

SHIFTED_DATES = Check(
    "shifted_dates",
    pl.lit(True),
    pl.lit("the times are a market's midnights written in UTC, a day early, so each is dated a day later"),
    dated=False,
)
SUNDAY_TO_THURSDAY = Check(
    "sunday_to_thursday",
    pl.lit(True),
    pl.lit(
        "its weeks run from Sunday to Thursday. Unless its market's do, the dates were converted to UTC and "
        "are a day early: export them in local time"
    ),
    "If they are right, set the source's currency",
    remedy_is_a_key=True,
    dated=False,
)
NOT_DAILY = Check(
    "not_daily",
    pl.col("run") == SPARSE_ROWS,
    pl.format(
        "these closes are {}, not daily. Each step counts as one day, so a one-day VaR on them is that of "
        "the whole step",
        pl.when(pl.col("step").is_between(6, 8))
        .then(pl.lit("weekly"))
        .when(pl.col("step").is_between(27, 33))
        .then(pl.lit("monthly"))
        .otherwise(pl.format("about {} days apart", pl.col("step").round().cast(pl.Int64))),
    ),
    "Supply daily closes",
)
START_OF_DAY_RATE = Check(
    "start_of_day_rate",
    pl.lit(True),
    pl.lit(
        "Yahoo's close for a currency pair is the rate at the start of its day, so it is nearly a day behind "
        "a stock's close, and their joint risk is misstated"
    ),
    "Use a central bank's rates, such as the ECB's or the Federal Reserve's",
    dated=False,
)
CALENDAR_ENDED = Check(
    "calendar_ended",
    pl.lit(True),
    pl.format("the calendar of {} ends on {}, so later missing days go unnoticed", "exchange", "known_until"),
    "Upgrade the package exchange_calendars",
    dated=False,
)
GAP = Check(
    "gap",
    (pl.col("gap") > LONGEST_GAP) & (pl.col("run") < SPARSE_ROWS),
    pl.format("the first price for {} calendar days", "gap"),
)

MISSING_DAY = Check(
    "missing_day",
    pl.lit(True),
    pl.format("comes after a session of {} with no price, so its return spans both days", "exchange"),
)


def _a_day_early(review: PriceReview) -> pl.Series:
    """Which quotes were dated at a local midnight, and then converted to UTC.

    Berlin's Monday becomes Sunday 22:00. A close that really is at 22:00 has the same time, so the days
    of the week decide: such a series has the eve of its market's first day, and lacks the last.
    """
    quotes, stamped = review.quotes, pl.col("hour").is_in(EASTERN_MIDNIGHTS).fill_null(False)
    stamps = quotes.filter(stamped).group_by("symbol")
    weeks = stamps.agg(sundays=_has_without(SUNDAY, FRIDAY), saturdays=_has_without(SATURDAY, THURSDAY))
    early = [
        symbol
        for symbol, sundays, saturdays in weeks.rows()
        if (saturdays or (sundays and review.currencies.get(symbol) not in SUNDAY_CURRENCIES))
        and not review.source.overrules(SHIFTED_DATES.rule, symbol)
    ]
    return quotes.select(stamped & pl.col("symbol").is_in(early).fill_null(False)).to_series()


def in_local_dates(review: PriceReview) -> pl.DataFrame:
    """Give the review's quotes, with a day added to the dates that a conversion to UTC moved back."""
    quotes = review.quotes
    if not quotes["hour"].count():
        return quotes
    early = _a_day_early(review)
    examples = quotes.with_row_index("row").filter(early).unique("symbol", keep="first")
    review.record(examples, SHIFTED_DATES)
    return quotes.with_columns(date=(DAY + early.cast(pl.Int32)).cast(pl.Date))


def note_spacing(rows: pl.DataFrame, review: PriceReview) -> None:
    """Record gaps, stretches that are not daily, and dates that seem to be a day out."""
    follows = pl.col("at").diff().fill_null(0) == 1
    sparse = (
        rows.select("row", gap=DAY - previous(DAY))
        .with_row_index("at")
        .filter(pl.col("gap") >= SPARSE)
        .with_columns(
            run=pl.col("at") - pl.when(~follows).then("at").forward_fill() + 1,
            step=pl.col("gap").rolling_median(SPARSE_ROWS),
        )
    )
    review.apply(sparse, NOT_DAILY, GAP)
    if pairs := [symbol for symbol in review.symbols if symbol.endswith("=X")]:
        review.record(rows.filter(STARTS_SERIES, review.is_one_of(pairs)), START_OF_DAY_RATE)
    if review.source.is_feed or not rows.select((WEEKDAY == SUNDAY).any()).item():
        return
    weeks = rows.group_by("series").agg(
        pl.col("row").first(), early=_has_without(SUNDAY, FRIDAY) & _has_without(THURSDAY, FRIDAY)
    )
    expected = [symbol for symbol, currency in review.currencies.items() if currency in SUNDAY_CURRENCIES]
    review.record(weeks.filter("early", ~review.is_one_of(expected)), SUNDAY_TO_THURSDAY)


def _has_without(day: int, other: int) -> pl.Expr:
    """Tell whether a series often has the weekday `day`, and seldom the weekday `other`."""
    count = WEEKDAY.eq(day).sum()
    return (count > 4 * WEEKDAY.eq(other).sum()) & (count >= pl.len() / 10)


def note_missing_days(given: pl.DataFrame, review: PriceReview) -> None:
    """Record each session of a series' exchange that falls between two of its rows.

    A row that was set aside, or a long `gap`, has its own finding. Exchanges' calendars have errors, so this
    only warns.
    """
    stated = review.source.exchange
    if not (stated or review.quotes["exchange"].count()):
        return
    exchange = pl.lit(stated) if stated else review.quotes["exchange"].gather(given["row"]).cast(pl.String)
    holes = (
        given.with_columns(exchange=exchange)
        .drop_nulls(["date", "exchange"])
        .with_columns(after=previous(DAY))
        .filter((DAY - pl.col("after")).is_between(2, LONGEST_GAP))
        .select("row", "exchange", date=pl.int_ranges(pl.col("after") + 1, DAY, dtype=pl.Int32))
        .explode("date")
        .cast({"date": pl.Date})
    )
    for (code,), days in holes.group_by("exchange"):
        dates = days["date"].sort()
        sessions, known_until = _sessions(str(code), dates[0], dates[-1])
        beyond = days.filter(pl.col("date") > known_until).with_columns(known_until=known_until)
        review.record(beyond.head(1), CALENDAR_ENDED)
        missed = days.filter(pl.col("date").is_in(sessions)).rename({"date": "session"})
        review.record(missed, MISSING_DAY, on=pl.col("session"))


def _sessions(exchange: str, first: dt.date, last: dt.date) -> tuple[list[dt.date], dt.date]:
    """Give the exchange's trading days, as far as its calendar knows them, and the last day that it knows."""
    import exchange_calendars

    known = exchange_calendars.get_calendar(exchange)
    earliest, latest = known.bound_min(), known.bound_max()
    first = max(first, earliest.date() if earliest else dt.date(1900, 1, 1))
    known_until = latest.date() if latest else dt.date(2100, 1, 1)
    last = min(last, known_until)
    if first < known.first_session.date() and first < last:
        end = max(last, known.first_session.date())
        known = exchange_calendars.get_calendar(exchange, start=first, end=end)
    return list(known.sessions.date), known_until
