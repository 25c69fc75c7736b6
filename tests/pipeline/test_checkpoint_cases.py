"""Nights on which a portfolio's last days depend on something that its checkpoint leaves out."""

import polars as pl
import pytest

from tasks.checkpoints.checkpoint import Checkpoint
from tests.deliveries.custodian import put
from tests.pipeline.nights import assert_equals_fresh_backfill, tables_of
from tests.projects import Folder, random_prices, weekdays

DAYS = weekdays(100)
CONFIG = """
sources = [{ file = "prices.csv" }]
models.hs = { method = "historical", window = 25 }
"""
REPLAY = f"scenarios.past = {{ start = {DAYS[5]}, end = {DAYS[15]} }}\n"


def hold(folder, name, day, **quantities):
    rows = "".join(f"{DAYS[day]},{symbol},{quantity}\n" for symbol, quantity in quantities.items())
    put(folder.path, f"{name}/{DAYS[day]}.csv", f"date,symbol,quantity\n{rows}")


def up_to(day, prices):
    return prices.filter(pl.col("date") <= DAYS[day])


def test_an_active_book_that_is_valued_whole_has_all_the_books_of_a_resumed_fund(tmp_path, resumed):
    config = """
portfolios.fund = { positions = "fund/*.csv", benchmark = "index" }
portfolios.index = { weights = { I = 1 } }
"""
    prices = random_prices("ABI", DAYS)
    folder = Folder(tmp_path / "desk", CONFIG + config, up_to(80, prices))
    for day in (65, 70, 75):
        hold(folder, "fund", day, A=100, B=day)
    folder.backfill()

    is_wrong = (pl.col("symbol") == "I") & (pl.col("date") == DAYS[0])
    folder.write(up_to(81, prices).with_columns(pl.col("close") * pl.when(is_wrong).then(1.01).otherwise(1)))
    folder.nightly()
    assert resumed[-1].keys() == {"fund"}
    assert_equals_fresh_backfill(folder, tmp_path / "fresh")


def test_a_resumed_book_weighs_a_young_holding_on_the_day_when_it_was_bought(tmp_path, resumed):
    """Y is negligible then, so the replay is filled once a month. By the last days it has grown fivefold."""
    young = random_prices("Y", DAYS[50:], seed=1).with_columns(pl.col("close") * 1.07 ** pl.row_index())
    prices = pl.concat([random_prices("AB", DAYS), young])
    config = 'portfolios.x = { positions = "x/*.csv" }'
    folder = Folder(tmp_path / "desk", CONFIG + REPLAY + config, up_to(77, prices))
    hold(folder, "x", 45, A=1000, B=1000)
    hold(folder, "x", 51, A=1000, B=1000, Y=1)
    folder.backfill()

    folder.write(up_to(78, prices))
    folder.nightly()
    assert resumed[-1] == {"x": DAYS[76]}
    assert_equals_fresh_backfill(folder, tmp_path / "fresh")


def test_a_holding_bought_since_the_first_change_loses_its_proxy_when_its_prices_come(tmp_path):
    config = 'portfolios.x = { positions = "x/*.csv", proxy = "A", net_assets = "assets.csv" }'
    prices = random_prices("AU", DAYS)
    folder = Folder(tmp_path / "desk", CONFIG + config, up_to(50, prices).filter(symbol="A"))
    for day, more in {40: "", 49: f"{DAYS[49]},U,1,100\n"}.items():
        lines = f"date,symbol,quantity,market_value\n{DAYS[day]},A,100,\n{more}"
        put(folder.path, f"x/{DAYS[day]}.csv", lines)
    put(folder.path, "assets.csv", assets := f"date,net assets\n{DAYS[40]},10000\n")
    folder.backfill()
    proxies = "SELECT symbol FROM data_issues WHERE rule = 'proxy'"
    assert folder.sql(proxies).rows() == [("U",)]

    put(folder.path, "assets.csv", f"{assets}{DAYS[47]},11000\n")
    folder.write(up_to(51, prices))
    folder.nightly()
    assert folder.sql(proxies).is_empty()
    assert_equals_fresh_backfill(folder, tmp_path / "fresh")


def test_only_the_book_that_rolled_into_a_future_replays_the_contract_before_it(tmp_path):
    prices = random_prices(["CLH5", "CLM5"], DAYS[:70]).remove(pl.col("date") < DAYS[30], symbol="CLM5")
    config = 'portfolios = { direct.positions = "direct.csv", rolled.positions = "rolled.csv" }'
    folder = Folder(tmp_path, CONFIG + REPLAY + config, prices)
    header, old, new = (
        "date,type,symbol,quantity\n",
        f"{DAYS[40]},future,CLH5,3\n",
        f"{DAYS[60]},future,CLM5,3\n",
    )
    put(tmp_path, "direct.csv", header + new)
    put(tmp_path, "rolled.csv", header + old + new)
    folder.backfill()

    earlier, later = (prices.filter(symbol=symbol)["close"] for symbol in ("CLH5", "CLM5"))
    found = folder.sql(f"SELECT portfolio, pnl FROM stress_results WHERE as_of = '{DAYS[69]}'")
    expected = 3 * later[-1] * (earlier[15] / earlier[5] - 1)
    assert dict(found.rows()) == {"direct": None, "rolled": pytest.approx(expected, rel=1e-12)}


def test_a_checkpoint_has_the_first_date_of_a_security_that_two_runs_have_read(tmp_path):
    config = 'portfolios.x = { positions = "x/*.csv", split_by = "desk" }'
    folder = Folder(tmp_path, CONFIG + config, random_prices("A", 50))
    for days in ([40, 44], [42]):
        for day in days:
            put(tmp_path, f"x/{DAYS[day]}.csv", f"date,symbol,quantity,desk\n{DAYS[day]},A,{day},P\n")
        folder.nightly()

    [state] = tables_of(folder)["checkpoints"].filter(portfolio="x/P")["state"]
    assert [first for first, _ in Checkpoint.model_validate_json(state).securities.values()] == [DAYS[40]]
