"""What the HTML report reads: the public views, for the portfolios and models in the config."""

import datetime as dt
from collections.abc import Sequence

import polars as pl

from varhouse.findings import SERIOUS
from warehouse import breach_causes
from warehouse.status import Rows
from warehouse.store import Store, among, literal

KEY = "portfolio, model, confidence, horizon"
IS_SERIOUS = f"({among('rule', SERIOUS)} OR action = 'failed')"


def active_portfolios(store: Store) -> Rows:
    return store.rows("FROM portfolios WHERE active ORDER BY portfolio")


def last_days(store: Store, names: Sequence[str]) -> Rows:
    return store.rows(f"""
        SELECT portfolio, max(date) AS last_day, max_by(value, date) AS value
        FROM portfolio_returns WHERE {among("portfolio", names)} GROUP BY portfolio
    """)


def model_definitions(store: Store, name: str) -> Rows:
    return store.rows(f"SELECT model, definition FROM models WHERE active AND {_of(name)} ORDER BY model")


def latest_with_previous(store: Store, names: Sequence[str]) -> Rows:
    """The newest forecasts, each with the VaR of the forecast before it, if that is under 100 days older."""
    chosen = among("portfolio", names)
    return store.rows(f"""
        WITH latest AS MATERIALIZED (FROM latest_var WHERE {chosen}),
        previous AS (
            SELECT {KEY}, max(f.as_of) AS previous_as_of, max_by(f.var, f.as_of) AS previous_var
            FROM (FROM forecasts WHERE {chosen} AND as_of > (SELECT min(as_of) - 100 FROM latest)) AS f
            JOIN latest AS l USING ({KEY})
            WHERE f.as_of < l.as_of AND f.as_of > l.as_of - 100
            GROUP BY ALL
        )
        FROM latest LEFT JOIN previous USING ({KEY}) ORDER BY {KEY}
    """)


def serious_findings(store: Store) -> Rows:
    return store.rows(
        f"SELECT portfolio, symbol, rule, detail FROM data_issues WHERE {IS_SERIOUS} ORDER BY ALL"
    )


def findings_by_rule(store: Store, names: Sequence[str]) -> Rows:
    """A portfolio's own findings, and those about its symbols."""
    return store.rows(f"""
        WITH chosen AS (FROM portfolios WHERE {among("portfolio", names)}),
        held AS (SELECT portfolio, unnest(symbols) AS symbol FROM chosen),
        found AS (
            SELECT portfolio, symbol, date, rule, action, detail
            FROM data_issues SEMI JOIN chosen USING (portfolio)
            UNION ALL
            SELECT held.portfolio, symbol, date, rule, action, detail
            FROM data_issues AS i JOIN held USING (symbol) WHERE i.portfolio IS NULL
        )
        SELECT
            portfolio, rule, action, {IS_SERIOUS} AS serious, count(*) AS findings, max(date) AS date,
            first(concat_ws(': ', symbol, detail) ORDER BY date DESC, symbol, detail) AS detail
        FROM found GROUP BY ALL ORDER BY portfolio, serious DESC, date DESC, rule, action
    """)


def days_over_limit(store: Store, name: str) -> Rows:
    return store.rows(f"SELECT count(*) AS days, max(as_of) AS last FROM limit_breaches WHERE {_of(name)}")


def judged_models(store: Store, name: str) -> Rows:
    return store.rows(f"""
        FROM (SELECT {KEY}, passes, verdict FROM model_verdicts WHERE {_of(name)})
        JOIN (SELECT portfolio, model, stressed FROM models) USING (portfolio, model)
        LEFT JOIN (FROM lr_tests WHERE {_of(name)}) USING ({KEY})
        LEFT JOIN (SELECT * RENAME (observations AS shared) FROM model_comparison WHERE {_of(name)})
            USING ({KEY})
        ORDER BY rank, model
    """)


def backtests(store: Store, name: str) -> Rows:
    return store.rows(f"FROM backtest_results WHERE {_of(name)}")


def yearly_lights(store: Store, name: str) -> Rows:
    return store.rows(f"""
        FROM (SELECT *, 1 AS horizon FROM yearly_traffic_light) {_current(name)} ORDER BY year
    """)


def latest_exceptions(store: Store, name: str) -> Rows:
    return store.rows(f"""
        FROM (SELECT *, 1 AS horizon FROM regulatory_backtests) {_current(name)}
        QUALIFY date = max(date) OVER () ORDER BY model
    """)


