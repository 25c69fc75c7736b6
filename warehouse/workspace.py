"""The folder beside the warehouse in which runs work, and the lock that keeps them apart."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from varhouse.errors import VarhouseError

PATIENCE = 2  # seconds; `status` holds the lock for an instant, to see whether a run is alive
SCAN_SECONDS = 5  # for which a virus scanner or an indexer may hold a new file


@dataclass(frozen=True)
class Workspace:
    """The work folder of one warehouse, such as `risk.duckdb.work` beside `risk.duckdb`."""

    warehouse: Path

    @property
    def folder(self) -> Path:
        return self.warehouse.with_name(self.warehouse.name.replace("?", "_") + ".work")

    @property
    def scratch(self) -> Path:
        """The folder for the draft and other unfinished files. It is emptied before and after each run."""
        return self.folder / "scratch"

    @property
    def chunks(self) -> Path:
        """Finished results, kept until they are published."""
        return self.folder / "chunks"

    @property
    def outbox(self) -> Path:
        """Events, kept until they are sent."""
        return self.folder / "outbox"

    @property
    def quotes(self) -> Path:
        """What each source of several files held when it was last read. Only a cache."""
        return self.folder / "quotes"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the lock that keeps other runs out. The system releases it however the process ends."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            held = FileLock(self.folder / "lock").acquire(timeout=PATIENCE)
        except Timeout:
            raise VarhouseError(
                f"Another run is already working on {self.warehouse}, and holds its lock. Wait for it "
                "to finish; `varhouse status` shows when it began."
            ) from None
        except OSError as error:
            raise VarhouseError(
                f"{self.folder} cannot be written ({error.strerror}). A run needs to write in the "
                "warehouse's folder: check its permissions and free space."
            ) from None
        with held:
            yield

    @contextmanager
    def tidied(self) -> Iterator[None]:
        """Make the folders, and empty `scratch` before and after the block. The caller must hold the lock."""
        shutil.rmtree(self.scratch, ignore_errors=True)
        try:
            for private in (self.scratch, self.chunks, self.outbox):  # the warehouse may be private too
                if not private.exists():
                    # Not mkdir's mode: on Windows that gives an access list which the published file would
                    # keep, and which shuts out every other user. There chmod leaves the list alone.
                    private.mkdir()
                    with suppress(PermissionError):  # some network drives have no modes
                        private.chmod(0o700)
            yield
        finally:
            shutil.rmtree(self.scratch, ignore_errors=True)

    def is_locked(self) -> bool:
        try:
            with _trying(self.folder / "lock"):
                return False
        except FileNotFoundError:
            return False
        except OSError:
            return True


@contextmanager
def _trying(lock: Path) -> Iterator[None]:
    """Take a lock at once, or raise OSError. Where it can, it does not write, as an analyst may not."""
    if sys.platform == "win32":
        with FileLock(lock, timeout=0):
            yield
    else:
        import fcntl

        with lock.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            yield


def move(source: Path, target: Path) -> Path:
    """Renames a file of our own. Windows refuses while any program has it open."""
    deadline = time.monotonic() + SCAN_SECONDS
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            return source.replace(target)
        time.sleep(0.1)
    return source.replace(target)


def flush(path: Path) -> None:
    """Force a file or folder to the disk, so that a rename cannot get there before the contents."""
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
