"""How a command hears Ctrl-C and SIGTERM, and how it ends."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tasks import progress

# Windows sends no SIGTERM. Its service managers, and Ctrl-Break, send SIGBREAK.
STOPS = "SIGINT", "SIGTERM", "SIGBREAK"

exit_at_once = threading.Event()  # set where a library's threads would hold up the exit for minutes


@contextmanager
def interrupting() -> Iterator[Callable[[], None]]:
    """Make a stop signal raise KeyboardInterrupt during the block.

    A library that is being imported may swallow that, or raise an error of its own. So it is raised again in
    place of any error, at a run's next report of progress, and on a call of the function that this gives.
    """
    signalled = False

    def stop(*_: object) -> None:
        nonlocal signalled
        signalled = True
        raise KeyboardInterrupt

    def stop_if_signalled(*_: object) -> None:
        if signalled:
            raise KeyboardInterrupt

    with _handled_by(stop):
        progress.listeners.append(stop_if_signalled)
        try:
            yield stop_if_signalled
        except BaseException:
            stop_if_signalled()
            raise
        finally:
            progress.listeners.remove(stop_if_signalled)


@contextmanager
def noting() -> Iterator[list[int]]:
    """Give a list to which stop signals are only added, for work that must choose its own moment to stop."""
    heard: list[int] = []

    def note(number: int, _: object) -> None:
        heard.append(number)
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a further Ctrl-C does not wait

    with _handled_by(note):
        yield heard


@contextmanager
def _handled_by(handler: Callable[[int, object], None]) -> Iterator[None]:
    known = [getattr(signal, name) for name in STOPS if hasattr(signal, name)]
    before = {one: signal.signal(one, handler) for one in known}
    try:
        yield
    finally:
        for one, earlier in before.items():
            signal.signal(one, earlier)
