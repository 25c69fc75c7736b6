"""Which symbols a run tests again."""

import polars as pl
from pytest import approx
from statsmodels.tsa.stattools import acf

from tests.projects import Folder, random_prices, weekdays
from varhouse import statistics
from warehouse.assessments import symbol_values
from warehouse.store import published

DAYS = weekdays(60)
CONFIG = 'actions = "actions.csv"\nsources = [{ file = "prices.csv" }]\n'
HEADER = "symbol,date,action,value\n"


def test_a_symbol_is_tested_again_just_when_its_series_changes(tmp_path, monkeypatch):
    folder = Folder(tmp_path, CONFIG, random_prices("AB", DAYS))
    (tmp_path / "actions.csv").write_text(HEADER)
    folder.backfill()
    tested, unit_root = [], statistics.unit_root
    monkeypatch.setattr(statistics, "unit_root", lambda values: tested.append(values) or unit_root(values))

    folder.configure(CONFIG + "seed = 7")
    folder.nightly()
    assert not tested

    (tmp_path / "actions.csv").write_text(HEADER + f"A,{DAYS[30]},distribution,9\n")
    folder.nightly()
    assert len(tested) == 2  # the price and the return of A
    prices = folder.sql("SELECT adj_close FROM prices WHERE symbol = 'A' ORDER BY date")["adj_close"]
    found = folder.sql("FROM autocorrelations WHERE series = 'A' AND measure = 'price' ORDER BY lag")
    assert found["acf"].to_numpy() == approx(acf(prices.to_numpy(), nlags=20)[1:], abs=1e-12)


def test_the_tested_values_are_those_of_the_view(tmp_path):
    config = 'sources = [{ file = "prices.csv" }, { file = "rate.csv", kind = "yield" }]'
    folder = Folder(tmp_path, config, random_prices("A", DAYS))
    folder.write(random_prices(["RATE"], DAYS).with_columns(pl.col("close") / 30), "rate.csv")
    folder.backfill()
    with published(folder.warehouse) as store:
        read = {(one.series, one.measure): list(one.values) for one in symbol_values(store, ["A", "RATE"])}
    shown = folder.sql("SELECT series, measure, list(value ORDER BY date) FROM series GROUP BY ALL").rows()
    assert len(read) == 4 and read == {(name, measure): values for name, measure, values in shown}
