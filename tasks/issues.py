"""What a step found amiss. Each step returns its own, and the run's are their sum."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from tasks.step import log
from varhouse.data.frames import findings_frame
from varhouse.findings import Finding


@dataclass
class Issues:
    """A step's findings for `data_issues`, its failures and its notes. `a + b` joins those of two steps."""

    findings: list[pl.DataFrame] = field(default_factory=list)  # FINDINGS, with `source` and `portfolio`
    failures: list[str] = field(default_factory=list)  # each makes the run partial
    notes: list[str] = field(default_factory=list)  # for the run's summary

    def __add__(self, other: "Issues") -> "Issues":
        return Issues(
            self.findings + other.findings, self.failures + other.failures, self.notes + other.notes
        )

    def find(
        self, found: pl.DataFrame | Iterable[Finding], source: str | None = None, portfolio: str | None = None
    ) -> None:
        """Adds rows for `data_issues`: findings, or a frame of FINDINGS."""
        found = found if isinstance(found, pl.DataFrame) else list(found)
        if len(found) or not self.findings:  # even an empty frame takes time, and one gives the columns
            rows = found if isinstance(found, pl.DataFrame) else findings_frame(found)
            self.findings.append(
                rows.with_columns(source=pl.lit(source, pl.String), portfolio=pl.lit(portfolio, pl.String))
            )

    def fail(
        self,
        rule: str,
        message: str,
        source: str | None = None,
        portfolio: str | None = None,
        symbol: str | None = None,
    ) -> None:
        """Adds a failure, and its row for `data_issues`."""
        log(message, logging.WARNING)
        self.failures.append(message)
        self.find([Finding(rule, message, symbol, action="failed")], source, portfolio)

    def skip(self, message: str, portfolio: str | None, rule: str = "too_little_history") -> None:
        """Adds a note of work that was left out through nobody's fault, and its row for `data_issues`."""
        self.notes.append(message)
        self.find([Finding(rule, message)], portfolio=portfolio)
