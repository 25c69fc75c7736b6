"""What the first release offered, used from where it was offered. Its warehouses are in tests/formats."""

import inspect
import pickle
import re
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import varhouse
from tests.projects import Folder, random_prices, weekdays

DEPLOYMENTS = (Path(__file__).parent / "formats" / "1.prefect.yaml").read_text()


def test_the_library():
    prices = random_prices(["A"], 300)
    risk = varhouse.forecast(prices, ["A"], method="historical", window=100, confidence=0.99, horizons=1)
    assert len(risk) == 200
    assert set(varhouse.backtest(risk, seed=0)["breaches"]) == {risk.select(pl.sum("breach")).item()}
    assert varhouse.vasicek_zero_price(0.05, 1, 0.1, 0.05, 1e-9) == pytest.approx(np.exp(-0.05))
    assert issubclass(varhouse.ConfigError, varhouse.VarhouseError)
    assert issubclass(varhouse.DataError, varhouse.VarhouseError)


def test_the_statistics():
    from varhouse.statistics import autocorrelations, battery, confidence_set, unit_root

    pnl = np.random.default_rng(0).normal(size=1000)
    var = np.full(1000, stats.norm.ppf(0.95))
    es = stats.norm.pdf(var) / 0.05
    results = battery(pnl=pnl, var=var, es=es, confidence=0.95, seed=0)
    assert results and all(one == (one.test, one.statistic, one.p_value, one.note) for one in results)
    rivals = {"var": np.c_[var, var / 5], "es": np.c_[es, es / 5]}
    assert confidence_set(pnl=pnl, **rivals, confidence=0.95, seed=0) == [True, False]
    statistic, p_value = unit_root(values=pnl)
    assert statistic < -10 and p_value < 0.01
    plain, partial = autocorrelations(values=pnl.cumsum(), lags=3)
    assert len(plain) == len(partial) == 3 and plain[0] > 0.9


def test_the_entry_points_in_a_users_prefect_yaml():
    from prefect.flows import load_flow_from_entrypoint

    flows = map(load_flow_from_entrypoint, re.findall(r"entrypoint: (\S+)", DEPLOYMENTS))
    assert {flow.name: list(inspect.signature(flow.fn).parameters) for flow in flows} == {
        "nightly": ["config", "as_of"],
        "backfill": ["config", "start", "end"],
    }


def test_the_names_of_the_deployments():
    """Under another name, a deployment would run beside the one that a user's server already has."""
    from flows.cli.serve import deployment_name

    today = (Path(__file__).parents[1] / "prefect.yaml").read_text()
    named = r"- name: (\S+)\s+entrypoint: (\S+)"
    assert re.findall(named, today) == re.findall(named, DEPLOYMENTS) != []
    assert deployment_name(Path("/srv/my risk/varhouse.toml")) == "my-risk-b268a9"


def test_the_installed_command():
    from flows.cli import main

    [script] = entry_points(group="console_scripts", name="varhouse")
    assert script.load() is main


def test_a_partial_runs_error_and_its_summary(tmp_path):
    from flows.announce import PartlyFailed

    config = """
        confidence = [0.95]
        sources = [{ file = "prices.csv" }]
        portfolios = { a.weights = ["A"], b.weights = ["B"] }
        models = { short = { method = "historical", window = 20 }, long = { method = "historical" } }
    """
    last_move = pl.when(date=weekdays(30)[-1]).then(pl.col("symbol").replace_strict({"A": 0.85, "B": 1.15}))
    both = random_prices(["A", "B"], 30).with_columns(pl.col("close") * last_move.otherwise(1))
    prices = both.filter(symbol="A")
    error = PartlyFailed(Folder(tmp_path, config, both).backfill())
    summary = pickle.loads(pickle.dumps(error)).summary
    assert isinstance(error, varhouse.VarhouseError) and summary.failures[0] in str(error)
    assert (summary.run_id, summary.warehouse, summary.report) == (1, tmp_path / "risk.duckdb", None)
    assert (summary.prices_loaded, summary.prices_revised, summary.forecasts_computed) == (60, 0, 20)
    assert (summary.notes, summary.findings) == ([], {"too_little_history": 2})
    assert [row["portfolio"] for row in summary.portfolios] == ["a", "b"]
    assert {row["model"] for row in summary.latest} == {"short"}
    news = summary.news
    assert not news.zone_changes + news.worse_zones + news.limits + news.stale + news.newly_stale
    [breach] = news.breaches
    assert (breach["portfolio"], breach["model"], breach["date"]) == ("a", "short", weekdays(30)[-1])
    assert breach["pnl"] == pytest.approx(prices["close"][-1] / prices["close"][-2] - 1)
