"""A real PostgreSQL on loopback. Each process of a test run starts its own, when a test first asks."""

import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

PASSWORD = "hush-7c41e9"  # the superuser's, which the server does check


@contextmanager
def postgres_server():
    """Gives `postgresql://postgres:PASSWORD@127.0.0.1:PORT/postgres`."""
    programs = _programs()
    user = "nobody" if os.name == "posix" and os.geteuid() == 0 else None  # PostgreSQL refuses root
    with tempfile.TemporaryDirectory(prefix="postgres") as home:  # pytest's folders are closed to others

        def run(program, *arguments):
            command = [programs / program, "--pgdata", "data", *arguments]
            done = subprocess.run(command, cwd=home, user=user, capture_output=True, text=True)
            log = Path(home, "log")
            assert done.returncode == 0, done.stderr + (log.read_text() if log.exists() else "")

        Path(home, "password").write_text(PASSWORD)
        if user:
            shutil.chown(home, user)
            shutil.chown(Path(home, "password"), user)
        login = "--username=postgres", "--pwfile=password", "--auth=scram-sha-256"
        run("initdb", *login, "--encoding=UTF8", "--no-locale", "--no-sync")
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        with Path(home, "data", "postgresql.conf").open("a") as settings:
            settings.write(f"listen_addresses = '127.0.0.1'\nport = {port}\nunix_socket_directories = ''\n")
            settings.write("fsync = off\ntimezone = 'UTC'\n")
        run("pg_ctl", "start", "--wait", "--log=log")
        try:
            yield f"postgresql://postgres:{PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "--mode=immediate")


def new_database(url):
    """Makes an empty database on the server at `url`, and gives its URL."""
    name = f"test_{uuid.uuid4().hex[:12]}"
    execute(url, f"CREATE DATABASE {name}")
    return f"{url.rpartition('/')[0]}/{name}"


def execute(url, statements):
    """Runs and commits SQL, and gives the first statement's rows, if it has any."""
    import psycopg

    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statements)
        return cursor.fetchall() if cursor.description else None


def _programs():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not found:
        refuse = pytest.fail if os.environ.get("VARHOUSE_REQUIRE_POSTGRES") else pytest.skip
        refuse("PostgreSQL is not installed: there is no initdb on PATH or in /usr/lib/postgresql")
    return Path(found).resolve().parent
