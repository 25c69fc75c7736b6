"""The next warehouse: built in a copy, and then renamed over the published file in one step."""

import errno
import hashlib
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import duckdb

from varhouse.errors import ConfigError, VarhouseError
from warehouse.schema import check_format, prefer_ours, upgrade
from warehouse.store import Store, attach, interruptible, literal, read_only
from warehouse.workspace import Workspace, flush, move

STORAGE = "STORAGE_VERSION 'v1.4.0'"  # so that DuckDB 1.4 clients can open the file
NO_LOG = "RECOVERY_MODE 'no_wal_writes'"  # a draft is never recovered, so it is written only once
MEMORY_LIMIT = "1500MB"  # beyond it DuckDB spills to the work folder
READERS_SECONDS = 60  # that a run waits for readers to close the file, where they hold up its replacement
# DuckDB has no code for a full disk, but quotes the system's words.
NO_ROOM = (
    ("No space left on device", "not enough space on the disk")
    if os.name == "nt"
    else tuple(map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)))
)

_blank: list[bytes] = []  # the file that `_write_blank` made, once it has


class Draft(Store):
    """A run's own copy of the warehouse, which `publish` renames into place.

    The published file is never written to, so no failure can damage it and no reader is in the way.
    """

    migrated = False  # whether it was upgraded from an older format

    def __init__(self, workspace: Workspace) -> None:
        self._target, self._path = workspace.warehouse, workspace.scratch / "draft.duckdb"
        self.workspace, self._work = workspace, workspace.folder
        if "?" in str(self._work):  # see _log_of
            raise ConfigError(
                f"DuckDB cannot write in {self._target.parent}, since that path has a question mark. "
                "Rename the folder, or set `warehouse` in the config to a file elsewhere."
            )
        self._restore_log()
        with self._kept_from_writers():
            self._copied = _state(self._target)
            if self._kept_draft().exists():
                shutil.copyfile(self._kept_draft(), self._path)
            elif _holds_data(self._target):
                if _log_of(self._target).exists():  # what an analyst committed before their client died
                    shutil.copyfile(_log_of(self._target), _log_of(self._path))
                shutil.copyfile(self._target, self._path)  # last: closing the file gives up our lock on it
            else:
                _write_blank(self._path)
        self.is_copy = _holds_data(self._target) and not self._kept_draft().exists()  # so its format is known
        self._drop_kept_drafts(but=self._kept_draft())
        settings = {"memory_limit": MEMORY_LIMIT, "temp_directory": str(workspace.scratch / "spill")}
        super().__init__(_open_for_old_clients(self._path, settings))

    def publish(self) -> None:
        """Rename the draft over the published file. Raises if someone else has changed that meanwhile."""
        self.execute("CHECKPOINT warehouse")  # closing would do it too, but would hide a full disk
        self.connection.close()
        flush(self._path)
        with self._kept_from_writers():
            self._check_unchanged()
            if self._target.exists():
                _copy_permissions(self._target, self._path)
            replaced = self._try_replacing()
        # Windows renames over no open file, our own connection included. That keeps writers out as well.
        deadline = time.monotonic() + READERS_SECONDS
        while not replaced:
            self._check_unchanged()
            if not (replaced := self._try_replacing()):
                if time.monotonic() > deadline:
                    raise self._held_open()
                time.sleep(0.2)
        with suppress(OSError):
            self._drop_kept_drafts()
            flush(self._target.parent)  # not every system can flush a folder

    def _try_replacing(self) -> bool:
        """Try the rename once, and tell whether the system allowed it."""
        try:
            if _log_of(self._target).exists():  # the new file would not open beside it
                _log_of(self._target).replace(self._parked_log())
            self._path.replace(self._target)
        except PermissionError:
            return False
        finally:
            self._restore_log()
        return True

    def _check_unchanged(self) -> None:
        if _state(self._target) != self._copied:
            raise VarhouseError(
                f"{self._target} was changed by someone else during this run, so nothing was published. "
                "Their change and the finished forecasts are both kept: run again to publish."
            )

    def _held_open(self) -> VarhouseError:
        """Keep the finished draft for the next run, and give the error that says why it is not published."""
        move(self._path, self._kept_draft())
        return VarhouseError(
            f"{self._target} could not be replaced in {READERS_SECONDS} seconds, so nothing was published. "
            "Close whatever has it open (a notebook, the DuckDB shell, DBeaver, Excel or Power BI), check "
            f"that you may replace it, and run again. The finished draft is kept in {self._work}, and the "
            "next run goes on from it."
        )

    def _kept_draft(self) -> Path:
        """Give the path of a finished draft that could not be published.

        It is named after the state of the file that it was copied from, and is of no use once that has
        changed.
        """
        return self._work / f"finished-{hashlib.sha256(repr(self._copied).encode()).hexdigest()[:12]}.duckdb"

    def _drop_kept_drafts(self, but: Path | None = None) -> None:
        for file in self._work.glob("finished-*.duckdb"):
            with suppress(OSError):  # someone is looking at it
                if file != but:
                    file.unlink()

    @contextmanager
    def _kept_from_writers(self) -> Iterator[None]:
        """Refuses a file that someone is writing, and one that is not ours to change."""
        with read_only(self._target) if _holds_data(self._target) else nullcontext():
            yield

    def _parked_log(self) -> Path:
        """Give the path at which the published file's write-ahead log waits while that file is replaced."""
        return self._work / f"{'-'.join(map(str, _identity(self._target)))}.wal"

    def _restore_log(self) -> None:
        """Put a parked write-ahead log back if its file was not replaced after all, and else delete it."""
        for log in self._work.glob("*.wal"):
            if log == self._parked_log() and _holds_data(self._target) and not _log_of(self._target).exists():
                log.replace(_log_of(self._target))
            else:
                log.unlink()


