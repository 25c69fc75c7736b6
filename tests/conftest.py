import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.postgres import postgres_server
from tests.prefect_server import prefect_server

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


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
