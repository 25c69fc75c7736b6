"""Makes exports to one place take turns."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from varhouse.errors import VarhouseError

TURN_SECONDS = 300  # for which an export waits for another to the same place


def no_turn() -> VarhouseError:
    return VarhouseError(
        f"Another export has been writing there for over {TURN_SECONDS} seconds. Try again when it has ended."
    )


@contextmanager
def in_turn(lock: Path) -> Iterator[None]:
    """Hold a lock file, which the system releases however the process ends."""
    lock.parent.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(lock).acquire(timeout=TURN_SECONDS)
    except Timeout:
        raise no_turn() from None
    with held:
        yield
