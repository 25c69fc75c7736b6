"""Queries of the runs and the newest results: for `status`, the report, and what a run announces."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from varhouse.config.fund_rules import RULES
from varhouse.errors import ConfigError, did_you_mean
from varhouse.staleness import STALE_RULE
from warehouse.journal import SIGN_OFF
from warehouse.store import Store, among, of_portfolios

Row = dict[str, Any]
Rows = list[Row]

# Keeps, of rows that have a portfolio and a model, those of the official model. With none, it keeps all.
OF_OFFICIAL = """
    SEMI JOIN (SELECT portfolio AS owner, official_model FROM portfolios)
        ON portfolio = owner AND model = coalesce(official_model, model)
"""
# The same for `fund_limits`. A stressed model checks no rules, so if it is official, all the others do.
_OF_OFFICIAL_FUND_MODEL = """
    ANTI JOIN (
        SELECT p.portfolio AS owner, p.official_model
        FROM portfolios AS p
        JOIN _store.fund_rules AS r ON (p.portfolio, p.official_model) = (r.portfolio, r.model)
    ) ON portfolio = owner AND model != official_model
"""


def last_run(store: Store) -> Rows:
    """Give the last run that published figures, as a list of one row or none."""
    return store.rows(f"""
        SELECT * EXCLUDE (config) FROM runs WHERE status IN ('completed', 'partial') AND flow != '{SIGN_OFF}'
        ORDER BY run_id DESC LIMIT 1
    """)


def unfinished_runs(store: Store, journal: Rows) -> Rows:
    """Give the runs that published nothing, oldest first: those on record, and the rest of the journal's."""
    recorded = store.rows("""
        SELECT flow, strftime(started_at, '%Y-%m-%d %H:%M:%S.%f') AS started_at, status, message
        FROM runs ORDER BY run_id
    """)
    starts = {run["started_at"] for run in recorded}  # one killed just after publishing is in both
    runs = recorded + [run for run in journal if run["started_at"] not in starts]
    unfinished: Rows = []
    for run in runs:
        if run["status"] not in ("completed", "partial"):
            unfinished.append(run)
        elif run["flow"] == SIGN_OFF:  # it makes good an earlier attempt, but not a failed night
            unfinished = [earlier for earlier in unfinished if earlier["flow"] != SIGN_OFF]
    return unfinished


def runs_since_publication(store: Store, journal: Rows) -> Rows:
    """Give the unfinished runs that began after the last one that published figures, oldest first."""
    since = "".join(f"{run['started_at']:%F %T.%f}" for run in last_run(store))
    return [run for run in unfinished_runs(store, journal) if run["started_at"] > since]


def run_in_words(run: Row) -> str:
    """Say what became of a run that has published nothing, as a sentence with no capital and no full stop."""
    ended = "failed" if run["status"] == "failed" else f"was {run['status']}"
    state = "is running" if run["status"] == "running" else f"{ended}, and published nothing"
    return f"the {run['flow']} run of {run['started_at'][:16]} UTC {state}"


def portfolios(store: Store) -> Rows:
    """Give the active rows of `portfolios`, each with its `last_day` and the `last_value` before that day."""
    return store.rows("""
        FROM portfolios
        LEFT JOIN (
            SELECT portfolio, max(date) AS last_day, max_by(value, date) AS last_value
            FROM portfolio_returns GROUP BY portfolio
        ) USING (portfolio)
        WHERE active ORDER BY portfolio
    """)


def chosen(active: Rows, names: Sequence[str]) -> Rows:
    """The portfolios that a user has named, or else all."""
    known = {row["portfolio"]: row for row in active}
    for name in names:
        if name not in known:
            raise ConfigError(f"The warehouse has no active portfolio '{name}'. {did_you_mean(name, known)}")
    return [known[name] for name in dict.fromkeys(names or known)]


def family_of(chosen: Rows, active: Rows) -> Rows:
    """Give the `chosen` portfolios and all their parts, each after its parent and with its `depth` from 0."""
    children = defaultdict(list)
    for row in active:
        children[row["parent"]].append(row)

    def under(row: Row, depth: int) -> Iterator[Row]:
        yield row | {"depth": depth}
        for child in children[row["portfolio"]]:
            yield from under(child, depth + 1)

    parts = {part["portfolio"] for row in chosen for part in under(row, 0) if part["depth"]}
    return [part for row in chosen if row["portfolio"] not in parts for part in under(row, 0)]


def main_level(latest: Rows) -> tuple[float, int]:
    """Choose the confidence and horizon for a headline, from some rows of `latest_var`.

    Among the newest forecasts it takes the shortest horizon, and then the confidence nearest to 99%.
    """
    row = min(latest, key=lambda r: (-r["as_of"].toordinal(), r["horizon"], abs(r["confidence"] - 0.99)))
    return row["confidence"], row["horizon"]


def reported_models(store: Store) -> Rows:
    """Give each portfolio and model whose VaR comes from a file."""
    return store.rows("SELECT portfolio, model FROM models WHERE definition::JSON ->> 'method' = 'reported'")


def official_var(store: Store, names: Sequence[str]) -> Rows:
    """Give the rows of `latest_var` by each portfolio's official model, or with none, by all its models."""
    return store.rows(f"FROM latest_var {OF_OFFICIAL} WHERE {among('portfolio', names)} ORDER BY ALL")


