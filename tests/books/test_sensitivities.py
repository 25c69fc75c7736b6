"""A book's delta and gamma, against finite differences of its own revaluation."""

import subprocess
import sys

import numpy as np
import pytest

from tests.market.samples import listing
from varhouse.books.book import Compounding
from varhouse.books.positions import Positions
from varhouse.books.resolved import resolved
from varhouse.books.weights import Weights, weights_of
from varhouse.config.market import Curve
from varhouse.config.positions import named
from varhouse.config.terms import TYPES, position
from varhouse.market.market import Market

MARKET = Market(
    {
        "HOME": listing(100, currency="USD"),
        "AWAY": listing(50, currency="EUR"),
        "VOL": listing(0.25, "volatility"),
        "FX": listing(1.2),
        **{f"Y{years}": listing(years / 200, "yield") for years in (1, 3, 10)},
    },
    {"EURUSD": "FX"},
    {
        name: Curve(currency=currency, tenors={"1Y": "Y1", "3Y": "Y3", "10Y": "Y10"})
        for name, currency in [("ust", "USD"), ("bund", "EUR")]
    },
)
OPTION = {"type": "option", "expiry": "2020-09-18", "rate": 0.02, "dividend_yield": 0.01}
FORWARD = {"type": "fx_forward", "maturity": "2022-03-31"}
SWAP = {"type": "swap", "start": "2019-11-15", "maturity": "2027-11-15"}
TERMS = [
    {"symbol": "HOME", "quantity": 3},
    {"symbol": "AWAY", "quantity": -7},
    {"type": "fx", "currency": "EUR", "quantity": 200},
    {"type": "fx", "currency": "USD", "quantity": -90},
    {"type": "bond", "curve": "ust", "face": 400, "coupon": 0.04, "maturity": "2033-05-15"},
    {"type": "bond", "curve": "bund", "face": -300, "coupon": 0.01, "maturity": "2026-02-15"},
    OPTION | {"underlying": "HOME", "right": "call", "strike": 105, "volatility": 0.3, "quantity": -9},
    OPTION | {"underlying": "AWAY", "right": "put", "strike": 45, "volatility": "VOL", "quantity": 20},
    {"type": "bond", "curve": "bund", "face": 300, "coupon": 0.05, "maturity": "2029-02-15", "spread": "Y3"},
    {"type": "future", "symbol": "AWAY", "quantity": -2, "multiplier": 5},
    FORWARD | {"buy": "EUR", "buy_amount": 500, "sell": "USD", "sell_amount": 620},
    SWAP | {"curve": "bund", "notional": 900, "fixed_rate": 0.02, "pay": "fixed"},
    {"type": "exposure", "factor": "Y10", "delta": -900, "gamma": 7000, "currency": "EUR"},
    {"type": "exposure", "factor": "VOL", "delta": 40},
]


def book_of(holdings):
    levels = np.array([MARKET.series(factor).level[0] for factor in holdings.factors])
    return holdings.book(MARKET, levels, np.datetime64("2020-01-06")), np.eye(len(levels))


@pytest.mark.parametrize("place", [*range(len(TERMS)), None])
def test_positions_alone_and_together(place):
    holdings = Positions(resolved(named(list(map(position, TERMS))), None, "USD", MARKET), "USD", MARKET)
    book, unit = book_of(holdings)
    held = np.ones(len(TERMS)) if place is None else np.eye(len(TERMS))[place]
    step = 1e-4

    def slopes(around):
        return (book.vectors(around + step * unit) - book.vectors(around - step * unit)) @ held / step / 2

    first = book.deltas()
    delta = np.bincount(first.factors[0], first.value * held[first.position], len(unit))
    assert (book.delta() if place is None else delta) == pytest.approx(slopes(0), rel=1e-6, abs=1e-9)
    curved, second = book.gamma(held)
    gamma = np.zeros_like(unit)
    gamma[np.ix_(curved, curved)] = second
    expected = np.array([slopes(step * one) - slopes(-step * one) for one in unit]) / step / 2
    assert gamma == pytest.approx(expected, rel=1e-5, abs=1e-7)


def test_every_type_is_checked():
    assert {position(terms).type for terms in TERMS} == set(TYPES)


def test_inline_positions_import_nothing_slow():
    """`varhouse status` and `varhouse sql` read the config, and must answer at once."""
    program = f"import sys, varhouse.config.terms as p; list(map(p.position, {TERMS})); print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "varhouse.config.terms" in imported
    assert not {"polars", "pandas", "numba", "scipy", "varhouse.instruments"} & set(imported)


def test_foreign_weights():
    book, unit = book_of(
        Weights(weights_of({"HOME": 0.7, "AWAY": -0.4}), 1.0, Compounding.SIMPLE, "USD", MARKET)
    )
    assert book.delta(None) == pytest.approx((book.revalue(1e-4 * unit) - book.revalue(-1e-4 * unit)) / 2e-4)
    assert book.delta(None).tolist() == [0.7, -0.4, -0.4]
