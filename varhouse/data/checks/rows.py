"""Rows that cannot be prices, whatever the days around them say. Great Expectations finds them."""

import datetime as dt
import math
from collections import defaultdict
from pathlib import Path

import polars as pl

from varhouse.config.source import Source
from varhouse.data.checks.expectations import plainly_meets, quote_suite, read_suite, validate
from varhouse.data.checks.order import DAY, KEY
from varhouse.data.checks.review import Check, PriceReview
from varhouse.errors import DataError

_PRICES = pl.col("close", "adj_close")
_SHOWN = pl.concat_str(
    pl.format("close {}", "close"),
    pl.format("adjusted close {}", "adj_close"),
    separator=", ",
    ignore_nulls=True,
)

# Each reads the column that says which rows failed an expectation of `quote_suite`.
UNREADABLE = Check(
    "unreadable",
    pl.col("unreadable"),
    pl.when(pl.col("date").is_null()).then(pl.lit("not a date")).otherwise(pl.lit("not a price")),
)
NOT_FINITE = Check(
    "not_finite",
    pl.col("out_of_range") & ~pl.all_horizontal(_PRICES.is_finite()),
    pl.format("a price is not finite ({})", _SHOWN),
)
NOT_POSITIVE = Check(
    "not_positive", pl.col("out_of_range"), pl.format("a price is not above zero ({})", _SHOWN)
)
FUTURE_DATE = Check("future_date", pl.col("future_date"), pl.lit("the date is in the future"))

CONFLICTING_DUPLICATE = Check(
    "conflicting_duplicate",
    pl.col("versions") > 1,
    pl.format("one of {} different prices for the day ({})", "versions", _SHOWN),
)
DUPLICATE = Check("duplicate", pl.col("copy") > 1, pl.lit("repeats an earlier row, which is kept"))


def usable_rows(rows: pl.DataFrame, today: dt.date, review: PriceReview) -> pl.DataFrame:
    """Drop and record the rows that are unreadable, out of range, in the future or repeated.

    Of identical copies the first stays. Of copies that differ, none does.
    """
    suite = quote_suite(today, review.source.is_positive, adjusted=rows["adj_close"].count() > 0)
    # pandas has one value for NaN and for NULL, so a NaN goes in as the other number that is no price.
    symbol = pl.when(~review.is_one_of([""])).then("series")
    batch = rows.select(
        _PRICES.fill_nan(math.inf), "unread", symbol=symbol, date=DAY.cast(pl.Int64), symbol_and_date=KEY
    )
    failed: dict[str, list[int]] = defaultdict(list)
    for failure in [] if plainly_meets(batch, suite) else validate(batch, suite):
        failed[failure.expectation.meta["rule"]] += failure.rows
    rows = rows.drop("unread")
    if not failed:
        return rows
    suspects = rows.with_columns(
        pl.int_range(pl.len()).is_in(failed[name]).alias(name)
        for name in ("unreadable", "out_of_range", "future_date", "shared_day")
    ).filter(pl.any_horizontal(*failed))
    bad = review.apply(suspects, UNREADABLE, NOT_FINITE, NOT_POSITIVE, FUTURE_DATE)
    copies = suspects.filter(~bad).with_columns(
        versions=pl.struct(_PRICES).n_unique().over(KEY), copy=pl.col("row").cum_count().over(KEY)
    )
    spare = review.apply(copies, CONFLICTING_DUPLICATE, DUPLICATE)
    dropped = pl.concat([suspects["row"].filter(bad), copies["row"].filter(spare)])
    return rows.filter(~pl.col("row").is_in(dropped.implode()))


def suite_path(source: Source, folder: Path) -> Path | None:
    """The file of the source's own suite, if it has one."""
    return folder / Path(source.expectations).expanduser() if source.expectations else None


def meeting_expectations(rows: pl.DataFrame, folder: Path, review: PriceReview) -> pl.DataFrame:
    """Drop and record the rows that fail the user's suite, which the source names in `expectations`.

    An expectation below the severity "critical" only warns. Raises `DataError` if a critical one fails for
    every row, or for the batch as a whole.
    """
    name, path = review.source.expectations, suite_path(review.source, folder)
    if name is None or path is None or rows.is_empty():
        return rows
    batch = rows.select(review.symbols.gather(rows["series"]).alias("symbol"), "date", _PRICES, "split")
    dropped: list[int] = []
    for failure in validate(batch, read_suite(path, name)):
        critical = failure.expectation.severity == "critical"
        detail = f"fails {failure.description} of {name}"
        if not failure.rows:
            detail = f"the batch {detail}, with {str(failure.observed)[:100]}"
        if critical and len(failure.rows) in (0, rows.height):
            raise DataError(
                f"{review.source.name}: {'every row ' if failure.rows else ''}{detail}. Mend the prices or "
                'the expectation, or give it "severity": "warning".'
            )
        rule = Check(
            "failed_expectation" if critical else "doubted_by_expectation",
            pl.lit(True),
            pl.lit(detail),
            dated=bool(failure.rows),
        )
        review.record(rows[failure.rows or [0]], rule)
        dropped += failure.rows if critical else []
    return rows.filter(~pl.int_range(pl.len()).is_in(dropped))
