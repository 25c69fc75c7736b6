"""`varhouse export`."""

import sys
from pathlib import Path

from pydantic import ValidationError

from flows.cli.terminal import print_list, printable
from tasks.export import export_views, place_of
from varhouse.config.exports import Export
from varhouse.config.loading import Project, explain, load
from varhouse.errors import ConfigError
from warehouse.figures import counted


def run(config: str, to: str, view: list[str]) -> int:
    project = load(config)
    try:
        entry = Export(to=to, views=tuple(view) or None)
    except ValidationError as error:
        raise ConfigError(explain(error).replace("to:", "TO:", 1)) from None
    written = export_views(_with_configured(entry, project), project.warehouse, _locate)
    size = f"{counted(len(written.rows), 'view')} ({counted(sum(written.rows.values()), 'row')})"
    print(printable(f"Exported {size} of run {written.run_id} to {entry.address}."))
    print_list("note: ", written.notes + written.stale, sys.stderr)
    return 0


def _locate(name: str) -> Path:
    return Path(name).expanduser().resolve()


def _with_configured(entry: Export, project: Project) -> Export:
    """Add the views that the config exports to the same place, which would otherwise be removed from it."""
    for configured in project.config.exports:
        if place_of(configured, project.locate) == place_of(entry, _locate):
            return entry.model_copy(update={"views": configured.names + (entry.views or ())})
    return entry
