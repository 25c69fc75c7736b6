"""What the report reads from the views. Each query serves several portfolios, so that a firm stays quick."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from varhouse.findings import SERIOUS
from warehouse import breach_causes, limits
from warehouse.status import Rows
from warehouse.store import Store, among, literal, of_portfolios

KEY = "portfolio, model, confidence, horizon"
TREND = 60  # forecasts in a sparkline
LIMIT_DAYS = 365


@dataclass(frozen=True)
class Reader:
    """Reads the rows of the portfolios `names`. A model's rows are read only for the keys of `forecasts`."""

    store: Store
    names: Sequence[str]
    forecasts: Rows  # rows of `latest_var`

    def trends(self) -> Rows:
        """Give the last TREND forecasts, each with the VaR that was first `published` for its close."""
        return self.store.rows(f"""
            SELECT portfolio, as_of, var, published
            FROM (FROM forecasts {self._keyed()} AND as_of > DATE '{self._oldest}' - {2 * TREND})
            LEFT JOIN (
                SELECT {KEY}, as_of, min_by(var, run_id) AS published FROM published_var GROUP BY ALL
            ) USING ({KEY}, as_of)
            QUALIFY row_number() OVER (PARTITION BY portfolio ORDER BY as_of DESC) <= {TREND} ORDER BY as_of
        """)

    def stresses(self) -> Rows:
        return self.store.rows(f"FROM stress_results {self._newest()} ORDER BY pnl NULLS LAST, scenario")

    def stress_by(self, tag: str) -> Rows:
        return self.store.rows(
            f"FROM stress_by({literal(tag)}) {self._newest()} ORDER BY abs(pnl) DESC, label"
        )

    def stress_records(self) -> Rows:
        """Give, for each driver, how its predicted scenarios fared on the days when it moved hard."""
        return self.store.rows(f"""
            SELECT
                portfolio, driver, count(*) AS days, count(*) FILTER (pnl BETWEEN low AND high) AS inside,
                sum(abs(pnl - predicted)) / nullif(sum(abs(pnl)), 0) AS error_share
            FROM stress_backtests WHERE {self._ours} GROUP BY ALL ORDER BY ALL
        """)

    def exposures(self) -> Rows:
        return self.store.rows(
            f"FROM factor_exposures {self._newest()} ORDER BY driver IS NULL, variance_share DESC, driver"
        )

    def tracking(self) -> Rows:
        return self.store.rows(f"FROM tracking {self._newest()}")

    def limit_histories(self) -> Rows:
        """Give each limit's usage in its last LIMIT_DAYS; for one with labels, that of each day's fullest."""
        if not limits.has_limits(self.store):
            return []
        return self.store.rows(f"""
            SELECT portfolio, name, as_of, max(usage) AS usage, bool_or(status = 'broken') AS broken
            FROM limit_usage WHERE {self._ours} GROUP BY portfolio, name, as_of
            QUALIFY as_of > max(as_of) OVER (PARTITION BY portfolio, name) - {LIMIT_DAYS} ORDER BY as_of
        """)

    def incidents(self) -> Rows:
        return self.store.rows(
            f"FROM limit_incidents WHERE {self._ours} ORDER BY open DESC, last_date DESC, incident DESC"
        )

    def findings(self) -> Rows:
        """Count each portfolio's own findings, and those about its symbols, by rule."""
        return self.store.rows(f"""
            WITH held AS (SELECT portfolio, unnest(symbols) AS symbol FROM portfolios WHERE {self._ours}),
            found AS (
                SELECT portfolio, symbol, date, rule, action, detail FROM data_issues WHERE {self._ours}
                UNION ALL
                SELECT held.portfolio, symbol, date, rule, action, detail
                FROM data_issues AS i JOIN held USING (symbol) WHERE i.portfolio IS NULL
            )
            SELECT
                portfolio, rule, action, {among("rule", SERIOUS)} OR action = 'failed' AS serious,
                count(*) AS findings, max(date) AS date,
                first(concat_ws(': ', symbol, detail) ORDER BY date DESC, symbol, detail) AS detail
            FROM found GROUP BY ALL ORDER BY portfolio, serious DESC, date DESC, rule, action
        """)

    def definitions(self) -> Rows:
        return self.store.rows(
            f"SELECT portfolio, model, definition FROM models WHERE active AND {self._ours}"
        )

    def judged_models(self) -> Rows:
        """Give every model at the levels and horizons of `forecasts`, the best first."""
        ours = self._keyed("portfolio, confidence, horizon")
        return self.store.rows(f"""
            FROM (SELECT {KEY}, passes, verdict FROM model_verdicts {ours})
            JOIN (SELECT portfolio, model, stressed FROM models) USING (portfolio, model)
            LEFT JOIN (FROM lr_tests {ours}) USING ({KEY})
            LEFT JOIN (SELECT * RENAME (observations AS shared) FROM model_comparison {ours}) USING ({KEY})
            ORDER BY rank, model
        """)

    def backtests(self) -> Rows:
        return self.store.rows(f"FROM backtest_results {self._keyed()}")

    def yearly_lights(self) -> Rows:
        return self.store.rows(
            f"FROM (SELECT *, 1 AS horizon FROM yearly_traffic_light) {self._keyed()} ORDER BY year"
        )

    def capital(self) -> Rows:
        """Give each model's newest row of `capital`, but not a stressed one's, which is a term of those."""
        return self.store.rows(f"""
            FROM capital SEMI JOIN (FROM models WHERE active AND NOT stressed) USING (portfolio, model)
            {self._newest("date")} ORDER BY model
        """)

    def outcomes(self, most: int | None) -> pl.DataFrame:
        """Give the last `most` outcomes of each model, level and horizon, or with None all of them."""
        recent = (
            f"QUALIFY row_number() OVER (PARTITION BY {KEY} ORDER BY date DESC) <= {most}" if most else ""
        )
        return self.store.frame(
            f"SELECT {KEY}, date, var, pnl, breach FROM outcomes {self._keyed()} {recent} ORDER BY ALL"
        )

    def causes(self, since: dt.date) -> pl.DataFrame:
        return breach_causes.largest(self.store, f"{self._ours} AND date >= '{since}'")

    def episodes(self) -> Rows:
        """Give every run of breaches in `breach_episodes`, the largest loss first."""
        return self.store.rows(f"FROM breach_episodes WHERE {self._ours} ORDER BY total_pnl, first_date")

    def contributions(self) -> Rows:
        return self.store.rows(
            f"FROM contributions {self._latest} ORDER BY abs(component_var) DESC, position"
        )

    def changes(self) -> Rows:
        return self.store.rows(f"FROM var_changes {self._latest}")

    def risk_classes(self) -> Rows:
        return self.store.rows(f"FROM risk_classes {self._latest} ORDER BY standalone_var DESC, risk_class")

    def risk_by(self, tag: str) -> Rows:
        return self.store.rows(
            f"FROM risk_by({literal(tag)}) {self._latest} ORDER BY abs(component_var) DESC, label"
        )

    def telling_tags(self, most: int, few: int) -> Rows:
        """Give the `most` tags, `type` and `currency` among them, that best divide each latest book.

        `part` and `sector` come first, and then the evenest division. One with many more labels than a
        table's `few` rows comes last. A tag that has a label for nearly every position, as a name does, is
        left out unless it has only a `few`. So is a broker's column on whether dividends are reinvested.
        """
        return self.store.rows(f"""
            WITH held AS (
                SELECT *, count(*) OVER (PARTITION BY portfolio) AS book
                FROM (FROM positions {self._newest()})
            ),
            tagged AS (
                SELECT portfolio, book, unnest(map_keys(tags)) AS tag, unnest(map_values(tags)) AS label
                FROM held
            ),
            labelled AS (
                FROM tagged WHERE tag NOT IN ('type', 'currency', 'symbol') AND tag NOT LIKE 'reinvest%'
                UNION ALL SELECT portfolio, book, 'type', type FROM held
                UNION ALL SELECT portfolio, book, 'currency', currency FROM held
            ),
            sizes AS (SELECT portfolio, book, tag, label, count(*) AS members FROM labelled GROUP BY ALL)
            SELECT
                portfolio, tag,
                row_number() OVER (
                    PARTITION BY portfolio
                    ORDER BY
                        count(*) > 2 * {few}, lower(tag) NOT IN ('part', 'sector'),
                        greatest(max(members), book - sum(members)), tag
                ) AS place
            FROM sizes GROUP BY portfolio, tag, book
            HAVING max(members) < book AND (count(*) <= {few} OR 2 * count(*) <= sum(members))
            QUALIFY place <= {most} ORDER BY place
        """)

    def series(self) -> pl.DataFrame:
        return self.store.frame(
            f"SELECT series, measure, date, value FROM series {self._series} ORDER BY date"
        )

    def series_statistics(self) -> Rows:
        return self.store.rows(f"SELECT series AS portfolio, * FROM series_statistics {self._series}")

    def autocorrelations(self) -> pl.DataFrame:
        return self.store.frame(
            f"SELECT series, measure, lag, acf FROM autocorrelations {self._series} ORDER BY lag"
        )

    @property
    def _ours(self) -> str:
        return of_portfolios(self.names)

    @property
    def _oldest(self) -> dt.date:
        return min((row["as_of"] for row in self.forecasts), default=dt.date.max)

    @property
    def _series(self) -> str:
        return f"WHERE {among('series', self.names)} AND series_type = 'portfolio'"

    @property
    def _latest(self) -> str:
        return self._keyed(f"{KEY}, as_of")

    def _newest(self, day: str = "as_of") -> str:
        return f"WHERE {self._ours} QUALIFY {day} = max({day}) OVER (PARTITION BY portfolio)"

    def _keyed(self, columns: str = KEY) -> str:
        """Give the clauses, up to WHERE, that keep the rows matching one of `forecasts` in some columns."""
        keys = ", ".join(
            f"({literal(row['portfolio'])}, {literal(row['model'])}, '{row['confidence']}'::DOUBLE, "
            f"{row['horizon']}, DATE '{row['as_of']}')"
            for row in self.forecasts
        )
        if not keys:
            return "WHERE false"
        return f"SEMI JOIN (VALUES {keys}) AS shown({KEY}, as_of) USING ({columns}) WHERE {self._ours}"
