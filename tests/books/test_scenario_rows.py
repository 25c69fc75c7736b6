"""Linear positions are stored as multiples of shared shocks, and `scenario_pnl` does not show it."""

from polars.testing import assert_frame_equal

from tests.projects import Folder, random_prices, weekdays
from varhouse.models import scenario_rows

DAYS = weekdays(303)
CONFIG = f"""
    start = {DAYS[-3]}
    sources = [{{ file = "prices.csv" }}]
    portfolios.long.positions = [{{ symbol = "A", quantity = 30 }}, {{ symbol = "B", quantity = 7 }}]
    portfolios.short.positions = [{{ symbol = "A", quantity = -5 }}, {{ symbol = "C", quantity = 9 }}]
    portfolios.weights.weights = ["A", "B"]
    portfolios.logs = {{ weights = ["B", "C"], returns = "log" }}
    models.plain = {{ method = "historical" }}
    models.filtered = {{ method = "historical", volatility = "ewma" }}
    models.drifting = {{ method = "historical", volatility = "garch", window = 250 }}
"""
COUNTS = """
    SELECT
        (SELECT list(DISTINCT portfolio) FROM _store.vectors),
        (SELECT count(*) FROM _store.linear_vectors),
        (SELECT count(*) FROM _store.shocks)
"""


def test_shared_shocks_give_the_revalued_vectors_and_leave_with_their_day(tmp_path, monkeypatch):
    shared, whole = (Folder(tmp_path / name, CONFIG, random_prices("ABC", DAYS)) for name in "ab")
    shared.backfill(end=DAYS[-2])
    shared.nightly()
    assert shared.sql(COUNTS).row(0) == (["logs"], 3 * 2 * 3, 3)

    monkeypatch.setattr(scenario_rows, "SAME_PNL", -1.0)
    whole.backfill()
    assert whole.sql(COUNTS).row(0)[1:] == (0, 0)
    found, expected = (folder.sql("FROM scenario_pnl ORDER BY ALL") for folder in (shared, whole))
    assert len(found) == 4 * 2 * 3 * 250
    assert_frame_equal(found, expected, rel_tol=1e-11, abs_tol=1e-12)
