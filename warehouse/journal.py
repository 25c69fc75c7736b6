"""The journal: a file beside the warehouse for each run that has not published.

A run that fails cannot write in the warehouse, so the next one that publishes copies its entry into `runs`.
"""

import datetime as dt
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Final

from varhouse.errors import VarhouseError
from warehouse.store import Store
from warehouse.workspace import Workspace, move

SIGN_OFF: Final = "sign-off"  # the flow of a run that computes nothing, and so makes no figure newer
ROOM = 3000  # bytes that an entry's file reserves, so that its failure can be noted on a full disk


def now() -> str:
    return dt.datetime.now(dt.UTC).replace(tzinfo=None).isoformat(" ", "microseconds")


@dataclass(frozen=True)
class Entry:
    """A row of `runs`."""

    flow: str
    started_at: str
    version: str
    config: str
    status: str = "running"
    finished_at: str | None = None
    message: str | None = None
    prices_loaded: int = 0
    forecasts_computed: int = 0


class Journal:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._spare = workspace, workspace.folder / "spare"

    @contextmanager
    def keeping(self, entry: Entry) -> Iterator[list[Entry]]:
        """Notes a run's start, and its failure. Gives the earlier runs that no warehouse has recorded."""
        file = self._file(entry)
        try:
            self._spare.touch()
            _overwrite(self._spare, entry)
            move(self._spare, file)
        except OSError as error:
            raise VarhouseError(
                f"{file.parent} cannot be written ({error.strerror}), so the run did not start. "
                "Check its permissions and free space."
            ) from None
        try:
            yield [earlier for earlier in self.entries() if earlier.started_at != entry.started_at]
        except BaseException as error:
            ended = replace(entry, status="interrupted", finished_at=now())
            if isinstance(error, Exception):
                ended = replace(ended, status="failed", message=str(error) or type(error).__name__)
            with suppress(OSError):  # gone, once it has published
                _overwrite(file, ended)
            raise

    def entries(self) -> list[Entry]:
        """List the entries, oldest first.

        One that never ended is given as "killed", unless it is the newest and the warehouse is still locked.
        """
        entries = []
        for file in self._files():
            with suppress(OSError, ValueError, TypeError):  # cut off as it began, or just published
                entries.append(Entry(**json.loads(file.read_text(encoding="ascii"))))
        alive = entries[-1] if entries and self._workspace.is_locked() else None
        return [
            replace(one, status="killed") if one.status == "running" and one is not alive else one
            for one in entries
        ]

    def withdraw(self, entry: Entry) -> None:
        """Remove one entry, as if its run had never begun."""
        move(self._file(entry), self._spare)

    def clear(self) -> None:
        """Remove all entries. One file stays as a spare, so that a run can be noted even on a full disk."""
        for file in self._files():
            move(file, self._spare)

    def _files(self) -> list[Path]:
        return sorted(self._workspace.folder.glob("run-*.json"))

    def _file(self, entry: Entry) -> Path:
        return self._workspace.folder / f"run-{''.join(filter(str.isdigit, entry.started_at))}.json"


def _overwrite(file: Path, entry: Entry) -> None:
    """Write an entry over an existing file, padded to a fixed size so that rewriting needs no new space.

    A message that does not fit is cut short.
    """
    size = len(json.dumps(entry.config)) + ROOM
    while len(text := json.dumps(asdict(entry))) > size and entry.message:
        entry = replace(entry, message=entry.message[: len(entry.message) * 3 // 4])
    with file.open("r+", encoding="ascii") as stream:
        stream.write(text.ljust(size))
        stream.truncate()


def next_run_id(store: Store) -> int:
    return store.rows("SELECT coalesce(max(run_id), 0) + 1 AS id FROM _store.runs")[0]["id"]


def record(store: Store, entry: Entry) -> None:
    """Adds a run, unless it is there: one killed just after publishing is still in the journal."""
    if entry.status == "failed":  # its finished draft may have been kept, with a row that says otherwise
        store.execute(
            "UPDATE _store.runs SET status = 'failed', message = ? WHERE started_at = ?::TIMESTAMP",
            entry.message,
            entry.started_at,
        )
    row = {"run_id": next_run_id(store), **asdict(entry)}
    store.execute(
        f"INSERT INTO _store.runs ({', '.join(row)}) SELECT {', '.join('?' * len(row))} "
        "WHERE NOT EXISTS (FROM _store.runs WHERE started_at = ?::TIMESTAMP)",
        *row.values(),
        entry.started_at,
    )


def add_failures(store: Store, run_id: int, failures: list[str]) -> None:
    """Make a run partial for what failed after it had published."""
    store.execute(
        "UPDATE _store.runs SET status = 'partial', message = concat_ws(chr(10), message, ?) "
        "WHERE run_id = ?",
        "\n".join(failures),
        run_id,
    )


def last_published(store: Store) -> tuple[str, str] | None:
    """The version and the config of the last run that published figures."""
    found = store.rows(
        "SELECT version, config FROM _store.runs WHERE status IN ('completed', 'partial') "
        f"AND flow != '{SIGN_OFF}' ORDER BY run_id DESC LIMIT 1"
    )
    return (found[0]["version"], found[0]["config"]) if found else None
