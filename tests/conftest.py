import os
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

from tests.postgres import postgres_server
from tests.prefect_server import prefect_server

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# A run limits BLAS to one thread. Elsewhere its idle threads would spin on the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The first compiles most of the numba kernels, while the other worker runs the next few, which need few.
LONGEST_FILES = [
    "tests/pinned/test_figures.py",
    "tests/operations/test_mishaps.py",
    "tests/operations/test_analysts.py",
    "tests/pipeline/test_sources.py",
    "tests/books/test_bank_example.py",
    "tests/models/test_properties.py",
    "tests/models/test_league.py",
]


def pytest_collection_modifyitems(items):
    """Runs the longest files first, so that two workers end together, and keeps each file's order.

    The files that use the Prefect server come next. They are long too, but it takes CPU from its start on.
    """
    with_server = {item.path for item in items if "server" in item.fixturenames}

    def turn(item):
        file = item.nodeid.partition("::")[0]
        if file in LONGEST_FILES:
            return LONGEST_FILES.index(file)
        return len(LONGEST_FILES) + (item.path not in with_server)

    items.sort(key=turn)


@pytest.fixture(scope="session", autouse=True)
def same_examples_in_every_run():
    """Stops hypothesis from drawing the numbers that it finds in whichever of our modules are loaded.

    With those, a seeded test's examples would depend on which tests its worker happened to run before it.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(providers, "_get_local_constants", providers.Constants)
        yield


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("VARHOUSE_REFERENCE_DATA")
    if not folder:
        pytest.skip("VARHOUSE_REFERENCE_DATA is unset: the vendors' files cannot be shipped")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def own_prefect_home(tmp_path_factory):
    """No test may reach the developer's own Prefect server or its database."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH"):
            patch.delenv(name, raising=False)
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect_home")))
        yield


@pytest.fixture(scope="session", autouse=True)
def one_duckdb_thread():
    """On small tables, handing work between threads takes a fifth of a run's CPU.

    Runs in processes of their own, such as the demo and those of `tests/operations`, keep every thread.
    """
    from warehouse.store import OFFLINE  # late, so that nothing loads BLAS before its limit is set

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(OFFLINE, "threads", 1)
        yield


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """The environment for `Folder.command(..., **server)`, which then skips the temporary server's start."""
    with prefect_server(tmp_path_factory.mktemp("prefect_server")) as environment:
        yield environment


@pytest.fixture(scope="session")
def postgres():
    """The URL of a real PostgreSQL on loopback, as its superuser. See `tests.postgres.new_database`."""
    with postgres_server() as url:
        yield url
