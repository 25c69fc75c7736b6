"""Tells Prefect what a run has published: an artifact to read, and events for automations."""

import asyncio
import logging
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import cast

from prefect import get_client, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.events import Event
from prefect.events.clients import get_events_client
from prefect.events.related import related_resources_from_run_context
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings
from prefect.states import Failed
from prefect.utilities.asyncutils import run_coro_as_sync

from flows import QUIET_TASKS
from flows.wording import cell, headline
from tasks.publish import Summary
from tasks.step import timing
from varhouse.errors import VarhouseError
from warehouse import outbox
from warehouse.status import Row, Rows
from warehouse.workspace import Workspace

MOST_ROWS = 200  # of a table in the artifact
SEND_SECONDS = 15  # for the server to answer

on_last_step: list[Callable[[], None]] = []  # called when a run's steps are over, however they ended


def _unless_explained(record: logging.LogRecord) -> bool:
    """Keep a log record unless it is the traceback of one of our errors, whose message the flow shows."""
    return not (record.exc_info and isinstance(record.exc_info[1], VarhouseError))


logging.getLogger("prefect.task_runs").addFilter(_unless_explained)
if QUIET_TASKS in os.environ:
    logging.getLogger("prefect.task_runs").propagate = False


class PartlyFailed(VarhouseError):
    """The run published, but a source, a portfolio or a model failed, or a price is stale."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        return "Published, but not whole: " + " ".join(self.summary.failures[:20])


def notifying(run: Callable[[], Summary]) -> Summary:
    """Do a flow's `run`, and then send its events and its artifact to the Prefect server.

    A run that fails or is partial is returned as a failed state. Prefect then raises its error to the caller,
    and logs no traceback.
    """
    try:
        with timing() as seconds:
            summary = run()
    except VarhouseError as error:
        return cast(Summary, Failed(message=str(error), data=error))
    finally:
        for listener in on_last_step:
            listener()
    # The warehouse is published, so whatever the server or its transport raises is only reported.
    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}):
        try:
            run_coro_as_sync(_send_events(summary))
        except Exception as error:
            unsent = (
                f"The Prefect server did not take the run's events ({str(error) or type(error).__name__}). "
                "They are kept, and go with the next run."
            )
            summary = replace(summary, failures=[*summary.failures, unsent])
        try:
            text = "\n\n".join(_sections(summary, seconds))
            create_markdown_artifact(text, key="varhouse-run", description="Latest VaR and alerts")
        except Exception as error:
            get_run_logger().warning("The run's artifact could not be saved: %s", error)
    get_run_logger().info("%s Published run %d.", headline(summary), summary.run_id)
    if summary.failures:
        partial = PartlyFailed(summary)
        return cast(Summary, Failed(name="Partial", message=str(partial), data=partial))
    return summary


async def _send_events(summary: Summary) -> None:
    """Send the events of this run and any left by earlier ones, and delete each file once it has arrived.

    Prefect's `emit_event` would not tell whether they had.
    """
    waiting = outbox.waiting(Workspace(summary.warehouse), summary.run_id)
    if not waiting:
        return
    sender = get_events_client(reconnection_attempts=2, checkpoint_every=1)  # it confirms each event
    async with get_client() as client, sender:
        related = await asyncio.wait_for(related_resources_from_run_context(client), SEND_SECONDS)
        for file, events in waiting.items():
            for event in events:
                portfolio = event["payload"]["portfolio"]
                resource = {
                    "prefect.resource.id": f"varhouse.portfolio.{portfolio}",
                    "prefect.resource.name": portfolio,
                    "varhouse.warehouse": str(summary.warehouse),
                }
                whole = Event.model_validate(event | {"resource": resource, "related": related})
                await asyncio.wait_for(sender.emit(whole), SEND_SECONDS)
            file.unlink(missing_ok=True)


def _sections(summary: Summary, seconds: dict[str, float]) -> Iterator[str]:
    """Give the paragraphs of the run's Markdown artifact. `seconds` has the time of each step."""
    yield f"# varhouse run {summary.run_id}"
    yield _escaped(headline(summary))
    yield from (f"- {_escaped(message)}" for message in (summary.failures + summary.notes)[:MOST_ROWS])
    keep = "portfolio", "model", "confidence", "horizon", "as_of", "var", "es"
    tables = {
        "Latest VaR": [{key: row[key] for key in keep} for row in summary.latest],
        "New breaches": [row | {"causes": _causes(row["causes"])} for row in summary.news.breaches],
        "Zone changes": summary.news.zone_changes,
        "Limits broken": [_of_limit(row) for row in summary.news.limits],
        "Limits near their amount": [_of_limit(row) for row in summary.news.warnings],
        "Fund limits broken": summary.news.fund_limits,
        "Stale data": summary.news.stale,
        "Late or doubtful deliveries": summary.news.findings,
        "New data findings": [{"rule": rule, "findings": count} for rule, count in summary.findings.items()],
        "Time of each step": [{"step": name, "seconds": f"{spent:.2f}"} for name, spent in seconds.items()],
    }
    for title, rows in tables.items():
        yield f"## {title}"
        yield _table(rows) if rows else "None."


def _of_limit(row: Row) -> Row:
    keys = "portfolio", "name", "label", "date", "measure", "model", "amount", "allowed"
    return {key: row[key] for key in keys} | {"usage": f"{row['usage']:.0%}"}


def _causes(causes: Rows) -> str:
    return ", ".join(f"{one['position']} {cell(one['pnl'], 'pnl')}" for one in causes)


def _table(rows: Rows) -> str:
    cells = [[_escaped(cell(value, key)) for key, value in row.items()] for row in rows[:MOST_ROWS]]
    lines = ["| " + " | ".join(line) + " |" for line in (list(rows[0]), ["---"] * len(rows[0]), *cells)]
    return "\n".join(lines + ([f"\nAnd {len(rows) - MOST_ROWS:,} more."] if len(rows) > MOST_ROWS else []))


def _escaped(text: str) -> str:
    return (
        re.sub(r"([\\`*\[\]|])", r"\\\1", " ".join(text.split())).replace("&", "&amp;").replace("<", "&lt;")
    )
