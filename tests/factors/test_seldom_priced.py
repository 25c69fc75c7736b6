"""Funds that are priced weekly, against the same funds with daily prices and against weekly regressions."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from pytest import approx

from tests.models.worlds import date_of, prices_from
from tests.projects import Folder

DAYS = 257
DAY = np.arange(DAYS + 1)
MARKET, OWN, OTHER = np.random.default_rng(0).normal(0, [0.01, 0.003, 0.01], (DAYS, 3)).T
DAILY = {
    "INDEX": prices_from(MARKET),
    "FUND": prices_from(1.2 * MARKET + OWN),
    "STOCK": prices_from(MARKET + OTHER),
}
SELDOM = {
    "TRACKER": np.where(DAY % 5, np.nan, DAILY["INDEX"]),
    "WEEKLY": np.where(DAY % 5, np.nan, DAILY["FUND"]),
    "REPEATED": DAILY["FUND"][DAY - DAY % 5],
    "YOUNG": np.where((DAY % 5 > 0) | (DAY < 100), np.nan, DAILY["FUND"]),
    "NOW_DAILY": np.where((DAY % 5 > 0) & (DAY < 140), np.nan, DAILY["FUND"]),
    "QUARTERLY": np.where(DAY % 64, np.nan, DAILY["FUND"]),
}
BOOKS = {symbol.lower(): {symbol: 0.6, "STOCK": 0.4} for symbol in ["FUND", *SELDOM]}
BOOKS |= {"tracker": {"TRACKER": 0.6, "INDEX": 0.4}, "alone": {"REPEATED": 1.0}}
BOOKS["tiny"] = {"FUND": 0.6, "STOCK": 0.4, "WEEKLY": 1e-8}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    config = f"""
        drivers = ["INDEX"]
        start = {date_of(DAYS)}
        sources = [{{ file = "prices.csv" }}]
        models.plain = {{ method = "historical", window = 100 }}
        portfolios.index.weights = ["INDEX"]
    """
    for name, weights in BOOKS.items():
        table = ", ".join(f"{symbol} = {weight}" for symbol, weight in weights.items())
        config += f'portfolios.{name} = {{ weights = {{ {table} }}, benchmark = "index" }}\n'
    wide = pl.DataFrame({"date": date_of(DAY), **DAILY, **SELDOM})
    prices = wide.unpivot(index="date", variable_name="symbol", value_name="close").drop_nans()
    folder = Folder(tmp_path_factory.mktemp("seldom"), config, prices)
    assert folder.backfill().failures == []
    return folder


def figures(folder, portfolio):
    """The beta to the driver and its share of the variance, the tracking error, and the benchmark's beta."""
    return folder.sql(f"""
        SELECT e.beta AS to_driver, variance_share, tracking_error, t.beta
        FROM factor_exposures AS e JOIN tracking AS t USING (portfolio, as_of)
        WHERE portfolio = '{portfolio}' AND driver = 'INDEX'""").row(0)


def test_a_weekly_tracker_has_a_beta_of_one_and_no_tracking_error(folder):
    assert figures(folder, "tracker") == approx([1, 1, 0, 1], abs=1e-3)


def test_a_weekly_fund_has_the_figures_of_its_weekly_returns(folder):
    fund, index = (np.diff(np.log(DAILY[symbol][10::5])) for symbol in ("FUND", "INDEX"))
    fit = sm.OLS(fund, sm.add_constant(index)).fit()
    beta, _, tracking_error, to_benchmark = figures(folder, "alone")
    assert [beta, to_benchmark] == approx([fit.params[1]] * 2, rel=1e-3)
    from_beta, own = (fit.params[1] - 1) * MARKET[-250:].std(), fit.resid.std() / np.sqrt(5)
    assert tracking_error == approx(np.hypot(from_beta, own) * np.sqrt(252), rel=0.01)


@pytest.mark.parametrize("portfolio", ["weekly", "repeated", "young", "now_daily"])
def test_beside_daily_holdings_it_has_about_the_figures_of_its_daily_prices(folder, portfolio):
    assert figures(folder, portfolio) == approx(figures(folder, "fund"), rel=0.1)


def test_a_tiny_one_changes_nothing_and_the_others_are_named(folder):
    assert figures(folder, "tiny") == approx(figures(folder, "fund"))
    named = folder.sql("FROM data_issues WHERE rule = 'seldom_priced' AND portfolio NOT LIKE '%/active'")
    assert set(named["portfolio"]) == BOOKS.keys() - {"fund", "tiny"}


def test_a_weekly_benchmark_on_another_day_is_warned_of(tmp_path):
    config = f"""
        start = {date_of(DAYS)}
        sources = [{{ file = "prices.csv" }}]
        models.plain = {{ method = "historical", window = 100 }}
        portfolios.index.weights = ["INDEX"]
        portfolios.fund = {{ weights = ["FUND"], benchmark = "index" }}
    """
    weekly = {"FUND": SELDOM["REPEATED"], "INDEX": DAILY["INDEX"][np.maximum(DAY - (DAY + 2) % 5, 0)]}
    wide = pl.DataFrame({"date": date_of(DAY), **weekly})
    folder = Folder(tmp_path, config, wide.unpivot(index="date", variable_name="symbol", value_name="close"))
    folder.backfill()
    warned = folder.sql("FROM data_issues WHERE rule = 'seldom_priced' AND detail LIKE '%is too low%'")
    assert set(warned["portfolio"]) == {"fund/active"}
