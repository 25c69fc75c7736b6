"""Options, young listings, halts and weekends: each against its own calculation."""

import datetime as dt

import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import stats

from tests.models import naive
from tests.models.worlds import (
    contributions,
    date_of,
    history,
    of_returns,
    option,
    prices_from,
    random_closes,
    random_returns,
    risk,
    stock,
    tables,
)
from varhouse import garch
from varhouse.blocks import frame_of
from varhouse.config.model import DEFAULT_MODELS, Model
from varhouse.models.caveats import model_findings
from varhouse.models.contributions import attributions
from varhouse.models.risk import Request

HISTORICAL, FHS = {"method": "historical"}, DEFAULT_MODELS["fhs"]
REQUEST = Request((0.99,), (1, 10), 0)


def last_day(book, keys, horizons=(1,), confidence=(0.99,)):
    """VaR and ES, 2 × confidence × horizon."""
    return np.array(risk(book, [len(book.dates) - 1], keys, confidence, horizons))[:, 0]


def rules(book, **models):
    found = model_findings(book, {name: Model(**keys) for name, keys in models.items()}, REQUEST)
    return [finding.rule for finding in found]


def put(spot, volatility, years, strike=100):
    deviation = volatility * np.sqrt(years)
    d1 = np.log(spot / strike) / deviation + deviation / 2
    return strike * stats.norm.cdf(deviation - d1) - spot * stats.norm.cdf(-d1)


def straddle(closes, quantity=-100):
    terms = {"strike": closes["A"][-1], "expiry": date_of(len(closes["A"]) + 9), "volatility": 0.2}
    return [option(quantity, right, **terms) for right in ("call", "put")]


def test_an_option_book_is_filtered_by_factor_and_then_revalued():
    closes = random_closes(300)
    book, levels = (
        history(closes, positions=[option(-7)]),
        np.array([closes["A"][-1], closes["VOL"][-1] / 100]),
    )
    filtered = [
        naive.ewma_filter(np.diff(closes[one])[-250:] / closes[one][-251:-1], 0.94) for one in ("A", "VOL")
    ]
    shocks = np.array([residuals * deviation for residuals, deviation in filtered]).T
    years = (dt.date(2019, 6, 21) - date_of(300)).days / 365
    expected = [
        naive.historical(-7 * (put(*(levels * (1 + root * shocks)).T, years) - put(*levels, years)))
        for root in naive.ROOT_OF_TIME
    ]
    found = last_day(book, FHS | {"window": 250}, (1, 10), (0.95, 0.99))
    assert_allclose(found, np.moveaxis(expected, 0, -1), rtol=1e-8)


def test_garch_by_factor_is_archs_fit_of_each():
    closes = random_closes(1000)
    shocks = []
    for symbol in "AB":
        fit = arch_model(100 * np.diff(closes[symbol]) / closes[symbol][:-1], o=1).fit(disp="off")
        deviation = np.sqrt(fit.forecast().variance.iloc[-1, 0])
        shocks.append((fit.params["mu"] + deviation * fit.std_resid) / 100)
    book, keys = history(closes, weights={"A": 1.0, "B": -0.8}), HISTORICAL | {"volatility": "gjr"}
    by_book, by_factor, both = (
        last_day(book, keys | {"filter": one}, confidence=(0.95, 0.99))
        for one in ("portfolio", "factor", "both")
    )
    assert_allclose(by_factor[..., 0], naive.historical(shocks[0] - 0.8 * shocks[1]), rtol=2e-3)
    assert_allclose(both, (by_book + by_factor) / 2, rtol=1e-12)


def test_a_factor_is_fitted_once_a_day_whoever_holds_it(monkeypatch):
    closes, fitted, fit = random_closes(130, seed=77), [], garch.fit
    monkeypatch.setattr(garch, "fit", lambda spec, windows: fitted.append(len(windows)) or fit(spec, windows))
    keys = {"method": "evt", "volatility": "gjr", "window": 120, "filter": "factor"}
    for held in (["A", "B"], ["B", "C"], ["C", "A"]):
        risk(history(closes, weights=held), range(121, 131), keys)
    assert sum(fitted) == 3 * 10


