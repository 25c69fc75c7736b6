"""A warehouse of every released format opens whole."""

import json
import lzma
import os
import subprocess
from shutil import copytree, ignore_patterns
from types import SimpleNamespace

import duckdb
import pytest
from polars.testing import assert_frame_equal

from tests.formats.make import HERE, desk, held, public_rows
from tests.projects import Folder
from warehouse.draft import drafting
from warehouse.report import write_report
from warehouse.workspace import Workspace

# Opinions, which the views form anew from the stored figures by today's rules.
REJUDGED = {("model_verdicts", "passes"), ("model_verdicts", "verdict")}


@pytest.fixture(scope="module", params=sorted(int(file.stem) for file in HERE.glob("*.json")))
def version(request):
    return request.param


def unpacked(path, version):
    folder = Folder(path)
    folder.warehouse.write_bytes(lzma.decompress((HERE / f"{version}.duckdb.xz").read_bytes()))
    folder.write(desk(), "desk.csv")
    folder.write(held(), "held.csv")
    return folder


@pytest.fixture
def folder(tmp_path, version):
    return unpacked(tmp_path, version)


@pytest.fixture(scope="module")
def night(tmp_path_factory, version):
    """A nightly run on the warehouse, with the config and the prices that it holds."""
    folder = unpacked(tmp_path_factory.mktemp("night"), version)
    folder.configure(folder.sql("SELECT max_by(config, run_id) FROM runs").item())
    folder.write(folder.sql("SELECT symbol, date, close FROM prices"))
    return SimpleNamespace(folder=folder, forecasts_before=folder.forecasts(), summary=folder.nightly())


def test_its_views_keep_their_rows_through_an_upgrade(folder, version):
    workspace = Workspace(folder.warehouse)
    with workspace.locked(), drafting(workspace) as draft:
        draft.publish()
    found = public_rows(folder)
    for view, summary in json.loads((HERE / f"{version}.json").read_text()).items():
        assert summary[""] > 0, view
        for key, kept in summary.items():
            if (view, key.split(" ")[0]) in REJUDGED:
                continue
            assert found[view][key] == (pytest.approx(kept, rel=1e-9) if key.endswith(" sum") else kept), (
                view,
                key,
            )


def test_an_analysts_views_of_all_our_columns_still_open_in_duckdb_1_4(folder):
    with duckdb.connect(folder.warehouse) as connection:
        connection.execute("""
            CREATE VIEW "Mine" AS SELECT *, 'a' AS note FROM latest_var;
            COMMENT ON COLUMN "Mine".note IS 'kept';
            CREATE SCHEMA analyst;
            CREATE VIEW analyst."on top" AS FROM mine;
            CREATE TABLE gone AS SELECT 1;
            CREATE VIEW broken AS FROM latest_var, gone;
            DROP TABLE gone;
        """)
    workspace = Workspace(folder.warehouse)
    with workspace.locked(), drafting(workspace) as draft:
        draft.publish()
    on_record = "SELECT column_name, comment FROM duckdb_columns() WHERE table_name = ? ORDER BY column_index"
    with duckdb.connect(folder.warehouse, read_only=True) as connection:
        mine, on_top = (connection.execute(on_record, [view]).fetchall() for view in ("Mine", "on top"))
        expected = [*connection.sql("FROM latest_var").columns, "note"]
    assert list(dict(mine)) == list(dict(on_top)) == expected
    assert dict(mine)["note"] == "kept"
    if python := os.environ.get("VARHOUSE_OLD_DUCKDB_PYTHON"):
        read = "import duckdb, sys; duckdb.connect(sys.argv[1], read_only=True).execute(sys.argv[2])"
        subprocess.run([python, "-c", read, folder.warehouse, 'FROM analyst."on top"'], check=True)


def test_its_latest_figures_stay_on_record(folder):
    columns = "portfolio, model, confidence, horizon, as_of, value, var, es"
    with duckdb.connect(folder.warehouse, read_only=True) as connection:
        latest = connection.sql(f"SELECT {columns} FROM latest_var ORDER BY ALL").pl()
    assert len(latest)
    newest = "run_id = max(run_id) OVER (PARTITION BY portfolio, model, confidence, horizon)"
    published = folder.sql(f"SELECT {columns} FROM published_var QUALIFY {newest} ORDER BY ALL")
    assert_frame_equal(published, latest)


def test_its_own_config_runs_on_it_and_restates_nothing(night):
    folder = night.folder
    assert night.summary.failures == []
    assert_frame_equal(folder.forecasts(), night.forecasts_before, rel_tol=1e-9)
    assert folder.sql("FROM forecast_revisions WHERE run_id > 2").is_empty()
    unexplained = folder.sql(
        "FROM breaches ANTI JOIN breach_causes USING (portfolio, date) WHERE horizon = 1"
    )
    assert set(unexplained["portfolio"]) <= {"desk"} and len(folder.sql("FROM breach_causes"))
    for source in "positions", "sensitivities", "risk_by('type')", "risk_classes", "var_changes":
        lacking = folder.sql(f"FROM latest_var ANTI JOIN {source} USING (portfolio, as_of)")
        assert set(lacking["portfolio"]) <= {"desk"}, source
    assert len(folder.sql("FROM scenario_pnl"))


def test_it_is_reported_on_before_any_run_and_stays_untouched(folder):
    before = folder.warehouse.read_bytes()
    write_report(folder.warehouse, folder.path / "risk.html")
    assert "Capital" in (folder.path / "risk.html").read_text(encoding="utf-8")
    assert folder.warehouse.read_bytes() == before


def test_its_backtests_become_those_of_a_fresh_backfill(night, tmp_path):
    fresh = Folder(copytree(night.folder.path, tmp_path / "fresh", ignore=ignore_patterns("risk.*")))
    assert not fresh.warehouse.exists()
    fresh.nightly()
    query = "FROM backtest_results ORDER BY portfolio, model, horizon, test"
    assert_frame_equal(night.folder.sql(query), fresh.sql(query), rel_tol=1e-9)
