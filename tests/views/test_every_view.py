"""What holds for all views at once, on a file of ordinary and degenerate samples."""

import json
import math
import os
import pickle
import shutil
import subprocess

import duckdb
import numpy as np
import pytest
from pytest import approx

from tests.views.store import Store, weekdays
from warehouse.schema import upgrade

PUBLIC_VIEWS = "SELECT view_name FROM duckdb_views() WHERE NOT internal AND schema_name = 'main' ORDER BY 1"
PUBLIC_MACROS = (
    "SELECT function_name FROM duckdb_functions() WHERE NOT internal AND schema_name = 'main' ORDER BY 1"
)
MACRO_CALLS = [f"{name}_between('2001-01-03', '2001-09-30')" for name in ("lr_tests", "model_comparison")]
MACRO_CALLS += ["breach_causes_over(1)"]
MACRO_CALLS += ["risk_by('desk')", "stress_by('desk')"]
COMMENTS = (
    "(SELECT table_name, column_name, comment FROM duckdb_columns() WHERE comment IS NOT NULL"
    " AND database_name = current_database())"
)
KEY = {"portfolio": "ordinary", "model": "a", "confidence": 0.99, "horizon": 1}
DAY = weekdays(1).tolist()

READ_ALL = """
import duckdb, pickle, sys
offline = {"autoinstall_known_extensions": False}
with duckdb.connect(sys.argv[1], read_only=True, config=offline) as connection:
    rows = {name: connection.execute(f"FROM {name} ORDER BY ALL").fetchall() for name in sys.argv[2:]}
sys.stdout.buffer.write(pickle.dumps(rows))
"""


def add_forecasts(store):
    rng = np.random.default_rng(7)
    limit = {"limit_model": "a", "limit_confidence": 0.99, "limit_horizon": 1, "limit_var": 0.025}
    store.portfolio(rng.standard_t(4, 300) / 100, "ordinary", horizons=(1, 10, 20), **limit)
    store.other_pnl("theoretical_pnl", rng.normal(size=300), "ordinary")
    store.other_pnl("actual_pnl", rng.normal(size=300) / 100, "ordinary")
    store.insert("fund_rules", portfolio="ordinary", model="a", rules="ucits", limit_ratio=0.2)
    for confidence, horizon in [(0.99, 1), (0.975, 1), (0.95, 10), (0.99, 20)]:
        for model, missing in [("a", 0), ("b", 0.05)]:
            var = np.where(rng.random(301) < missing, np.nan, rng.uniform(0.01, 0.03, 301))
            store.model(var, model, portfolio="ordinary", confidence=confidence, horizon=horizon)
    degenerate = {
        "no breach": (np.full(260, 0.01), [1]),
        "all breaches": (np.full(260, -0.5), [0.1]),
        "no outcome": ([], [1]),
        "one outcome": ([-0.5], [0.1, 1]),
        "zero": (np.zeros(260), [0, 0]),
        "negative": (np.full(260, 0.01), [-1, 1]),
    }
    for name, (pnl, levels) in degenerate.items():
        store.portfolio(pnl, name, kind="positions", value=0.0 if name == "zero" else 1.0)
        for number, var in enumerate(levels):
            store.model(var, f"m{number}", portfolio=name)


def add_the_rest(store):
    dated = {"symbol": "X", "date": DAY}
    store.insert("prices", symbol="X", date=weekdays(3), close=1.0, adj_close=[1.0, 0.0, 2.0], source="file")
    store.insert("price_revisions", **dated, field="close", run_id=1)
    store.insert("findings", **dated, rule="gap", action="kept", detail="", run_id=1)
    store.insert("stress_results", portfolio="ordinary", as_of=DAY, scenario="crash", pnl=-1.0)
    span = {"name": "cap", "portfolio": "ordinary", "first_date": DAY, "last_date": weekdays(9)[-1:]}
    store.insert("limits", **span, measure="stress_loss", scenario="crash", max_share=0.5)
    store.insert("incidents", incident=1, **span, open=True, worst_usage=2.0)
    store.insert("forecast_revisions", **KEY, as_of=DAY, old_var=1.0, old_es=2.0, run_id=1)
    store.connection.execute(
        "UPDATE _store.forecasts SET window_start = as_of, window_end = as_of WHERE model = 'b'"
    )
    store.insert("published", **KEY, as_of=DAY, run_id=1, var=1.0)
    held = {"position": "X", "type": "stock", "value": 1.0}
    store.insert("published_positions", portfolio="ordinary", as_of=DAY, run_id=1, **held)
    store.insert("contributions", **KEY, as_of=DAY, position="X")
    store.insert(
        "breach_causes", portfolio=["ordinary", "zero"], horizon=1, as_of=DAY * 2, position="X", pnl=-1.0
    )
    store.insert("backtest_results", **KEY, test="mcneil_frey", p_value=0.01)
    store.insert("autocorrelations", series="X", series_type="symbol", measure="price", lag=1)
    fit = {"omega": 1e-6, "other_parameters": '{"lambda": 0.1}', "status": "converged"}
    store.insert("fits", portfolio="ordinary", model="a", as_of=DAY, **fit)
    run = {"flow": "nightly", "status": "completed", "version": "1", "config": ""}
    store.insert("runs", run_id=1, started_at=DAY, prices_loaded=3, forecasts_computed=9, **run)


