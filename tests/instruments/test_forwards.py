import numpy as np
import pytest

from tests.instruments import oracle
from tests.instruments.desk import MARKET, TODAY, Priced, check_against, curve, later
from varhouse.config.terms import position
from varhouse.errors import ConfigError

FORWARD = {"type": "fx_forward", "buy": "EUR", "buy_amount": 1e6, "sell": "USD", "sell_amount": 1.25e6}
FORWARD |= {"maturity": later(365)}


@pytest.mark.parametrize("seed", range(20))
def test_it_matches_quantlib(seed):
    random = np.random.default_rng(seed)
    maturity, sold = later(random.integers(1, 4000)), random.uniform(1e6, 1.5e6)

    def theirs(shocks):
        curves = curve("bund", TODAY, shocks[1:5]), curve("ust", TODAY, shocks[5:])
        return oracle.forward(TODAY, *curves, 1e6, sold, maturity, 1.2 * (1 + shocks[0]))

    check_against(Priced(FORWARD | {"maturity": maturity, "sell_amount": sold}), theirs, 1e6)


def test_between_two_foreign_currencies_each_leg_has_its_own_exchange_rate():
    priced = Priced(FORWARD | {"sell": "GBP", "sell_amount": 8e5, "buy_curve": 0, "sell_curve": 0.05})
    assert [factor.name for factor in priced.factors] == ["EURUSD", "GBPUSD"]
    legs = [1.2e6, -1.5 * 8e5 * np.exp(-0.05)]
    assert priced.delta[0] == pytest.approx(legs)
    assert priced.values == pytest.approx([sum(legs)])


def test_a_currency_on_its_line_changes_nothing():
    assert Priced(FORWARD | {"currency": "EUR"}).values == Priced(FORWARD).values


@pytest.mark.parametrize(
    ("change", "curves", "message"),
    [
        ({"buy": "GBP"}, {}, 'no curve discounts its GBP leg. Add one with currency = "GBP"'),
        ({}, {"ois": MARKET.curves["ust"]}, '2 curves are in USD. Say which: sell_curve = "ust"'),
        ({"buy_curve": "ust"}, {}, "curve 'ust' is in USD, not EUR"),
        ({"buy": "JPY"}, {}, "no exchange rate leads from JPY to USD"),
    ],
)
def test_what_the_market_lacks_is_named(change, curves, message):
    with pytest.raises(ConfigError, match=f"position 'hedge': {message}"):
        Priced(FORWARD | change | {"id": "hedge"}, curves=MARKET.curves | curves)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"sell": "eur"}, "both buys and sells EUR"), ({"sell_amount": -1}, "without a sign")],
)
def test_bad_terms(change, message):
    with pytest.raises(ValueError, match=message):
        position(FORWARD | change)
