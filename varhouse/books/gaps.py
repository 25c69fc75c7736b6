"""What had to be carried, filled or skipped to value a portfolio: its rows of `data_issues`."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import polars as pl

from varhouse.arrays import Dates
from varhouse.books.history import History
from varhouse.books.stress import Stress
from varhouse.data.frames import bulk_findings, findings_frame
from varhouse.findings import Finding
from varhouse.market.series import Factor
from varhouse.staleness import STALE, STALE_RULE

MOST = 0.5 - 1e-9  # of gross exposure; an active book whose one side stands still has just half


def valuation_findings(
    history: History, stresses: Mapping[str, Stress], model_factors: list[Factor]
) -> pl.DataFrame:
    """List what a portfolio's valuation had to assume, as a frame of FINDINGS.

    `model_factors` are the indices that its models name, whose prices are carried like those of its holdings.
    """
    held: dict[Factor, list[Dates]] = defaultdict(list)
    for period in history.periods:
        dates = period.dates
        for factor in {*period.holdings.factors, *model_factors}:
            held[factor].append(dates)
    carried = [
        rows for factor in sorted(held) for rows in _carried(history, factor, np.concatenate(held[factor]))
    ]
    found = [*_not_yet_priced(history), *history.caveats, *_ended(history), *_splits(history)]
    return pl.concat([*carried, findings_frame(found + gaps_under(history, stresses))])


def gaps_under(history: History, stresses: Mapping[str, Stress]) -> list[Finding]:
    """List the prices that some scenarios need and lack."""
    return [*_scenario_gaps(history, stresses), *_stale_shocks(history, stresses)]


def _not_yet_priced(history: History) -> Iterator[Finding]:
    market = history.market
    for factor, dates in history.unpriced:
        detail = f"it is held but has no price yet, so the book is not valued from {dates[0]} to {dates[-1]}"
        yield Finding("not_yet_priced", detail, market.youngest_symbol(factor), dates[0].item())
    for factor in history.left_out:
        first = market.series(factor).dates[0].item()
        detail = f"it is a negligible part of the book, and is left out until its first price, of {first}"
        yield Finding("not_yet_priced", detail, market.youngest_symbol(factor), first)


def _ended(history: History) -> Iterator[Finding]:
    """Report each position that is listed after its end: once, however many snapshots go on listing it."""
    first_listed = {(position.id, position.ends): date for position, date in reversed(history.ended)}
    for (name, end), date in first_listed.items():
        detail = f"position '{name}' ended on {end}, before the snapshot of {date}, and is left out"
        yield Finding("ended_position", detail, name, date)


def _splits(history: History) -> Iterator[Finding]:
    """Report each symbol's latest split, if the positions have no date to say which side of it they count."""
    for symbol in history.symbols if history.in_latest_shares else ():
        for date in history.market.listing(symbol).split_dates[-1:]:
            detail = f"'{symbol}' split on {date}, and positions with no date count in the shares since then"
            yield Finding("latest_shares", detail, symbol, date.item(), "Check their quantities and strikes")


def _scenario_gaps(history: History, stresses: Mapping[str, Stress]) -> Iterator[Finding]:
    """Report each factor that has no prices for a replayed scenario."""
    for name, stress in stresses.items():
        if stress.period is not None:
            stressed = [period for period in history.periods if period.dates[-1] >= stress.period[1]]
            factors = sorted({factor for period in stressed for factor in period.holdings.factors})
            for column in np.flatnonzero(np.isnan(stress.recorded(factors, history.market))):
                detail = (
                    f"it has no prices for scenario '{name}', so its move comes from a regression on the "
                    "book's older factors and its drivers. With nothing to go by, the scenario has no result"
                )
                symbol = history.market.youngest_symbol(factors[column])
                yield Finding(
                    "scenario_gap", detail, symbol, stress.period[1].item(), remedy_for_gaps(history)
                )


