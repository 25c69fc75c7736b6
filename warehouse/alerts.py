"""Finds what a run must announce, such as new breaches, by comparing the last weeks before and after it."""

import datetime as dt
import uuid
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any

import polars as pl

from varhouse.findings import RULES
from varhouse.staleness import STALE_RULE
from warehouse import limits, status
from warehouse.breach_causes import with_causes
from warehouse.outbox import Event
from warehouse.status import Rows
from warehouse.store import Store

RECENT = dt.timedelta(days=30)  # a correction to an older day is a revision, and raises no alert
MOST_ROWS = 200  # of an event's payload
SEVERITY = {"green": 0, "yellow": 1, "red": 2}

_key = itemgetter("portfolio", "model", "confidence")


@dataclass(frozen=True)
class RecentResults:
    """The warehouse's last weeks, before a run or after it."""

    last_days: dict[str, dt.date]
    since: dt.date | None
    zones: Rows
    breaches: Rows
    limits: Rows
    warnings: Rows
    fund_limits: Rows
    stale: Rows
    models: frozenset[tuple[str, str]]  # each (portfolio, model) that has a forecast


@dataclass(frozen=True)
class Alerts:
    """What is new since earlier results, except that `stale` has every stale holding."""

    breaches: Rows  # each with its largest `causes`
    zone_changes: Rows  # each with its `previous_zone`
    limits: Rows
    stale: Rows
    newly_stale: Rows
    fund_limits: Rows = field(default_factory=list)
    findings: Rows = field(default_factory=list)  # those of a portfolio whose rule names an event
    warnings: Rows = field(default_factory=list)  # limits that are kept, but used up to their `warn`

    @property
    def worse_zones(self) -> Rows:
        return [row for row in self.zone_changes if SEVERITY[row["zone"]] > SEVERITY[row["previous_zone"]]]

    def events(self, run_id: int) -> list[Event]:
        """Give one event for each portfolio and kind of alert. Each keeps its id if it is sent again."""
        kinds = {
            "varhouse.breach": self.breaches,
            "varhouse.zone.worsened": self.worse_zones,
            "varhouse.limit.broken": sorted(self.limits + self.fund_limits, key=itemgetter("portfolio")),
            "varhouse.limit.warned": self.warnings,
            "varhouse.data.stale": self.newly_stale,
        }
        for finding in self.findings:
            kinds.setdefault(str(RULES[finding["rule"]].event), []).append(finding)
        events = []
        for kind, rows in kinds.items():
            for portfolio, own in groupby(rows, key=itemgetter("portfolio")):
                newest = sorted(own, key=lambda row: str(row.get("date")))[-MOST_ROWS:]
                payload = {"portfolio": portfolio, "run_id": run_id, "rows": newest}
                events.append({"id": uuid.uuid4(), "event": kind, "payload": payload})
        return events


def alerts_since(store: Store, before: RecentResults, new_findings: pl.DataFrame) -> Alerts:
    """What is new in a draft. `new_findings` are the rows that its run has added to `data_issues`."""
    after = recent_results(store, before.since)
    zones = {_key(row): row["zone"] for row in before.zones}
    changes = [
        row | {"previous_zone": zones[_key(row)]}
        for row in after.zones
        if zones.get(_key(row)) not in (None, row["zone"])
    ]

    def first_new_day(row: dict[str, Any]) -> dt.date:
        """A model's first run brings its whole history, of which only the last day raises alerts."""
        is_known = (row["portfolio"], row["model"]) in before.models or row["model"] is None
        if is_known and row["portfolio"] in before.last_days:
            return before.last_days[row["portfolio"]] - RECENT
        return after.last_days.get(row["portfolio"], dt.date.max)

    def fresh(rows: Rows, earlier: Rows, *more_keys: str) -> Rows:
        unseen = _unseen(rows, earlier, "portfolio", "model", "confidence", "horizon", "date", *more_keys)
        return [row for row in unseen if row["date"] >= first_new_day(row)]

    return Alerts(
        with_causes(store, fresh(after.breaches, before.breaches)),
        changes,
        fresh(after.limits, before.limits, "name", "label"),
        after.stale,
        _unseen(after.stale, before.stale, "portfolio", "symbol"),
        fresh(after.fund_limits, before.fund_limits),
        _raising_events(new_findings),
        fresh(after.warnings, before.warnings, "name", "label"),
    )


def _raising_events(findings: pl.DataFrame) -> Rows:
    rules = [name for name, rule in RULES.items() if rule.event]
    raising = findings.filter(pl.col("rule").is_in(rules), pl.col("portfolio").is_not_null())
    columns = "portfolio", "rule", "date", "symbol", "detail"
    return raising.select(columns).sort(columns).to_dicts()


def _unseen(rows: Rows, earlier: Rows, *columns: str) -> Rows:
    key = itemgetter(*columns)
    seen = set(map(key, earlier))
    return [row for row in rows if key(row) not in seen]


def recent_results(store: Store, since: dt.date | None = None) -> RecentResults:
    """Read the results of every portfolio's RECENT days, or from `since` on if that is earlier."""
    portfolios = status.portfolios(store)
    last_days = {row["portfolio"]: row["last_day"] for row in portfolios if row["last_day"]}
    official = {row["portfolio"]: row["official_model"] for row in portfolios}
    if not last_days:
        return RecentResults({}, None, [], [], [], [], [], [], frozenset())
    since = min(min(last_days.values()) - RECENT, since or dt.date.max)
    return RecentResults(
        last_days,
        since,
        [
            row
            for row in status.zones(store, list(last_days))
            if official[row["portfolio"]] in (None, row["model"])
        ],
        status.breaches_since(store, since),
        limits.usage_since(store, since, "broken"),
        limits.usage_since(store, since, "warning"),
        status.fund_limits_broken_since(store, since),
        status.findings_of(store, [STALE_RULE]),
        status.forecasting_models(store),
    )
