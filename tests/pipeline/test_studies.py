"""Three published studies, from the configs in examples/."""

import datetime as dt
import math
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests.projects import Folder

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def study(tmp_path, reference_data):
    """Backfills an example beside its prices, and gives a way to query it."""

    def backfilled(example, prices):
        shutil.copy(EXAMPLES / example / "varhouse.toml", tmp_path)
        shutil.copy(reference_data / "market" / prices, tmp_path)
        folder = Folder(tmp_path)
        assert folder.backfill().failures == []
        return lambda query: folder.sql(query).rows()

    return backfilled


def monte_carlo_bounds(file):
    """Yearly breaches of a naive simulation's VaR, moved by three standard errors of 5,000 draws each way."""
    prices = pl.read_csv(file, try_parse_dates=True)
    returns = prices.drop("date").select(pl.all().pct_change()).to_numpy()[1:]
    draws = np.random.default_rng(0).standard_t(5, (50_000, 3)) * math.sqrt(3 / 5)
    loadings = [
        np.linalg.cholesky(np.cov(returns[end - 250 : end].T)).mean(axis=0)
        for end in range(250, len(returns))
    ]
    var = np.array([-np.partition(draws @ one, 500)[500] for one in loadings])
    loss, years = -returns[250:].mean(axis=1), prices["date"].dt.year().to_numpy()[251:] - 2012
    return (np.bincount(years, loss > var * (1 + margin)) for margin in (3 * 0.037, -3 * 0.037))


def test_three_taiwan_stocks(study, reference_data):
    ask = study("taiwan", "taiwan3.csv")
    yearly = dict(
        ask(
            "SELECT model, list(breaches ORDER BY year) FROM yearly_traffic_light "
            "WHERE confidence = 0.99 GROUP BY model"
        )
    )
    assert yearly["expanding"] == [0, 0, 1, 4, 2, 1, 3, 0, 4, 1]
    assert yearly["rolling"] == [1, 3, 4, 7, 3, 4, 4, 1, 4, 3]
    least, most = monte_carlo_bounds(reference_data / "market" / "taiwan3.csv")
    for counts in (yearly["monte_carlo_t"], [0, 1, 2, 9, 2, 3, 5, 1, 7, 3]):  # ours, and another's run
        assert (least <= counts).all() and (counts <= most).all()

    totals = ask("""
        SELECT model, count(*), sum(breach::INT)::INT, min(date) FROM outcomes
        WHERE confidence = 0.95 AND model != 'monte_carlo_t' GROUP BY model ORDER BY model
    """)
    first_day = dt.date(2012, 1, 6)
    assert totals == [("expanding", 2448, 81, first_day), ("rolling", 2448, 118, first_day)]

    [(least, most, deviation)] = ask(
        "SELECT min, max, std FROM series_statistics WHERE series = 'taiwan' AND measure = 'return'"
    )
    assert (round(100 * least, 4), round(100 * most, 4), round(100 * deviation, 2)) == (-7.8430, 5.9448, 1.41)

    worst = ask("SELECT first_date, last_date FROM breach_episodes ORDER BY total_pnl LIMIT 3")
    for day in (dt.date(2015, 8, 24), dt.date(2018, 10, 11), dt.date(2020, 3, 12)):
        assert any(first <= day <= last for first, last in worst)


def test_sp500_in_2012(study):
    rows = study("sp500_2012", "GSPC.csv")("""
        SELECT model, list(breaches ORDER BY confidence DESC), min(observations) FROM yearly_traffic_light
        WHERE year = 2012 GROUP BY model
    """)
    breaches = {model: counts for model, counts, _ in rows}
    assert {days for *_, days in rows} == {250}
    exact = {
        "hs25": [9, 20],
        "hs100": [2, 10],
        "riskmetrics": [5, 11],
        "garch_normal": [4, 11],
        "garch_t": [4, 14],
    }
    assert {model: breaches[model] for model in exact} == exact
    assert breaches["igarch_normal"] == pytest.approx([4, 10], abs=1)
    assert breaches["igarch_t"] == pytest.approx([4, 13], abs=1)


def test_pudong_bank(study):
    ask = study("pudong", "pufa_stock.csv")
    var = {
        (model, horizon): var
        for model, horizon, var in ask("SELECT model, horizon, var FROM forecasts WHERE as_of = '2019-05-28'")
    }
    assert round(100 * var["historical", 1], 4) == 2.4567
    assert ask("SELECT observations, breaches FROM lr_tests WHERE model = 'historical' AND horizon = 1") == [
        (255, 11)
    ]

    [(likelihood, alpha, returns)] = ask("""
        SELECT log_likelihood, alpha, (SELECT count(*) FROM portfolio_returns WHERE date <= as_of)
        FROM model_fits WHERE as_of = '2019-05-28'
    """)
    assert likelihood - returns * math.log(100) == pytest.approx(
        -591.515, abs=1e-3
    )  # the better of two optima
    assert alpha == pytest.approx(0, abs=1e-6)
    assert var["garch_t_paths", 5] == pytest.approx(0.0605, rel=0.03)
