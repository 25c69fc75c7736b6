"""Passes a run's progress to its listeners, such as the command line's progress bar."""

from collections.abc import Callable

Listener = Callable[[str, float | None], None]
listeners: list[Listener] = []


def report(stage: str, done: float | None = None) -> None:
    """Announce the current stage, such as "Forecasting", and the share of it that is `done`, if known."""
    for listener in listeners:
        listener(stage, done)
