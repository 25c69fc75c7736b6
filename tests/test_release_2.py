"""What release 0.2.0 offered. Its warehouse is in tests/formats, and its figures are in tests/pinned."""

import numpy as np
import polars as pl
import pytest

import varhouse
from tests.formats.surface import HERE, offered
from tests.projects import random_prices


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return set(offered(tmp_path_factory.mktemp("surface")))


@pytest.mark.parametrize("release", ["0.2.0"])
def test_all_that_a_release_offered_is_still_on_offer(today, release):
    lines = (HERE / f"{release}.txt").read_text(encoding="utf-8").splitlines()
    assert {line.split()[0] for line in lines} == {line.split()[0] for line in today}
    assert [line for line in lines if line not in today] == []


def test_backtesting_a_frame_of_ones_own():
    desk = pl.DataFrame({"Return": np.where(np.arange(250) % 50 == 7, -2.0, 0.5), "VaR 99": -1.0})
    tests = varhouse.backtest(desk, confidence=0.99, pnl="Return", var="VaR 99", sign="quantile")
    light = tests.filter(test="traffic_light").row(0, named=True)
    assert (light["breaches"], light["observations"], light["note"]) == (5, 250, "yellow")
    assert light["statistic"] == pytest.approx(0.9588, abs=5e-5)
    assert "corrected_p_value" in tests.columns


def test_forecasting_from_pandas_with_the_keys_that_it_added():
    prices = random_prices(["A", "B"], 130).pivot("symbol", index="date").to_pandas().set_index("date")
    keys = {"volatility": "ewma", "filter": "both", "scaling": "autocorrelation", "window": 100}
    risk = varhouse.forecast(prices, {"A": 1, "B": -0.5}, confidence=0.99, horizons=[1, 10], **keys)
    columns = ["confidence", "horizon", "as_of", "date", "value", "var", "es", "pnl", "breach", "tested"]
    assert (risk.columns, len(risk)) == (columns, 60)
