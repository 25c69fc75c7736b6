"""Where time passes, a position that ends within the horizon leaves the right risk."""

import datetime as dt

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.models.kinds import MODELS, WINDOW
from tests.models.worlds import bond, date_of, forward, history, option, random_closes, risk, stock
from varhouse.config.model import DEFAULT_MODELS, Model
from varhouse.models.contributions import attributions
from varhouse.models.parts import Parts
from varhouse.models.risk import Request

DAY = WINDOW + 4  # a Friday
CLOSES = random_closes(DAY, seed=2)
DEFAULTS = {name: keys | {"window": WINDOW} for name, keys in DEFAULT_MODELS.items()}
QUICK = {name: keys for name, keys in MODELS.items() if not {"factors", "refit_every"} & keys.keys()}
EUROS = {"type": "fx", "currency": "EUR", "quantity": 1e6}


def sold_forward(euros, days):
    terms = {"buy": "USD", "buy_amount": 1.1 * euros, "sell": "EUR", "sell_amount": euros}
    return {
        "type": "fx_forward",
        "maturity": date_of(DAY + days),
        "buy_curve": 0.0,
        "sell_curve": 0.0,
        **terms,
    }


def aged(*positions):
    return history(CLOSES, positions=list(positions), time_passes=True)


def figures(book, keys, horizon=20):
    return np.ravel(risk(book, [DAY], keys, (0.95,), (horizon,)))


def attribution(book, keys, horizons=(20,)):
    [(_, found)] = attributions(book, np.array([DAY]), {"": Model(**keys)}, Request((0.95,), horizons, 0))
    return found


@pytest.mark.parametrize("name", QUICK)
def test_euros_sold_forward_until_day_15_of_20_have_five_days_of_risk(name):
    keys = QUICK[name] | ({"draws": 4000} if "draws" in QUICK[name] else {})
    hedged, five_days = figures(aged(EUROS, sold_forward(1e6, 15)), keys), figures(aged(EUROS), keys, 5)
    # A simulation reaches day 15 with other draws, and with GARCH at another volatility.
    assert_allclose(hedged, five_days, rtol=0.15 if "draws" in keys else 2e-3)


@pytest.mark.parametrize("name", DEFAULTS)
@pytest.mark.parametrize("hedged", [0.5, 2.0, -1.0])
def test_the_stretches_of_a_partial_hedge_add_up_in_squares(name, hedged):
    hedge = sold_forward(1e6 * hedged, 12) if hedged > 0 else forward(1e6, date_of(DAY + 12))
    hedge |= {"buy_curve": 0.0, "sell_curve": 0.0}
    first, second = (
        figures(aged(EUROS | {"quantity": 1e6 * held}), DEFAULTS[name], days)
        for held, days in ((1 - hedged, 12), (1, 8))
    )
    assert_allclose(figures(aged(EUROS, hedge), DEFAULTS[name]), np.hypot(first, second), rtol=5e-3)


def test_several_endings_agree_with_simulated_paths():
    book = aged(stock("ABROAD", 1e4), EUROS, sold_forward(1e6, 4), sold_forward(1.2e6, 13), stock("B", -3e3))
    simulated = figures(book, {"method": "monte_carlo", "window": WINDOW, "draws": 20_000})
    assert_allclose(figures(book, {"method": "parametric", "window": WINDOW}), simulated, rtol=0.05)


@pytest.mark.parametrize("name", ["hs", "fhs", "gjr_evt"])
@pytest.mark.parametrize("expiry", [date_of(DAY + 8), date_of(DAY + 5) + dt.timedelta(1)], ids=str)
def test_long_options_that_end_apart_lose_no_more_than_they_cost(name, expiry):
    terms = {"strike": CLOSES["A"][-1], "volatility": 0.1}
    book = aged(option(1, expiry=expiry, **terms), option(1, "call", expiry=date_of(DAY + 20), **terms))
    premium = book.book(book.periods[-1], DAY).value
    assert (figures(book, DEFAULTS[name]) <= premium * (1 + 1e-9)).all()


@pytest.mark.parametrize("name", ["hs", "riskmetrics"])
def test_a_hedge_that_ends_is_taken_apart(name):
    def positions(sizes=(1, 1, 1)):
        euros, hedge, shares = sizes
        return [EUROS | {"quantity": 1e6 * euros}, sold_forward(8e5 * hedge, 15), stock("A", 2e3 * shares)]

    found, keys = attribution(aged(*positions()), DEFAULTS[name], (1, 20)), DEFAULTS[name]
    slopes = [
        (figures(aged(*positions(1 + step)), keys) - figures(aged(*positions(1 - step)), keys)) / 2e-5
        for step in 1e-5 * np.eye(3)
    ]
    components = found.components()
    assert_allclose(np.column_stack([components.var[:, 0, 1], components.es[:, 0, 1]]), slopes, rtol=1e-4)
    alone = found.standalone(Parts.each(3), refit=True).var[:, 0, 1]
    assert_allclose(alone, [figures(aged(position), keys)[0] for position in positions()], rtol=1e-9)


@pytest.mark.parametrize("name", ["hs", "riskmetrics", "fhs"])
def test_each_risk_class_takes_only_its_own_carry(name):
    shares, bonds = stock("A", 10), bond(1e5)
    classes = attribution(aged(shares, bonds), DEFAULTS[name]).by_risk_class()
    for risk_class, position in (("equity", shares), ("interest_rate", bonds)):
        assert classes[risk_class].var.item() == pytest.approx(figures(aged(position), DEFAULTS[name])[0])
