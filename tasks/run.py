"""The start of a run: its lock, its journal entry and its draft of the warehouse."""

import datetime as dt
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from typing import Literal

from tasks.step import timed
from varhouse.config.loading import Project
from varhouse.config.root import Config
from varhouse.errors import ConfigError
from warehouse import journal, outbox
from warehouse.draft import Draft, drafting
from warehouse.journal import Entry, Journal
from warehouse.workspace import Workspace


@dataclass(frozen=True)
class Scope:
    """What a run is asked to do: its flow, and the days for which it adds missing forecasts.

    Stored forecasts are kept up to date whatever `start` and `end` say.
    """

    flow: Literal["backfill", "nightly", "forget", "sign-off"]
    start: dt.date | None = None
    end: dt.date | None = None
    forgotten: tuple[str, dt.date] | None = None  # the portfolio and date of a snapshot to withdraw

    def __post_init__(self) -> None:
        if self.start and self.end and self.start > self.end:
            raise ConfigError(f"The start, {self.start}, is after the end, {self.end}. Swap them.")


@dataclass(frozen=True)
class Run:
    """What is known when a run starts. No step changes it."""

    project: Project
    scope: Scope
    entry: Entry
    id: int
    config_is_new: bool  # the config's text differs from that of the last published run
    version_is_new: bool  # varhouse or the file's format has changed, so all backtests are run again
    today: dt.date

    @property
    def config(self) -> Config:
        return self.project.config

    @property
    def day(self) -> dt.date:
        """The day by which deliveries are due: the scope's end, or today."""
        return min(self.scope.end or self.today, dt.date.today())


@contextmanager
def on_record(project: Project, scope: Scope) -> Iterator[tuple[Entry, list[Entry]]]:
    """Holds the warehouse's lock, and notes in the journal that the block began and how it failed.

    Gives its own entry, and those of the earlier runs that published nothing.
    """
    workspace = Workspace(project.warehouse)
    entry = Entry(scope.flow, journal.now(), version("varhouse"), project.text)
    with workspace.locked(), Journal(workspace).keeping(entry) as unpublished:
        yield entry, unpublished


@contextmanager
def running(project: Project, scope: Scope) -> Iterator[tuple[Run, Draft]]:
    """Lock the warehouse, and give the run and its draft: the copy of the warehouse that it works on.

    The draft is thrown away unless the block publishes it.
    """
    with on_record(project, scope) as (entry, unpublished), ExitStack() as stack:
        with timed("copy the warehouse", "Copying the warehouse"):
            draft = stack.enter_context(drafting(Workspace(project.warehouse)))
        last_version, last_config = journal.last_published(draft) or (None, None)
        outbox.drop_unpublished(draft.workspace, journal.next_run_id(draft))
        for earlier in unpublished:
            journal.record(draft, earlier)
        is_new = last_config != entry.config, last_version != entry.version or draft.migrated
        # An exchange east of here may have closed on what is still tomorrow.
        today = (dt.datetime.now(dt.UTC) + dt.timedelta(hours=10)).date()
        yield Run(project, scope, entry, journal.next_run_id(draft), *is_new, today), draft
