import shutil

import pytest

from tests.operations.desk import CONFIG, FIRST_END, PRICES
from tests.prefect_server import trespasses, watched
from tests.projects import Folder


@pytest.fixture(scope="session")
def _backfilled(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("backfilled"), CONFIG, PRICES)
    folder.backfill(end=FIRST_END)
    return folder


@pytest.fixture
def folder(_backfilled, tmp_path):
    """A warehouse that is some weeks behind its price file."""
    return Folder(shutil.copytree(_backfilled.path, tmp_path / "desk"))


@pytest.fixture(scope="session")
def _after_a_night(_backfilled, tmp_path_factory):
    folder = Folder(shutil.copytree(_backfilled.path, tmp_path_factory.mktemp("caught_up") / "desk"))
    folder.nightly()
    return folder


@pytest.fixture(scope="session")
def caught_up(_after_a_night):
    """The forecasts of `folder` after a nightly run that nothing disturbed."""
    return _after_a_night.forecasts()


@pytest.fixture
def up_to_date(_after_a_night, tmp_path):
    """A warehouse that a nightly run has brought up to its price file."""
    return Folder(shutil.copytree(_after_a_night.path, tmp_path / "desk"))


@pytest.fixture
def watch(tmp_path):
    """The environment for processes that may use loopback alone."""
    yield watched(tmp_path / "trespasses")
    assert not trespasses(tmp_path / "trespasses")