def latest_capital(store: Store, name: str) -> Rows:
    """Of the models that are judged: a stressed one is a term of the others' capital."""
    return store.rows(f"""
        FROM capital
        SEMI JOIN (FROM models WHERE active AND NOT stressed) USING (portfolio, model)
        WHERE {_of(name)} QUALIFY date = max(date) OVER () ORDER BY model
    """)


def latest_attribution(store: Store, name: str, last_day: dt.date) -> Rows:
    """Each date costs a sort of 250 days, so only the last month is searched."""
    return store.rows(f"""
        FROM pnl_attribution WHERE {_of(name)} AND date > DATE '{last_day}' - 31 ORDER BY date DESC LIMIT 1
    """)


def outcomes(store: Store, name: str) -> pl.DataFrame:
    return store.frame(f"""
        SELECT model, confidence, horizon, date, var, pnl, breach
        FROM outcomes {_current(name)} ORDER BY ALL
    """)


def causes(store: Store, name: str) -> pl.DataFrame:
    return breach_causes.largest(store, _of(name))


def episodes(store: Store, name: str) -> Rows:
    """The gravest first."""
    return store.rows(f"FROM breach_episodes WHERE {_of(name)} ORDER BY total_pnl, first_date")


def latest_contributions(store: Store, name: str) -> Rows:
    return store.rows(f"FROM contributions {_latest(name)} ORDER BY abs(component_var) DESC, position")


def latest_changes(store: Store, name: str) -> Rows:
    return store.rows(f"FROM var_changes {_latest(name)}")


def latest_risk_classes(store: Store, name: str) -> Rows:
    return store.rows(f"FROM risk_classes {_latest(name)} ORDER BY standalone_var DESC, risk_class")


def latest_risk_by(store: Store, name: str, tag: str) -> Rows:
    return store.rows(f"FROM risk_by({literal(tag)}) {_latest(name)} ORDER BY abs(component_var) DESC, label")


def telling_tags(store: Store, name: str, most: int, few: int) -> list[str]:
    """The tags, `type` and `currency` among them, that divide the latest book; the evenest division first.

    One with many more labels than a table's `few` rows comes last.
    A tag that has a label for nearly every position, as a name does, is left out unless it has only a `few`.
    So is a broker's column on whether dividends are reinvested.
    """
    rows = store.rows(f"""
        WITH held AS (FROM positions WHERE {_of(name)} QUALIFY as_of = max(as_of) OVER ()),
        tagged AS (SELECT unnest(map_keys(tags)) AS tag, unnest(map_values(tags)) AS label FROM held),
        labelled AS (
            SELECT tag, label FROM tagged
            WHERE tag NOT IN ('type', 'currency', 'symbol') AND tag NOT LIKE 'reinvest%'
            UNION ALL SELECT 'type', type FROM held
            UNION ALL SELECT 'currency', currency FROM held
        ),
        sizes AS (
            SELECT tag, label, count(*) AS members, (SELECT count(*) FROM held) AS book
            FROM labelled GROUP BY ALL
        )
        SELECT tag FROM sizes GROUP BY tag, book
        HAVING max(members) < book AND (count(*) <= {few} OR 2 * count(*) <= sum(members))
        ORDER BY count(*) > 2 * {few}, greatest(max(members), book - sum(members)), tag
        LIMIT {most}
    """)
    return [row["tag"] for row in rows]


def latest_stresses(store: Store, name: str) -> Rows:
    return store.rows(f"""
        FROM stress_results WHERE {_of(name)} QUALIFY as_of = max(as_of) OVER () ORDER BY pnl, scenario
    """)


def series(store: Store, name: str) -> pl.DataFrame:
    return store.frame(f"SELECT measure, date, value FROM series WHERE {_series(name)} ORDER BY date")


def series_statistics(store: Store, name: str) -> Rows:
    return store.rows(f"FROM series_statistics WHERE {_series(name)}")


def autocorrelations(store: Store, name: str) -> pl.DataFrame:
    return store.frame(f"SELECT measure, lag, acf FROM autocorrelations WHERE {_series(name)} ORDER BY lag")


def _of(name: str) -> str:
    return f"portfolio = {literal(name)}"


def _current(name: str) -> str:
    """Leaves out the models, levels and horizons that have left the config."""
    return f"SEMI JOIN (FROM latest_var WHERE {_of(name)}) USING ({KEY}) WHERE {_of(name)}"


def _latest(name: str) -> str:
    return f"SEMI JOIN (FROM latest_var WHERE {_of(name)}) USING ({KEY}, as_of) WHERE {_of(name)}"


def _series(name: str) -> str:
    return f"series = {literal(name)} AND series_type = 'portfolio'"
