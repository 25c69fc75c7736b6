from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.models import naive
from varhouse.config.model import QUANTILES
from varhouse.models.quantiles import SAMPLED, Tail, age_weighted, least_of, places_of_least
from varhouse.models.risk import Request
from varhouse.windows import Windows

TAILS = Request((0.99, 0.6, 0.975, 0.9, 0.95, 0.999), (1,), 0).tails
VALUES = np.random.default_rng(0).normal(size=1100)


def numpy_quantile(values, p, convention):
    """With p as a fraction where numpy picks an order statistic, which a float's last bit would move."""
    share, between = (Fraction(str(p)) * count for count in (len(values), len(values) - 1))
    critical = between if convention in ("lower", "higher", "midpoint", "nearest") else share
    count = len(values) - (critical is between)
    if (2 * critical).denominator == 1:  # take the neighbouring float with which numpy's product is exact
        neighbours = (p, np.nextafter(p, 0), np.nextafter(p, 1))
        p = next((one for one in neighbours if one * count == critical), p)
    return np.quantile(values, p, method=convention)


def both_ways(windows, convention):
    tail = Tail(windows.lengths, TAILS, convention)
    return tail.of_sliding(windows), tail.of_sorted(least_of(windows, tail.depth))


@pytest.mark.parametrize("convention", QUANTILES)
def test_every_convention_is_numpys(convention):
    stops = np.array([*range(2, 62), 100, 101, 140, 150, 250, 251, 300, 500, 501, 700, 1000, 1001])
    windows = Windows(VALUES, 0 * stops, stops)
    expected = [[numpy_quantile(window, p, convention) for p in TAILS] for window in windows]
    for quantiles, _ in both_ways(windows, convention):
        assert_allclose(quantiles, expected, atol=1e-12)


def test_one_percent_of_500_is_the_fifth_worst():
    windows = Windows.of([VALUES[:500]])
    for quantiles, means in both_ways(windows, "inverted_cdf"):
        assert quantiles[0, 0] == np.sort(VALUES[:500])[4]
        assert means[0, 0] == pytest.approx(np.sort(VALUES[:500])[:5].mean())


SHAPES = {
    "random": lambda values: values,
    "ties": np.round,
    "constant": np.zeros_like,
    "rising": np.sort,
    "falling": lambda values: -np.sort(values),
    "mostly zero": lambda values: values * (np.abs(values) > 1.8),
}


@settings(max_examples=60)
@given(st.sampled_from(list(SHAPES)), st.integers(2, 150), st.booleans(), st.integers(0, 999))
def test_any_windows_match_a_sort_of_each(shape, width, expanding, seed):
    generator = np.random.default_rng(seed)
    values = SHAPES[shape](generator.normal(size=400))
    stops = np.sort(generator.choice(np.arange(width, 401), 40, replace=False))
    windows = Windows(values, (stops - width) * (not expanding), stops)
    for quantiles, means in both_ways(windows, "linear"):
        assert_allclose(quantiles, [np.quantile(window, TAILS) for window in windows], atol=1e-12)
        assert_allclose(
            means[-1], [naive.tail_mean(values[windows.starts[-1] : stops[-1]], p) for p in TAILS], atol=1e-12
        )
    assert_allclose(*both_ways(windows, "linear"), atol=1e-12)


@pytest.mark.parametrize("depth", [1, 30, 400, 700])
@pytest.mark.parametrize("shape", [*SHAPES, "least in the sample", "greatest in the sample"])
def test_a_long_windows_least_values_are_a_sorts(shape, depth):
    values = np.random.default_rng(depth).normal(size=5000)
    if shape in SHAPES:
        values = SHAPES[shape](values)
    else:
        values[::SAMPLED] += -9 if shape == "least in the sample" else 9
    windows = Windows(values, np.array([0, 0, 0, 7]), np.array([2047, 2048, 5000, 5000]))
    assert_array_equal(least_of(windows, depth), [np.sort(window)[:depth] for window in windows])
    values[4999] = np.nan
    assert np.isnan(least_of(windows, depth)).all(axis=1).tolist() == [False, False, True, True]


def test_a_window_with_a_nan_has_no_least_values():
    least = least_of(Windows.of([np.array([3.0, np.nan, 1.0]), np.array([2.0, 1.0])]), 3)
    assert_array_equal(least, [[np.nan] * 3, [1, 2, np.inf]])


@pytest.mark.parametrize("decay", [0.5, 0.97, 0.999])
def test_age_weights_match_a_loop(decay):
    windows = Windows(VALUES, np.array([0, 10, 400]), np.array([30, 260, 1100]))
    for window, quantiles, means in zip(windows, *age_weighted(windows, TAILS, decay), strict=True):
        weights = decay ** np.arange(len(window))[::-1]
        for p, quantile, mean in zip(TAILS, quantiles, means, strict=True):
            left, total = p, 0.0
            for value, weight in sorted(zip(window, weights / weights.sum(), strict=True)):
                total, left = total + value * min(weight, left), left - weight
                if left <= 0:
                    break
            assert (quantile, mean) == pytest.approx((value, total / p))


@pytest.mark.parametrize("depth", [1, 3, 60, 2000])
def test_the_places_of_the_least_begin_a_stable_sort_even_among_ties(depth):
    values = VALUES.round(1)
    found = places_of_least(values, depth)
    assert len(found) >= min(depth, len(values))
    assert_array_equal(found, values.argsort(kind="stable")[: len(found)])


@pytest.mark.parametrize("convention", QUANTILES)
@pytest.mark.parametrize("count", [2, 100, 251, 1000])
def test_the_weights_of_the_least_values_give_the_quantile_and_the_tail_mean(convention, count):
    values, tail = VALUES[:count], Tail(np.array([count]), TAILS, convention)
    least = values[places_of_least(values, tail.depth)]
    at_quantile, in_tail = tail.weights(len(least))
    assert_allclose(at_quantile @ least, [numpy_quantile(values, p, convention) for p in TAILS])
    each_a_thousand_times = np.sort(values).repeat(1000)
    assert_allclose(in_tail @ least, [each_a_thousand_times[: round(1000 * count * p)].mean() for p in TAILS])
