"""The route: its shortcuts equal full revaluation, and no kind of position is a cliff."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.models import naive
from tests.models.worlds import (
    bond,
    contributions,
    date_of,
    exposure,
    forward,
    future,
    history,
    option,
    prices_from,
    random_closes,
    random_returns,
    risk,
    stock,
    swap,
    tables,
)
from varhouse.blocks import frame_of
from varhouse.config.model import DEFAULT_MODELS, Model
from varhouse.models.method import method_of
from varhouse.models.risk import Request
from varhouse.models.route import Valuation, routes
from varhouse.scenarios.sample import DaySample

DAY = 300
REQUEST = Request((0.99,), (1, 10), 0)
RECOMMENDED = {
    name: keys | {"window": 250}
    for name, keys in (DEFAULT_MODELS | {"both": DEFAULT_MODELS["gjr_evt"] | {"filter": "both"}}).items()
}
MODELS = RECOMMENDED | {
    "by factor": RECOMMENDED["fhs"] | {"filter": "factor"},
    "garch": {"method": "parametric", "volatility": "garch", "window": 250},
    "garch by factor": {"method": "parametric", "volatility": "garch", "window": 250, "filter": "factor"},
    "garch paths": {"method": "monte_carlo", "volatility": "gjr", "window": 250, "draws": 500},
}

CLOSES = random_closes(DAY, seed=3)
CLOSES["ADR"] = CLOSES["ABROAD"] * CLOSES["EURUSD"]
CLOSES["FUTURE"] = CLOSES["A"] * (1 + 0.0005 * np.random.default_rng(0).normal(size=DAY + 1))
EXACT_HEDGE = [stock("ADR", 1e4), stock("ABROAD", -1e4)]


def put(underlying, quantity, **keys):
    terms = {"strike": CLOSES[underlying][-1], "expiry": date_of(DAY + 60)} | keys
    return option(quantity, underlying=underlying, **terms)


def figures(positions, models=MODELS, horizons=(1, 10), **keys):
    """VaR and ES of each model and horizon."""
    found, _ = tables(history(CLOSES, positions=positions, **keys), [DAY], models, (0.99,), horizons)
    assert len(found) == len(models) * len(horizons)
    return found.sort("model", "horizon")["var", "es"].to_numpy()


@pytest.mark.parametrize(
    ("keys", "shortcut", "tolerance"),
    [
        (RECOMMENDED["hs"], Valuation.SCALED_PNL, 1e-9),
        (RECOMMENDED["fhs"] | {"scaling": "autocorrelation"}, Valuation.SCALED_PNL, 1e-9),
        ({"method": "historical", "volatility": "gjr", "window": 250}, Valuation.SCALED_PNL, 1e-9),
        ({"method": "evt"}, Valuation.SCALED_TAIL, 1e-3),  # the two seek the worst loss in different ways
        (RECOMMENDED["gjr_evt"], Valuation.SCALED_TAIL, 1e-3),
        (RECOMMENDED["gjr_evt"] | {"filter": "factor"}, Valuation.SCALED_TAIL, 1e-3),
        (RECOMMENDED["riskmetrics"], Valuation.SCALED_PNL, 1e-9),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "held",
    [{"weights": {"A": 0.7, "B": -0.2}}, {"positions": [stock("A", 3), future("B", -1)]}],
    ids=["weights", "positions"],
)
def test_each_shortcut_equals_the_long_way(held, keys, shortcut, tolerance):
    model = Model(**keys)
    sample = DaySample(history(CLOSES, **held), model, np.arange(DAY - 3, DAY + 1))
    [(route, _)] = routes(model, sample)
    assert route.valuation is shortcut
    long_way = replace(route, valuation=Valuation.FULL if model.replays else Valuation.SENSITIVITIES)
    quick, slow = (method_of(model, REQUEST).forecast(sample, taken) for taken in (route, long_way))
    assert_allclose([quick.var, quick.es], [slow.var, slow.es], rtol=tolerance)


def test_garch_paths_of_the_pnl_equal_those_of_the_one_factor():
    model = Model(**MODELS["garch paths"])
    sample = DaySample(history(CLOSES, weights=["A"]), model, np.array([DAY]))
    [(route, _)], method = routes(model, sample), method_of(model, replace(REQUEST, horizons=(1,)))
    quick, slow = (
        method.forecast(sample, taken) for taken in (route, replace(route, valuation=Valuation.FULL))
    )
    assert_allclose([quick.var, quick.es], [slow.var, slow.es], rtol=0.01)


TINY = {
    "option": put("A", 1e-4),
    "option on another stock": put("C", -1e-4, volatility=0.2),
    "expiring option": put("B", 1e-4, expiry=date_of(DAY + 4)),
    "bond": bond(-0.01),
    "swap": swap(0.01),
    "forward": forward(0.01, date_of(DAY + 6)),
    "foreign stock": stock("ABROAD", 1e-4) | {"id": "tiny"},
    "gamma": exposure("B", 0.01, gamma=-0.05),
}
BOOKS = {
    "long-short": [stock("A", 1e4), stock("B", -6e3), stock("ABROAD", 5e3)],
    "basis": [stock("A", 1e4), future("FUTURE", -1e4)],
    "protected": [stock("A", 1e4), stock("B", -6e3), put("A", 8e3) | {"id": "protection"}],
}


@pytest.mark.parametrize("time_passes", [False, True])
@pytest.mark.parametrize("book", BOOKS)
def test_a_negligible_position_of_any_type_changes_nothing(book, time_passes):
    without = figures(BOOKS[book], MODELS, time_passes=time_passes)
    for name, tiny in TINY.items():
        found = figures([*BOOKS[book], tiny], MODELS, time_passes=time_passes)
        assert_allclose(found, without, rtol=1e-4, err_msg=name)


def test_a_negligible_position_leaves_the_others_contributions_alone():
    models = {name: Model(**keys) for name, keys in RECOMMENDED.items()}

    def rows(more):
        book = history(CLOSES, positions=BOOKS["long-short"] + more, time_passes=True)
        blocks = [contributions(book, np.array([DAY]), {name: models[name]}, REQUEST) for name in models]
        found = frame_of([block for [block] in blocks]).drop("model", "as_of")
        return found.filter(found["position"].is_in(["A", "B", "ABROAD"])).drop("position").to_numpy()

    for name in ("option", "bond", "forward"):
        assert_allclose(rows([TINY[name]]), rows([]), rtol=1e-3, err_msg=name)


@pytest.mark.parametrize("model", ["fhs", "both", "garch"])
def test_a_growing_option_moves_the_figures_by_about_its_own_risk(model):
    models, sizes = {model: MODELS[model]}, np.append(0, np.geomspace(10, 4000, 12))
    var = [figures([*BOOKS["long-short"], put("A", size)], models, (1,))[0, 0] for size in sizes]
    of_one = figures([put("A", -1)], models, (1,))[0, 0]
    assert (np.abs(np.diff(var)) < 4 * of_one * np.diff(sizes)).all()


BY_COVARIANCE = {
    "delta_gamma": {"method": "parametric", "approximation": "delta_gamma"},
    "delta_gamma_delta": {"method": "parametric", "approximation": "delta_gamma_delta"},
    "paths": {"method": "monte_carlo", "draws": 500},
}


@pytest.mark.parametrize("name", [*RECOMMENDED, *BY_COVARIANCE])
def test_an_exact_hedge_stays_near_zero(name):
    models = {name: (RECOMMENDED | BY_COVARIANCE)[name]}
    open_leg, hedged = (figures(held, models) for held in (EXACT_HEDGE[:1], EXACT_HEDGE))
    assert (hedged <= 1e-9 * open_leg).all()


@pytest.mark.parametrize("name", [*RECOMMENDED, *BY_COVARIANCE])
def test_an_exact_hedge_of_weights_stays_near_zero(name):
    models = {name: (RECOMMENDED | BY_COVARIANCE)[name]}
    open_leg, hedged = (
        tables(history(CLOSES, weights=held), [DAY], models)[0]["var", "es"].to_numpy()
        for held in ({"ADR": 1}, {"ADR": 1, "ABROAD": -1})
    )
    assert len(hedged) and (hedged <= 1e-9 * open_leg).all()


@pytest.mark.parametrize("name", ["riskmetrics", "delta_gamma", "delta_gamma_delta"])
def test_a_nearly_exact_hedge_has_the_risk_of_what_is_left_open(name):
    models = {name: (RECOMMENDED | BY_COVARIANCE)[name]}
    found = figures([stock("ADR", 1.01e4), EXACT_HEDGE[1]], models)
    assert_allclose(found, figures([stock("ADR", 100)], models), rtol=1e-7)


@pytest.mark.parametrize("size", [1, 300, 5000])
@pytest.mark.parametrize("underlyings", [["A"], ["ADR"], ["ABROAD"], ["ADR", "ABROAD"]], ids=str)
def test_an_exact_hedge_adds_next_to_nothing_to_the_options_beside_it(underlyings, size):
    options = [put(underlying, -size) for underlying in underlyings]
    models = {name: RECOMMENDED[name] for name in ("hs", "fhs", "both")}
    alone, open_leg, found = (
        figures(held, models) for held in (options, EXACT_HEDGE[:1], EXACT_HEDGE + options)
    )
    assert (np.abs(found - alone) < 0.005 * open_leg + 0.1 * alone).all()


def test_options_and_their_own_underlyings_are_filtered_by_factor():
    positions = [stock("A", 100), put("A", 100), stock("ABROAD", 50), put("ABROAD", -30), put("B", 2)]
    keys = RECOMMENDED["fhs"]
    model = Model(**keys)
    [day] = sample = DaySample(history(CLOSES, positions=positions), model, np.array([DAY]))
    filtered = [naive.ewma_filter(shocks, 0.94) for shocks in day.shocks.T]
    pnl = day.book.revalue(np.array([residuals * deviation for residuals, deviation in filtered]).T)
    expected = sample.scales[0] * naive.historical(pnl)[:, 1]
    assert_allclose(figures(positions, {"fhs": keys}, (1,))[0], expected, rtol=1e-9)


def test_days_on_different_routes_are_as_they_are_alone():
    closes = CLOSES | {"A": prices_from(np.append(random_returns(DAY - 8)[:, 0], [0.03] * 8))}
    fading = option(3000, strike=closes["A"][-9], expiry=date_of(DAY + 15), volatility=0.2)
    book, days = (
        history(closes, positions=[stock("B", 5e3), stock("C", -2e3), fading]),
        range(DAY - 8, DAY + 1),
    )
    keys = RECOMMENDED["both"] | {"refit_every": 3}
    shares = [day.mix.options for day in DaySample(book, Model(**keys), np.array(days))]
    assert shares[0] == 1 and shares[-1] == 0 and any(0 < share < 1 for share in shares)
    assert_allclose(risk(book, days, keys), np.hstack([risk(book, [day], keys) for day in days]), rtol=1e-9)
    assert len(tables(book, days, {"model": keys})[1]) == len(days)
