"""Copies views to the config's `exports` after a publication, and to any place for `varhouse export`."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from tasks.issues import Issues
from tasks.run import Run
from tasks.step import log, step
from varhouse.config.exports import Export, Format, format_of
from varhouse.config.loading import Project
from varhouse.errors import ConfigError, VarhouseError
from warehouse import journal
from warehouse.draft import drafting
from warehouse.export import write_views
from warehouse.export.views import Written, extract_of
from warehouse.store import Store
from warehouse.workspace import Workspace


@dataclass(frozen=True)
class Exported:
    places: list[str]  # the destinations that now have the run, with any secret hidden
    issues: Issues


def check_exports(run: Run, draft: Store) -> None:
    """Refuse a new config with an unknown view, or with two exports that would remove each other's views.

    A view that is dropped later fails only its export.
    """
    places = [place_of(entry, run.project.locate) for entry in run.config.exports]
    for number, entry in enumerate(run.config.exports if run.config_is_new else (), start=1):
        if (first := places.index(places[number - 1]) + 1) != number:
            raise run.project.error(
                f"exports[{number}].to: exports[{first}] goes to the same place. List all its views in one."
            )
        try:
            with draft.second_connection() as store:
                extract_of(store, entry.names)
        except ConfigError as error:
            raise run.project.error(f"exports[{number}].views: {error}") from None


def export_all(project: Project, run_id: int, after: object = None) -> Exported:
    """Run the config's exports, which Prefect shows as following the step that gave `after`.

    The caller holds the warehouse's lock, and has published the run. So if an export fails, the warehouse is
    published once more, with the run marked as partial.
    """
    results = [export.after(after)(entry, project) for entry in project.config.exports]
    issues = sum((result.issues for result in results), Issues())
    if issues.failures:
        try:
            with drafting(Workspace(project.warehouse)) as draft:
                journal.add_failures(draft, run_id, issues.failures)
                draft.publish()
        except (VarhouseError, OSError) as error:
            issues.failures.append(f"Run {run_id} is published, but `runs` lacks that failure: {error}")
    return Exported([place for result in results for place in result.places], issues)


@step("export to {entry.address}", "Exporting")
def export(entry: Export, project: Project) -> Exported:
    try:
        written = export_views(entry, project.warehouse, project.locate)
    except VarhouseError as error:
        log(str(error), logging.WARNING)
        return Exported([], Issues(failures=[str(error)]))
    log(f"Exported {sum(written.rows.values()):,} rows of {', '.join(written.rows)}.")
    return Exported([str(entry.address)], Issues(failures=written.stale, notes=written.notes))


def export_views(entry: Export, warehouse: Path, locate: Callable[[str], Path]) -> Written:
    """Do one export. Any failure is a VarhouseError of one line, which names the place and has no secret."""

    def told(message: object) -> str:
        return f"Export to {entry.address}: {' '.join(entry.address.hidden(str(message)).split())}"

    try:
        written = write_views(warehouse, entry.names, *_destination(entry, locate))
    except ConfigError as error:
        failure: VarhouseError = ConfigError(told(error))
    except OSError as error:
        failure = VarhouseError(told(f"{error}. Check the path, its permissions and the free space."))
    except Exception as error:  # whatever a driver raises may quote the URL
        failure = VarhouseError(told(error))
    else:
        return replace(written, notes=list(map(told, written.notes)), stale=list(map(told, written.stale)))
    raise failure  # out here, so that it has no link to the error with the secret


def place_of(entry: Export, locate: Callable[[str], Path]) -> object:
    """Give a value that two exports share if they go to one place, under whatever name or login."""
    try:
        _, place = _destination(entry, locate)
    except ConfigError:  # the export itself will say why
        return entry.to
    return place if isinstance(place, Path) else place.partition("://")[2].rpartition("@")[2]


def _destination(entry: Export, locate: Callable[[str], Path]) -> tuple[Format, Path | str]:
    """Give the kind of place that an export goes to, and its path or URL with the variables filled in."""
    address = entry.address
    if address.fault:
        raise ConfigError(address.fault)
    try:
        kind = format_of(address.filled)
    except ValueError as error:
        raise ConfigError(f"{error}.") from None
    return kind, address.filled if kind == "postgres" else locate(address.filled)
