"""Joins the findings of a portfolio's last days to those that are stored of its earlier ones.

The sets below say what each rule of a valuation is about. A portfolio with a finding of any other rule is
valued whole by every run, so a new rule is slow until it is listed here, and never wrong.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from tasks.checkpoints import CannotResume
from tasks.checkpoints.inputs import Change
from varhouse.findings import Finding

# Every run makes these in full, from the latest book or from the record of deliveries.
REMADE = {"autocorrelated_pnl", "stale_shock", "unreconciled", "new_part", "vanished_part", "blank_label"}
REMADE |= {"late_holdings", "late_part", "late_net_assets"}
DAILY = {"carried_price", "stale_price", "book_jump"}  # each is about its own date alone
# The rest sum up all the days, with one finding for each subject.
EVER = {"proxy", "scenario_gap"}  # the finding reads the same whichever days it is made from
FIRST = {"empty_position", "forward_as_balances", "halted_price"}  # the first day of the fault counts
LATEST = {"value_mismatch"}  # the latest snapshot with the fault counts
SPANS = {"short_history"}  # the finding is dated on the fault's first day, and also names its last
SUMMARIES = EVER | FIRST | LATEST | SPANS
KNOWN = REMADE | DAILY | SUMMARIES


class StoredSummary(NamedTuple):
    """A stored finding of one of the SUMMARIES."""

    rowid: int
    rule: str
    subject: str | None
    date: dt.date | None


def check_rules(rules: Iterable[str]) -> None:
    """Raise CannotResume if a finding of one of these rules may depend on all of a portfolio's days."""
    if unknown := set(rules) - KNOWN:
        raise CannotResume(f"it has the finding {min(unknown)}")


def joined(
    made: Sequence[Finding], stored: Sequence[StoredSummary], change: Change
) -> tuple[list[Finding], set[int]]:
    """Give the findings to record of those `made` on the last days, and the rows of `stored` that stand."""
    check_rules(finding.rule for finding in made)
    # A book with no date is valued as a whole, so its findings with none are all made again.
    earlier = {(each.rule, each.subject): each for each in stored if each.date}
    if (stored and change.is_revision) or any(each.date and each.date >= change.since for each in stored):
        raise CannotResume("a finding may rest on what has changed")
    findings, standing = [], {each.rowid for each in stored if each.date or each.rule in EVER}
    for finding in made:
        known = earlier.get((finding.rule, finding.subject))
        if not known or finding.rule in EVER:
            findings.append(finding)
        elif finding.rule in SPANS:
            detail = finding.detail.replace(str(finding.date), str(known.date), 1)
            findings.append(replace(finding, date=known.date, detail=detail))
        elif finding.rule in LATEST and finding.date and finding.date >= change.since:
            findings.append(finding)
            standing.remove(known.rowid)
    return findings, standing
