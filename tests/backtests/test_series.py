import numpy as np
import pytest
from arch.data import sp500, vix, wti
from arch.unitroot import ADF
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.tsa import stattools
from statsmodels.tsa.adfvalues import mackinnonp

from varhouse.backtests.series import dickey_fuller_p_value
from varhouse.statistics import autocorrelations, unit_root

pytestmark = pytest.mark.filterwarnings("error")

SP500 = sp500.load()["Adj Close"].to_numpy()
RETURNS = np.diff(SP500) / SP500[:-1]
REAL = {
    "prices": SP500,
    "returns": RETURNS,
    "squared returns": RETURNS**2,
    "oil": wti.load().dropna().to_numpy()[:, 0],
    "volatility": vix.load().dropna().to_numpy()[:, 0],
    "long stale": np.r_[SP500[:50], np.full(900, SP500[50]), SP500[50:100]],
}


@pytest.mark.parametrize("name", REAL)
def test_unit_root_has_archs_statistic_and_statsmodels_p_value(name):
    statistic = ADF(REAL[name]).stat  # arch's p-value comes from its own simulations, not MacKinnon's
    assert unit_root(REAL[name]) == pytest.approx((statistic, mackinnonp(statistic)), rel=1e-8)


def test_the_p_value_is_that_of_statsmodels_over_the_whole_range():
    for statistic in [*np.linspace(-20, 4, 241), -18.83, -1.61, 2.74]:
        assert dickey_fuller_p_value(statistic) == pytest.approx(mackinnonp(statistic), rel=1e-11, abs=0)


@pytest.mark.parametrize("days", [4, 5, 6, 7, 10, 19, 20, 21, 50, 251])
@pytest.mark.parametrize("name", ["prices", "returns"])
def test_unit_root_equals_statsmodels_on_short_series(name, days):
    values = REAL[name][:days]
    assert unit_root(values) == pytest.approx(stattools.adfuller(values, result_object=False)[:2], rel=1e-7)


@pytest.mark.parametrize("day", [0, 1, 10, 500, -10, -2, -1])
def test_one_huge_jump_costs_a_calm_series_no_digits(day):
    values = RETURNS[:1000].copy()
    values[day] = 1000
    assert unit_root(values)[0] == pytest.approx(stattools.adfuller(values, result_object=False)[0], rel=1e-6)


@pytest.mark.parametrize(("unit", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e8)])
def test_unit_and_origin_do_not_matter(unit, shift):
    assert unit_root(SP500 * unit + shift) == pytest.approx(unit_root(SP500))
    assert np.allclose(autocorrelations(SP500 * unit + shift), autocorrelations(SP500))


@pytest.mark.parametrize(
    "values",
    [[], [1, 3, 2], [0.1] * 99, np.arange(99) / 7, 1.01 ** np.arange(99), [0, 1] * 50, [np.nan, *SP500[:99]]],
)
def test_no_unit_root_test_where_it_is_undefined(values):
    assert unit_root(values) == (None, None)


@pytest.mark.parametrize("name", REAL)
def test_autocorrelations_equal_statsmodels(name):
    acf, pacf = autocorrelations(REAL[name])
    assert acf == pytest.approx(stattools.acf(REAL[name], nlags=20)[1:], abs=1e-12)
    assert pacf == pytest.approx(stattools.pacf(REAL[name], nlags=20)[1:], abs=1e-9)


def test_lags_that_a_short_series_does_not_reach_are_nan():
    acf, pacf = autocorrelations(RETURNS[:9], 12)
    assert acf == pytest.approx([*stattools.acf(RETURNS[:9], nlags=8)[1:], *[np.nan] * 4], nan_ok=True)
    assert pacf == pytest.approx([*stattools.pacf(RETURNS[:9], nlags=4)[1:], *[np.nan] * 8], nan_ok=True)


@pytest.mark.parametrize("values", [[], [1.0], [0.1] * 99, [1, 2, np.inf]])
def test_no_autocorrelations_where_they_are_undefined(values):
    assert np.isnan(autocorrelations(values, 3)).tolist() == [[True] * 3] * 2


@settings(max_examples=200)
@given(st.lists(st.sampled_from([0.0, 1.0]) | st.floats(-1e12, 1e12), max_size=40))
def test_any_numbers_give_finite_figures_or_none(values):
    statistic, p_value = unit_root(values)
    assert statistic is p_value is None or (np.isfinite(statistic) and 0 <= p_value <= 1)
    assert not np.isinf(autocorrelations(values)).any()