@pytest.mark.parametrize("keys", [HISTORICAL, FHS | {"window": 250}], ids=["plain", "filtered"])
@pytest.mark.parametrize("kind", ["weights", "positions"])
def test_a_crash_times_the_root_of_time_stops_at_a_price_of_zero(kind, keys):
    returns = random_returns(250, 2)
    returns[240, 0] = -0.55
    closes = {"A": prices_from(returns[:, 0]), "B": prices_from(returns[:, 1])}
    held = {"A": 0.3, "B": 0.7}
    if kind == "positions":
        held = [stock(symbol, weight / closes[symbol][-1]) for symbol, weight in held.items()]
    pnl = returns @ [0.3, 0.7]
    residuals, tomorrow = naive.ewma_filter(pnl, 0.94)
    ratios = residuals * tomorrow / pnl if "volatility" in keys else np.ones(250)
    expected = naive.historical(np.maximum(np.sqrt(10) * ratios[:, None] * returns, -1) @ [0.3, 0.7])
    assert_allclose(
        last_day(history(closes, **{kind: held}), keys, (10,), (0.95, 0.99))[..., 0], expected, 1e-9
    )


@pytest.mark.parametrize("distribution", ["t", "skew_t", "cornish_fisher"])
@pytest.mark.parametrize("volatility", ["sma", "garch"])
def test_an_options_skew_is_counted_once(volatility, distribution):
    returns = np.random.default_rng(0).permutation(
        stats.norm.ppf((np.arange(1000) + 0.5) / 1000, scale=0.0126)
    )
    closes = {"A": prices_from(returns)}
    sold = option(-1, strike=0.97 * closes["A"][-1], expiry=date_of(1005), volatility=0.2)
    keys = {"method": "monte_carlo", "window": 1000, "draws": 50_000, "volatility": volatility}
    normal, shaped = (
        last_day(history(closes, positions=[sold]), keys | {"distribution": one})[0]
        for one in ("normal", distribution)
    )
    assert shaped == pytest.approx(normal, rel=0.06)


def test_garch_monte_carlo_of_a_put_is_the_put_at_the_stocks_quantile():
    closes, keys = {"A": random_closes(1000)["A"]}, {"volatility": "gjr", "distribution": "t"}
    fall = last_day(history(closes, weights=["A"]), keys | {"method": "parametric"})[0].item()
    spot, years = closes["A"][-1], 14 / 365
    book = history(closes, positions=straddle(closes, -1)[1:])
    expected = put(spot * (1 - fall), 0.2, years, spot) - put(spot, 0.2, years, spot)
    assert last_day(book, keys | {"method": "monte_carlo", "draws": 100_000})[0] == pytest.approx(
        expected, rel=0.01
    )


@pytest.mark.parametrize("shares", [1e-6, 0.3, -0.3])
def test_a_few_unrelated_shares_do_not_hide_a_straddles_gamma(shares):
    closes, keys = random_closes(300), {"method": "parametric", "approximation": "delta_gamma"}
    alone, found = (
        last_day(history(closes, positions=straddle(closes) + more), keys)
        for more in ([], [stock("B", shares)])
    )
    assert_allclose(found, alone, rtol=0.02)


def test_delta_alone_leaves_a_finding_where_gamma_is_material():
    closes = random_closes(300)
    book, delta = history(closes, positions=straddle(closes)), DEFAULT_MODELS["riskmetrics"]
    assert "material_gamma" in rules(book, delta=delta)
    assert "material_gamma" not in rules(book, hs=HISTORICAL, gamma=delta | {"approximation": "delta_gamma"})
    mostly_stock = history(closes, positions=[*straddle(closes, -0.01), stock("A", 100)])
    assert "material_gamma" not in rules(mostly_stock, delta=delta)


@pytest.mark.parametrize("name", DEFAULT_MODELS)
def test_components_are_steady(name):
    closes, model = random_closes(1000, seed=4), {name: Model(**DEFAULT_MODELS[name])}

    def components(size):
        book = history(closes, positions=[stock("A", 3 * size), stock("B", -2), stock("C", 1)])
        return frame_of(contributions(book, np.array([1000]), model, REQUEST))["component_es"].to_numpy()

    assert_allclose(components(1.001), components(1), atol=0.004 * components(1).max())


