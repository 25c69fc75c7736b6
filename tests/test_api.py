import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import varhouse
from tests.projects import Folder, random_prices

LONG = random_prices("AB", 400)
WIDE = LONG.pivot("symbol", index="date")


def test_it_gives_the_warehouse_s_numbers(tmp_path):
    config = """
        horizons = [1, 5]
        sources = [{ file = "prices.csv" }]
        portfolios.p = { weights = { A = 0.7, B = -0.2 }, value = 1000 }
        models.m = { method = "monte_carlo", distribution = "t", df = 5, window = 300 }
    """
    folder = Folder(tmp_path, config, LONG)
    folder.backfill()
    keys = {"method": "monte_carlo", "distribution": "t", "df": 5, "window": np.int64(300)}
    found = varhouse.forecast(WIDE, {"A": 0.7, "B": -0.2}, horizons=[1, 5], value=1000, **keys)
    stored = folder.sql("FROM outcomes ORDER BY confidence, horizon, as_of").select(found.columns)
    assert_frame_equal(found.drop_nulls("pnl"), stored)
    assert found["pnl"].null_count() == 2 * (1 + 5)

    results = folder.sql("FROM backtest_results").drop("portfolio", "model")
    tests = varhouse.backtest(found)
    in_python = tests.filter(pl.col("test").is_in(results["test"].to_list())).select(results.columns)
    assert_frame_equal(in_python, results, check_row_order=False)
    for test, suffix in {"kupiec": "uc", "christoffersen": "ind", "conditional_coverage": "cc"}.items():
        columns = f"observations, breaches, lr_{suffix} AS statistic, p_{suffix} AS p_value"
        in_sql = folder.sql(f"SELECT confidence, horizon, {columns} FROM lr_tests ORDER BY ALL")
        assert_frame_equal(tests.filter(test=test).select(in_sql.columns), in_sql, rel_tol=1e-9)
    columns = "confidence, observations, breaches, cumulative_probability AS statistic, zone AS note"
    lights = folder.sql(f"SELECT {columns} FROM latest_traffic_light ORDER BY ALL")
    assert_frame_equal(tests.filter(test="traffic_light", horizon=1).select(lights.columns), lights)


@pytest.mark.parametrize("listed", [100, 350])
@pytest.mark.parametrize("weight", [0, 1e-9])
def test_a_negligible_young_holding_costs_no_day(weight, listed):
    young = WIDE.with_columns(B=pl.when(pl.int_range(400) >= listed).then("B"))
    assert_frame_equal(varhouse.forecast(young, {"A": 1, "B": weight}), varhouse.forecast(WIDE, ["A"]))


def test_it_matches_numpy_and_scipy():
    found = varhouse.forecast(WIDE, ["A"], confidence=0.95, window=100)
    returns = WIDE["A"].pct_change().to_numpy()[1:]
    assert found["var"][-1] == pytest.approx(-np.quantile(returns[-100:], 0.05), rel=1e-12)
    binomial = varhouse.backtest(found).row(0, named=True)
    assert (binomial["observations"], binomial["breaches"]) == (299, found["breach"].sum())
    assert binomial["p_value"] == pytest.approx(stats.binomtest(binomial["breaches"], 299, 0.05).pvalue)


def test_every_layout_gives_the_same():
    indexed = WIDE.to_pandas().set_index("date")
    layouts = [
        LONG,
        LONG.reverse().lazy(),
        LONG.to_pandas(),
        WIDE.with_columns(pl.col("date").cast(pl.String)),
        indexed,
        indexed.tz_localize("Asia/Taipei"),
        indexed.asfreq("D"),
    ]
    for layout in layouts:
        assert_frame_equal(varhouse.forecast(layout), varhouse.forecast(WIDE))
    assert_frame_equal(varhouse.forecast(indexed["A"]), varhouse.forecast(WIDE, "A"))


@pytest.mark.parametrize(
    ("prices", "keys", "message"),
    [
        (WIDE, {"windw": 5}, "^unknown key 'windw'. Did you mean 'window'"),
        (WIDE, {"window": 1}, "^window: 1 is not"),
        (WIDE, {"window": 1000}, "needs 1,000 returns"),
        (WIDE, {"confidence": 99}, "^confidence.*percentage"),
        (WIDE, {"weights": ["C"]}, "'C'"),
        (WIDE.drop("date"), {}, "dates"),
        (WIDE.clear(), {}, "no price"),
        (WIDE.with_columns(pl.col("A").pct_change()), {}, "not returns"),
        (WIDE.with_columns(pl.col("A").cast(pl.String)), {}, "column 'A'"),
        (pl.concat([LONG, LONG.head(1).with_columns(close=1.0)]), {}, "several"),
        (np.ones(5), {}, "not ndarray"),
    ],
)
def test_bad_input_is_our_own_error(prices, keys, message):
    with pytest.raises(varhouse.VarhouseError, match=message):
        varhouse.forecast(prices, **keys)


def test_the_public_names_load_no_orchestration():
    program = (
        "import sys; from varhouse import *; "
        "assert not {'prefect', 'duckdb', 'great_expectations', 'yfinance'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
    assert dir(varhouse) == sorted(varhouse.__all__)


def test_it_warns_of_the_days_that_it_drops():
    generator = np.random.default_rng(1)
    thin = np.arange(400) > 200  # from then on the stock seldom trades, and a t collapses onto its still days
    moves = 0.01 * generator.standard_t(6, 400) * (~thin | (generator.random(400) > 0.8))
    prices = random_prices(["A"], 400).with_columns(close=pl.Series(100 * np.exp(moves.cumsum())))
    keys = {"method": "parametric", "volatility": "garch", "window": 150, "confidence": 0.99}
    with pytest.warns(UserWarning, match="no forecast for") as caught:
        kept = varhouse.forecast(prices, distribution="t", **keys)
    assert 0 < len(kept) < 250
    assert f"{250 - len(kept)} of 250 days" in str(caught[0].message)
