"""One corporate action, and how a message offers it as a line of the file `actions`."""

import csv
import datetime as dt
import io
from dataclasses import dataclass

KINDS = "rename", "split", "distribution", "break"  # in the order in which those of one day are applied


@dataclass(frozen=True)
class Action:
    """Something that happened to a symbol, from the first price on or after `date`.

    >>> Action(dt.date(2024, 6, 10), "NVDA", "split", 10).line
    '2024-06-10,NVDA,split,10'
    """

    date: dt.date
    symbol: str
    kind: str  # one of KINDS
    amount: float | None = None  # of a split, new shares for one; of a distribution, money a share
    new_symbol: str | None = None  # of a rename
    place: str | None = None  # the file and line that state it; None if it is inferred

    @property
    def line(self) -> str:
        """The action as a line of a CSV file with the columns date, symbol, action and value."""
        value = self.new_symbol or ("" if self.amount is None else f"{self.amount:.9g}")
        text = io.StringIO()
        csv.writer(text, lineterminator="").writerow([self.date, self.symbol, self.kind, value])
        return text.getvalue()

    @property
    def offered(self) -> str:
        """The advice to add this action to the file of `actions`, as the end of a finding's remedy."""
        return f"add the line `{self.line}` to the file of 'actions'"
