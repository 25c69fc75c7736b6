import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from varhouse.market.regression import regress


def sample(seed, days=120, regressors=8, factors=6):
    """Regressors in wildly different units, and factors that begin on different days."""
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(days, regressors)) + generator.normal(size=(days, 1))
    betas = generator.normal(size=(regressors, factors)) * (generator.random((regressors, factors)) < 0.4)
    moves = x @ betas + generator.normal(size=(days, factors))
    moves[np.arange(days)[:, None] < generator.integers(0, days - 20, factors)] = np.nan
    return moves, x * 10.0 ** generator.integers(-5, 5, regressors)


def least_squares(own, regressors, columns):
    """The betas and the sum of squared residuals, by LAPACK, on the days that the factor has."""
    known, betas = ~np.isnan(own), np.zeros(regressors.shape[1])
    sizes = regressors[:, columns].std(axis=0)
    betas[columns] = np.linalg.lstsq(regressors[known][:, columns] / sizes, own[known])[0] / sizes
    return betas, np.sum((own - regressors @ betas)[known] ** 2)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_each_factor_is_fitted_on_its_own_days(seed):
    moves, regressors = sample(seed)
    expected = [least_squares(own, regressors, list(range(8)))[0] for own in moves.T]
    np.testing.assert_allclose(regress(moves, regressors).T, expected, rtol=1e-7)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_optional_regressors_join_while_the_criterion_falls(seed):
    moves, regressors = sample(seed)
    first = np.arange(8)[:, None] == 0
    for own, found in zip(moves.T, regress(moves, regressors, first, ~first).T, strict=True):
        days = np.isfinite(own).sum()

        def criterion(columns, own=own, days=days):
            squares = least_squares(own, regressors, columns)[1]
            return days * np.log(squares) + len(columns) * (np.log(days) + 2 * np.log(7))

        taken = [0]
        for _ in range(3):
            taken = min([taken, *([*taken, new] for new in range(8) if new not in taken)], key=criterion)
        np.testing.assert_allclose(found, least_squares(own, regressors, taken)[0], rtol=1e-7)


def test_a_repeated_or_still_regressor_gets_no_beta():
    market = np.random.default_rng(0).normal(size=50)
    regressors = np.column_stack([0 * market, market, 3 * market])
    moves = np.column_stack([2 * market, np.full(50, np.nan)])
    assert regress(moves, regressors) == pytest.approx(np.array([[0, 0], [2, 0], [0, 0]]))