@contextmanager
def drafting(workspace: Workspace) -> Iterator[Draft]:
    """Give a draft in the current format, which is thrown away unless the block publishes it.

    A full disk or a failure of DuckDB becomes a plain error. The published file is whole whatever happens.
    """
    try:
        with interruptible(), workspace.tidied():
            draft = Draft(workspace)
            try:
                if not draft.is_copy:
                    check_format(draft.connection, workspace.warehouse)
                draft.migrated = upgrade(draft.connection)
                prefer_ours(draft.connection)
                yield draft
            finally:
                with suppress(duckdb.Error):
                    draft.connection.close()
    except (OSError, duckdb.Error, VarhouseError) as error:
        if reason := next((words for words in NO_ROOM if words in str(error)), None):
            raise VarhouseError(
                f"The run could not write beside {workspace.warehouse} ({reason}), and published nothing. "
                "Free space for a copy of that file and for the new results, and run again."
            ) from error
        if isinstance(error, duckdb.OperationalError | duckdb.FatalException):  # of the disk or the memory
            raise VarhouseError(
                f"DuckDB failed on its copy of {workspace.warehouse}, so nothing was published. Check the "
                f"disk and the memory, and run again. ({str(error).splitlines()[0]})"
            ) from error
        raise


def _write_blank(path: Path) -> None:
    """Writes a warehouse with no rows. Defining its views takes half a second, so a process does it once."""
    if _blank:
        path.write_bytes(_blank[0])
        return
    with attach(path, STORAGE, NO_LOG) as connection:
        upgrade(connection)
        connection.execute("CHECKPOINT warehouse")
    _blank.append(path.read_bytes())


def _open_for_old_clients(path: Path, settings: dict[str, str]) -> duckdb.DuckDBPyConnection:
    """Open a draft in the STORAGE version, which DuckDB 1.4 clients can read.

    A file that DuckDB 2 created is rewritten in that version, unless it holds a type that the version lacks.
    """
    try:
        return attach(path, STORAGE, NO_LOG, **settings)
    except VarhouseError as error:
        if "storage version" not in str(error):
            raise
    older = path.with_name("older.duckdb")
    with attach(path, **settings) as connection:
        connection.execute(f"ATTACH {literal(older)} AS older (TYPE duckdb, {STORAGE})")
        try:
            connection.execute(
                "COPY FROM DATABASE warehouse TO older; CHECKPOINT older; CHECKPOINT warehouse"
            )
            rewritten = True
        except (duckdb.InvalidInputException, duckdb.NotImplementedException, duckdb.SerializationException):
            rewritten = False
    if not rewritten:
        return attach(path, NO_LOG, **settings)
    return attach(move(older, path), STORAGE, NO_LOG, **settings)


def _holds_data(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def _log_of(path: Path) -> Path:
    """Give the path of a file's write-ahead log. DuckDB puts ".wal" before any "?", as if in a URL."""
    name, mark, rest = str(path).partition("?")
    return Path(f"{name}.wal{mark}{rest}")


def _identity(path: Path) -> tuple[int, ...]:
    if not path.exists():
        return (0,)
    stat = path.stat()
    return stat.st_ino, stat.st_size, stat.st_mtime_ns


def _state(path: Path) -> object:
    """Give a value that changes whenever a DuckDB file or its write-ahead log does."""
    return _identity(path), _identity(_log_of(path))


def _copy_permissions(source: Path, copy: Path) -> None:
    stat = source.stat()
    for owner in (-1, stat.st_uid):  # anyone may keep the group; only root can keep the owner
        with suppress(OSError, AttributeError):
            os.chown(copy, owner, stat.st_gid)
    shutil.copystat(source, copy)  # access lists too
    os.utime(copy)