@pytest.mark.parametrize("approximation", ["delta", "delta_gamma", "delta_gamma_delta"])
def test_parametric_components_are_the_slopes_of_the_figures(approximation):
    closes = random_closes(300)
    keys = {"method": "parametric", "approximation": approximation, "mean": "constant"}
    held = [option(-8, expiry=date_of(320), strike=closes["A"][-1]), stock("ABROAD", 2), stock("B", -1)]

    def resized(place, size):
        positions = [
            one | {"quantity": one["quantity"] * (size if at == place else 1)} for at, one in enumerate(held)
        ]
        return last_day(history(closes, positions=positions), keys, REQUEST.horizons)

    slopes = np.array([(resized(place, 1.0001) - resized(place, 0.9999)) / 2e-4 for place in range(3)])
    [(_, found)] = attributions(
        history(closes, positions=held), np.array([300]), {"": Model(**keys)}, REQUEST
    )
    assert_allclose(np.stack([found.components().var, found.components().es], axis=1), slopes, rtol=1e-5)


@pytest.mark.parametrize("others", [[], [stock("B", 5), stock("C", -4)]], ids=["alone", "among others"])
@pytest.mark.parametrize("quantity", [10, -10])
@pytest.mark.parametrize("listed", [240, 290])
def test_a_young_twin_has_its_twins_crisis_and_hedges_it(listed, quantity, others):
    closes = random_closes(300)
    closes["A"] = closes["A"] * np.where(np.arange(301) > 100, 0.7, 1)
    closes["YOUNG"] = np.where(np.arange(301) >= listed, closes["A"], np.nan)
    books = [[stock("A", 10), stock(twin, quantity) | {"id": "twin"}, *others] for twin in ("YOUNG", "A")]
    young, old = (last_day(history(closes, positions=held), HISTORICAL) for held in books)
    assert_allclose(young, old, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("weight", [0, 1e-6])
def test_a_negligible_young_weight_costs_no_forecast(weight):
    closes = random_closes(300)
    closes["B"][:280] = np.nan
    found, expected = (
        risk(history(closes, weights=held), range(250, 301), HISTORICAL)
        for held in ({"A": 1, "B": weight}, ["A"])
    )
    assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("keys", [{}, {"volatility": "ewma"}, {"volatility": "ewma", "filter": "factor"}])
def test_a_negligible_foreign_stock_leaves_a_fitted_tail_alone_after_a_crash(keys):
    closes = random_closes(250)
    closes["A"] = closes["A"] * np.where(np.arange(251) > 100, 0.5, 1)
    books = [history(closes, positions=[stock("A", 10), *others]) for others in ([stock("ABROAD", 1e-7)], [])]
    found, expected = (last_day(book, {"method": "evt", **keys}, (1, 10)) for book in books)
    assert_allclose(found, expected, rtol=1e-5)
    parts = frame_of(contributions(books[0], np.array([250]), {"evt": Model(method="evt", **keys)}, REQUEST))
    assert parts.filter(position="ABROAD")["incremental_var"].abs().max() < 1e-3


@pytest.mark.parametrize("name", ["fhs", "gjr_evt"])
@pytest.mark.parametrize("days", [60, 250])
@pytest.mark.parametrize("live", [0, 0.1])
def test_a_halt_does_not_blow_up_a_filter(live, days, name):
    returns = random_returns(1000, 2, seed=2)
    returns[700, 0] = -0.1
    halted = returns.copy()
    halted[700 - days : 700, 0] = 0
    books = [
        history(
            {"A": prices_from(one[:, 0]), "B": prices_from(one[:, 1])}, weights={"A": 1 - live, "B": live}
        )
        for one in (halted, returns)
    ]
    assert_allclose(*(last_day(book, DEFAULT_MODELS[name]) for book in books), rtol=0.25)
    assert [rules(book, model=DEFAULT_MODELS[name]) for book in books] == [["halted_price"], []]


@pytest.mark.parametrize("unchanged", [0.2, 0.55, 0.7, 0.9])
@pytest.mark.parametrize("df", [None, 5])
def test_a_t_that_collapses_on_thin_trading_is_a_failed_fit(df, unchanged):
    generator = np.random.default_rng(1)
    traded = np.maximum.accumulate(np.where(generator.random(1001) > unchanged, np.arange(1001), 0))
    closes = prices_from(0.01 * generator.standard_t(6, 1000))[traded]
    keys = {"method": "parametric", "volatility": "garch", "distribution": "t"} | ({"df": df} if df else {})
    found, fits = tables(history({"A": closes}, weights=["A"]), [1000], {"t": keys}, (0.99,), (1,))
    observed = -np.quantile(np.diff(closes) / closes[:-1], 0.01)
    if fits["status"].item() == "failed":
        assert found.is_empty() and unchanged > 0.2
    else:
        assert found["var"].item() == pytest.approx(observed, rel=0.3)


@pytest.mark.parametrize("unchanged", [0.55, 0.7])
@pytest.mark.parametrize("distribution", ["t", "skew_t"])
def test_a_t_without_garch_matches_the_kurtosis_of_thin_trading(distribution, unchanged):
    generator = np.random.default_rng(1)
    traded = np.maximum.accumulate(np.where(generator.random(1001) > unchanged, np.arange(1001), 0))
    closes = prices_from(0.01 * generator.standard_t(6, 1000))[traded]
    keys = {"method": "parametric", "window": 1000, "distribution": distribution}
    found, _ = tables(history({"A": closes}, weights=["A"]), [1000], {"t": keys}, (0.99,), (1,))
    returns = np.diff(closes) / closes[:-1]
    nu = 4 + 6 / stats.kurtosis(returns)
    symmetric = stats.t.ppf(0.99, nu) * np.sqrt((nu - 2) / nu) * returns.std(ddof=1)
    assert found["var"].item() == pytest.approx(symmetric, rel=1e-3 if distribution == "t" else 0.1)


def late_markets(days):
    """B's market closes first, so its price shows half of each day's news a day late."""
    news = random_returns(days + 1, 2)
    late = (news[1:, 0] + news[:-1, 0]) / 2 + 0.2 * news[1:, 1]
    return {"A": prices_from(news[1:, 0]), "B": prices_from(late)}, np.column_stack([news[1:, 0], late])


@pytest.mark.parametrize("method", ["historical", "evt", "parametric"])
def test_scaling_by_autocorrelation(method):
    closes, returns = late_markets(250)
    pnl = returns.mean(axis=1) - returns.mean()
    rho = pnl[1:] @ pnl[:-1] / (pnl @ pnl)
    book = history(closes, weights=["A", "B"])
    found = last_day(book, {"method": method, "scaling": "autocorrelation"}, (1, 10))
    assert_allclose(found, last_day(book, {"method": method}) * np.sqrt([1, 10 + 18 * rho]), rtol=1e-9)


def test_overlapping_moves():
    closes, returns = late_markets(250)
    keys, prices = HISTORICAL | {"scaling": "overlapping"}, np.column_stack(list(closes.values()))
    rebalanced = prices_from(returns @ [0.6, -0.4])
    books = [
        (history(closes, weights={"A": 0.6, "B": -0.4}), rebalanced[10:] / rebalanced[:-10] - 1),
        (
            history(closes, positions=[stock("A", 3), stock("B", -2)]),
            (prices[10:] / prices[:-10] - 1) @ (prices[-1] * [3, -2]),
        ),
    ]
    for book, moves in books:
        assert_allclose(last_day(book, keys, (10,), (0.95, 0.99))[..., 0], naive.historical(moves), rtol=1e-9)


def test_autocorrelated_pnl_leaves_a_finding_under_the_root_of_time():
    closes, _ = late_markets(1000)
    assert rules(history(closes, weights=["A", "B"]), hs=HISTORICAL) == ["autocorrelated_pnl"]
    assert not rules(history(closes, weights=["A", "B"]), hs=HISTORICAL | {"scaling": "autocorrelation"})
    assert not rules(of_returns(random_returns(1000)[:, 0]), hs=HISTORICAL)
    closes["C"] = np.where(np.arange(1001) > 990, closes["A"], np.nan)
    assert "autocorrelated_pnl" in rules(history(closes, weights={"A": 1, "B": 1, "C": 1e-6}), hs=HISTORICAL)
