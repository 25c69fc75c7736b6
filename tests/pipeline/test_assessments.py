"""The statistics that a run stores, against the same taken afresh from the public views."""

import numpy as np
import polars as pl
import pytest
from statsmodels.tsa.stattools import acf

from tests.projects import Folder, random_prices, weekdays
from varhouse.statistics import battery, confidence_set

DAYS = weekdays(1060)
PRICES = random_prices("AB", DAYS)
CONFIG = """
confidence = [0.95]
horizons = [1, 2]
sources = [{ file = "prices.csv" }]
portfolios.fund.weights = ["A", "B"]
models.short = { method = "historical", window = 20 }
models.long = { method = "parametric", window = 30 }
"""


def assert_current(folder, seed=0):
    outcomes = folder.sql("FROM outcomes WHERE tested ORDER BY model, as_of")
    for (model, horizon), own in outcomes.group_by("model", "horizon"):
        stored = folder.sql(
            "SELECT test, statistic, p_value, note FROM backtest_results "
            f"WHERE model = '{model}' AND horizon = {horizon}"
        )
        assert set(stored.rows()) == set(battery(*own["pnl", "var", "es"], 0.95, seed))
    shared = outcomes.filter(pl.len().over("horizon", "as_of") == 2, horizon=1)
    pnl, var, es = (shared[name].to_numpy().reshape(2, -1).T for name in ("pnl", "var", "es"))
    members = folder.sql("SELECT in_confidence_set FROM model_comparison WHERE horizon = 1 ORDER BY model")
    assert members.to_series().to_list() == confidence_set(pnl[:, 0], var, es, 0.95, seed)


def test_a_simulation_that_goes_on_from_last_night_equals_a_whole_one(tmp_path):
    folder = Folder(tmp_path, CONFIG, PRICES)
    simulated = "SELECT days FROM _store.simulations WHERE horizon = 1 ORDER BY model"
    for day, expected in [(1040, [960, 960]), (1050, [960, 1024]), (1059, [1024, 1024])]:
        folder.nightly(DAYS[day])
        assert folder.sql(simulated)["days"].to_list() == expected
        assert_current(folder)

    folder.write(PRICES.with_columns(pl.col("close") * pl.when(date=DAYS[100]).then(0.8).otherwise(1)))
    folder.nightly()
    assert_current(folder)
    folder.configure("seed = 1" + CONFIG)
    folder.nightly()
    assert_current(folder, seed=1)


def test_series_statistics_are_those_of_the_series_view(tmp_path):
    config = """
        sources = [{ file = "prices.csv" }]
        portfolios.simple = { weights = { A = 1.5, B = -0.5 }, value = 100 }
        portfolios.log = { weights = ["A", "B"], returns = "log" }
        portfolios.book.positions = "book.csv"
        models.hs = { method = "historical", window = 20 }
    """
    folder = Folder(tmp_path, config, PRICES.filter(pl.col("date") < DAYS[200]))
    book = f"date,symbol,quantity\n{DAYS[0]},A,1\n{DAYS[80]},A,0\n{DAYS[90]},B,-3\n"
    (tmp_path / "book.csv").write_text(book)
    folder.backfill()
    series = folder.sql("FROM series ORDER BY date").partition_by("series", "measure", as_dict=True)
    assert len(series) == 10
    for (name, measure), own in series.items():
        stored = folder.sql(
            f"SELECT acf FROM autocorrelations WHERE series = '{name}' AND measure = '{measure}' ORDER BY lag"
        )
        assert np.array(stored["acf"]) == pytest.approx(acf(own["value"], nlags=20)[1:], abs=1e-10)
