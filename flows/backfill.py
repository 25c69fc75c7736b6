"""The backfill flow."""

import datetime as dt
from pathlib import Path

from prefect import flow

from flows.notify import notifying
from flows.pipeline import refresh
from tasks.publish import Summary
from tasks.run import Scope
from varhouse.config.loading import load

__all__ = ["backfill"]


@flow(name="backfill", persist_result=False, retries=0)  # a retry would take a partial run for a failure
def backfill(
    config: str | Path = "varhouse.toml", start: dt.date | None = None, end: dt.date | None = None
) -> Summary:
    """Loads the full history up to `end`, and computes what is missing or outdated from `start` on.

    `config` is the path of a `varhouse.toml`. It returns the run's summary. It raises `PartlyFailed` if the
    run was published but is partial, and another `VarhouseError` if nothing was published.
    """
    return notifying(lambda: refresh(load(config), Scope("backfill", start, end)))
