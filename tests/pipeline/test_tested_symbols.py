"""Which symbols a run tests again."""

from pytest import approx
from statsmodels.tsa.stattools import acf

from tests.projects import Folder, random_prices, weekdays
from varhouse import statistics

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
