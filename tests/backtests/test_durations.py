import numpy as np
import pytest
from arch.univariate.backtest import kupiec_pof
from scipy import optimize, stats

from tests.backtests.samples import breaches_on, result
from varhouse.backtests import durations
from varhouse.backtests.outcomes import Outcomes

CLUSTERED = [12, 13, 15, 90, 91, 97, 230, 231, 232, 400]


def test_first_failure_equals_the_example_in_matlabs_manual():
    found = result("time_until_first_failure", breaches_on([58, 70], 1043), 0.95)
    assert (round(found.statistic, 4), round(found.p_value, 5)) == (1.7354, 0.18773)


def test_first_failure_on_the_first_day():
    found = result("time_until_first_failure", breaches_on([1], 50), 0.99)
    assert found.statistic == pytest.approx(-2 * np.log(0.01))


def test_no_failure_is_judged_only_once_it_is_overdue():
    for days in (1, 250):
        assert result("time_until_first_failure", breaches_on([], days), 0.99).statistic is None
    overdue = result("time_until_first_failure", breaches_on([], 500), 0.99)
    assert overdue[:3] == result("time_until_first_failure", breaches_on([501], 501), 0.99)[:3]
    assert overdue.p_value < 0.05
    assert "no breach" in overdue.note


def test_time_between_failures_adds_a_ratio_for_each_wait_to_kupiecs():
    pnl, var, es = breaches_on(CLUSTERED, 500)
    expected = kupiec_pof(pnl, var, 0.01).stat
    for wait in np.diff([0, *CLUSTERED]):
        expected += 2 * np.log(stats.geom.pmf(wait, 1 / wait) / stats.geom.pmf(wait, 0.01))
    found = result("time_between_failures", (pnl, var, es), 0.99)
    assert (found.statistic, found.p_value) == pytest.approx((expected, stats.chi2.sf(expected, 11)))


@pytest.mark.parametrize(
    ("breach_days", "days", "censored"),
    [
        (CLUSTERED, 500, [12, 100]),
        (CLUSTERED, 400, [12]),
        ([1, *CLUSTERED], 500, [100]),
        ([1, 30, 52, 85, 110], 110, []),
        ([100, 103], 250, [100, 147]),
    ],
)
def test_duration_equals_a_censored_fit_of_both_parameters(breach_days, days, censored):
    def best(law, start):
        def misfit(logs):
            arguments = {"scale": np.exp(logs[0])} | ({"c": np.exp(logs[1])} if len(logs) > 1 else {})
            return (
                -law.logpdf(np.diff(breach_days), **arguments).sum() - law.logsf(censored, **arguments).sum()
            )

        return optimize.minimize(misfit, start)

    weibull, exponential = best(stats.weibull_min, [4, 0]), best(stats.expon, [4])
    expected = 2 * (exponential.fun - weibull.fun)
    found = result("duration", breaches_on(breach_days, days), 0.99)
    assert (found.statistic, found.p_value) == pytest.approx((expected, stats.chi2.sf(expected, 1)))
    assert f"shape is {np.exp(weibull.x[1]):.3f}" in found.note


@pytest.mark.parametrize("true_shape", [0.15, 0.5, 1, 3, 8])
def test_the_weibull_shape_is_the_root_that_scipy_finds(true_shape):
    generator = np.random.default_rng(0)
    for count in (3, 5, 20, 400) * 10:
        every = np.ceil(40 * generator.weibull(true_shape, count + 2))
        waits, censored = every[:count], list(every[count:])

        def slope(shape, waits=waits, every=every):
            return 1 / shape + np.log(waits).mean() - np.average(np.log(every), weights=every**shape)

        root = optimize.brentq(slope, 1e-3, 10, xtol=1e-13) if slope(10) < 0 else 10
        assert durations._fit_weibull(waits, censored)[0] == pytest.approx(root, rel=1e-9)


def test_even_spacing_stops_at_the_largest_shape():
    found = result("duration", breaches_on(range(1, 102, 20), 101), 0.95)
    assert found.statistic == pytest.approx(2 * 5 * np.log(10))


@pytest.mark.parametrize("test", [durations.time_between_failures, durations.weibull])
def test_the_corrected_p_value_has_the_size_that_the_textbook_one_lacks(test):
    rng, ones = np.random.default_rng(0), np.ones(8000)
    found = [test(Outcomes(-2.0 * (rng.random(8000) < 0.05), ones, ones, 0.05)) for _ in range(1000)]
    corrected = np.array([one.corrected_p_value for one in found])
    assert np.mean([one.p_value < 0.05 for one in found]) > 0.3
    assert 0.02 < np.mean(corrected < 0.05) < 0.07
