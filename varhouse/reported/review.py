"""Reads a reported portfolio's history as a whole: its signs, its padding, and what is odd in it.

An export of the latest days could mislead about each of these, so it is first joined to the stored days.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import polars as pl

from varhouse.config.reported import Reported
from varhouse.errors import DataError
from varhouse.findings import Finding
from varhouse.reported.conventions import is_quantile, mismatches
from varhouse.reported.file import PNL_FIELDS, risk_field, risk_headers, says_loss

_MANY_DAYS = re.compile(r"(?<![\d.])(10|20|ten)[ _-]?(d|days?)(?![a-z])", re.IGNORECASE)
LONGEST_HOLIDAY = 14  # days from one row to the next


class Review(NamedTuple):
    """A reported history that is ready to be tested, and what was odd in it."""

    rows: pl.DataFrame  # those that are days, with VaR and ES positive for a loss
    findings: list[Finding]
    reading: str  # the signs and the padding: when new rows change these, they change the older rows too


def reviewed(written: pl.DataFrame, portfolio: Reported) -> Review:
    """Drop a reported history's padded weekends, make its VaR and ES positive for a loss, and check it.

    `written` has the rows of a `ReportedFile`. Raises `DataError` if a column's sign is unclear, or a column
    of VaR has no number.
    """
    rows, padding = _without_padding(written)
    turned = [
        risk_field(header)
        for header, sign in risk_headers(portfolio).items()
        if is_quantile(
            rows[risk_field(header)].to_numpy(), sign, f"{portfolio.reported}: the column '{header}'"
        )
    ]
    rows = rows.with_columns((0.0 - pl.col(field)).alias(field) for field in turned)
    found = [*padding, *_odd_figures(portfolio, rows), *_swapped_levels(portfolio, rows)]
    found += _odd_dates(portfolio, rows["date"])
    weekend = sorted(set(rows["date"].dt.weekday()) & {6, 7})
    return Review(rows, found, repr((turned, weekend)))


def _without_padding(rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Finding]]:
    """Drops Saturdays, or Sundays, if there are several and none has a P&L.

    With Friday's VaR carried over, they would count as days without a breach, or as days that lack a P&L.
    """
    weekday = pl.col("date").dt.weekday()
    idle = pl.all_horizontal(pl.col(*PNL_FIELDS).fill_null(0) == 0)
    padded = (weekday > 5) & (idle.all() & (pl.len() > 1)).over(weekday)
    dates, kept = rows.filter(padded)["date"], rows.filter(~padded)
    if dates.is_empty() or kept.is_empty():
        return rows, []
    detail = f"{len(dates):,} weekend rows have no P&L, so they are not counted as days"
    return kept, [Finding("padded_weekend", detail, date=dates[0])]


def _odd_figures(portfolio: Reported, rows: pl.DataFrame) -> Iterator[Finding]:
    if (title := portfolio.columns.pnl) and says_loss(title):
        remedy = "If its losses are positive, change its sign. If not, rename it"
        place = f"{portfolio.reported}, column '{title}'"
        yield Finding("loss_as_pnl", "it is read as P&L", remedy=remedy, place=place)
    for entry in portfolio.forecasts:
        var, name = rows[risk_field(entry.var)], f"{portfolio.reported}, column '{entry.var}'"
        if var.is_null().all():
            raise DataError(f"{name} has no number. Check the header that 'var' names")
        forecast = var.shift(portfolio.lag)
        doubts = {
            doubt.rule: doubt
            for doubt in mismatches(rows["pnl"].to_numpy(), forecast.to_numpy(), entry.confidence)
        }
        if _MANY_DAYS.search(entry.var):
            detail = "It is named as a VaR of many days, and tested on one"
            doubts["not_one_day"] = Finding("not_one_day", detail, remedy="Give the one-day VaR")
        yield from (replace(doubt, place=name) for doubt in doubts.values())
        if entry.es and (days := rows["date"].filter(rows[risk_field(entry.es)] < var)).len():
            detail = f"ES is below this VaR on {len(days):,} days"
            remedy = "Check that both have the same level"
            yield Finding("es_below_var", detail, date=days[0], remedy=remedy, place=name)
        if (days := rows["date"].filter((forecast == 0) & (rows["pnl"] != 0))).len():
            detail = f"VaR is 0 on {len(days):,} of the days with a P&L, so any loss is a breach"
            remedy = "If it is missing, leave the cell empty"
            yield Finding("zero_var", detail, date=days[0], remedy=remedy, place=name)


def _swapped_levels(portfolio: Reported, rows: pl.DataFrame) -> Iterator[Finding]:
    for low, high in permutations(portfolio.forecasts, 2):
        if low.model == high.model and low.confidence < high.confidence:
            excess = (rows[risk_field(low.var)] - rows[risk_field(high.var)]).drop_nulls()
            if (days := (excess > 0).sum()) > len(excess) / 2:
                detail = (
                    f"'{low.var}' at {low.confidence} is above '{high.var}' at "
                    f"{high.confidence} on {days:,} of {len(excess):,} days"
                )
                yield Finding(
                    "swapped_levels", detail, remedy="Check each 'confidence'", place=str(portfolio.reported)
                )


def _odd_dates(portfolio: Reported, dates: pl.Series) -> Iterator[Finding]:
    steps = dates.diff().dt.total_days()
    if len(dates) > 10 and (step := steps.quantile(0.5) or 0) > 4:
        detail = f"its rows are {step:.0f} days apart, and each is counted as one day"
        yield Finding("not_daily", detail, place=str(portfolio.reported))
        return
    for date, step in zip(dates, steps.fill_null(0), strict=True):
        if step > LONGEST_HOLIDAY:
            detail = f"{step} days pass without a row. No test counts them, though supervisors would"
            yield Finding("gap", detail, date=date, place=str(portfolio.reported))
