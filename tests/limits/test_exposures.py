"""The exposure and DV01 of each type of position, against figures worked out apart."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from tests.market.samples import listing
from varhouse.books.exposures import exposure_rows
from varhouse.books.history import history_of
from varhouse.config.market import Curve
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Snapshot
from varhouse.market.market import Market

MARKET = Market(
    {
        "HOME": listing(100, currency="USD"),
        "AWAY": listing(50, currency="EUR"),
        "NOTE": replace(listing(110, currency="USD"), risk_class="interest_rate"),
        "FX": listing(1.2),
        "JPY": listing(0.01),
        "Y1": listing(0.0, "yield"),
        "Y10": listing(0.0, "yield"),
    },
    {"EURUSD": "FX", "JPYUSD": "JPY"},
    {"flat": Curve(currency="USD", tenors={"1Y": "Y1", "10Y": "Y10"})},
)
TODAY = MARKET.listings["HOME"].series.dates[0]
IN_A_YEAR = str(TODAY + 365)
CALL = {"type": "option", "underlying": "HOME", "right": "call", "strike": 100, "expiry": IN_A_YEAR}
CALL_DELTA = -10 * 100 * norm.cdf(0.1)
CROSS = {"type": "fx_forward", "buy": "EUR", "buy_amount": 100, "sell": "JPY", "sell_amount": 11_000}


def measured(positions, tag=None):
    keys = Portfolio(positions=positions, currency="USD")
    [rows] = exposure_rows(history_of(keys, [Snapshot(None, keys.positions)], MARKET), np.array([0]), [tag])
    figures = zip(rows["net_exposure"], rows["gross_exposure"], rows["dv01"], strict=True)
    return dict(zip(rows["label"], figures, strict=True))


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"symbol": "AWAY", "quantity": -10}, (-600, 600, 0)),
        ({"type": "future", "symbol": "AWAY", "quantity": 2, "multiplier": 5}, (600, 600, 0)),
        (
            CALL | {"quantity": -10, "multiplier": 1, "volatility": 0.2, "rate": 0},
            (CALL_DELTA, -CALL_DELTA, 0),
        ),
        ({"type": "fx", "currency": "USD", "quantity": 900}, (0, 0, 0)),
        ({"type": "fx", "currency": "EUR", "quantity": -100}, (-120, 120, 0)),
        (CROSS | {"maturity": IN_A_YEAR, "buy_curve": 0.0, "sell_curve": 0.0}, (10, 230, 0)),
        ({"type": "bond", "curve": "flat", "face": 1e6, "coupon": 0, "maturity": IN_A_YEAR}, (1e6, 1e6, 100)),
        ({"type": "exposure", "factor": "Y10", "delta": -5e6}, (0, 0, 500)),
        ({"type": "future", "symbol": "NOTE", "quantity": 1, "multiplier": 10}, (1100, 1100, np.nan)),
    ],
)
def test_each_type_beside_a_stock(terms, expected):
    found = measured([{"symbol": "HOME", "quantity": 1}, terms | {"tags": {"Desk": "x"}}], "desk")
    assert found == {None: approx((100, 100, 0)), "x": approx(expected, nan_ok=True)}


def test_a_swap_that_pays_fixed_is_short_its_notional():
    terms = {"type": "swap", "curve": "flat", "notional": 1e6, "fixed_rate": 0, "pay": "fixed"}
    [(net, gross, dv01)] = measured(
        [terms | {"start": str(TODAY + 365), "maturity": str(TODAY + 730)}]
    ).values()
    assert (net, gross, dv01) == approx((-1e6, 1e6, -100), rel=0.01)


def test_a_tag_that_no_position_has_gives_no_figure():
    assert np.isnan(measured([{"symbol": "HOME", "quantity": 1}], "secter")[None]).all()
