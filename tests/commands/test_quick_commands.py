"""The commands that need no flow."""

import csv
import io
import json
import re
import signal
import subprocess
import sys
from importlib import import_module

import pytest

from flows.cli import main
from tests.projects import Folder, random_prices
from varhouse.config.loading import load
from varhouse.config.model import DEFAULT_MODELS, Model

CONFIG = """
sources = [{ file = "prices.csv" }]
portfolios."=1+1" = { weights = ["A", "B"], limit = { model = "hs", confidence = 0.99, var = 0.001 } }
portfolios."o'neil [red]" = { weights = ["A"], value = 1e6, currency = "EUR" }
models.hs = { method = "historical", window = 100, volatility = "ewma" }
models.myopic = { method = "historical", window = 3 }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("quick"), CONFIG, random_prices("AB", 500))
    folder.backfill()
    return folder


@pytest.fixture
def varhouse(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder.path)
    monkeypatch.setenv("PYTHONSAFEPATH", "")
    return lambda *arguments: (main([str(one) for one in arguments]), *capsys.readouterr())


@pytest.mark.parametrize("swallowed", [True, False])
def test_an_interrupt_that_a_loading_library_mishandles_still_stops_them(varhouse, monkeypatch, swallowed):
    def loading(name):
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            if not swallowed:
                raise ImportError("the extension did not start") from None
        return import_module(name)

    monkeypatch.setattr("flows.cli.import_module", loading)
    status, output, errors = varhouse("status")
    assert (status, output) == (1, "") and errors.startswith("Interrupted.")


@pytest.mark.parametrize("arguments", [["--help"], ["status"], ["sql", "FROM latest_var"]])
def test_they_import_nothing_slow(folder, arguments):
    program = "import sys; from flows.cli import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", program, *arguments],
        cwd=folder.path,
        capture_output=True,
        text=True,
    )
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert done.returncode == 0
    assert "argparse" in imported
    assert not imported & {"prefect", "polars", "pandas", "numba", "scipy", "great_expectations", "pyarrow"}


def test_status_gives_the_figures_the_best_model_the_reasons_and_the_limit(folder, varhouse):
    status, out, _ = varhouse("status")
    var = dict(
        folder.sql("SELECT portfolio, var FROM latest_var WHERE model = 'hs' AND confidence = 0.99").rows()
    )
    assert status == 0
    assert "run 1, backfill, completed" in out
    assert f"{var['=1+1']:.2%}" in out
    assert f"""{var["o'neil [red]"]:,.0f}""" in out
    assert "o'neil [red]: 1-day 99% VaR in EUR" in out
    assert out.count("Best-ranked model: hs") == 2
    assert re.search(r"myopic .* red .* too many breaches", out)
    assert out.count("Limit BROKEN") == 1


def test_status_of_one_portfolio(varhouse):
    assert "neil" not in varhouse("status", "--portfolio", "=1+1")[1]
    status, _, error = varhouse("status", "--portfolio", "=1+2")
    assert (status, "Did you mean '=1+1'?" in error) == (2, True)


def test_csv_keeps_text_as_text_and_numbers_as_numbers(varhouse):
    query = """SELECT min(portfolio) AS "@name", -1.5::DOUBLE, -2, '-x', NULL, 0.1 / 3 FROM models"""
    header, row = csv.reader(io.StringIO(varhouse("sql", query, "--format", "csv")[1]))
    assert header[0] == "'@name"
    assert row == ["'=1+1", "-1.5", "-2", "'-x", "", repr(0.1 / 3)]


def test_json_is_strict(varhouse):
    query = "SELECT d: DATE '2020-01-02', x: 'nan'::DOUBLE, x: 1.50, m: MAP {'a': [1]}, b: true, t: '=1'"
    assert json.loads(varhouse("sql", query, "--format", "json")[1]) == [
        {"d": "2020-01-02", "x": None, "x_2": 1.5, "m": {"a": [1]}, "b": True, "t": "=1"}
    ]
    assert json.loads(varhouse("sql", "FROM runs LIMIT 0", "--format", "json")[1]) == []
    assert varhouse("sql", "SELECT now()", "--format", "json")[0] == 0


def test_a_table_aligns_and_escapes(varhouse):
    _, out, _ = varhouse("sql", "SELECT * FROM (VALUES ('台積電', 1), ('a' || chr(27), 1000)) AS t(name, n)")
    assert out.splitlines() == ["name       n", "------  ----", "台積電     1", "a\\x1b   1000"]


@pytest.mark.parametrize(
    "query",
    [
        "DROP VIEW prices",
        "CREATE TABLE mine AS SELECT 1",
        "COPY (SELECT 1) TO 'risk.duckdb'",
        "COPY (SELECT 1) TO 'risk.duckdb' (USE_TMP_FILE false)",
        "COPY (SELECT 1) TO 'risk.duckdb.wal' (USE_TMP_FILE false)",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '.tmp'",
        "USE memory; DETACH warehouse; ATTACH 'risk.duckdb' AS w; DELETE FROM w._store.prices",
        "SELEC",
        "FROM nowhere",
    ],
)
def test_a_query_changes_nothing_and_fails_plainly(folder, varhouse, query):
    before, files = folder.warehouse.read_bytes(), set(folder.path.iterdir())
    status, out, error = varhouse("sql", query)
    assert (status, out, error.startswith("error: ")) == (1, "", True)
    assert folder.warehouse.read_bytes() == before
    assert set(folder.path.iterdir()) == files


def test_a_query_may_keep_its_own_tables_in_memory(folder, varhouse):
    query = "CREATE TEMP TABLE mine AS FROM prices; SELECT count(*) FROM (PIVOT mine ON symbol)"
    status, out, _ = varhouse("sql", query, "--format", "csv")
    assert status == 0 and int(out.split()[1]) > 0


def test_init_writes_a_config_that_loads_and_overwrites_none(varhouse, tmp_path):
    assert varhouse("init", tmp_path / "new")[0] == 0
    config = tmp_path / "new" / "varhouse.toml"
    assert list(load(config).config.portfolios) == ["balanced"]
    status, _, error = varhouse("status", "--config", config)
    assert (status, "varhouse backfill" in error) == (1, True)

    config.write_text(re.sub(r"(?m)^# (?=\[|\]|  \{|\w+ = )", "", config.read_text()))
    uncommented = config.read_text()
    models = load(config).config.models
    assert list(models) == [*DEFAULT_MODELS, "gjr_evt_both", "garch_t"]
    assert all(models[name] == Model(**keys) for name, keys in DEFAULT_MODELS.items())
    assert varhouse("init", config.parent)[0] == varhouse("demo", config.parent)[0] == 2
    assert config.read_text() == uncommented
