"""The nightly flow."""

import datetime as dt
from pathlib import Path

from prefect import flow

from flows.notify import notifying
from flows.pipeline import refresh
from tasks.publish import Summary
from tasks.run import Scope
from varhouse.config.loading import load

__all__ = ["nightly"]


@flow(name="nightly", persist_result=False, retries=0)  # a retry would take a partial run for a failure
def nightly(config: str | Path = "varhouse.toml", as_of: dt.date | None = None) -> Summary:
    """Loads what is new up to `as_of`, and computes what is missing or outdated.

    `config` is the path of a `varhouse.toml`, and `as_of` is today by default. It returns and raises as
    `backfill` does.
    """
    return notifying(lambda: refresh(load(config), Scope("nightly", end=as_of)))
