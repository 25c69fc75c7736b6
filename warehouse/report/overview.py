"""The first screen: where each portfolio stands, and what needs attention."""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from warehouse import limits
from warehouse import status as stored
from warehouse.report import queries
from warehouse.report.figures import Unit, day
from warehouse.status import Row, Rows, main_level
from warehouse.store import Store

MOST_OVERSHOOTINGS = 4  # that a UCITS fund need not report to its senior management
RANKED_AT_ONCE = 25  # portfolios; ranking holds their whole histories in memory


@dataclass(frozen=True)
class PortfolioStatus:
    portfolio: Row
    last_day: dt.date | None
    unit: Unit
    latest: Rows  # each with its `change` and, at one day, its `light`
    verdicts: Rows  # at the main level
    findings: Rows
    limits: Rows  # the newest usage of each, the gravest first
    fund_limits: Rows  # the newest of each model, the fullest first
    reported: frozenset[str]  # the models whose VaR comes from a file

    @property
    def name(self) -> str:
        return self.portfolio["portfolio"]

    @property
    def best(self) -> Row | None:
        return next((row for row in self.verdicts if row["rank"] == 1), None)

    @property
    def over_limit(self) -> bool:
        return any(row["status"] == "broken" for row in self.limits)

    @property
    def breaks_a_limit(self) -> bool:
        return self.over_limit or any(row["within"] is False for row in self.fund_limits)

    @property
    def headline(self) -> Row | None:
        return stored.headline(self.portfolio, self.latest, self.verdicts, self.reported)

    @property
    def light(self) -> Row | None:
        return self.headline["light"] if self.headline else None

    @property
    def red(self) -> bool:
        return self.light is not None and self.light["zone"] == "red"

    @property
    def outdated(self) -> bool:
        """A file need not give tomorrow's VaR, so a reported one is late only once it misses a P&L."""
        if not self.headline or not self.last_day:
            return False
        row = self.headline
        return (
            row["date"] if row["model"] in self.reported and row["date"] else row["as_of"]
        ) < self.last_day

    @property
    def bad_data(self) -> bool:
        return any(row["serious"] for row in self.findings)


def statuses(store: Store, portfolios: Rows) -> list[PortfolioStatus]:
    """Those that need attention come first."""
    names = [row["portfolio"] for row in portfolios]
    ends = {row["portfolio"]: row for row in queries.last_days(store, names)}
    latest = grouped(_latest(store, names), "portfolio")
    verdicts = grouped(_verdicts(store, latest), "portfolio")
    findings = grouped(queries.findings_by_rule(store, names), "portfolio")
    usage = grouped(limits.latest_usage(store, names), "portfolio")
    funds = grouped(stored.latest_fund_limits(store, names), "portfolio")
    reported = grouped(stored.reported_models(store), "portfolio")
    found = []
    for name, row in zip(names, portfolios, strict=True):
        end = ends.get(name, {})
        unit = Unit(
            row["kind"] == "weights" and end.get("value") == 1, row["currency"], row["kind"] == "reported"
        )
        from_file = frozenset(one["model"] for one in reported[name])
        found.append(
            PortfolioStatus(
                row,
                end.get("last_day"),
                unit,
                latest[name],
                verdicts[name],
                findings[name],
                usage[name],
                funds[name],
                from_file,
            )
        )
    return sorted(
        found, key=lambda one: (not one.breaks_a_limit, not (one.bad_data or one.outdated), not one.red)
    )


