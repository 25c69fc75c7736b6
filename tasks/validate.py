"""Checks the quotes that one source gave, before they are stored."""

import datetime as dt
from collections.abc import Collection
from dataclasses import replace

import polars as pl

from tasks.ingest import Batch
from tasks.issues import Issues
from tasks.step import log, step
from varhouse.data.checks import check_quotes
from varhouse.data.price_arrivals import without_gap_findings
from varhouse.errors import DataError

# Matches a `repeated_price` finding whose repeats may have begun before the batch's first day. Only the whole
# history can tell how long they lasted.
CUT_RUN = (pl.col("rule") == "repeated_price") & (pl.col("date") < pl.col("judged_from"))


@step("validate {batch.source.name}", "Validating prices")
def validate(batch: Batch, today: dt.date) -> Batch:
    """The batch with only the rows that pass, as PRICES, and with the findings among its issues."""
    if batch.rows is None:
        return replace(batch)
    source, project = batch.source.config, batch.source.project
    try:
        checked = check_quotes(batch.rows, source, today, project.folder, project.config.currencies)
    except DataError as error:
        return batch.failed(error)
    found, issues = checked.findings, Issues(notes=checked.warnings)
    fingerprint = None if "future_date" in found["rule"] else batch.fingerprint  # such a row's day may come
    if batch.recent:
        spans = spans_of(checked.prices, batch.recent)
        found = found.join(spans, on="symbol", how="left").filter(~CUT_RUN).select(found.columns)
    if batch.archived is not None and len(batch.archived):
        found = without_gap_findings(found, checked.prices, batch.archived)
    issues.find(found, source=batch.source.name)
    log(f"{len(checked.prices):,} of {len(batch.rows):,} rows pass. Findings: {len(found):,}.")
    return replace(
        batch,
        rows=checked.prices,
        repairs=checked.repairs,
        fingerprint=fingerprint,
        issues=batch.issues + issues,
    )


def spans_of(prices: pl.DataFrame, recent: Collection[str]) -> pl.DataFrame:
    """Give each symbol's `first` date in a batch, and `judged_from`, from which repeated prices can be seen.

    The two differ for the `recent` symbols, of which only the last weeks were read: their first price may
    repeat earlier ones, so they are judged from the day on which it first moves.
    """
    date, close = pl.col("date"), pl.col("close")
    if not recent:
        return prices.group_by("symbol").agg(first=date.min()).with_columns(judged_from="first")
    spans = prices.group_by("symbol").agg(first=date.min(), moved=date.filter(close != close.first()).min())
    moved = pl.col("moved").fill_null(dt.date.max)
    is_recent = pl.col("symbol").is_in(recent)
    return spans.select("symbol", "first", judged_from=pl.when(is_recent).then(moved).otherwise("first"))
