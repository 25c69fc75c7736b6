import shutil

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from polars.testing import assert_frame_equal
from pytest import approx
from scipy.stats import norm

from tasks.compute import jobs
from tests.factors import fund
from tests.factors.fund import CRASH, DATES, DAYS, HOLIDAY, TRADE, amounts, replayed, returns
from tests.projects import Folder

VIEWS = "factor_exposures", "tracking", "stress_backtests"
WIDE, LAST = fund.closes(), DAYS - 1


def project(path, wide=WIDE, config=fund.CONFIG):
    folder = Folder(path, config)
    fund.write(folder, wide)
    return folder


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("fund"))
    folder.backfill()
    return folder


def exposures(folder, portfolio, day):
    rows = folder.sql(f"FROM factor_exposures WHERE portfolio = '{portfolio}' AND as_of = '{DATES[day]}'")
    return {row["driver"]: row for row in rows.to_dicts()}


def least_squares(pnl, day):
    """On the closes of the window that have a yield: so the holiday's P&L joins the next day's."""
    kept = [close for close in range(max(day - 250, 0), day + 1) if close != HOLIDAY]
    levels = WIDE[kept]
    moves = [returns(levels, "SPX"), np.diff(levels["Y10"]) / 100, returns(levels, "EURO")]
    return sm.OLS(np.diff(np.append(0, pnl.cumsum())[kept]), sm.add_constant(np.column_stack(moves))).fit()


@pytest.mark.parametrize("portfolio", ["weights", "dated", "both", "weights/active", "dated/active"])
@pytest.mark.parametrize("day", [60, HOLIDAY, TRADE - 1, TRADE, LAST])
def test_exposures_are_those_of_statsmodels(backfilled, portfolio, day):
    fit = least_squares(replayed(WIDE, amounts(WIDE, portfolio, day)), day)
    value = sum(amounts(WIDE, portfolio.removesuffix("/active"), day).values())
    found = exposures(backfilled, portfolio, day)
    for column, driver in enumerate(["SPX", "Y10", "EURUSD"], start=1):
        covariance = np.cov(fit.model.exog[:, column], fit.model.endog)
        assert found[driver]["exposure"] == approx(fit.params[column])
        assert found[driver]["beta"] == approx(fit.params[column] / value)
        assert found[driver]["variance_share"] == approx(
            fit.params[column] * covariance[0, 1] / covariance[1, 1]
        )
    assert found[None]["variance_share"] == approx(1 - fit.rsquared)
    assert found[None]["exposure"] is found[None]["beta"] is None


def test_options_bonds_and_currencies_have_about_their_deltas(backfilled):
    found, spot = exposures(backfilled, "mixed", LAST), WIDE["SPX"][LAST]
    deviation = 0.2 * np.sqrt((np.datetime64("2017-01-20") - np.datetime64(DATES[LAST])).astype(int) / 365)
    delta = norm.cdf(np.log(spot / 100) / deviation + deviation / 2) - 1
    assert found["SPX"]["exposure"] == approx(10 * spot * delta, rel=0.1)
    assert found["EURUSD"]["exposure"] == approx(5 * WIDE["EURO"][LAST], rel=0.05)
    assert -9000 < found["Y10"]["exposure"] < -7000  # a duration of about eight years


def test_a_portfolio_has_rows_from_its_60th_return_if_it_has_drivers_or_a_benchmark(backfilled):
    first = "SELECT portfolio, min(as_of) FROM {} GROUP BY ALL"
    assert dict(backfilled.sql(first.format("tracking")).rows()) == {"weights": DATES[60], "dated": DATES[60]}
    begins = dict(backfilled.sql(first.format("factor_exposures")).rows())
    assert "index" not in begins
    assert set(begins.values()) == {DATES[60]}


@pytest.mark.parametrize("portfolio", ["weights", "dated"])
@pytest.mark.parametrize("day", [60, TRADE, LAST])
def test_tracking_is_that_of_a_naive_loop_and_statsmodels(backfilled, portfolio, day):
    def fund_returns(close):
        held = amounts(WIDE, portfolio, close)
        return replayed(WIDE, held) / sum(held.values())

    window, index = range(max(day - 250, 0), day), returns(WIDE, "SPX")
    made = [fund_returns(close)[close] - index[close] for close in window]
    today, index = fund_returns(day)[window], index[window]
    [row] = backfilled.sql(
        f"FROM tracking WHERE portfolio = '{portfolio}' AND as_of = '{DATES[day]}'"
    ).to_dicts()
    assert row["tracking_error"] == approx(np.std(today - index, ddof=1) * np.sqrt(252))
    assert row["realised_tracking_error"] == approx(np.std(made, ddof=1) * np.sqrt(252))
    assert row["beta"] == approx(sm.OLS(today, sm.add_constant(index)).fit().params[1])


@pytest.mark.parametrize("driver", ["SPX", "Y10", "EURUSD"])
def test_a_hard_move_is_over_three_deviations_of_those_before_it(backfilled, driver):
    closes = np.delete(np.arange(DAYS), [HOLIDAY] * (driver == "Y10"))
    levels = WIDE[closes]
    moves = (
        np.diff(levels["Y10"]) / 100 if driver == "Y10" else returns(levels, driver.replace("EURUSD", "EURO"))
    )
    hard = {
        DATES[closes[day + 1]]: moves[day]
        for day in range(60, len(moves))
        if abs(moves[day]) > 3 * moves[:day].std(ddof=1) and closes[day + 1] != HOLIDAY + 1
    }
    found = backfilled.sql(
        f"SELECT date, move FROM stress_backtests WHERE portfolio = 'dated' AND driver = '{driver}'"
    )
    assert hard
    assert dict(found.rows()) == approx(hard)


