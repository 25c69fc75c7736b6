"""The limits in the config, and how much of each is used. `_store.limit_checks` does the checking."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import duckdb

from varhouse.config.placed_limits import PlacedLimit
from warehouse.schema import definition_of
from warehouse.status import Rows
from warehouse.store import OFFLINE, Store, among, literal

if TYPE_CHECKING:
    import polars as pl

# Of several rows, the one that most needs attention comes first.
GRAVEST_FIRST = "list_position(['broken', 'unchecked', 'warning', 'within'], status), usage DESC, name, label"


def define_limits(store: Store, limits: Sequence[PlacedLimit]) -> None:
    """Replace the stored limits."""
    import polars as pl  # `status` reads this module, and has no time to load it

    store.execute("DELETE FROM _store.limits")
    rows = [
        {
            "name": limit.entry.name,
            "portfolio": limit.portfolio,
            "first_date": limit.entry.first_date,
            "last_date": limit.last_date,
            "measure": limit.entry.measure,
            "max_amount": limit.entry.max,
            "max_share": limit.entry.max_share,
            "warn": limit.entry.warn,
            "model": limit.model,
            "confidence": limit.entry.confidence if limit.model else None,
            "horizon": limit.entry.horizon if limit.model else None,
            "scenario": limit.entry.scenario,
            "tag": limit.entry.tag,
        }
        for limit in limits
    ]
    store.insert("limits", pl.DataFrame(rows, infer_schema_length=None))


def with_limit_status(amounts: "pl.DataFrame") -> "pl.DataFrame":
    """Judge amounts that are not stored, as `limit_usage` would. It needs no warehouse.

    `sql/macros/with_limit_status.sql` says which columns it needs, and which it adds.
    """
    with duckdb.connect(config=OFFLINE) as connection:
        connection.execute(f"CREATE SCHEMA _store; {definition_of('_store.with_limit_status')}")
        return Store(connection).frame("FROM _store.with_limit_status('amounts')", amounts=amounts)


def replace_unsound_days(store: Store, days: Mapping[tuple[str, dt.date], str]) -> dt.date:
    """Replace the days on which a limit cannot be shown to be kept. Each portfolio and day has its reason.

    Gives the first day that this adds or takes away, or with none the last of all dates.
    """
    import polars as pl

    before = set(store.frame("SELECT portfolio, as_of FROM _store.unsound_days").rows())
    store.execute("DELETE FROM _store.unsound_days")
    rows = [(*key, reason) for key, reason in days.items()]
    store.insert("unsound_days", pl.DataFrame(rows, ["portfolio", "as_of", "reason"], orient="row"))
    return min((day for _, day in before ^ days.keys()), default=dt.date.max)


def last_unsound_days(store: Store) -> dict[str, tuple[dt.date, str]]:
    """Give each portfolio's last day on which no limit could be shown to be kept, with the reason."""
    rows = store.rows(
        "FROM _store.unsound_days QUALIFY row_number() OVER (PARTITION BY portfolio ORDER BY as_of DESC) = 1"
    )
    return {row["portfolio"]: (row["as_of"], row["reason"]) for row in rows}


def last_valued_days(store: Store, names: Sequence[str]) -> dict[str, dt.date]:
    """Give the last close at which each of some portfolios has been valued, if it ever has."""
    rows = store.rows(f"""
        SELECT portfolio, max(as_of) AS as_of FROM _store.realised
        WHERE {among("portfolio", names)} GROUP BY portfolio
    """)
    return {row["portfolio"]: row["as_of"] for row in rows}


def net_assets(store: Store) -> dict[str, dict[dt.date, float | None]]:
    """Give the net assets of each portfolio that states them, by the date from which each amount holds."""
    amounts: dict[str, dict[dt.date, float | None]] = {}
    for row in store.rows("FROM _store.net_assets ORDER BY date"):
        amounts.setdefault(row["portfolio"], {})[row["date"]] = row["net_assets"]
    return amounts


def has_limits(store: Store) -> bool:
    """Tell whether any limit is defined. If none is, no time is spent on planning a query of their usage."""
    return bool(store.rows("FROM _store.limits LIMIT 1"))


def latest_usage(store: Store, names: Sequence[str]) -> Rows:
    """Give the newest rows of `_store.limit_checks` for some portfolios, each portfolio's gravest first."""
    if not has_limits(store):
        return []
    chosen = among("portfolio", names)
    # A reported portfolio's newest row may be of its last close but one.
    [earliest] = store.rows(f"""
        SELECT min(as_of) AS as_of
        FROM (
            SELECT coalesce(max(as_of) FILTER (date IS NOT NULL), max(as_of)) AS as_of
            FROM _store.realised WHERE horizon = 1 AND {chosen} GROUP BY portfolio
        )
    """)
    return store.rows(f"""
        FROM _store.limit_checks WHERE {chosen} AND as_of >= '{earliest["as_of"] or dt.date.min}'
        QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio, name) ORDER BY portfolio, {GRAVEST_FIRST}
    """)


def usage_since(store: Store, day: dt.date, status: str) -> Rows:
    """Give the rows of one status from a day on, as an event has them. Only a limit on VaR has `var`."""
    if not has_limits(store):
        return []
    return store.rows(f"""
        SELECT
            portfolio, model, confidence, horizon, as_of AS date,
            if(measure = 'var', amount, NULL) AS var, if(measure = 'var', allowed, NULL) AS limit_var,
            name, label, measure, amount, allowed, usage
        FROM _store.limit_checks WHERE as_of >= '{day}' AND status = {literal(status)} ORDER BY ALL
    """)


def title(row: Mapping[str, Any]) -> str:
    """Name the limit of a row of usage or of an incident, with any label: "sector cap (Energy)"."""
    return f"{row['name']} ({row['label']})" if row["label"] else str(row["name"])


def measure_in_words(row: Mapping[str, Any]) -> str:
    """Say what a row of `_store.limit_checks` measures, as in "1-day 99% VaR by fhs"."""
    if row["model"]:
        figure = "VaR" if row["measure"] == "var" else "ES"
        return f"{row['horizon']}-day {100 * row['confidence']:g}% {figure} by {row['model']}"
    if row["scenario"]:
        return f"loss under {row['scenario']}"
    words = "DV01" if row["measure"] == "dv01" else row["measure"].replace("_", " ")
    if row["tag"] and row["amount"] is not None:
        return f"{words} to {row['label']}" if row["label"] else f"{words} with no {row['tag']}"
    return str(words)
