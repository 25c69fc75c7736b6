import datetime as dt

import numpy as np
import pytest

from tests.instruments import oracle
from tests.instruments.desk import DAYS, MARKET, TODAY, Priced, check_against, curve, later
from varhouse.config.terms import position
from varhouse.errors import ConfigError

BOND = {"type": "bond", "curve": "ust", "face": 1e6, "coupon": 0.05, "maturity": later(1700)}
BBB = MARKET.level(MARKET.spread("BBB"), np.datetime64(TODAY))


def drawn(seed):
    random = np.random.default_rng(seed)
    terms = {"coupon": max(random.uniform(-0.02, 0.1), 0.0), "frequency": int(random.choice([1, 2, 4, 12]))}
    return terms | {"maturity": later(np.exp(random.uniform(0, 9.5)))}, random.uniform(-0.01, 0.15)


@pytest.mark.parametrize("seed", range(25))
def test_fixed_moving_and_implied_spreads_match_quantlib(seed):
    terms, spread = drawn(seed)

    def theirs(shocks):
        moved = spread + sum(shocks[4:])
        return oracle.bond_value(TODAY, curve("ust", TODAY, shocks[:4]), 1e6, **terms, spread=moved)

    price = oracle.bond(TODAY, curve("ust", TODAY), **terms, spread=spread).cleanPrice()
    for given in ({"spread": spread}, {"price": price}, {"price": price, "spread": "BBB"}):
        check_against(Priced(BOND | terms | given), theirs, 1e6)
    spread = BBB
    check_against(Priced(BOND | terms | {"spread": "BBB"}), theirs, 1e6)


def test_a_large_book_is_the_sum_of_its_bonds():
    """Its amounts are a sparse matrix."""
    book = [BOND | drawn(seed)[0] | {"spread": ["BBB", 0.02, 0.0][seed % 3]} for seed in range(240)]
    together, alone = Priced(*book), [Priced(one) for one in book]
    assert together.values == pytest.approx([one.values[0] for one in alone], rel=1e-12)
    for delta, gamma, one in zip(together.delta, together.gamma, alone, strict=True):
        assert [delta.sum(), gamma.sum()] == pytest.approx([one.delta.sum(), one.gamma.sum()], rel=1e-12)


@pytest.mark.parametrize(("snapshot", "priced_on"), [(TODAY, TODAY), (None, DAYS[-1].item())])
def test_the_implied_spread_is_kept_on_other_days(snapshot, priced_on):
    terms, as_of = (0.05, 2, BOND["maturity"]), dt.date(2021, 6, 1)
    price = oracle.bond(priced_on, curve("ust", priced_on), *terms, 0.03).cleanPrice()
    priced = Priced(BOND | {"price": price}, as_of=as_of, snapshot=snapshot)
    assert priced.values[0] == pytest.approx(oracle.bond_value(as_of, curve("ust", as_of), 1e6, *terms, 0.03))


@pytest.mark.parametrize(("days", "price"), [(1, 100.3), (1, 99.5), (90, 5), (9000, 3), (9000, 160)])
def test_bonds_in_distress_or_about_to_mature_are_priced(days, price):
    priced = Priced(BOND | {"coupon": 0.0, "maturity": later(days), "price": price})
    assert priced.values[0] == pytest.approx(1e4 * price)


def test_ageing_counts_a_coupon_at_its_amount():
    maturity, until = dt.date(2026, 3, 5), later(14)
    left = oracle.bond_value(until, curve("ust", TODAY, as_of=until), 1e6, 0.05, 2, maturity, 0.02)
    aged = Priced(BOND | {"maturity": maturity, "spread": 0.02}).shocked(until=until)
    assert aged[0] == pytest.approx(left + 25_000, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "snapshot", "message"),
    [
        ({"price": 0.98}, TODAY, "the price 0.98 implies no credible spread.*per 100 of face"),
        ({"price": 980}, TODAY, "the price 980 implies no credible spread"),
        ({"price": 1e300}, TODAY, "the price 1e.300 implies no credible spread"),
        (
            {"price": 98},
            dt.date(2018, 1, 1),
            "its price is that of 2018-01-01, but 'ust' begins on 2019-01-07",
        ),
        ({"price": 98, "maturity": TODAY}, None, "its price has no date.*ended on 2021-03-01"),
        ({"spread": "STOCK"}, TODAY, "'STOCK' is used as a yield"),
    ],
)
def test_what_cannot_be_priced_is_named(change, snapshot, message):
    with pytest.raises(ConfigError, match=f"position 'b': {message}"):
        Priced(BOND, BOND | change | {"id": "b"}, snapshot=snapshot)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spread": 1.5}, "looks like a percentage. Write it as a fraction: 0.015"),
        ({"spread": 150}, "looks like basis points. Write it as a fraction: 0.015"),
        ({"spread": "150bp"}, "Write it as a fraction"),
        ({"price": 0}, "greater than 0"),
        ({"price": 98, "spread": 0.01}, "Remove one"),
    ],
)
def test_bad_terms(change, message):
    with pytest.raises(ValueError, match=message):
        position(BOND | change)