def test_a_backtest_is_the_scenario_of_the_evening_before_beside_what_followed(backfilled, tmp_path):
    moves = backfilled.sql("SELECT DISTINCT driver, date, move FROM stress_backtests").rows()
    moves = {driver: (date, move) for driver, date, move in sorted(moves) if date <= DATES[CRASH]}
    scenarios = "".join(
        f'[scenarios.{driver}]\nshocks = {{ {driver} = {move!r} }}\nothers = "predicted"\n'
        for driver, (_, move) in moves.items()
    )
    folder = Folder(shutil.copytree(backfilled.path, tmp_path / "copy"), fund.CONFIG + scenarios)
    folder.backfill()
    for driver, (date, _) in moves.items():
        found = f"""
            SELECT portfolio, predicted, low, high, pnl FROM stress_backtests
            WHERE driver = '{driver}' AND date = '{date}' ORDER BY 1
        """
        expected = f"""
            SELECT portfolio, s.pnl AS predicted, low, high, r.pnl
            FROM stress_results AS s JOIN portfolio_returns AS r USING (portfolio)
            WHERE scenario = '{driver}' AND as_of = '{DATES[DATES.index(date) - 1]}' AND date = '{date}'
                AND portfolio != 'index'
            ORDER BY 1
        """
        assert len(folder.sql(found)) == 6
        assert_frame_equal(folder.sql(found), folder.sql(expected), rel_tol=1e-9)
    assert len(moves) == 3


def assert_same(found, expected, until=DATES[-1]):
    for view in VIEWS:
        query = f"FROM {view} WHERE COLUMNS('^(as_of|date)$') <= '{until}' ORDER BY ALL"
        assert_frame_equal(found.sql(query), expected.sql(query), rel_tol=1e-9)


def test_nights_equal_a_backfill_whatever_came_late_or_was_corrected(backfilled, tmp_path, monkeypatch):
    day = pl.int_range(pl.len())
    wrong = WIDE.with_columns(
        Y10=pl.when(day < LAST - 2).then(pl.col("Y10") + 0.3 * (day == 100)),
        EURO=pl.col("EURO") * (1 + 0.05 * (day == 150)),
    )
    folder = project(tmp_path, wrong[:-2], fund.CONFIG.replace(fund.DRIVERS, 'drivers = ["Y10", "A"]'))
    folder.backfill()
    assert_same(folder, backfilled, until=DATES[59])
    folder.configure(fund.CONFIG)
    folder.nightly(DATES[-3])
    fund.write(folder, WIDE[:-1])
    folder.backfill()
    assert_same(folder, backfilled, until=DATES[-2])  # so no figure knew the last day

    computed, compute = [], jobs._compute
    monkeypatch.setattr(jobs, "_compute", lambda piece: computed.append(piece) or compute(piece))
    fund.write(folder, WIDE)
    folder.nightly(DATES[-1])
    assert_same(folder, backfilled)
    for product, new in {"factor": LAST, "tracking": LAST, "stress_backtest": LAST - 1}.items():
        assert {day for piece in computed if piece.product == product for day in piece.days} == {new}


def test_holdings_too_young_for_exposures_are_a_finding(tmp_path):
    config = 'drivers = ["SPX"]\nsources = [{ file = "prices.csv" }]\nportfolios.young.weights = ["A"]\n'
    folder = project(tmp_path, WIDE[:60], config + 'models.plain = { method = "historical", window = 30 }')
    assert folder.backfill().findings == {"no_exposures": 1}
    assert folder.sql("FROM factor_exposures").is_empty()


def test_drivers_that_lag_or_are_thin_are_named_and_those_removed_leave(backfilled, tmp_path):
    folder = Folder(shutil.copytree(backfilled.path, tmp_path / "copy"))
    percent = 100 * returns(WIDE, "SPX")
    lines = [f"{date:%Y%m%d},{move:.12f},0,0,0" for date, move in zip(DATES[1:-30], percent, strict=False)]
    lines[5] = lines[5].replace(",0,0,0", ",0.1,0.1,0.1")
    (folder.path / "french.csv").write_text("\n".join(["Made up.", "", ",Mkt-RF,SMB,HML,RF", *lines]))
    folder.write(WIDE[::21].select("date", symbol=pl.lit("MONTHLY"), close="B"), "monthly.csv")
    config = fund.CONFIG.replace(fund.DRIVERS, "").replace(
        'value = 1000\nbenchmark = "index"', "value = 1000"
    )
    config = config.replace(
        "value = 1000", 'value = 1000\ndrivers = ["Mkt-RF", "MONTHLY"]\nnet_assets = 2000'
    )
    config += '[[sources]]\nfile = "french.csv"\nkind = "return"\nunit = "percent"\n'
    folder.configure(config + '[[sources]]\nfile = "monthly.csv"\n')
    folder.backfill()

    window = slice(LAST - 250, LAST - 30)
    pnl = replayed(WIDE, amounts(WIDE, "weights", LAST))
    slope = sm.OLS(pnl[window], sm.add_constant(percent[window] / 100)).fit().params[1]
    found = exposures(folder, "weights", LAST)
    assert found["Mkt-RF"]["beta"] == approx(slope / 2000)
    assert found["MONTHLY"]["exposure"] is None
    findings = folder.sql("SELECT rule, symbol FROM data_issues WHERE rule LIKE '%driver' ORDER BY 1").rows()
    assert findings == [("stale_driver", "Mkt-RF"), ("thin_driver", "MONTHLY")]
    assert folder.sql("SELECT DISTINCT portfolio FROM tracking").rows() == [("dated",)]
    assert exposures(folder, "dated", LAST) == {}
