"""A million forecasts exported to PostgreSQL, beside `COPY` of the same rows from a CSV file."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import psycopg

from benchmarks.figure import Figure, seconds
from benchmarks.views import DAYS, MODELS, ROWS, TEMPLATES
from tests.postgres import execute, new_database, postgres_server
from warehouse.export import write_views
from warehouse.schema import upgrade

PORTFOLIOS = 14
FORECASTS = PORTFOLIOS * DAYS * MODELS * 2  # at two levels
REPEATS = 3
TARGET = 1.5


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, postgres_server() as server:
        warehouse, csv, url = Path(folder, "risk.duckdb"), Path(folder, "forecasts.csv"), new_database(server)
        build(warehouse, csv)

        def export() -> None:
            assert write_views(warehouse, ["forecasts"], "postgres", url).rows == {"forecasts": FORECASTS}

        times: dict[str, list[float]] = {"a new table": [], "a table that has last night's": [], "peer": []}
        for _ in range(REPEATS):  # in turns, so that a slow spell of the machine falls on all three
            execute(url, "DROP TABLE IF EXISTS forecasts, copied")
            for case, taken in times.items():
                if case == "peer":
                    execute(url, "CREATE TABLE copied (LIKE forecasts)")
                execute(url, "VACUUM")  # as the server would have done since last night
                execute(url, "CHECKPOINT")
                taken.append(seconds(export if case != "peer" else lambda: copy(csv, url)))
        assert execute(url, "TABLE forecasts EXCEPT ALL TABLE copied LIMIT 1") == []
    peer = min(times.pop("peer"))
    for case, taken in times.items():
        yield Figure(
            work=f"Export of {FORECASTS:,} forecasts to PostgreSQL, into {case}",
            ours=f"{min(taken):.2f} s",
            peer=f"`COPY` from a CSV file into an empty table: {peer:.2f} s",
            result=f"{min(taken) / peer:.2f}× its time",
            target=f"at most {TARGET}× its time",
            met=min(taken) <= TARGET * peer,
        )


def build(warehouse: Path, csv: Path) -> None:
    with duckdb.connect(warehouse) as connection:
        upgrade(connection)
        connection.execute(TEMPLATES)
        connection.execute(ROWS.format(where=f"portfolio[2:]::INTEGER < {PORTFOLIOS}"))
        connection.execute("""
            INSERT INTO _store.runs VALUES (1, 'backfill', now(), now(), 'completed', '', '', 0, 0, NULL)
        """)
        connection.execute(f"COPY forecasts TO '{csv}' (HEADER false)")


def copy(csv: Path, url: str) -> None:
    """Stream the file to the server, as psql's \\\\copy does."""
    with (
        psycopg.connect(url) as connection,
        connection.cursor().copy("COPY copied FROM STDIN (FORMAT csv)") as stream,
        csv.open("rb") as file,
    ):
        while block := file.read(2**16):
            stream.write(block)
