"""What a run notices: a `Finding`, and the catalogue of the rules that make them.

The catalogue is the folder `rules`. Each file in it is one table of the manual, with an entry for each rule
whose keys are the fields of `Rule`. `make docs` writes those tables into the manual.
"""

import datetime as dt
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Action = Literal["set_aside", "rescaled", "kept", "carried", "filled", "skipped", "failed"]


@dataclass(frozen=True)
class Rule:
    """An entry of the catalogue."""

    name: str
    table: str  # the file that lists it, without its ending
    finds: str  # for the manual, in Markdown
    action: Action  # what the run does about it
    aloud: bool = False  # the summary of the run that first finds it spells it out
    serious: bool = False  # it puts the portfolio's figures in doubt, so `status` and the report show it
    event: str | None = None  # the Prefect event that the run which first finds it sends


def _catalogue() -> list[Rule]:
    return [
        Rule(name, file.stem, **entry)
        for file in sorted(Path(__file__).with_name("rules").glob("*.toml"))
        for name, entry in tomllib.loads(file.read_text(encoding="utf-8")).items()
    ]


CATALOGUE = _catalogue()
RULES = {rule.name: rule for rule in reversed(CATALOGUE)}  # a name in two tables takes its first entry
ALOUD = sorted({rule.name for rule in CATALOGUE if rule.aloud})
SERIOUS = sorted({rule.name for rule in CATALOGUE if rule.serious})


@dataclass(frozen=True)
class Finding:
    """One thing that a run noticed, which becomes a row of `data_issues`.

    >>> Finding("empty_position", "its size is zero", "IBM", remedy="Remove it", place="a.csv, line 3").text
    'a.csv, line 3: its size is zero. Remove it'
    """

    rule: str  # a name in the catalogue
    detail: str  # what was found, with no full stop
    subject: str | None = None  # the symbol or position; None for a whole source or portfolio
    date: dt.date | None = None  # None if it is not about one day
    remedy: str | None = None  # what the user can do: a sentence with a capital and no full stop
    place: str | None = None  # where to look, such as "holdings.csv, line 7"
    action: Action | None = None  # only where it is not the one that the catalogue gives

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise KeyError(f"The rule '{self.rule}' is in no file of varhouse/findings/rules.")

    @property
    def text(self) -> str:
        """The place, the detail and the remedy as one message, as in `data_issues.detail`."""
        placed = f"{self.place}: {self.detail}" if self.place else self.detail
        return f"{placed}. {self.remedy}" if self.remedy else placed