def add_factors(store):
    store.portfolio([0.01, -0.01], "ordinary/active", active_against="zero")
    store.insert("tracking", portfolio="ordinary/active", as_of=DAY, deviation=0.01, periods_a_year=252)
    prediction = {"move": -0.1, "predicted": -1.0, "low": -2.0, "high": 0.0}
    store.insert("stress_backtests", portfolio="ordinary", as_of=DAY, driver="X", **prediction)
    store.insert("factor_exposures", portfolio=["ordinary", "zero"], as_of=DAY * 2, driver="X", exposure=1.0)


def add_holdings(store):
    file = {"book": "x.csv", "source": "x.csv", "title": "x.csv", "digest": 1, "numbers": [[2]], "arrival": 1}
    file |= {"always_held": False, "dated_by_name": False, "open_ended": False, "status": "standing"}
    file |= {"portfolio": "ordinary", "key": "holdings", "date": DAY, "run_id": 1}
    store.insert("statements", **file, statement=1, replaced_by_run=1)
    store.insert("statements", **file, statement=2)
    store.insert("statement_lines", digest=1, place=0, security=[1], quantity=1.0, reference="")
    tags = {"tag_names": [["desk"]], "tag_labels": [["rates"]]}
    store.insert("securities", security=1, name="X", type="stock", facts="{}", **tags)


def add_attribution(store, portfolio):
    key = KEY | {"portfolio": portfolio}
    held = {"portfolio": portfolio, "as_of": DAY, "position": "X"}
    tags = {"tag_names": [["desk"]], "tag_labels": [["rates"]]}
    store.insert("positions", **held, **tags, type="stock", value=1.0, pricing="own")
    store.insert("sensitivities", **held, factor="X", risk_class="equity", delta=1.0, gamma=0.0)
    store.insert("stress_positions", **held, scenario="crash", pnl=-1.0)
    shock = {"factor": "X", "shock": -1.0, "origin": "given"}
    store.insert("stress_shocks", portfolio=portfolio, as_of=DAY, scenario="crash", **shock)
    store.insert("vectors", **held, model="a", pnl=[[1.0]])
    store.insert("scenarios", portfolio=portfolio, model="a", as_of=DAY, dates=[DAY], weights=[[1.0]])
    store.insert("slices", **key, as_of=DAY, tag_name="desk", label="rates", value=1.0)
    store.insert("risk_classes", **key, as_of=DAY, risk_class="equity")
    store.insert("trades", **key, as_of=weekdays(2)[1:], as_of_before=DAY, traded=False)


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    """Built under one name and renamed, as a run publishes it."""
    draft = tmp_path_factory.mktemp("warehouse") / "draft.duckdb"
    with duckdb.connect(draft, config={"storage_compatibility_version": "v1.4.0"}) as connection:
        upgrade(connection)
        connection.begin()
        add_forecasts(Store(connection))
        add_the_rest(Store(connection))
        add_holdings(Store(connection))
        add_factors(Store(connection))
        for portfolio in ("ordinary", "zero"):
            add_attribution(Store(connection), portfolio)
        connection.commit()
    return draft.rename(draft.with_name("forecasts.duckdb"))


@pytest.fixture(scope="module")
def rows(warehouse):
    with duckdb.connect(warehouse, read_only=True) as connection:
        names = [*Store(connection).column(PUBLIC_VIEWS), *MACRO_CALLS, COMMENTS]
        return {name: connection.execute(f"FROM {name} ORDER BY ALL").fetchall() for name in names}


def assert_same(found, expected):
    for name, table in expected.items():
        for row, expected_row in zip(found[name], table, strict=True):
            near = [approx(cell, rel=1e-9) if isinstance(cell, float) else cell for cell in expected_row]
            assert list(row) == near, name


def test_every_figure_is_finite_or_null(rows):
    for name, table in rows.items():
        assert table, name
        assert all(math.isfinite(cell) for row in table for cell in row if isinstance(cell, float)), name


