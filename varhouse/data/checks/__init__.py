"""Checks a source's quotes, and gives prices and findings. See docs/concepts/data-quality.md."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import polars as pl

from varhouse.config.source import Source
from varhouse.data.checks.bounds import symbols_after, within
from varhouse.data.checks.dividends import with_stated_dividends
from varhouse.data.checks.oddities import note_oddities
from varhouse.data.checks.order import in_order, move
from varhouse.data.checks.padding import without_padding
from varhouse.data.checks.review import PriceReview, findings_of, refuse_broken_files
from varhouse.data.checks.rows import meeting_expectations, suite_path, usable_rows
from varhouse.data.checks.splits import with_adj_close, with_inferred_splits, with_stated_splits
from varhouse.data.checks.trading_days import in_local_dates, note_missing_days, note_spacing
from varhouse.data.checks.units import in_one_unit, in_percent
from varhouse.data.frames import FINDINGS, PRICES, REPAIRED, as_quotes
from varhouse.findings import ALOUD

__all__ = ["Checked", "check_dates", "check_quotes", "checks_state", "symbols_after", "within"]

# Raise it when the checks come to store other prices for the same quotes. Every file is then read again.
CHECKS_VERSION = 3


@dataclass(frozen=True)
class Checked:
    """The prices that passed the checks, what the checks found, and the jumps that they repaired."""

    prices: pl.DataFrame  # PRICES
    findings: pl.DataFrame  # FINDINGS, at most one for a symbol, date and rule
    repairs: pl.DataFrame = field(default_factory=REPAIRED.to_frame)

    @property
    def warnings(self) -> list[str]:
        """One sentence for each broken rule of `ALOUD`, naming the first series that breaks it."""
        sentences = []
        for rule in ALOUD:
            found = self.findings.filter(rule=rule).unique("symbol", keep="first", maintain_order=True)
            if len(found):
                others = f" and {len(found) - 1:,} more" if len(found) > 1 else ""
                sentences.append(f"'{found['symbol'][0]}'{others}: {found['detail'][0]}.")
        return sentences


def check_quotes(
    quotes: pl.DataFrame,
    source: Source,
    today: dt.date,
    folder: Path = Path(),
    held_in: Sequence[str] = (),
    are_usable: bool = False,
) -> Checked:
    """Validate one source's QUOTES. `folder` is where the name of the source's `expectations` starts from.

    A series whose currency is not stated is in one of those that it may be `held_in`, if any are given.
    Quotes that `are_usable` have no unreadable, impossible or repeated row, so none is sought.
    Raises DataError where the batch cannot be trusted as a whole: a large share of a file fails, its
    yields are plainly fractions, or it fails an expectation about all its rows.
    """
    if quotes.is_empty():
        return Checked(PRICES.to_frame(), FINDINGS.to_frame())
    review = PriceReview(source, quotes)
    review.quotes = in_local_dates(review)
    given = in_order(review.quotes, review.symbols, source)
    rows = given.drop("unread") if are_usable else usable_rows(given, today, review)
    refuse_broken_files(review)
    rows = meeting_expectations(rows, folder, review)
    rows = without_padding(rows, review)
    rows = with_adj_close(rows, review)
    repairs = REPAIRED.to_frame()
    if source.is_price:
        with_splits = with_stated_splits(rows, given, review)
        in_unit = in_one_unit(with_splits, review, held_in)
        repairs = _repairs([rows, with_splits, in_unit], review)
        rows = with_inferred_splits(in_unit, review)
        rows = with_stated_dividends(rows, review)
    elif source.kind in ("yield", "volatility"):
        rows = in_percent(rows, review)
    note_spacing(rows, review)
    note_missing_days(given, review)
    note_oddities(rows, review)
    prices = rows.with_columns(symbol=review.symbols.gather(rows["series"])).select(PRICES.names())
    return Checked(prices, findings_of(review), repairs)


def _repairs(stages: Sequence[pl.DataFrame], review: PriceReview) -> pl.DataFrame:
    """Give the REPAIRED days, by comparing the same rows before and after each stage of the checks.

    A corporate action that explains a jump uses them to undo its repair.
    """
    step, later = pl.col("close_step"), pl.col("close")
    moved_earlier = (later / step).log().abs() > later.log().abs()
    steps = [
        given.select("series", "date", *(repaired[name] / given[name] for name in ("close", "adj_close")))
        .with_columns(close_step=move("close"), later_adjusted=move("adj_close"))
        .filter(pl.any_horizontal((pl.col("close_step", "later_adjusted") - 1).abs() > 1e-9))
        .with_columns(
            symbol=pl.lit(review.symbols).gather("series"),
            earlier_closes=pl.when(moved_earlier).then(1 / step).otherwise(1.0),
            later_closes=pl.when(moved_earlier).then(1.0).otherwise(step),
        )
        .select(REPAIRED.names())
        for given, repaired in pairwise(stages)
        if repaired is not given
    ]
    return pl.concat([REPAIRED.to_frame(), *steps]).group_by("symbol", "date").agg(pl.all().product())


def check_dates(prices: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Run only the checks of dates, on a frame with `symbol`, `date`, `hour` and `close`.

    Gives the frame with its dates put right, and a sentence for each doubt about them.
    """
    review = PriceReview(Source(file="frame"), as_quotes(prices), configured=False)
    review.quotes = in_local_dates(review)
    note_spacing(in_order(review.quotes, review.symbols, review.source), review)
    doubts = Checked(PRICES.to_frame(), findings_of(review)).warnings
    return review.quotes.select(prices.columns), doubts


def checks_state(source: Source, folder: Path, held_in: Sequence[str]) -> object:
    """Give all that the checks depend on beside the quotes and the source's keys.

    When its `repr` changes, as it does with the source's suite of expectations, the files are read again.
    """
    suite = suite_path(source, folder)
    stat = suite.stat() if suite and suite.is_file() else None
    return CHECKS_VERSION, held_in, stat and (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
