import numpy as np
import pytest

from varhouse.market.series import Factor
from varhouse.market.short_history import FactorRoles, completed

PRICES = [Factor("price", name) for name in "ABCD"]


def fill(shocks, factors=PRICES, exposures=1.0, levels=100.0, drivers=(), length=None, **keys):
    count = shocks.shape[1]
    levels, exposures = np.ones(count) * levels, np.ones(count) * exposures
    roles = FactorRoles(factors[:count], levels, exposures, np.isin(np.arange(count), drivers), {})
    return completed(shocks, length or len(shocks), roles, **keys)


def window(days, own):
    """Two old stocks at 1% and 2% a day, and two young ones at 4%."""
    draws = np.random.default_rng(0).normal(size=(days, 5))
    shocks = (0.8 * draws[:, :1] + 0.6 * draws[:, 1:]) * [0.01, 0.02, 0.04, 0.04]
    shocks[: days - own, 2:] = np.nan
    return shocks


@pytest.mark.parametrize(("own", "as_volatile_as", "correlation"), [(0, 1, 0.5), (300, 2, 0.7)])
def test_missing_days_follow_the_peers(own, as_volatile_as, correlation):
    shocks = window(2000, own)
    filled = fill(shocks)
    assert (filled == shocks)[~np.isnan(shocks)].all()
    assert filled[:, 2].std() == pytest.approx(np.nanstd(shocks[:, as_volatile_as]), rel=0.03)
    assert np.corrcoef(filled[:, 2], shocks[:, :2].mean(axis=1))[0, 1] == pytest.approx(correlation, abs=0.07)


@pytest.mark.parametrize("days", [3, 7, 14, 250])
def test_two_young_stocks_do_not_hedge_each_other(days):
    filled = fill(window(days, 0))
    assert (filled[:, 2] - filled[:, 3]).std() > 0.1 * filled[:, 2].std()


def test_with_no_peers_twenty_own_days_are_repeated_and_fewer_are_not():
    factors = [Factor("rate", "c", 1), Factor("fx", "EURUSD"), *PRICES[2:]]
    shocks = window(60, 20)
    assert fill(shocks, factors)[:, 2].tolist() == 3 * shocks[40:, 2].tolist()
    assert np.isnan(fill(window(60, 19), factors)[:41, 2:]).all()


def test_own_days_do_not_stand_in_for_a_crisis_that_they_never_saw():
    factors = [Factor("rate", "c", 1), Factor("fx", "EURUSD"), *PRICES[2:]]
    assert np.isnan(fill(window(200, 100), factors, length=60)[:, 2:]).all()


@pytest.mark.parametrize("with_residuals", [True, False])
def test_a_hedge_between_two_young_stocks_holds_before_either(with_residuals):
    shocks = window(500, 300)
    shocks[400:, 3], shocks[:400, 3] = shocks[400:, 2], np.nan
    filled = fill(shocks, with_residuals=with_residuals)
    assert filled[:, 3] == pytest.approx(filled[:, 2], abs=1e-12)


@pytest.mark.parametrize("with_residuals", [True, False])
@pytest.mark.parametrize("young", [0, 1])
def test_a_young_listing_abroad_follows_its_home_listing_and_the_exchange_rate(young, with_residuals):
    home, euro = np.random.default_rng(0).normal(0, [0.012, 0.006], (250, 2)).T
    whole = np.column_stack([home, (1 + home) * (1 + euro) - 1, euro])
    shocks = whole.copy()
    shocks[:130, young] = np.nan
    filled = fill(shocks, [*PRICES[:2], Factor("fx", "EURUSD")], with_residuals=with_residuals)
    assert filled == pytest.approx(whole, abs=1e-3)


@pytest.mark.parametrize("own", [0, 5, 15, 100])
@pytest.mark.parametrize("tiny_days", [0, 8, 50, 200, 250])
def test_a_tiny_holding_of_any_age_changes_no_other(own, tiny_days):
    shocks, tiny = window(250, own), np.random.default_rng(1).normal(0, 0.2, 250)
    tiny[: 250 - tiny_days] = np.nan
    with_tiny = fill(np.column_stack([shocks, tiny]), [*PRICES, Factor("price", "E")], [1, 1, 1, 1, 1e-8])
    assert with_tiny[:, :4] == pytest.approx(fill(shocks), abs=1e-7)


@pytest.mark.parametrize("own", [15, 100])
def test_the_unit_of_a_price_that_moves_by_differences_does_not_matter(own):
    factors, units = [Factor("absolute_price", name) for name in "ABCD"], np.array([2300, 1, 3, 40_000])
    filled = fill(window(250, own) * units, factors, 1 / units, units)
    assert filled / units == pytest.approx(fill(window(250, own), factors, levels=1.0))
    assert filled[:, 2].std() / 3 == pytest.approx(0.04, rel=0.3)


def test_a_large_contract_with_three_moves_gives_no_window_and_a_negligible_one_stands_still():
    shocks, factors = window(250, 3)[:, :3] * [1, 1, 40_000], [*PRICES[:2], Factor("absolute_price", "NK")]
    assert np.isnan(fill(shocks, factors, [1, 1, 1e-4], 40_000)[:247, 2]).all()
    assert not fill(shocks, factors, [1, 1, 1e-9], 40_000)[:247, 2].any()


def test_a_driver_explains_what_the_books_other_holdings_do_not():
    gold, market, specific = np.random.default_rng(2).normal(0, 0.01, (3, 400))
    young = np.where(np.arange(400) < 100, np.nan, 1.5 * market + 0.2 * specific)
    expected = fill(
        np.column_stack([gold, market, young]), PRICES, [1, 0, 1], drivers=[1], with_residuals=False
    )
    assert expected[:100, 2] == pytest.approx(1.5 * market[:100], abs=1e-3)