def latest_var(store: Store, names: Sequence[str]) -> Rows:
    return store.rows(f"FROM latest_var WHERE {among('portfolio', names)} ORDER BY ALL")


def forecasting_models(store: Store) -> frozenset[tuple[str, str]]:
    """Give each (portfolio, model) that is in the config and has a forecast."""
    return frozenset((row["portfolio"], row["model"]) for row in store.rows("FROM _store.current_keys"))


def zones(store: Store, names: Sequence[str]) -> Rows:
    """Give the latest Basel traffic light of each model and confidence of some portfolios."""
    return store.rows(f"""
        SELECT portfolio, model, confidence, zone, breaches, observations
        FROM latest_traffic_light WHERE {among("portfolio", names)} ORDER BY ALL
    """)


def verdicts(store: Store, names: Sequence[str], confidence: float, horizon: int) -> Rows:
    """Give some portfolios' rows of `model_verdicts` at one confidence and horizon."""
    return store.rows(f"""
        FROM model_verdicts
        WHERE {of_portfolios(names)} AND confidence = {confidence!r} AND horizon = {horizon}
    """)


def breaches_since(store: Store, day: dt.date) -> Rows:
    """Give the breaches from a day on, by each portfolio's official model, or with none, by any model."""
    return store.rows(f"""
        SELECT portfolio, model, confidence, horizon, date, pnl, var
        FROM breaches SEMI JOIN (FROM models WHERE active) USING (portfolio, model) {OF_OFFICIAL}
        WHERE date >= '{day}' AND as_of >= DATE '{day}' - 400 ORDER BY ALL
    """)


def fund_limits_broken_since(store: Store, day: dt.date) -> Rows:
    if not _has_funds(store):
        return []
    return store.rows(f"""
        SELECT
            portfolio, model, 0.99::DOUBLE AS confidence, 20 AS horizon, as_of AS date, var,
            rules, ratio, limit_ratio
        FROM fund_limits {_OF_OFFICIAL_FUND_MODEL} WHERE as_of >= '{day}' AND NOT within ORDER BY ALL
    """)


def latest_fund_limits(store: Store, names: Sequence[str]) -> Rows:
    """The newest row of each fund and model: the broken first, then the unchecked, and the fullest."""
    if not _has_funds(store):
        return []
    return store.rows(f"""
        FROM fund_limits {_OF_OFFICIAL_FUND_MODEL} WHERE {among("portfolio", names)}
        QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio, model)
        ORDER BY portfolio, coalesce(within::INTEGER, 0.5), ratio DESC, model
    """)


def fund_limit_in_words(row: dict[str, Any]) -> str:
    """Describe a row of `fund_limits`, as a sentence without its first article and its full stop."""
    subject, title = f"20-day 99% VaR by {row['model']}", RULES[row["rules"]].title
    if row["ratio"] is None:
        lacking = "positive net assets" if row["net_assets"] <= 0 else f"VaR of {row['benchmark']}"
        return f"{subject} has no {lacking} to be set against, which {title} needs"
    base = f"that of {row['benchmark']}" if row["benchmark"] else "net assets"
    usage = f"{subject} is {row['ratio']:.1%} of {base}, and {title} allows {row['limit_ratio']:.0%}"
    if row["within"] is None:
        return f"{usage}, but it leaves out the risk of options whose volatility is fixed"
    return usage


def restatement_in_words(restated: int, withdrawn: int) -> str:
    """Word two counts of days, not both zero, as in "restated 3 published days and withdrew 1"."""
    verb, days = ("restated", restated) if restated else ("withdrew", withdrawn)
    rest = f" and withdrew {withdrawn:,}" if restated and withdrawn else ""
    return f"{verb} {days:,} published day{'' if days == 1 else 's'}{rest}"


def _has_funds(store: Store) -> bool:
    """Tell whether any portfolio has `rules`. If none has, no time is spent on planning `fund_limits`."""
    return bool(store.rows("FROM _store.fund_rules LIMIT 1"))


def findings_of(store: Store, rules: Sequence[str]) -> Rows:
    """Give the findings of some rules about the portfolios that are in the config."""
    return store.rows(f"""
        SELECT portfolio, symbol, detail
        FROM data_issues SEMI JOIN (FROM portfolios WHERE active) USING (portfolio)
        WHERE {among("rule", rules)} ORDER BY ALL
    """)


def stale_prices(store: Store) -> Rows:
    """Give each portfolio and symbol that it holds at a stale price, with the `date` of that price."""
    return store.rows(
        f"SELECT portfolio, symbol, date FROM data_issues WHERE rule = '{STALE_RULE}' ORDER BY ALL"
    )


def findings_by_rule(store: Store) -> Rows:
    return store.rows("""
        SELECT rule, count(*) AS findings FROM data_issues
        ANTI JOIN (FROM portfolios WHERE NOT active) USING (portfolio)
        GROUP BY rule ORDER BY findings DESC, rule
    """)


def yearly_lights(store: Store, confidence: float) -> Rows:
    return store.rows(f"""
        SELECT portfolio, model, year, zone, breaches FROM yearly_traffic_light
        WHERE confidence = {confidence!r} ORDER BY ALL
    """)
