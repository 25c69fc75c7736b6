"""`varhouse sign-off`: a run that records who accepted an incident, and reads no source."""

from contextlib import suppress
from dataclasses import replace

from tasks.export import Exported, export_all
from tasks.run import Scope, running
from varhouse.config.loading import Project
from varhouse.errors import ConfigError
from warehouse import incidents, journal
from warehouse.journal import Journal
from warehouse.status import Row
from warehouse.store import published


def sign_off(project: Project, incident: int, by: str, note: str) -> tuple[Row, Exported]:
    """Publish the warehouse with an incident signed off, and export it.

    Gives the incident's earlier row of `limit_incidents`, and what came of the exports.
    Raises a ConfigError, before any run is on record, if there is no such incident or it is signed off.
    """
    if not (by.strip() and note.strip()):
        raise ConfigError("A sign-off says who accepts the incident, and why. Fill in both --by and --note.")
    with published(project.warehouse) as store:
        incidents.unsigned_incident(store, incident)
    with running(project, Scope(journal.SIGN_OFF)) as (run, draft):
        row = incidents.unsigned_incident(draft, incident)  # someone may have signed before we had the lock
        now = journal.now()
        incidents.sign(draft, incident, by, now, note)
        journal.record(draft, replace(run.entry, status="completed", finished_at=now))
        draft.publish()
        with suppress(OSError):  # it has published; the next run clears whatever is left
            Journal(draft.workspace).clear()
        return row, export_all(project, run.id)
