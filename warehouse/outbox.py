"""Events that no server has confirmed yet, kept beside the warehouse so that no alert is lost.

A run puts its events here before it publishes, and they go once they are sent, by it or by a later run.
"""

import json
from pathlib import Path
from typing import Any

from warehouse.workspace import Workspace, flush, move

Event = dict[str, Any]


def put(workspace: Workspace, run_id: int, events: list[Event]) -> None:
    """Keep a run's events until they are sent."""
    if events:
        file = workspace.scratch / f"{run_id}.json"
        file.write_text(json.dumps(events, default=str), encoding="ascii")
        flush(file)
        move(file, workspace.outbox / file.name)


def waiting(workspace: Workspace, last_run_id: int) -> dict[Path, list[Event]]:
    """The events of the runs up to that one, oldest first, by the file to remove once they are sent."""
    files = [file for run_id, file in _files(workspace) if run_id <= last_run_id]
    return {file: json.loads(file.read_text(encoding="ascii")) for file in files}


def drop_unpublished(workspace: Workspace, next_run_id: int) -> None:
    """Delete the events of runs that never published. The next run finds the same alerts, if they hold."""
    for run_id, file in _files(workspace):
        if run_id >= next_run_id:
            file.unlink()


def _files(workspace: Workspace) -> list[tuple[int, Path]]:
    return sorted((int(file.stem), file) for file in workspace.outbox.glob("*.json") if file.stem.isdigit())