def alerts(store: Store, shown: Sequence[PortfolioStatus]) -> list[tuple[str | None, str]]:
    """Each is what it concerns, and a sentence. The gravest kinds come first."""
    names, symbols = {one.name for one in shown}, {s for one in shown for s in one.portfolio["symbols"] or ()}
    data = [
        (row["portfolio"], ": ".join(filter(None, [row["symbol"], row["detail"]])))
        for row in queries.serious_findings(store)
        if row["portfolio"] in names or (not row["portfolio"] and row["symbol"] in {None, *symbols})
    ]
    by_status = grouped((row | {"unit": one.unit} for one in shown for row in one.limits), "status")
    over, unchecked, near = (
        [(row["portfolio"], _limit_alert(row)) for row in by_status[status]]
        for status in ("broken", "unchecked", "warning")
    )
    lags, zones = (
        [(one.name, sentence) for one in shown if (sentence := alert(one))]
        for alert in (_lag_alert, _zone_alert)
    )
    funds = [(one.name, row) for one in shown for row in one.fund_limits]
    broken = [(name, f"The {stored.fund_limit_in_words(row)}.") for name, row in funds if not row["within"]]
    overshot = [
        (
            name,
            f"{row['model']} has {row['overshootings']} overshootings in 250 days, which must be reported.",
        )
        for name, row in funds
        if row["rules"] == "ucits" and row["overshootings"] > MOST_OVERSHOOTINGS
    ]
    exceptions = [
        (one.name, f"Supervisors would put {row['model']} in the red zone: {row['exceptions']} exceptions.")
        for one in shown
        if one.reported and not one.red
        for row in queries.latest_exceptions(store, one.name)
        if row["zone"] == "red" and row["model"] in one.reported and row["confidence"] == 0.99
    ]
    failed = [
        (one.name, f"The VaR reported by {row['model']} fails its backtests: {row['verdict']}.")
        for one in shown
        for row in one.verdicts
        if row["model"] in one.reported and row["passes"] is False
    ]
    return [*broken, *over, *unchecked, *data, *lags, *near, *zones, *exceptions, *failed, *overshot]


def _limit_alert(row: Row) -> str:
    """Put a limit that is not `within` into a sentence. The row has its portfolio's `unit`."""
    limit = "limit" if row["name"] == "limit" else f"limit '{row['name']}'"
    if row["status"] == "unchecked":
        return f"Its {limit} is unchecked: {row['reason']}."
    amount, allowed = row["unit"].full(row["amount"]), row["unit"].full(row["allowed"])
    place = "over" if row["status"] == "broken" else f"{row['usage']:.0%} of"
    return f"The {limits.measure_in_words(row)} is {amount}, {place} its {limit} of {allowed}."


def _lag_alert(one: PortfolioStatus) -> str | None:
    if one.latest and not one.headline:
        return f"The official model, {one.portfolio['official_model']}, has no forecast."
    if (row := one.headline) and one.outdated:
        return f"The VaR by {row['model']} dates from {day(row['as_of'])}, before the last close."
    return None


def _zone_alert(one: PortfolioStatus) -> str | None:
    if one.light and one.red:
        return "{model} is in the red zone: {breaches} breaches in {observations} days.".format_map(one.light)
    return None


def key_of(row: Row) -> tuple[str, float, int]:
    return row["model"], row["confidence"], row["horizon"]


def grouped(rows: Iterable[Row], *columns: str) -> defaultdict[Hashable, Rows]:
    groups: defaultdict[Hashable, Rows] = defaultdict(list)
    for row in rows:
        groups[itemgetter(*columns)(row)].append(row)
    return groups


def _latest(store: Store, names: Sequence[str]) -> Rows:
    key = itemgetter("portfolio", "model", "confidence")
    lights = {key(row): row for row in stored.zones(store, names)}
    return [
        row | {"light": lights.get(key(row)), "change": _change(row["var"], row["previous_var"])}
        for row in queries.latest_with_previous(store, names)
    ]


def _change(var: float, previous: float | None) -> float | None:
    return (var - previous) / abs(previous) if previous else None


def _verdicts(store: Store, latest: dict[Any, Rows]) -> Rows:
    by_level = defaultdict(list)
    for name, rows in latest.items():
        by_level[main_level(rows)].append(name)
    return [
        row
        for main, names in by_level.items()
        for start in range(0, len(names), RANKED_AT_ONCE)
        for row in stored.verdicts(store, names[start : start + RANKED_AT_ONCE], *main)
    ]