def _stale_shocks(history: History, stresses: Mapping[str, Stress]) -> Iterator[Finding]:
    """Report each stopped series that a scenario predicts from, unless it is held or a driver."""
    market, factors = history.market, [*history.periods[-1].holdings.factors, *history.drivers]
    symbols = {symbol for stress in stresses.values() for symbol in stress.predictors}
    symbols -= {symbol for factor in factors for symbol in market.symbols(factor)}
    return stale_series(history, symbols)


def stale_series(history: History, symbols: Iterable[str]) -> Iterator[Finding]:
    """Report those of some shocked symbols whose latest price is stale on the history's last day."""
    market = history.market
    for symbol in sorted(market.listings.keys() & symbols):
        last = market.quotes(symbol).latest(history.dates[-1:])[0]
        if history.dates[-1] - last > np.timedelta64(STALE):
            detail = f"'{symbol}' has no price after {last}, so predictions from it rest on the days before"
            yield Finding("stale_shock", detail, symbol, last.item(), "Check its source, or shock another")


def remedy_for_gaps(history: History) -> str | None:
    """Give the remedy of a finding on a filled history. There is none to add once the book has drivers."""
    if history.drivers:
        return None
    return "Name its market's index under 'drivers': a few other holdings understate its part in a crash"


def _carried(history: History, factor: Factor, dates: Dates) -> Iterator[pl.DataFrame]:
    """Report those of the dates on which a symbol of the factor has no quote, and what stood in for it."""
    for symbol in history.market.symbols(factor):
        if (quotes := history.market.quotes(symbol)).has(dates):
            continue
        last = quotes.latest(dates)
        carried = ~np.isnat(last)
        if factor.tenor:
            carried &= history.market.series(factor).latest(dates) - last <= np.timedelta64(STALE)
            for first in np.flatnonzero(~carried & np.append(True, carried[:-1])):
                detail = f"it has no recent quote, so its tenor is read off the rest of curve '{factor.name}'"
                yield findings_frame([Finding("missing_tenor", detail, symbol, dates[first].item())])
        carried &= last < dates
        if carried.any():
            days = pl.DataFrame({"symbol": symbol, "date": dates[carried], "last": last[carried]})
            is_stale = pl.col("date") - pl.col("last") > STALE
            used = pl.format("no price on this day; that of {} is used", "last")
            yield bulk_findings(days.filter(~is_stale), "carried_price", used)
            yield bulk_findings(days.filter(is_stale), "stale_price", used)


def stale_holdings(history: History, due: Mapping[str, dt.date]) -> Iterator[Finding]:
    """Report each symbol of the latest book whose last price is stale, on the last day or when `due`."""
    for symbol, last in last_prices(history).items():
        needed = max(history.dates[-1].item(), due.get(symbol, dt.date.min))
        if needed - last > STALE:
            detail = f"its latest price, of {last}, is stale on {needed}"
            remedy = "Check its source: a carried price counts as riskless, in VaR and in the backtests"
            yield Finding(STALE_RULE, detail, symbol, last, remedy)


def scenario_findings(scenario: str, reason: str | None, unmoved: float | None) -> Iterator[Finding]:
    """Report a row of `stress_results` that has no result, or that leaves most of the book still."""
    if reason:
        yield Finding("no_stress_result", f"{scenario} has no result: {reason}")
    elif (unmoved or 0) >= MOST:
        detail = f"{scenario} leaves most of the book still, and those positions neither gain nor lose"
        remedy = 'Set others = "predicted" on it, to move them as they have moved with what it shocks'
        yield Finding("scenario_still", detail, remedy=remedy)


def last_prices(history: History) -> dict[str, dt.date]:
    """Give the date of each symbol's latest price, for the last book. A curve has its newest tenor's."""
    market = history.market
    latest: dict[str, dt.date] = {}
    for factor in history.periods[-1].holdings.factors:
        for symbol in market.symbols(factor):
            series = market.series(factor) if factor.tenor else market.listing(symbol).series
            latest[symbol] = series.latest(history.dates[-1:])[0].item()
    return latest
