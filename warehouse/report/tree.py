"""The rows of the first screen: each portfolio under its parent, and of siblings the worst first."""

from collections.abc import Sequence
from dataclasses import dataclass

from varhouse.config.fund_rules import RULES
from warehouse import limits
from warehouse.attention import Concern, fund_usage, limit_state
from warehouse.figures import percent
from warehouse.report.queries import Reader
from warehouse.standing import Standing, grouped
from warehouse.status import Row, Rows, family_of
from warehouse.store import Store

STATES = ["broken", "unchecked", "warning", "within"]


@dataclass(frozen=True)
class Gauge:
    """How much of one limit is used: one of the config's, or that of a fund's rules."""

    title: str
    measure: str  # in words, with its model
    state: str  # one of STATES
    usage: float | None
    amount: str
    allowed: str
    reason: str | None  # why it cannot be shown to be kept
    name: str | None = None  # in `limit_usage`


@dataclass(frozen=True)
class Branch:
    """One portfolio's row in the tree on the report's first screen."""

    standing: Standing
    number: int  # its place on the page, from 1
    depth: int
    need: tuple[float, float]  # orders the rows: the worst concern of it or of a part, and its fullest limit
    concerns: list[Concern]
    gauges: list[Gauge]  # the gravest first
    trend: Rows  # the headline's last forecasts, oldest first, each with the VaR first `published` for it
    stresses: Rows  # the newest, the worst first and those with no result last

    @property
    def name(self) -> str:
        return self.standing.name

    @property
    def change(self) -> float | None:
        """The headline's VaR relative to the forecast before it."""
        before, now = ([None, None] + [row["var"] for row in self.trend])[-2:]
        return (now - before) / abs(before) if before and now is not None else None


def tree(store: Store, standings: Sequence[Standing], concerns: Sequence[Concern]) -> list[Branch]:
    """Make the rows. `standings` has each part after its parent, and `concerns` the worst first."""
    by_name = {standing.name: standing for standing in standings}
    gauges = {standing.name: _gauges(standing) for standing in standings}
    places: dict[str, list[int]] = {name: [] for name in by_name}
    for place, concern in enumerate(concerns):
        for name in places.keys() & concern.portfolios:
            places[name].append(place)
    need = {
        name: (
            min(places[name], default=len(concerns)),
            -max((own.usage or 0 for own in own_gauges), default=0),
        )
        for name, own_gauges in gauges.items()
    }
    for standing in reversed(standings):
        if (parent := standing.portfolio["parent"]) in need:
            need[parent] = min(need[parent], need[standing.name])
    worst_first = sorted((own.portfolio for own in standings), key=lambda row: need[row["portfolio"]])
    reader = Reader(store, list(by_name), [own.headline for own in standings if own.headline])
    trends, stresses = grouped(reader.trends()), grouped(reader.stresses())
    return [
        Branch(
            by_name[name],
            number,
            row["depth"],
            need[name],
            [concerns[place] for place in places[name]],
            gauges[name],
            trends[name],
            stresses[name],
        )
        for number, row in enumerate(family_of(worst_first, worst_first), start=1)
        for name in [row["portfolio"]]
    ]


def _gauges(standing: Standing) -> list[Gauge]:
    """Give a gauge for each limit. One with labels has a gauge for each in trouble, or else its fullest."""
    gauges = [_fund_gauge(row) for row in standing.fund_limits[:1]]
    for name, rows in grouped(standing.limits, "name").items():
        for row in [row for row in rows if limit_state(row) != "within"] or rows[:1]:
            amounts = standing.unit.full(row["amount"]), standing.unit.full(row["allowed"])
            title = "VaR limit" if name == "limit" else limits.title(row)
            words = limits.measure_in_words(row)
            gauges.append(Gauge(title, words, limit_state(row), row["usage"], *amounts, row["reason"], name))
    return sorted(gauges, key=lambda gauge: (STATES.index(gauge.state), -(gauge.usage or 0)))


def _fund_gauge(row: Row) -> Gauge:
    used = fund_usage(row)
    base = f"that of {row['benchmark']}" if row["benchmark"] else "net assets"
    return Gauge(
        RULES[row["rules"]].title,
        f"20-day 99% VaR by {row['model']}, over {base}",
        limit_state(used),
        used["usage"],
        percent(row["ratio"], 1),
        percent(row["limit_ratio"], 0),
        None,
    )
