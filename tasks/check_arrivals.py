"""Checks that each portfolio's snapshots arrive on time, and that none differs implausibly from the last."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from tasks.issues import Issues
from tasks.receive_holdings import Received
from varhouse.arrays import Dates
from varhouse.books.history import History
from varhouse.books.holdings.continuity import Snapshots, book_jumps, last_before_delay
from varhouse.findings import Finding
from varhouse.staleness import overdue


def check_arrivals(histories: Mapping[str, History], resumed: Collection[str], received: Received) -> Issues:
    """Find late snapshots and jumps in the books. With `max_age` or `max_change` set, they are failures.

    A late book is also noted on the portfolios above and below it in the tree. The `resumed` portfolios,
    which go on from a checkpoint, are not searched for jumps: `may_have_jumped` has shown that they have no
    new one.
    """
    config, issues = received.run.config, Issues()
    for name in (name for name in config.nodes if name in histories and not config.nodes[name].parts):
        snapshots = _in_force(name, "holdings", received)
        if name not in resumed:
            _check_jumps(name, snapshots, histories[name], received, issues)
        for late in [] if config.split_of(name) else _late(name, snapshots, histories[name], received):
            issues.find([late], portfolio=name)
            issues.failures += (
                [] if config.nodes[name].max_age is None else [f"portfolios.{name}: {late.text}."]
            )
            below = config.below(name)
            above = [other for node in (name, *below) for other in config.above(node) if other != name]
            detail = f"it rests on the holdings of '{name}', which are late"
            for other in dict.fromkeys([*below, *above]):
                issues.find([Finding("late_part", detail, name, late.date, late.remedy)], portfolio=other)
    for name, keys in config.portfolios.items():
        if name in histories and "net_assets" in keys.tables:
            issues.find(_late_net_assets(name, histories[name], received), portfolio=name)
    return issues


def may_have_jumped(name: str, history: History, received: Received) -> bool:
    """Tell whether any snapshot after a resumed history's first may be a jump, whatever came before."""
    keys = received.run.config.nodes.get(name)
    if not keys or keys.parts:
        return False
    snapshots, first = list(_in_force(name, "holdings", received).items()), history.periods[0].dates[0].item()
    last = dict(snapshots[max(sum(date <= first for date, _ in snapshots) - 1, 0) :])
    return any(book_jumps(last, history, keys.max_change, knows_churn=False))


def overdue_days(book: str, snapshots: Collection[dt.date], days: Dates, received: Received) -> list[dt.date]:
    """Pick those of a portfolio's `days` on which a book that it rests on is older than its `max_age`.

    `snapshots` has that book's dates, and any trade in its files counts as one more. The last of the days
    is judged as of the run's day if its snapshot is still awaited.
    """
    keys = received.run.config.nodes[book]
    if keys.max_age is None:
        return []
    traded = _in_force(book, "trades", received) if keys.trades else ()
    dates = np.array(sorted({*snapshots, *traded}), "datetime64[D]")
    if not len(dates):  # the age of an undated book is unknown
        return list(days[-1:].tolist())
    days = days[days >= np.datetime64(min(snapshots, default=dt.date.max))]
    newest, due = dates[dates.searchsorted(days, side="right") - 1], days.copy()
    if len(days) and dates[-1] < days[-1]:
        due[-1] = max(days[-1], np.datetime64(received.run.day))
    return list(days[np.busday_count(newest + 1, due + 1) > keys.max_age].tolist())


def _in_force(name: str, key: str, received: Received) -> Snapshots:
    """Give a portfolio's dated statements of "holdings", "trades" or "net_assets" that still stand."""
    record = received.archive.record(name, key) if key == "net_assets" else received.of(name)(key)
    return {date: statements for date, statements in record.in_force().items() if date}


def _priced(snapshots: Snapshots, history: History) -> tuple[Snapshots, History]:
    """Leave out the books whose prices a history has not kept, such as one held only over a weekend."""
    priced = {factor for period in history.periods for factor in period.holdings.factors}
    held = [(holdings, bounds) for holdings, bounds in history.held if priced.issuperset(holdings.factors)]
    gone = {bounds[0].item() for _, bounds in history.held} - {bounds[0].item() for _, bounds in held}
    return {date: snapshots[date] for date in snapshots if date not in gone}, replace(history, held=held)


def _check_jumps(
    name: str, snapshots: Snapshots, history: History, received: Received, issues: Issues
) -> None:
    run = received.run
    max_change = run.config.nodes[name].max_change
    if max_change and run.config.nodes[name].trades:  # the book that a day's trades lead to counts too
        snapshots = dict(sorted({**_in_force(name, "trades", received), **snapshots}.items()))
    jumps = list(book_jumps(*_priced(snapshots, history), max_change))
    issues.find(jumps, portfolio=name)
    # A jump fails the run that brings it, and any rerun of that night.
    issues.failures += [
        f"portfolios.{name}: {jump.text}."
        for jump in jumps
        if max_change and jump.date
        if jump.date >= history.dates[-1].item()
        or any(each.run_id == run.id for each in snapshots[jump.date])
    ]


def _late(name: str, snapshots: Snapshots, history: History, received: Received) -> list[Finding]:
    """Find a late snapshot: one older than `max_age`, or without that key, a daily series that stopped."""
    portfolio, day = received.run.config.nodes[name], received.run.day
    if portfolio.max_age is None:
        date = last_before_delay(snapshots, history)
        detail = f"its snapshots came daily up to {date}, and the later days rest on that one"
        remedy = "Check the delivery. If they now come less often, set 'max_age'"
        return [Finding("late_holdings", detail, date=date, remedy=remedy)] if date else []
    dates = [*snapshots, *(_in_force(name, "trades", received) if portfolio.trades else ())]
    newest = max((date for date in dates if date <= day), default=None)
    return _too_old(newest, bool(dates), portfolio.max_age, day)


def _late_net_assets(name: str, history: History, received: Received) -> list[Finding]:
    date = last_before_delay(_in_force(name, "net_assets", received), history)
    detail = f"its net assets came daily up to {date}, and the later days' limits are shares of that amount"
    return [Finding("late_net_assets", detail, date=date, remedy="Check the delivery")] if date else []


def _too_old(newest: dt.date | None, is_dated: bool, max_age: int, day: dt.date) -> list[Finding]:
    if not is_dated:
        remedy = "Give the file a date, or remove 'max_age'"
        return [Finding("late_holdings", "its holdings have no date, so their age is unknown", remedy=remedy)]
    if newest and (detail := overdue("snapshot", newest, max_age, day)):
        remedy = "Check the delivery, or remove 'max_age' if the book has closed"
        return [Finding("late_holdings", detail, date=newest, remedy=remedy)]
    return []
