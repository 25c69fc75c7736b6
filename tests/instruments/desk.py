"""A small market, and positions priced on it without a book."""

import datetime as dt
from dataclasses import replace

import numpy as np

from tests.instruments import oracle
from tests.market.samples import listing
from varhouse.books.calibration import calibrated
from varhouse.books.resolved import risk_factors_of
from varhouse.config.market import Curve
from varhouse.config.positions import Snapshot, named
from varhouse.config.terms import position
from varhouse.instruments.base import PricingContext
from varhouse.instruments.registry import INSTRUMENTS
from varhouse.market.market import Market

DAYS = np.busday_offset("2019-01-07", np.arange(700))
TODAY = dt.date(2021, 3, 1)
TENORS = [1, 2, 5, 10]
_RANDOM = np.random.default_rng(0)
RATES = {
    f"{curve}{tenor}": level + tenor / 400 + _RANDOM.normal(0, 4e-4, len(DAYS)).cumsum()
    for curve, level in [("ust", 0.03), ("bund", -0.01)]
    for tenor in TENORS
}
MARKET = Market(
    {
        **{symbol: listing(rates, "yield", dates=DAYS) for symbol, rates in RATES.items()},
        "BBB": listing(np.linspace(0.01, 0.02, len(DAYS)), "yield", dates=DAYS),
        "STOCK": listing(100, currency="USD", dates=DAYS),
        "VOL": listing(0.25, "volatility", dates=DAYS),
        "FX": listing(1.2, dates=DAYS),
        "CABLE": listing(1.5, dates=DAYS),
    },
    {"EURUSD": "FX", "GBPUSD": "CABLE"},
    {
        name: Curve(currency=currency, quotes="zero", tenors={f"{one}Y": f"{name}{one}" for one in TENORS})
        for name, currency in [("ust", "USD"), ("bund", "EUR")]
    },
)


def curve(name, date, moves=0.0, as_of=None):
    """QuantLib's curve, with the rates of a date plus some moves."""
    row = np.searchsorted(DAYS, np.datetime64(date), side="right") - 1
    rates = np.array([RATES[f"{name}{tenor}"][max(row, 0)] for tenor in TENORS]) + moves
    return oracle.zero_curve(as_of or date, TENORS, rates.tolist())


def later(days, since=TODAY):
    return since + dt.timedelta(int(days))


class Priced:
    """Positions of one type at one close. Their factors are in order: exchange rates, prices, rates, ..."""

    def __init__(self, *terms, as_of=TODAY, snapshot=TODAY, currency="USD", **changes):
        market = replace(MARKET, _derived={}, _tenors={}, **changes) if changes else MARKET
        self.positions = calibrated(Snapshot(snapshot, named(list(map(position, terms)))), market, currency)
        needs = [risk_factors_of(one, market, currency) for one in self.positions]
        self.factors = sorted({factor for one in needs for factor in one.own + one.carried})
        self.as_of, columns = np.datetime64(as_of), {one: at for at, one in enumerate(self.factors)}
        self.close = np.array([market.level(factor, self.as_of) for factor in self.factors])
        self._context = PricingContext(market, columns, currency, snapshot, self.as_of)
        self.instrument = INSTRUMENTS[self.positions[0].type](self.positions, self._context)
        self.values = self.instrument.values(self.close[None], self.as_of)[0]

    def shocked(self, shocks=0.0, until=None):
        levels = self.close + np.asarray(shocks) * self._context.per_shock(self.close)
        until = np.datetime64(until or self.as_of)
        return self.instrument.revalue(levels[None], self.close, self.as_of, until)[0]

    @property
    def delta(self):
        return self._dense(self.instrument.delta(self.close, self.as_of, None))

    @property
    def gamma(self):
        return self._dense(self.instrument.gamma(self.close, self.as_of))

    def _dense(self, entries):
        dense = np.zeros((len(self.positions), *[len(self.factors)] * len(entries.factors)))
        np.add.at(dense, (entries.position, *entries.factors), entries.value)
        return dense


def check_against(priced, theirs, notional):
    """A linear product's value, delta and gamma, against a function of the shocks."""
    unit, random = np.eye(len(priced.factors)), np.random.default_rng(1)
    shocks = random.normal(0, 0.01, len(unit))
    assert abs(priced.values[0] - theirs(0 * shocks)) < 1e-12 * notional
    assert abs(priced.shocked(shocks)[0] - theirs(shocks)) < 1e-12 * notional
    delta = [(theirs(1e-6 * one) - theirs(-1e-6 * one)) / 2e-6 for one in unit]
    assert np.abs(priced.delta[0] - delta).max() < 1e-8 * notional * max(1, np.abs(delta).max() / notional)
    step = shocks / 100
    curvature = theirs(step) - 2 * theirs(0 * step) + theirs(-step)
    assert abs(step @ priced.gamma[0] @ step - curvature) < 1e-5 * abs(curvature) + 1e-14 * notional
