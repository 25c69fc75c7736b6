"""Where each portfolio stands at its last close: what `varhouse status` and the report both begin with."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from math import inf
from operator import itemgetter
from typing import Any

from warehouse import incidents, limits, status
from warehouse.figures import Unit
from warehouse.status import Row, Rows, main_level
from warehouse.store import Store, among

RANKED_AT_ONCE = 25  # portfolios; ranking holds their whole histories in memory
DESK_EXCEPTIONS = 12  # in 250 days at 99%, above which a desk may not use its model


@dataclass(frozen=True)
class Standing:
    """One portfolio's newest figures."""

    portfolio: Row  # its row of `status.portfolios`
    latest: Rows  # its rows of `latest_var`, each with its traffic `light` or None
    headline: Row | None  # the row of `latest` that stands for the portfolio
    reported: frozenset[str]  # the models whose VaR comes from a file
    verdicts: Rows  # of `model_verdicts`; read only if no model is official, or one is reported
    limits: Rows  # the newest usage of each limit and label, the gravest first
    fund_limits: Rows  # the newest of each model, the gravest first
    incidents: Rows  # the open ones
    exceptions: Rows  # of a reported portfolio: the newest `regulatory_backtests`, with `desk_passes`
    attribution: Row | None  # of a reported portfolio: the newest `pnl_attribution`

    @property
    def name(self) -> str:
        return str(self.portfolio["portfolio"])

    @property
    def last_day(self) -> dt.date | None:
        day: dt.date | None = self.portfolio["last_day"]
        return day

    @property
    def unit(self) -> Unit:
        kind = self.portfolio["kind"]
        is_relative = kind == "weights" and self.portfolio["last_value"] == 1
        return Unit(is_relative, self.portfolio["currency"], kind == "reported")

    @property
    def supervised(self) -> Rows:
        """The supervisors' counts at 99% of the reported models, the highest first."""
        own = [row for row in self.exceptions if row["model"] in self.reported and row["confidence"] == 0.99]
        return sorted(own, key=lambda row: -row["exceptions"])

    @property
    def desk_passes(self) -> bool | None:
        """Whether a reported desk passes the supervisors' backtest and is not red in P&L attribution.

        None if nothing fails, but the backtest lacks its 250 days or one of its levels, 99% and 97.5%.
        """
        results = [row["desk_passes"] for row in self.supervised]
        if False in results or (self.attribution and self.attribution["zone"] == "red"):
            return False
        return True if results and None not in results else None

    def has_closed(self, forecast: Row) -> bool:
        """Tell whether a forecast is for a day that has closed, as when a file gives no VaR for tomorrow."""
        return bool(forecast["date"] and self.last_day and forecast["date"] <= self.last_day)

    def is_outdated(self, forecast: Row) -> bool:
        """Tell whether a forecast is older than the last close. A reported one is so once it misses a P&L."""
        reaches = (forecast["model"] in self.reported and forecast["date"]) or forecast["as_of"]
        return bool(self.last_day and reaches < self.last_day)


def standings(store: Store, portfolios: Rows) -> list[Standing]:
    """Read where some rows of `status.portfolios` stand, in their order."""
    names = [row["portfolio"] for row in portfolios]
    desks = [row for row in portfolios if row["kind"] == "reported" and row["last_day"]]
    key = itemgetter("portfolio", "model", "confidence")
    lights = {key(row): row for row in status.zones(store, names)}
    latest = grouped(row | {"light": lights.get(key(row))} for row in status.latest_var(store, names))
    ranked = [row["portfolio"] for row in portfolios if not row["official_model"] or row in desks]
    verdicts = grouped(_verdicts(store, {name: latest[name] for name in ranked if latest[name]}))
    reported = grouped(status.reported_models(store))
    usage = grouped(limits.latest_usage(store, names))
    funds = grouped(status.latest_fund_limits(store, names))
    open_incidents = grouped(incidents.open_incidents(store, names))
    exceptions = grouped(_latest_exceptions(store, [row["portfolio"] for row in desks]))
    found = []
    for name, row in zip(names, portfolios, strict=True):
        from_file = frozenset(model["model"] for model in reported[name])
        standing = Standing(
            row,
            latest[name],
            _headline(row, latest[name], verdicts[name], from_file),
            from_file,
            verdicts[name],
            usage[name],
            funds[name],
            open_incidents[name],
            exceptions[name],
            _latest_attribution(store, row) if row in desks else None,
        )
        found.append(standing)
    return found


def grouped(rows: Iterable[Row], *columns: str) -> defaultdict[Any, Rows]:
    """Gather rows, in their order, by the values of some columns; by default, by portfolio."""
    key = itemgetter(*columns or ["portfolio"])
    groups: defaultdict[Any, Rows] = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _headline(portfolio: Row, latest: Rows, verdicts: Rows, reported: Collection[str]) -> Row | None:
    """Choose, of one portfolio's newest forecasts, the one that stands for it.

    It is at the main level, by the official model and by no other. If none is official, it is by the model of
    the key `limit`, else by a `reported` one, else by the best in `verdicts` that is up to date.
    """
    candidates = [row for row in latest if portfolio["official_model"] in (None, row["model"])]
    if not candidates:
        return None
    main, ranks = main_level(candidates), {row["model"]: row["rank"] for row in verdicts if row["rank"]}
    return min(
        (row for row in candidates if (row["confidence"], row["horizon"]) == main),
        key=lambda row: (
            row["model"] != portfolio["limit_model"],
            row["model"] not in reported,
            -row["as_of"].toordinal(),
            ranks.get(row["model"], inf),
        ),
    )


def _verdicts(store: Store, latest: dict[str, Rows]) -> Rows:
    """Give each portfolio's rows of `model_verdicts`, at the main level of its `latest` forecasts."""
    by_level = defaultdict(list)
    for name in sorted(latest):
        by_level[main_level(latest[name])].append(name)
    return [
        row
        for main, names in by_level.items()
        for start in range(0, len(names), RANKED_AT_ONCE)
        for row in status.verdicts(store, names[start : start + RANKED_AT_ONCE], *main)
    ]


def _latest_exceptions(store: Store, names: Sequence[str]) -> Rows:
    """Give some reported portfolios' newest rows of `regulatory_backtests`, with `desk_passes`.

    `capital.desk_passes` is NULL without a VaR at 97.5%, but here the count at 99% alone can fail a desk.
    """
    if not names:
        return []
    chosen = among("portfolio", names)
    return store.rows(f"""
        SELECT
            r.*,
            CASE WHEN confidence = 0.99 THEN c.desk_passes AND exceptions <= {DESK_EXCEPTIONS} END
                AS desk_passes
        FROM (
            FROM regulatory_backtests SEMI JOIN _store.current_keys USING (portfolio, model, confidence)
            WHERE {chosen} QUALIFY date = max(date) OVER (PARTITION BY portfolio)
        ) AS r
        ASOF LEFT JOIN (FROM capital WHERE {chosen}) AS c USING (portfolio, model, date)
        ORDER BY portfolio, confidence DESC, model
    """)


def _latest_attribution(store: Store, desk: Row) -> Row | None:
    """Give a desk's newest row of `pnl_attribution` in its last month. Each date costs a sort of 250 days."""
    rows = store.rows(f"""
        FROM pnl_attribution
        WHERE {among("portfolio", [desk["portfolio"]])} AND date > DATE '{desk["last_day"]}' - 31
        ORDER BY date DESC LIMIT 1
    """)
    return rows[0] if rows else None
