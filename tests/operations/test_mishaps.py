"""Kills, full disks and rival runs."""

import resource
from contextlib import ExitStack

import pytest

from tasks.run import Scope, running
from tests.operations.desk import (
    CONFIG,
    PRICES,
    Analyst,
    assert_same,
    at_stage,
    leftovers,
    statuses,
)
from tests.operations.mishaps import killed_at, paused_at
from tests.projects import Folder
from varhouse.config.loading import load
from varhouse.errors import VarhouseError
from warehouse.journal import Journal
from warehouse.workspace import Workspace

STAGES = ["Storing prices", "Forecasting", "Storing forecasts", "Backtesting", "Publishing"]
MORE = CONFIG + '[portfolios.other]\nweights = ["B"]\n'


@pytest.fixture
def busy(up_to_date):
    """Its next run has returns and forecasts to compute, and no prices to validate."""
    up_to_date.configure(MORE)
    return up_to_date


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("undisturbed"), MORE, PRICES)
    folder.backfill()
    return folder.forecasts()


def unpublished(folder):
    return Journal(Workspace(folder.warehouse)).entries()


def test_kills_at_every_stage_leave_the_file_whole_and_the_next_run_resumes(busy, undisturbed):
    before, points = busy.warehouse.read_bytes(), ["the copy", "a chunk", *STAGES, "the rename"]
    for point in points:
        killed_at(busy, point)
        assert busy.warehouse.read_bytes() == before
    assert "was killed, and published nothing" in busy.command("status").stdout
    assert "Resumed from 3 chunks" in busy.nightly().notes[0]  # returns, positions and forecasts
    busy.nightly()
    assert statuses(busy) == ["completed"] * 2 + ["killed"] * len(points) + ["completed"] * 2
    assert_same(busy.forecasts(), undisturbed)
    assert not leftovers(busy)


def test_a_run_killed_just_after_publishing_is_on_record_once_as_completed(busy, undisturbed):
    killed_at(busy, "the tidying")
    assert "killed" not in busy.command("status").stdout
    assert busy.nightly().forecasts_computed == 0
    assert statuses(busy) == ["completed"] * 4
    assert_same(busy.forecasts(), undisturbed)
    assert not leftovers(busy)


def test_a_kill_between_moving_a_dead_writers_log_and_publishing_loses_nothing(busy):
    writer = Analyst(busy.warehouse, read_only=False)
    writer.ask("CREATE TABLE notes AS SELECT 'mine' AS note")
    writer.die()
    killed_at(busy, "the rename")
    busy.nightly()
    assert busy.sql("FROM notes").item() == "mine"


def test_a_full_disk_at_every_stage_is_named_and_loses_nothing(busy, undisturbed):
    before = busy.warehouse.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_disk():
        """No file can grow past a journal entry's size. Python ignores the signal, so a write just fails."""
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))

    for stage in [None, *STAGES]:
        with pytest.raises(VarhouseError, match="Free space"), ExitStack() as stack:
            stack.callback(resource.setrlimit, resource.RLIMIT_FSIZE, limits)
            stack.enter_context(at_stage(stage, fill_disk)) if stage else fill_disk()
            busy.nightly()
        assert busy.warehouse.read_bytes() == before
    assert "failed, and published nothing" in busy.command("status").stdout
    busy.nightly()
    assert statuses(busy) == ["completed"] * 2 + ["failed"] * (len(STAGES) + 1) + ["completed"]
    assert_same(busy.forecasts(), undisturbed)
    assert not leftovers(busy)


def test_a_second_run_stops_with_a_message_and_leaves_the_first_alone(busy, undisturbed):
    with paused_at(busy, "Storing forecasts"):
        with pytest.raises(VarhouseError, match="Another run is already working"):
            busy.nightly()
        assert "is running" in busy.command("status").stdout
    assert statuses(busy) == ["completed"] * 3
    assert_same(busy.forecasts(), undisturbed)


def test_a_damaged_chunk_is_computed_again(busy, undisturbed):
    killed_at(busy, "Storing forecasts")
    [file] = busy.path.glob("risk.duckdb.work/chunks/*/forecasts.parquet")
    file.write_bytes(file.read_bytes()[:100])
    assert "Resumed from 2 chunks" in busy.nightly().notes[0]  # of three
    assert_same(busy.forecasts(), undisturbed)


def test_a_long_message_fits_in_the_room_that_the_entry_had(folder):
    workspace = Workspace(folder.warehouse)
    room = (workspace.folder / "spare").stat().st_size
    with pytest.raises(VarhouseError), running(load(folder.config), Scope("nightly")):
        raise VarhouseError("風" * 10_000)
    assert unpublished(folder)[0].message.startswith("風風風")
    assert [file.stat().st_size for file in workspace.folder.glob("run-*")] == [room]
