"""`varhouse forget`."""

import datetime as dt

from flows.cli.terminal import conclude
from flows.pipeline import refresh
from tasks.forget import scope_of
from varhouse.config.loading import load


def run(config: str, portfolio: str, date: dt.date) -> int:
    project = load(config)
    return conclude(refresh(project, scope_of(project, portfolio, date)))
