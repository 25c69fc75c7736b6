import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.backtests.samples import breaches_on, correct_model, result
from varhouse.backtests.coverage import traffic_light
from varhouse.backtests.outcomes import Outcomes


@pytest.mark.parametrize(
    ("days", "confidence", "p"),
    [
        (1, 0.99, 0.01),
        (10, 0.5, 0.5),
        (19, 0.95, 0.05),
        (99, 0.99, 0.01),
        (250, 0.99, 0.01),
        (500, 0.95, 0.05),
    ],
)
def test_binomial_equals_scipy(days, confidence, p):
    for count in {*range(min(days, 45)), days}:
        found = result("binomial", breaches_on(range(1, count + 1), days), confidence)
        assert found.statistic == count
        assert found.p_value == pytest.approx(stats.binomtest(count, days, p).pvalue, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize(("count", "days"), [(0, 1), (1, 1), (0, 250), (7, 250), (250, 250), (130, 10_000)])
def test_the_traffic_light_has_scipys_probabilities(count, days):
    light = traffic_light(Outcomes(*breaches_on(range(1, count + 1), days), 0.01))
    expected = stats.binom.cdf(count, days, 0.01), stats.binom.sf(count - 1, days, 0.01)
    assert (light.statistic, light.p_value) == pytest.approx(expected, rel=1e-11, abs=1e-300)


@pytest.mark.parametrize("count", [0, 900, 1250, 1321])
def test_binomial_on_a_century(count):
    found = result("binomial", breaches_on(range(1, count + 1), 25_000), 0.95)
    assert found.p_value == pytest.approx(stats.binomtest(count, 25_000, 0.05).pvalue, rel=1e-8, abs=1e-300)


def test_a_loss_equal_to_var_is_no_breach():
    assert result("binomial", ([-1.0, -1.0000001], [1.0, 1.0], [2.0, 2.0]), 0.99).statistic == 1


def regression_of_hits(pnl, var, p, with_var):
    hit = (pnl < -var) - p
    rows = [[1, *hit[day - 4 : day], *([var[day]] if with_var else [])] for day in range(4, len(hit))]
    return (sm.OLS(hit[4:], np.array(rows)).fit().fittedvalues ** 2).sum() / (p * (1 - p))


@pytest.mark.parametrize(("days", "confidence"), [(120, 0.9), (1000, 0.99), (3000, 0.95)])
def test_dynamic_quantile_equals_a_regression(days, confidence):
    pnl, var, es = correct_model(days, confidence)
    expected = regression_of_hits(pnl, var, 1 - confidence, with_var=True)
    found = result("dynamic_quantile", (pnl, var, es), confidence)
    assert (found.statistic, found.p_value) == pytest.approx((expected, stats.chi2.sf(expected, 6)))


@pytest.mark.parametrize(
    "breach_days", [[1, 2, 50], [4, 5, 50], [50, 96, 97], [1, 50, 99, 100], range(1, 101)]
)
@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_dynamic_quantile_with_breaches_at_the_edges(breach_days):
    pnl, var, es = breaches_on(breach_days, 100)
    var += 0.1 * np.cos(np.arange(100))
    expected = regression_of_hits(pnl, var, 0.05, with_var=True)
    assert result("dynamic_quantile", (pnl, var, es), 0.95).statistic == pytest.approx(expected)


@pytest.mark.parametrize("jitter", [0, 1e-15])
def test_a_constant_var_costs_a_degree_of_freedom(jitter):
    pnl, var, es = breaches_on([9, 10, 40, 43, 90], 100)
    expected = regression_of_hits(pnl, var, 0.05, with_var=False)
    found = result("dynamic_quantile", (pnl, var + jitter * np.cos(np.arange(100)), es), 0.95)
    assert (found.statistic, found.p_value) == pytest.approx((expected, stats.chi2.sf(expected, 5)))
    assert "5 of 6 remain" in found.note


def test_dynamic_quantile_with_no_breach_tests_the_constant_alone():
    found = result("dynamic_quantile", breaches_on([], 250), 0.99)
    assert (found.statistic, found.p_value) == pytest.approx((246 / 99, stats.chi2.sf(246 / 99, 1)))


def test_only_a_short_history_is_warned_about():
    assert "too often" in result("dynamic_quantile", correct_model(2500, 0.99), 0.99).note
    assert result("dynamic_quantile", correct_model(2500, 0.95), 0.95).note is None
