"""Corporate actions in a project, night after night."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tasks.what_if import what_if
from tests.actions.histories import HEADER, line_in
from tests.projects import Folder, random_prices, weekdays
from varhouse.config.loading import load
from varhouse.errors import ConfigError

DAYS = weekdays(120)
AT = 100
DAY = DAYS[AT]
TRUE = random_prices(["A"], DAYS)["close"].to_numpy()
RETURNS = TRUE[1:] / TRUE[:-1] - 1
LATER = np.arange(120) >= AT
STILL = np.where(LATER[1:] & ~LATER[:-1], 0, RETURNS)  # with no return on DAY

CONFIG = f"""
confidence = [0.99]
start = {DAYS[95]}
actions = "actions.csv"
fx = {{ USDTRY = "RATE" }}
[[sources]]
file = "prices/*.csv"
[[sources]]
file = "lira.csv"
currency = "TRY"
[models]
hs = {{ method = "historical", window = 90 }}
normal = {{ method = "parametric", window = 90 }}
[portfolios]
true = {{ positions = [{{ symbol = "TRUE", quantity = 100 }}], date = {DAYS[92]}, currency = "USD" }}
split = {{ positions = [{{ symbol = "SPLIT", quantity = 100 }}], date = {DAYS[92]}, currency = "USD" }}
stepped = {{ positions = [{{ symbol = "STEP", quantity = 100 }}], currency = "USD" }}
lira = {{ positions = [{{ symbol = "LIRA", quantity = 100 }}], currency = "USD" }}
spun = {{ positions = "spun.csv", currency = "USD" }}
futures = {{ positions = "futures.csv", currency = "USD" }}
parent = {{ parts = ["futures"] }}
[portfolios.renamed]
positions = [{{ symbol = "OLD", quantity = 100 }}]
symbols = {{ OLD = "NEW" }}
currency = "USD"
"""


def series(symbol, closes, start=0, stop=None):
    return pl.DataFrame({"symbol": symbol, "date": DAYS, "close": closes})[start:stop]


def var(folder, portfolio, model="hs"):
    query = f"SELECT var FROM forecasts WHERE portfolio = '{portfolio}' AND model = '{model}' ORDER BY as_of"
    return folder.sql(query)["var"].to_numpy()


def found(folder, rule):
    return folder.sql(f"FROM data_issues WHERE rule = '{rule}' ORDER BY symbol, portfolio")


def state(folder, *lines):
    (folder.path / "actions.csv").write_text(HEADER + "".join(f"{line}\n" for line in lines))


@pytest.fixture
def folder(tmp_path):
    folder = Folder(tmp_path, CONFIG)
    (tmp_path / "prices").mkdir()
    prices = pl.concat(
        [
            series("TRUE", TRUE),
            series("SPLIT", TRUE / (1 + LATER)),
            series("OLD", TRUE, stop=AT),
            series("NEW", TRUE, AT),
            series("STEP", TRUE * np.where(LATER, 37.0, 1)),
            series("RATE", np.where(LATER, 2.0, 2000)),
            series("PARENT", TRUE * np.where(LATER, 0.8, 1)),
            series("CHILD", 0.4 * TRUE, AT),
            series("CLH5", 0.8 * TRUE, 0, 60),
            series("CLM5", 0.9 * TRUE, 40, 105),
            series("CLU5", TRUE, 80),
            series("NGH5", TRUE[::-1] / 30),
        ]
    )
    folder.write(prices.filter(pl.col("date") <= DAYS[110]), "prices/1.csv")
    folder.write(prices.filter(pl.col("date") > DAYS[110]), "prices/2.csv")
    folder.write(series("LIRA", TRUE * np.where(LATER, 2.0, 2000)), "lira.csv")
    spun = f"date,symbol,quantity\n{DAYS[92]},PARENT,100\n{DAYS[103]},PARENT,100\n{DAYS[103]},CHILD,50\n"
    (tmp_path / "spun.csv").write_text(spun)
    held = [(10, "CLH5"), (10, "NGH5"), (50, "CLM5"), (AT, "CLU5")]
    rolls = "".join(f"{DAYS[row]},future,{symbol},1,100\n" for row, symbol in held)
    (tmp_path / "futures.csv").write_text("date,type,symbol,quantity,multiplier\n" + rolls)
    state(folder)
    return folder


def test_inferences_and_their_lines_then_edits_after_the_prices_are_archived(folder):
    first = folder.backfill()
    true = var(folder, "true")
    np.testing.assert_allclose(var(folder, "renamed"), true)
    np.testing.assert_allclose(var(folder, "futures"), true * np.where(LATER[95:], 1, 0.9))
    np.testing.assert_allclose(var(folder, "parent"), var(folder, "futures"))
    without_step = 100 * TRUE[-1] * 2.326348 * STILL[-90:].std(ddof=1)
    assert var(folder, "lira", "normal")[-1] == pytest.approx(without_step, rel=0.02)
    (folder.path / "trades.csv").write_text("type,symbol,quantity,multiplier\nfuture,CLU5,1,100\n")
    answer = what_if(load(folder.config), "futures", folder.path / "trades.csv").rows.filter(model="hs")
    assert answer.select("var_before", "var_after").row(0) == pytest.approx((true[-1], 2 * true[-1]))

    guard = found(folder, "impossible_var")
    assert guard.select("portfolio", "symbol", "date").rows() == [("stepped", "STEP", DAY)]
    assert any(guard["detail"][0] in note for note in first.notes)
    folder.nightly()
    assert_frame_equal(found(folder, "impossible_var"), guard)

    # Every line on offer is added, when the file that has its day is gone.
    rules = "impossible_var", "suspected_spin_off", "inferred_rename", "inferred_break"
    remedies = [remedy for rule in rules for remedy in found(folder, rule)["remedy"]]
    remedies += list(found(folder, "suspected_split").filter(symbol="SPLIT")["remedy"])
    wrong = folder.forecasts()
    (folder.path / "prices/1.csv").unlink()
    state(folder, *map(line_in, remedies))
    assert not folder.nightly().failures
    assert not any(len(found(folder, rule)) for rule in (*rules, "suspected_split", "large_move"))
    np.testing.assert_allclose(var(folder, "split"), true)
    np.testing.assert_allclose(var(folder, "renamed"), true)
    assert var(folder, "stepped", "normal")[-1] == pytest.approx(37 * without_step, rel=0.02)
    pnl = folder.sql(f"SELECT DISTINCT pnl FROM outcomes WHERE portfolio = 'spun' AND date = '{DAY}'").item()
    assert pnl == pytest.approx(100 * (TRUE[AT] - TRUE[AT - 1]))
    shown = folder.sql("FROM prices WHERE symbol = 'SPLIT' ORDER BY date")
    np.testing.assert_allclose(shown["adj_close"], TRUE)
    assert shown.drop_nulls("split").select("date", "split").rows() == [(DAY, 2)]

    # A file that breaks takes nothing away, and an emptied one takes all.
    right = folder.forecasts()
    state(folder, f"{DAY},SPLIT,split,two")
    [failure] = folder.nightly().failures
    assert "actions.csv, line 2" in failure
    assert_frame_equal(folder.forecasts(), right)
    state(folder, f"{DAY},SPLTI,split,2")
    assert not folder.nightly().failures
    assert_frame_equal(folder.forecasts(), wrong)
    assert "Did you mean 'SPLIT'" in found(folder, "unused_action")["detail"].item()
    assert len(found(folder, "impossible_var")) == 1


def test_a_missing_file_stops_a_new_config(folder):
    (folder.path / "actions.csv").unlink()
    with pytest.raises(ConfigError, match=r"actions: .*actions\.csv"):
        folder.backfill()
