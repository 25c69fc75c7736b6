"""What a run needs of any source of prices."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from tasks.run import Run
from varhouse.config.loading import Project
from varhouse.config.source import Source
from varhouse.findings import Finding
from warehouse.store import Store


@dataclass(frozen=True)
class Reading:
    """What one reading of a source gave."""

    quotes: pl.DataFrame  # from `as_quotes`. The run drops those outside the source's `start` and `end`
    recent: set[str] = field(default_factory=set)  # symbols of which only the last weeks were read
    failures: Mapping[str, str] = field(default_factory=dict)  # by symbol: what went wrong, and the remedy
    notes: list[str] = field(default_factory=list)  # for the run's summary
    findings: list[Finding] = field(default_factory=list)  # about rows that are not among the quotes
    archived: pl.DataFrame | None = None  # stored PRICES of the days between its files, which stay


class PriceSource(ABC):
    """One of the config's `[[sources]]`. A new kind needs only `read`."""

    rewrites_history = False  # whether it rescales its own past prices at each split and dividend

    def __init__(self, config: Source, project: Project) -> None:
        self.config, self.project, self.name = config, project, config.name

    @abstractmethod
    def read(self, run: Run, store: Store) -> Reading:
        """Read the source's quotes, or raise a DataError. `store` has the prices of earlier runs."""

    def urgency(self, store: Store) -> tuple[dt.date, int]:
        """Give a key that sorts the sources for reading, in case they share a quota.

        The source with the stalest day goes first, and among equals the one with the fewest symbols.
        """
        return dt.date.min, 0

    def state(self, run: Run) -> object:
        """Give a value whose `repr` changes when there is anything new. With None, every run reads."""
        return None

    def config_fault(self) -> str | None:
        """Say what is plainly wrong with a source that has never been loaded, as "key: reason"."""
        return None

    def may_give(self, symbol: str) -> bool:
        """Tell whether the source might give a symbol, judging by the config alone."""
        return True
