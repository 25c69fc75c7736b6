import numpy as np
import statsmodels.api as sm
from pytest import approx

from varhouse.factors.exposures import explained
from varhouse.factors.tracking import periods_a_year


def test_a_market_that_closes_earlier_has_its_whole_beta():
    news = np.random.default_rng(0).normal(size=(251, 3))
    moves = news[1:, :2]
    pnl = 0.3 * moves[:, 0] + 0.7 * news[:-1, 0] - 0.5 * moves[:, 1] + 0.3 * news[1:, 2]
    exposures, shares = explained(pnl, moves)
    fit = sm.OLS(pnl, sm.add_constant(np.column_stack([moves, news[:-1, 0]]))).fit()
    assert exposures == approx([fit.params[1] + fit.params[3], fit.params[2]], abs=0.01)
    assert shares.sum() == approx(fit.rsquared, abs=0.01)


def test_a_slight_lag_leaves_plain_least_squares():
    news = np.random.default_rng(1).normal(size=(251, 2))
    pnl = news[1:, 0] + 0.1 * news[:-1, 0] + 0.1 * news[1:, 1]
    exposures, _ = explained(pnl, news[1:, :1])
    assert exposures == approx(sm.OLS(pnl, sm.add_constant(news[1:, 0])).fit().params[1:])


def test_a_repeated_or_still_driver_takes_nothing_and_a_still_book_has_no_shares():
    move = np.random.default_rng(2).normal(size=100)
    moves = np.column_stack([move, move, np.zeros(100)])
    exposures, shares = explained(2 * move, moves)
    assert exposures == approx([2, 0, 0])
    assert shares == approx([1, 0, 0])
    exposures, shares = explained(np.zeros(100), moves)
    assert not exposures.any()
    assert np.isnan(shares).all()


def test_a_year_has_the_periods_of_its_calendar():
    start, count = np.datetime64("2020-01-06"), np.arange(61)
    calendars = start + count, np.busday_offset(start, count), start + 7 * count, start + 30 * count
    assert list(map(periods_a_year, calendars)) == [365, 252, 52, 12]
