import datetime as dt

import numpy as np
import pytest

from tests.instruments import oracle
from tests.market.samples import listing
from varhouse.books.positions import Positions
from varhouse.books.resolved import resolved
from varhouse.config.market import Curve
from varhouse.config.terms import Bond
from varhouse.instruments.mapping import map_flows
from varhouse.market.market import Market

TENORS = [1, 2, 5, 10]
CURVE = Curve(quotes="zero", tenors={f"{tenor}Y": "Y" for tenor in TENORS})
MARKET = Market({"Y": listing(0.0, "yield")}, curves={"c": CURVE})


def book(bond, rates, as_of):
    holdings = Positions(resolved([bond], None, None, MARKET), None, MARKET)
    return holdings.book(MARKET, np.array(rates), np.datetime64(as_of))


@pytest.mark.parametrize("rates", [[0.01, 0.02, 0.035, 0.04], [-0.008, -0.007, -0.003, 0.001]])
@pytest.mark.parametrize(("coupon", "frequency"), [(0.0, 2), (0.03, 1), (0.045, 2), (0.06, 4), (0.02, 12)])
def test_prices_match_quantlib(rates, coupon, frequency):
    maturities = ["2030-05-15", "2027-08-31", "2026-02-28", "2028-02-29", "2025-11-30", "2049-08-30"]
    days = ["2023-05-14", "2023-05-15", "2023-05-30", "2023-08-28", "2024-02-29", "2025-11-28"]
    for maturity in map(dt.date.fromisoformat, maturities):
        bond = Bond(type="bond", curve="c", face=1e6, coupon=coupon, frequency=frequency, maturity=maturity)
        for as_of in map(dt.date.fromisoformat, days):
            curve = oracle.zero_curve(as_of, TENORS, rates)
            expected = oracle.bond_value(as_of, curve, 1e6, coupon, frequency, maturity)
            assert book(bond, rates, as_of).value == pytest.approx(expected, rel=1e-12), (maturity, as_of)


def test_the_worked_mapping_example():
    """Hull, Options, Futures, and Other Derivatives."""
    times, tenors = np.array([0.3, 0.8]), np.array([0.25, 0.5, 1])
    present = [50_000, 1_050_000] / (1 + np.interp(times, tenors, [0.055, 0.06, 0.07])) ** times
    volatilities = np.array([0.0006, 0.001, 0.002])
    covariance = np.outer(volatilities, volatilities) * [[1, 0.9, 0.6], [0.9, 1, 0.7], [0.6, 0.7, 1]]
    mapped = map_flows(times, tenors, covariance) @ present
    assert mapped == pytest.approx([37_397, 331_381, 678_073], abs=1)
    assert np.sqrt(mapped @ covariance @ mapped) == pytest.approx(1621.3, abs=0.05)


@pytest.mark.parametrize("days", [100, 365, 500, 1500, 3000, 9000])
def test_a_mapped_flow_keeps_its_volatility(days):
    as_of, time = dt.date(2020, 1, 1), days / 365
    root = np.random.default_rng(0).normal(0, 1e-4, (30, 5)) @ np.vstack([np.ones(4), np.eye(4)])
    bond = Bond(type="bond", curve="c", face=1.0, maturity=as_of + dt.timedelta(days))
    by_tenor = np.linalg.norm(root, axis=0) * TENORS
    expected = np.interp(time, TENORS, by_tenor) * time / np.clip(time, 1, 10)
    assert np.linalg.norm(root @ book(bond, [0.02] * 4, as_of).delta(root)) == pytest.approx(expected)


def test_rates_that_never_move_are_mapped_by_time():
    assert map_flows(np.array([1.25]), np.array([1.0, 2.0]), np.zeros((2, 2))).ravel().tolist() == [
        0.75,
        0.25,
    ]