def test_an_empty_warehouse_has_empty_views(store):
    for name in store.column(PUBLIC_VIEWS) + MACRO_CALLS:
        assert store.rows(f"FROM {name}") == [], name


def test_ours_give_the_same_rows_when_an_analyst_has_every_name(warehouse, rows, tmp_path):
    path = shutil.copy(warehouse, tmp_path)
    ours = [name for name in rows if name != COMMENTS]
    with duckdb.connect(path) as connection:
        connection.execute("DROP VIEW _store.manifest")  # as if all these names were new in this version
        for number, name in enumerate(ours):
            if name in MACRO_CALLS:
                connection.execute(f"CREATE OR REPLACE MACRO {name.split('(')[0]}() AS TABLE SELECT 7")
            else:
                kind = "TABLE" if number % 2 else "VIEW"
                connection.execute(f"DROP VIEW {name}; CREATE {kind} {name} AS SELECT 7")
        upgrade(connection)
        for name in ours:
            theirs = name.split("(")[0] + "()" * (name in MACRO_CALLS)
            assert connection.execute(f"FROM {theirs}").fetchall() == [(7,)]
        found = {name: connection.execute(f"FROM _varhouse.{name} ORDER BY ALL").fetchall() for name in ours}
    assert_same(found, {name: rows[name] for name in ours})


def test_duckdb_1_4_gives_the_same_rows(warehouse, rows):
    python = os.environ.get("VARHOUSE_OLD_DUCKDB_PYTHON")
    if not python:
        pytest.skip("VARHOUSE_OLD_DUCKDB_PYTHON is unset: it names a Python that has DuckDB 1.4.2")
    done = subprocess.run([python, "-c", READ_ALL, warehouse, *rows], capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    assert_same(pickle.loads(done.stdout), rows)


def test_an_attached_file_reads_its_own_tables(warehouse, rows):
    """The default database is another warehouse, whose objects have all the same names."""
    with duckdb.connect() as connection:
        upgrade(connection)
        connection.execute(f"""ATTACH '{warehouse}' AS "last night" (READ_ONLY)""")
        needs_use = [*MACRO_CALLS, COMMENTS]
        views = rows.keys() - needs_use
        found = {
            name: connection.execute(f'FROM "last night".{name} ORDER BY ALL').fetchall() for name in views
        }
        connection.execute('USE "last night"')
        found |= {name: connection.execute(f"FROM {name} ORDER BY ALL").fetchall() for name in needs_use}
    assert_same(found, rows)


@pytest.mark.parametrize("default", ["an empty warehouse", "a later run of the same"])
def test_a_macro_refuses_to_read_another_warehouse(warehouse, tmp_path, default):
    other = ":memory:" if "empty" in default else shutil.copy(warehouse, tmp_path / "tonight.duckdb")
    with duckdb.connect(other) as connection:
        upgrade(connection)
        assert Store(connection).column(PUBLIC_MACROS) == sorted(call.split("(")[0] for call in MACRO_CALLS)
        connection.execute(f"ATTACH '{warehouse}' AS old (READ_ONLY)")
        for call in MACRO_CALLS:
            with pytest.raises(duckdb.Error, match="USE its database first"):
                connection.execute(f"SELECT count(*) FROM old.{call} WHERE portfolio = 'ordinary'")
            connection.execute(f"FROM {call}")


@pytest.mark.parametrize(
    "source",
    [
        "latest_var",
        "yearly_traffic_light",
        "latest_traffic_light",
        "lr_tests",
        "yearly_lr_tests",
        "model_comparison",
        "model_verdicts",
        "breach_episodes",
        "rolling_traffic_light",
        "capital",
        "regulatory_backtests",
        "pnl_attribution",
        "breach_causes",
        "scenario_pnl",
        "var_changes",
        *MACRO_CALLS,
    ],
)
def test_a_portfolio_filter_reaches_every_scan_of_its_days(warehouse, source):
    """Otherwise one portfolio's answer costs as much as the whole warehouse's."""

    def scans(node):
        if "as_of" in node.get("extra_info", {}).get("Projections", "") and "Table" in node["extra_info"]:
            yield str(node["extra_info"].get("Filters"))
        for child in node["children"]:
            yield from scans(child)

    with duckdb.connect(warehouse, read_only=True) as connection:
        query = f"EXPLAIN (FORMAT JSON) FROM {source} WHERE portfolio = 'ordinary'"
        (plan,) = json.loads(connection.execute(query).fetchall()[0][1])
    assert {"ordinary" in filters for filters in scans(plan)} == {True}
