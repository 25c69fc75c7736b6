import numpy as np
import pytest
from scipy import stats

from warehouse.figures import Unit, number, p_value, signed_percent, usage
from warehouse.report.distribution import fit_distributions
from warehouse.report.sources_of_risk import _largest
from warehouse.report.verdicts import comparison, judgements

MODEL = {"observations": 1000, "breaches": 3, "expected_breaches": 10, "repeat_rate": 0, "breach_rate": 0.003}
MODEL |= {"lr_uc": 6.8, "p_uc": 0.009, "lr_ind": 0.0, "p_ind": 0.9, "lr_cc": 6.8, "p_cc": 0.033}


def judged(test, p, note=None, statistic=3.0, corrected=None):
    row = {"test": test, "statistic": statistic, "p_value": p, "note": note, "corrected_p_value": corrected}
    return judgements(MODEL, [row])[-1]


@pytest.mark.parametrize("df", [1.5, 3, 8])
def test_the_fits_equal_scipys(df):
    returns = 0.001 + 0.01 * np.random.default_rng(0).standard_t(df, 3000)
    fits, probabilities = fit_distributions(returns), np.array([0.001, 0.05, 0.7])
    for name, peer in {"normal": stats.norm, "t": stats.t}.items():
        quantiles = peer.ppf(probabilities, *peer.fit(100 * returns)) / 100
        np.testing.assert_allclose(fits[name].ppf(probabilities), quantiles, rtol=1e-3)
        np.testing.assert_allclose(fits[name].cdf(quantiles), probabilities, rtol=5e-3)


def test_mostly_idle_returns_get_no_t():
    assert list(fit_distributions(np.append(np.zeros(500), np.random.default_rng(0).normal(size=50)))) == [
        "normal"
    ]


@pytest.mark.parametrize(("corrected", "passes"), [(0.31, True), (1.0, True), (4e-22, False)])
def test_a_corrected_p_value_decides(corrected, passes):
    result = judged("time_between_failures", 0.001, corrected=corrected)
    assert (result.p_value, result.passes, result.corrected) == (corrected, passes, True)


def test_verdicts_say_which_way_and_when_there_is_none():
    assert judgements(MODEL, [])[0].words == "Too few breaches"
    assert (judged("leverage", 0.001).passes, judged("duration", None, "One breach.").passes) == (None, None)
    assert "less than rises" in judged("leverage", 0.001, statistic=-3).words


def test_a_failing_model_is_never_praised():
    worst = {"rank": 3, "passes": False, "in_confidence_set": True, "mrb": 0}
    assert comparison(worst) == "Fails its backtests; its loss is not proven worse than the best"
    assert comparison(worst | {"rank": 1}) == "Fails its backtests; best ranked"


def test_only_a_full_limit_reads_as_100_percent():
    shares = (0.994, 0.998, 0.99996, 1 + 1e-12, 1.002, 3.08)
    assert [usage(share) for share in shares] == ["99%", "99.8%", "99.996%", "100%", "100.2%", "308%"]


def test_small_positions_are_summed():
    rows = [{"position": str(n), "component_var": 40.0 - n, "component_es": None} for n in range(40)]
    shown = _largest(rows, "position", "component_var", "component_es")
    assert (shown[-1]["position"], sum(row["component_var"] for row in shown)) == ("28 others", 820)


def test_numbers_read_well():
    values = (None, -0.0, 0.012345678, 999.96, -1234567.8)
    assert [number(value) for value in values] == ["–", "0", "0.01235", "1,000", "−1,234,568"]
    assert (p_value(1e-9), p_value(0.0412), signed_percent(-1e-9)) == ("<0.001", "0.041", "+0.0%")
    assert (Unit(True, "USD").full(0.0574), Unit(False, "USD").full(12.5)) == ("5.74%", "12.50\xa0USD")
