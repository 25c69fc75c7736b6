"""The morning report: one self-contained HTML page, from the views."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from pathlib import Path

from varhouse.errors import ConfigError
from warehouse import status
from warehouse.attention import concerns
from warehouse.journal import Journal
from warehouse.report.page import render_page, render_section
from warehouse.report.sections import section_contents
from warehouse.report.target import check_target, write_whole
from warehouse.report.tree import Branch, tree
from warehouse.standing import RANKED_AT_ONCE, standings
from warehouse.store import Store, published
from warehouse.workspace import Workspace

MOST_PORTFOLIOS = 1000
MOST_SECTIONS = 120
MOST_FULL = 12  # sections that have every model, level and day
FULL_AT_ONCE = 6  # of those; each holds its whole history in memory
SECTION_BYTES = 8_500_000  # with plotly's 5 MB and the first screen, under the 15 MB that mail carries
RESERVED_BYTES = 130_000  # of those, for each short section. Most need a third, so 60 stay under 10 MB


def write_report(warehouse: Path, target: Path, portfolios: Sequence[str] = ()) -> None:
    """Write the page for some portfolios and their parts, or for all. Each has a row on the first screen."""
    check_target(target, warehouse)
    journal = [asdict(entry) for entry in Journal(Workspace(warehouse)).entries()]
    with published(warehouse) as store:
        active = status.portfolios(store)
        family = status.family_of(status.chosen(active, portfolios), active)
        if len(family) > MOST_PORTFOLIOS:
            raise ConfigError(
                f"A report holds up to {MOST_PORTFOLIOS:,} portfolios, not {len(family):,}. "
                "Choose some with `varhouse report --portfolio NAME`."
            )
        shown = standings(store, family)
        found = concerns(store, shown, journal)
        branches = tree(store, shown, found)
        by_need = sorted(
            branches, key=lambda branch: (branch.name not in portfolios, branch.need, branch.depth)
        )
        page = render_page(
            branches=branches,
            sections=_sections(store, by_need[:MOST_SECTIONS]),
            concerns=found,
            run=next(iter(status.last_run(store)), None),
            configured=len(active),
            warehouse=warehouse.name,
        )
    write_whole(target, page.encode(errors="replace"))


def _sections(store: Store, branches: Sequence[Branch]) -> dict[str, str]:
    """Give the HTML of each portfolio's section, by name: full ones while they fit, then short ones."""
    sections: dict[str, str] = {}
    room = SECTION_BYTES

    def rendered(some: Sequence[Branch], at_once: int, is_full: bool) -> Iterator[tuple[str, str]]:
        batches = (some[start : start + at_once] for start in range(0, len(some), at_once))
        for content in chain.from_iterable(section_contents(store, batch, is_full) for batch in batches):
            yield content["branch"].name, render_section(**content)

    for name, section in rendered(branches[:MOST_FULL], FULL_AT_ONCE, is_full=True):
        reserved = RESERVED_BYTES * (len(branches) - len(sections) - 1)
        if len(branches) > 1 and len(section.encode()) > room - reserved:
            break
        sections[name], room = section, room - len(section.encode())
    for name, section in rendered(branches[len(sections) :], RANKED_AT_ONCE, is_full=False):
        if len(section.encode()) > room:
            break
        sections[name], room = section, room - len(section.encode())
    return sections
