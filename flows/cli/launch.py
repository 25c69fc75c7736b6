"""Runs a flow for the command line, with Prefect's logs off the screen."""

import os
from contextlib import ExitStack
from dataclasses import replace

from flows import pipeline
from flows.cli import temporary_server
from flows.cli.connection import connected
from flows.cli.terminal import showing_progress
from tasks import collector, progress
from tasks.compute.engines import check_engine
from tasks.ingest import check_sources
from tasks.publish import Summary
from tasks.run import Scope, on_record
from varhouse.config.loading import Project
from varhouse.errors import VarhouseError
from warehouse.journal import Journal
from warehouse.workspace import Workspace


def launch(project: Project, scope: Scope) -> Summary:
    """Run the flow that the scope names, on the user's Prefect server or else on a temporary one.

    Gives the summary of any run that published, whatever went wrong in it or after it.
    """
    for handler in ("CONSOLE", "DEBUG"):  # the logs still reach the server
        os.environ.setdefault(f"PREFECT_LOGGING_HANDLERS_{handler}_LEVEL", "CRITICAL")
    published: list[Summary] = []
    pipeline.on_publication.append(published.append)
    try:
        with showing_progress(), ExitStack() as stack:
            progress.report("Starting")
            with on_record(project, scope) as (entry, _):  # so that a failure to start is on record
                check_engine(project.config.compute)
                if not project.warehouse.exists():
                    check_sources(project)
                with collector.importing():  # Prefect's client
                    stack.enter_context(connected(stack.enter_context(temporary_server.api_address())))
                Journal(Workspace(project.warehouse)).withdraw(entry)
            return _run_flow(str(project.path), scope)
    except (VarhouseError, KeyboardInterrupt) as error:
        if not published:
            raise
        cause = (
            str(error) or "The run was stopped after it had published, so its exports or report may be old."
        )
        failure = f"{cause} Any unsent events are kept, and go with the next run."
        return replace(published[0], failures=[*published[0].failures, failure])
    finally:
        pipeline.on_publication.remove(published.append)


def _run_flow(config: str, scope: Scope) -> Summary:
    with collector.importing():
        from flows.backfill import backfill
        from flows.nightly import nightly
        from flows.notify import PartlyFailed

    try:
        return (
            nightly(config, scope.end)
            if scope.flow == "nightly"
            else backfill(config, scope.start, scope.end)
        )
    except PartlyFailed as partial:
        return partial.summary
