"""Matches the config's limits with the run's portfolios, and later checks them and records incidents.

The view `_store.limit_checks` sets each figure against its limit. This step gives it the *unsound* days:
those whose holdings or prices are late or missing, so that a figure can break a limit but cannot show that it
is kept.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tasks.check_arrivals import overdue_days
from tasks.issues import Issues
from tasks.receive_holdings import Received
from tasks.run import Run
from tasks.step import log, step
from tasks.store_prices import LateSource, Loaded
from tasks.value_portfolios import Valued
from varhouse.books.gaps import last_prices
from varhouse.config.placed_limits import Placement, place_limits
from varhouse.staleness import STALE, overdue
from warehouse import limits, status
from warehouse.figures import some_of
from warehouse.incidents import record_incidents
from warehouse.prices import last_close
from warehouse.status import Rows
from warehouse.store import Store

# A portfolio and a day on which none of its limits can be shown to be kept, and the reason.
UnsoundDay = tuple[tuple[str, dt.date], str]


@dataclass(frozen=True)
class Matched:
    placement: Placement
    late_sources: list[LateSource]
    issues: Issues


@step("match limits")
def match_limits(loaded: Loaded, received: Received, run: Run) -> Matched:
    """Place the limits on the portfolios, all of which are known once the holdings are read.

    A fault stops the run while its config is new to the warehouse. Later, the rest must still publish.
    """
    placement, issues = place_limits(run.config), Issues()
    for fault in [*placement.unmatched.values(), *placement.faults]:
        if run.config_is_new and not (loaded.issues.failures or received.faults):
            raise run.project.error(fault)
        issues.fail("limit_failed", fault)
    return Matched(placement, loaded.late, issues)


@step("check limits", "Checking limits")
def check_limits(matched: Matched, received: Received, valued: Valued, run: Run, draft: Store) -> list[str]:
    """Store the limits and the incidents. Gives notes of the limits that are now unchecked."""
    limits.define_limits(draft, matched.placement.limits)
    names = sorted({limit.portfolio for limit in matched.placement.limits})
    unsound = (
        [
            *_late_days(names, received, valued),
            *_days_on_late_prices(names, matched.late_sources, valued),
            *_unpriced_days(names, valued, run, draft),
        ]
        if names
        else []
    )
    changed = limits.replace_unsound_days(draft, dict(unsound))
    resumed = [valued.resumed.get(name) for name in names]
    since = min((each.planned_from if each else dt.date.min for each in resumed), default=dt.date.min)
    is_as_before = not run.config_is_new and all(each and each.planned_from < changed for each in resumed)
    record_incidents(draft, since if is_as_before else dt.date.min)
    log(f"Checked the limits of {len(names):,} portfolios.")
    return _unchecked_notes(limits.latest_usage(draft, names))


def _unchecked_notes(usage: Rows) -> list[str]:
    """Give one note for each limit and reason, which names the first few of its portfolios."""
    portfolios: dict[tuple[str, str], list[str]] = defaultdict(list)
    for row in usage:
        if row["status"] == "unchecked":
            portfolios[row["name"], row["reason"]].append(row["portfolio"])
    return [
        f"portfolios.{some_of(own)}: the limit '{name}' is unchecked, since {reason}."
        for (name, reason), own in portfolios.items()
    ]


def _late_days(names: list[str], received: Received, valued: Valued) -> Iterator[UnsoundDay]:
    """Give the days on which a portfolio rests on holdings that are older than their `max_age`."""
    config = received.run.config
    for name in (name for name in names if name in valued.histories):
        for book in sorted(config.with_sources([name]) & config.books.keys()):
            [snapshots] = valued.snapshot_dates[book]
            reason = f"the holdings of '{config.split_of(book) or book}' are older than max_age allows"
            for day in overdue_days(book, snapshots.values(), valued.histories[name].dates, received):
                yield (name, day), reason


def _days_on_late_prices(names: list[str], sources: list[LateSource], valued: Valued) -> Iterator[UnsoundDay]:
    """Give the days on which a portfolio holds something whose source is older than its `max_age`."""
    for source in sources:
        reason = f"the prices of {source.name} are older than max_age allows"
        for name in names:
            history = valued.histories.get(name)
            if history and not source.symbols.isdisjoint(last_prices(history)):
                later = history.dates[history.dates > np.datetime64(source.newest)].tolist()
                late = (day for day in later if overdue("price", source.newest, source.max_age, day))
                yield from (((name, day), reason) for day in late)


def _unpriced_days(names: list[str], valued: Valued, run: Run, draft: Store) -> Iterator[UnsoundDay]:
    """Give the days on which a portfolio could not be valued, or holds something with no fresh price."""
    last_days, newest = limits.last_valued_days(draft, names), last_close(draft)

    def missed(name: str) -> list[dt.date]:
        """The weekdays after a portfolio's last close, up to the warehouse's."""
        if newest is None or name not in last_days:
            return [newest or run.day]
        days = (last_days[name] + dt.timedelta(n) for n in range(1, (newest - last_days[name]).days + 1))
        return [day for day in days if day.weekday() < 5]

    for name in names:
        if history := valued.histories.get(name):
            for factor, dates in history.unpriced:
                yield from (((name, day), f"{factor.name} has no price yet") for day in dates.tolist())
        elif name in run.config.with_holdings:
            yield from (((name, day), "it could not be valued") for day in missed(name))
    for stale in status.stale_prices(draft):
        if (name := stale["portfolio"]) in names:
            days = [*valued.histories[name].dates.tolist(), *missed(name)] if name in valued.histories else []
            # Where all prices have stopped, or a reported file has, only the run's own day is that late.
            late = [day for day in days if day - stale["date"] > STALE] or [run.day]
            reason = f"{stale['symbol']} has gone stale"
            yield from (((name, day), reason) for day in late)
