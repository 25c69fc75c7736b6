"""The page of the views and macros, from the comments that they have in an empty warehouse."""

import re
import tomllib
from collections.abc import Iterator

import duckdb

from docsite import ROOT
from docsite.writing import described, escaped, see_also, table
from warehouse.schema import upgrade

SOURCE = "the comments in `sql/views/` and `sql/macros/`"
INTRODUCTION = """\
This page lists every view of the warehouse and its columns. Query them with `varhouse sql`, or with any
DuckDB client from 1.4.2 on, such as `duckdb -readonly risk.duckdb`. They need no Python and no extension.
This gives tomorrow's VaR, and [Ask in SQL](../tasks/ask-in-sql.md) has more:

```sql
SELECT portfolio, model, var, es FROM latest_var WHERE confidence = 0.99 AND horizon = 1;
```"""
CONVENTIONS = """\
## Conventions

- VaR and ES are positive for a loss, in the unit of `pnl`. A *breach* is `pnl < -var`.
- `as_of` is the last close that a forecast used. `date` is the day on which its horizon ends, and is NULL
  until that day has a close. From then on the forecast and its P&L are an *outcome*.
- In the tests, x is the number of breaches, n that of outcomes, and p is 1 − confidence. A statistic that is
  undefined on its sample is NULL, never NaN.
- The *days of contributions* are the latest day, or every day for a portfolio with `contributions = "all"`.
- A portfolio or model that leaves the config keeps its forecasts and backtests, but leaves the views whose
  rows are those "in the config". So does a level or horizon, once its model has a newer forecast without it.
- `WHERE portfolio = '...'` is quick, as the view then reads only that portfolio's rows. A list of names may
  read them all.

The warehouse carries these descriptions as comments:

```sql
SELECT column_name, comment FROM duckdb_columns() WHERE table_name = 'lr_tests';
```

### Attaching the file

The views work under any alias but `_store`: after `ATTACH 'risk.duckdb' AS risk (READ_ONLY)`, query
`risk.lr_tests`. The macros, which are the names that take arguments, need `USE risk` first, because DuckDB
looks up a macro's tables in the default database. If that is another warehouse, or another night's copy of
this one, the macro stops with an error that says so.

### Your own objects

Tables, views and macros that you add survive runs and upgrades. A run restores any of our views that was
dropped or replaced by another view. The schema `_store` is private, and may change in any version.

Your table may have any name, and so may a view or macro that was there before ours. If yours is called
`holdings`, it stays as it is, and ours is `_varhouse.holdings`. Our other views, `status` and the report read
ours, and `data_issues` has a `name_taken`. Once you drop or rename yours, the next run gives ours its plain
name, and `_varhouse.holdings` goes on working."""

# The order of the page. A view that is not named here comes last, under "Other views".
TOPICS = {
    "Prices and portfolios": "prices portfolios models portfolio_returns series series_statistics "
    "autocorrelations",
    "VaR and ES": "latest_var forecasts outcomes breaches breach_causes breach_causes_over stressed_windows "
    "model_fits",
    "Attribution": "positions sensitivities contributions risk_by risk_classes scenario_pnl var_changes "
    "factor_exposures tracking",
    "Stress": "stress_results stress_by stress_shocks stress_backtests",
    "Limits": "limit_usage limit_incidents limit_breaches fund_limits",
    "Traffic lights and capital": "latest_traffic_light rolling_traffic_light yearly_traffic_light "
    "regulatory_backtests pnl_attribution capital",
    "Tests": "lr_tests lr_tests_between yearly_lr_tests backtest_results",
    "Comparing models": "model_verdicts model_comparison model_comparison_between breach_episodes",
    "Audit trail": "runs data_issues holdings published_var published_positions price_revisions "
    "holdings_revisions forecast_revisions",
}
SEE_ALSO = {
    "Attribution": ["concepts/attribution.md", "concepts/factors.md"],
    "Stress": ["tasks/stress-a-fund.md"],
    "Limits": ["tasks/set-limits.md"],
    "Traffic lights and capital": ["concepts/backtests.md", "concepts/supervisors.md"],
    "Audit trail": ["concepts/warehouse.md"],
    "Tests": ["concepts/backtests.md"],
    "Comparing models": ["concepts/backtests.md"],
}

PUBLIC = "schema_name = 'main' AND database_name = current_database() AND NOT internal"
OBJECTS = f"""
    SELECT view_name, NULL, comment FROM duckdb_views() WHERE {PUBLIC}
    UNION ALL
    SELECT function_name, parameters, comment FROM duckdb_functions() WHERE {PUBLIC}
"""
COLUMN_COMMENTS = f"SELECT table_name || '.' || column_name, comment FROM duckdb_columns() WHERE {PUBLIC}"


def page() -> Iterator[str]:
    with duckdb.connect(config={"threads": 1}) as connection:
        upgrade(connection)
        comments = dict(connection.execute(COLUMN_COMMENTS).fetchall()) | _comments_for_macros()
        entries = {
            name: _entry(connection, name, parameters, comment, comments)
            for name, parameters, comment in connection.execute(OBJECTS).fetchall()
        }
    topics = {topic: names.split() for topic, names in TOPICS.items()}
    if others := sorted(set(entries).difference(*topics.values())):
        topics["Other views"] = others
    index = [(topic, ", ".join(f"[`{name}`](#{name})" for name in names)) for topic, names in topics.items()]
    yield from ("# Views", INTRODUCTION, table(("Subject", "Views"), index), CONVENTIONS)
    for topic, names in topics.items():
        yield from (f"## {topic}", see_also(SEE_ALSO.get(topic, ())), *(entries[name] for name in names))


def _comments_for_macros() -> dict[str, str]:
    """Give the glossary's comments by column, and by "macro.column" those in a macro's own file.

    DuckDB keeps no comments on a macro's columns, so its file has lines such as `-- risk_by.label: ...`.
    """
    comments = tomllib.loads((ROOT / "sql/views/columns.toml").read_text(encoding="utf-8"))
    for file in ROOT.glob("sql/macros/*.sql"):
        comments |= re.findall(r"(?m)^-- (\w+\.\w+): (.+)", file.read_text(encoding="utf-8"))
    return comments


def _entry(
    connection: duckdb.DuckDBPyConnection,
    name: str,
    parameters: list[str] | None,
    comment: str | None,
    comments: dict[str, str],
) -> str:
    """Give the heading, the comment and the columns of a view, or of a macro if it has `parameters`."""
    blocks = [f"### `{name}`", escaped(described(comment, name, "Give it a COMMENT in its file"))]
    source = name
    if parameters is not None:
        blocks.append(f"Query it as `FROM {name}({', '.join(parameters)})`.")
        source += f"({', '.join('NULL' for _ in parameters)})"
    rows = []
    for column, kind, *_ in connection.execute(f"DESCRIBE FROM {source}").fetchall():
        text = comments.get(f"{name}.{column}") or comments.get(column)
        remedy = f"Add `-- {name}.{column}: ...` to the macro's file"
        rows.append((f"`{column}`", kind, escaped(described(text, f"The column {name}.{column}", remedy))))
    return "\n\n".join([*blocks, table(("Column", "Type", "Meaning"), rows)])
