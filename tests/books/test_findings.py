"""Books that the market cannot wholly serve: what is reported, and what is refused."""

import datetime as dt

import numpy as np
import pytest

from tests.books import world
from tests.books.world import DAYS, DELISTED, LISTED, bond, cash, option, stock
from tests.market.samples import listing
from tests.projects import random_prices
from varhouse.books.history import history_of
from varhouse.config.market import Curve
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Snapshot
from varhouse.errors import ConfigError
from varhouse.market.market import Market

LATER = dt.date(2021, 6, 17)
OLD = {DAYS[90]: [stock("US2", 1)]}
BOOKS = {
    "early": OLD | {DAYS[100]: [stock("US2", 1), stock("NEW", 1)]},
    "only_new": OLD | {DAYS[100]: [stock("NEW", 1)], DAYS[140]: [stock("US2", 1)]},
    "no_peers": {DAYS[90]: [bond(1, 0, LATER)], DAYS[LISTED]: [bond(1, 0, LATER), stock("NEW", 1)]},
    "delisted": {DAYS[90]: [stock("US2", 1), stock("DEAD", 1)]},
    "forgotten": {day: [stock("US2", 1), bond(1, 0, DAYS[95])] for day in DAYS[94:99]},
}
MORE = f"""
[scenarios.past]
start = {DAYS[10]}
end = {DAYS[20]}
[models.stressed]
method = "historical"
window = {{ start = {DAYS[10]}, end = {DAYS[97]} }}
[models.short]
method = "monte_carlo"
window = 60
draws = 100
rates = "vasicek_short"
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = world.project(tmp_path_factory.mktemp("findings"), BOOKS, top="confidence = [0.99]", more=MORE)
    folder.failures = folder.backfill().failures
    return folder


def found(folder, portfolio, rule):
    where = f"portfolio = '{portfolio}' AND rule = '{rule}'"
    return folder.sql(f"SELECT DISTINCT symbol, date FROM data_issues WHERE {where} ORDER BY date").rows()


def forecast_days(folder, portfolio, model="hs"):
    where = f"portfolio = '{portfolio}' AND model = '{model}'"
    return folder.sql(f"SELECT as_of FROM forecasts WHERE {where} ORDER BY as_of")["as_of"].to_list()


def test_a_book_is_not_valued_before_its_first_price(folder):
    assert forecast_days(folder, "early") == DAYS[90:100] + DAYS[LISTED:]
    assert found(folder, "early", "not_yet_priced") == [("NEW", DAYS[100])]


def test_the_book_before_one_without_prices_has_a_one_day_outcome(folder):
    query = f"SELECT DISTINCT date FROM outcomes WHERE portfolio = 'only_new' AND as_of = '{DAYS[99]}'"
    assert folder.sql(query).item() == DAYS[100]
    assert found(folder, "only_new", "not_yet_priced") == [("NEW", DAYS[100])]


def test_days_without_a_full_window_are_reported(folder):
    assert forecast_days(folder, "only_new") == DAYS[90:100] + DAYS[140:]
    assert found(folder, "only_new", "too_little_history") == [(None, DAYS[LISTED])]


def test_a_young_stock_without_peers_waits_for_twenty_returns(folder):
    assert forecast_days(folder, "no_peers") == DAYS[90:LISTED] + DAYS[LISTED + 20 :]
    assert found(folder, "no_peers", "short_history") == [("NEW", DAYS[LISTED])]


def test_a_scenario_from_before_a_listing_follows_the_peer_by_its_beta(folder):
    results = folder.sql(f"SELECT portfolio, pnl FROM stress_results WHERE as_of = '{DAYS[-1]}'")
    old, new = world.CLOSE["US2"], world.CLOSE["NEW"]
    peer, own = old[1:] / old[:-1] - 1, new[LISTED + 1 :] / new[LISTED:-1] - 1
    beta = peer[LISTED:] @ own / (peer[LISTED:] @ peer[LISTED:])
    expected = old[-1] * (old[20] / old[10] - 1) + new[-1] * (np.prod(1 + beta * peer[10:20]) - 1)
    assert results.filter(portfolio="early")["pnl"].item() == pytest.approx(expected)
    assert results.filter(portfolio="no_peers")["pnl"].to_list() == [None]
    assert found(folder, "early", "scenario_gap") == [("NEW", DAYS[20])]


def test_a_carried_price_turns_stale_after_fifteen_days(folder):
    last, after = DAYS[DELISTED - 1], [("DEAD", day) for day in DAYS[DELISTED:]]
    recent = sum((day - last).days <= 15 for _, day in after)
    assert found(folder, "delisted", "carried_price") == after[:recent]
    assert found(folder, "delisted", "stale_price") == after[recent:]
    assert found(folder, "delisted", "stale_holding") == [("DEAD", last)]
    assert any("portfolios.delisted: 'DEAD'" in failure for failure in folder.failures)


def test_a_position_listed_after_its_end_is_reported_once(folder):
    assert found(folder, "forgotten", "ended_position") == [(f"bond {DAYS[95]}", DAYS[96])]


def test_the_one_factor_model_warns_only_where_there_are_bonds(folder):
    query = "SELECT portfolio FROM data_issues WHERE rule = 'one_factor_rates' ORDER BY portfolio"
    assert folder.sql(query)["portfolio"].to_list() == ["forgotten", "no_peers"]


def test_stressed_var_starts_at_its_periods_end_and_keeps_its_window(folder):
    assert forecast_days(folder, "forgotten", "stressed") == DAYS[97:]
    closes = world.CLOSE["US2"]
    worst = np.quantile(closes[10:98] / closes[9:97] - 1, 0.01)
    query = "SELECT var FROM forecasts WHERE portfolio = 'forgotten' AND model = 'stressed' ORDER BY as_of"
    assert folder.sql(query)["var"].to_list() == pytest.approx(-worst * closes[97:])


@pytest.mark.parametrize(
    ("book", "message"),
    [
        ([stock("USS", 1)], "position 'USS': no source gives the symbol 'USS'. Did you mean 'US'"),
        ([cash("CHF", 1)], "position 'CHF': no exchange rate leads from CHF to USD"),
        ([cash("EUR", 1)], "position 'EUR': no source gives the symbol 'EURUSD=X'"),
        ([bond(1, 0, LATER)], r"position 'bond 2021-06-17': there is no \[curves.bund\]"),
        ([bond(1, 0, LATER) | {"curve": "c"}], "position 'bond 2021-06-17': 'US' is used as a yield"),
        ([option("SPX", "put", 1, LATER, 1)], "position 'put': no source gives the symbol 'SPX'"),
        ([option("US", "put", 1, LATER, 1, "BARE")], "position 'put': 'BARE' is used as a volatility"),
        ([stock("US", 1, currency="GBP")], "position 'US': it is quoted in USD, not GBP"),
        ([stock("CABLE", 1, currency="GBP")], "position 'CABLE': it is quoted in USD, not GBP"),
        (
            [stock("BARE", 1, currency="GBP"), option("BARE", "put", 1, LATER, 1, 0.2) | {"currency": "USD"}],
            "position 'put' holds 'BARE' in USD, and another in GBP",
        ),
    ],
)
def test_what_the_market_lacks_is_an_error_that_names_the_position(book, message):
    with pytest.raises(ConfigError, match=message):
        history(positions=book, currency="USD")


def history(**keys):
    listings = {"US": listing(9, currency="USD"), "UK": listing(9, currency="GBP"), "BARE": listing(2)}
    listings["CABLE"] = listing(2)
    market = Market(listings, {"EURUSD": "EURUSD=X", "GBPUSD": "CABLE"}, {"c": Curve(tenors={"1Y": "US"})})
    portfolio = Portfolio(**keys)
    return history_of(portfolio, [Snapshot(None, portfolio.positions or ())], market)


def test_a_portfolio_takes_the_one_currency_of_its_holdings():
    assert history(weights=["UK", "BARE"]).currency == "GBP"
    assert history(positions=[stock("BARE", 1), stock("US", 1)]).currency == "USD"
    for keys in ({"weights": ["US", "UK"]}, {"positions": [stock("US", 1), stock("UK", 1)]}):
        with pytest.raises(ConfigError, match="its holdings are in GBP and USD"):
            history(**keys)
    with pytest.raises(ConfigError, match="position 'GBP' is a currency balance"):
        history(positions=[cash("GBP", 1)])


def test_portfolios_must_agree_on_a_symbol_without_a_currency(tmp_path):
    more = '[[sources]]\nfile = "prices.csv"\n[portfolios.other]\nweights = ["BARE"]\ncurrency = "EUR"'
    folder = world.project(tmp_path, {"one": {None: [stock("BARE", 1)]}}, more=more)
    folder.write(random_prices(["BARE"], world.DAYS))
    with pytest.raises(ConfigError, match="'BARE' has no currency of its own, and is held in USD by"):
        folder.backfill()
