"""Compares our value of each position with the file's, to catch a wrong symbol, pence or a multiplier."""

import numpy as np

from varhouse.books.history import History
from varhouse.books.holdings.close import Close
from varhouse.books.holdings.snapshots import ResolvedHoldings
from varhouse.config.terms import Future
from varhouse.data.holdings.lines import Line
from varhouse.findings import Finding
from varhouse.staleness import STALE

FAR_OFF = 1.1  # times as large or as small. A file saved during the day, or dated a day late, stays within it
FAR_OFF_ON_ANOTHER_DAY = 1.25  # where the file has no date, or the prices end before it
NEGLIGIBLE = 1e-6  # of the book's gross size


def value_findings(holdings: ResolvedHoldings, history: History) -> list[Finding]:
    """One for each position that is far off, in the latest snapshot in which it is."""
    found: dict[str, Finding] = {}
    positions = {snapshot.date: snapshot.positions for snapshot in holdings.snapshots}
    for close, lines in holdings.stated if history.periods else ():
        day = np.datetime64(close.date) if close.date else history.dates[-1]
        first = min(int(np.searchsorted(history.dates, day)), len(history.dates) - 1)
        for period, _ in history.split(np.array([first])):
            row = max(int(np.searchsorted(period.calendar, day, side="right")) - 1, 0)
            book = history.book(period, row)
            ours = dict(zip(period.holdings.names, book.values.tolist(), strict=True))
            for one in positions[close.date]:
                if isinstance(one, Future) and one.id in lines:
                    ours[one.id] = one.quantity * one.multiplier * close.price(one.symbol, one.currency)
            timely = close.date and abs(day - period.calendar[row]) <= np.timedelta64(STALE)
            limit = FAR_OFF if timely else FAR_OFF_ON_ANOTHER_DAY
            for name in lines.keys() & ours.keys():
                if mismatch := _mismatch(
                    name, lines[name], ours[name], close, limit, NEGLIGIBLE * book.scale
                ):
                    found[name] = mismatch
    return [found[name] for name in sorted(found)]


def _mismatch(
    name: str, line: Line, ours: float, close: Close, limit: float, negligible: float
) -> Finding | None:
    security = line.security
    stated = close.exposure(line) if security.type == "future" else close.value(line)
    if not stated or security.type == "fx_forward" or abs(ours - stated) < negligible:
        return None
    if 1 / limit <= (ratio := ours / stated) <= limit:
        return None
    if 70 < ratio < 140 or 70 < 1 / (ratio or 1) < 140:
        remedy = "Check whether its prices are in pence or cents, and its multiplier"
    else:
        remedy = "Check its symbol, its currency, splits, and the date of the file"
    detail = f"the file values it at {stated:,.2f} and we at {ours:,.2f}, {ratio:.3g} times as much"
    return Finding("value_mismatch", detail, name, close.date, remedy, line.place)


def value_note(findings: list[Finding]) -> str:
    names = ", ".join(f"'{finding.subject}'" for finding in findings[:10]) + ", ..." * (len(findings) > 10)
    return (
        f"our value is far from the file's on {len(findings):,} of its lines: {names}. "
        "See data_issues, where the rule is 'value_mismatch'."
    )
