import pytest
from polars.testing import assert_frame_equal

from flows import pipeline
from tasks import check_limits
from warehouse.incidents import record_incidents


@pytest.fixture
def resumed(monkeypatch):
    """The portfolios that each run took up from a checkpoint, with the first day that it valued."""
    runs, plan_work = [], pipeline.plan_work

    def watched(valued, *others):
        runs.append({name: resumption.valued_from for name, resumption in valued.resumed.items()})
        return plan_work(valued, *others)

    def recorded_both_ways(store, since):
        """A backfill's incidents differ by design, so the peer is this run's own check of every day."""
        store.execute("BEGIN")
        record_incidents(store)
        expected = store.frame("FROM _store.incidents ORDER BY incident")
        store.execute("ROLLBACK")
        record_incidents(store, since)
        assert_frame_equal(store.frame("FROM _store.incidents ORDER BY incident"), expected)

    monkeypatch.setattr(pipeline, "plan_work", watched)
    monkeypatch.setattr(check_limits, "record_incidents", recorded_both_ways)
    return runs
