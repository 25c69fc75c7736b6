"""What a run says about holdings that have no prices."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from varhouse.data.holdings.lines import Line
from varhouse.errors import did_you_mean
from varhouse.findings import Finding
from varhouse.market.market import UnknownSymbol


class Unpriced(NamedTuple):
    """A holding that has no prices of its own."""

    line: Line  # in the latest snapshot that holds it
    symbol: str  # the one that was sought, or the one that stands in
    share: float | None  # of that snapshot's longs and shorts


def no_prices(missing: Sequence[Unpriced], known: Iterable[str], proxy: str | None) -> UnknownSymbol:
    """Make one error that names every holding with no prices, largest first, and gives the remedies."""
    first, *others = missing = sorted(missing, key=lambda holding: -(holding.share or 0))
    if others:
        names = ", ".join(
            f"'{holding.symbol}'" + ("" if holding.share is None else f" ({holding.share:.2%})")
            for holding in missing
        )
        fault = f"no source gives the prices of {len(missing):,} holdings{_together(missing)}: {names}."
    else:
        hint = did_you_mean(first.symbol, known)
        fault = f"no source gives the symbol '{first.symbol}'. {hint}"
        fault += "" if first.share is None else f" It is {first.share:.2%} of the book."
    needs = ", which needs a market value, a price or a weight" if proxy else ""
    return UnknownSymbol(
        f'{fault} Add a source (such as yahoo = "held"), give the source\'s name under symbols = '
        f'{{ "{first.line.security.label}" = "..." }}, or name a stand-in with proxy = "..."{needs}.',
        first.symbol,
    )


def stand_in_findings(stood_in: Sequence[Unpriced]) -> list[Finding]:
    """Give a finding for each holding that a proxy stands in for."""
    detail = "it has no prices, and '{}' stands in for it at the same value"
    return [
        Finding("proxy", detail.format(holding.symbol), holding.line.security.label) for holding in stood_in
    ]


def stand_in_note(stood_in: Sequence[Unpriced]) -> str:
    """Word the line of the run's summary that counts the holdings with a proxy."""
    count = f"{len(stood_in):,} holding{'' if len(stood_in) == 1 else 's'}"
    return (
        f"a proxy stands in for {count} with no prices{_together(stood_in)}. "
        "See data_issues, where the rule is 'proxy'."
    )


def _together(holdings: Sequence[Unpriced]) -> str:
    """Word the holdings' share of the latest book that has any of them: ", 1.50% of the book"."""
    latest = max((holding.line.date for holding in holdings), key=lambda date: date or dt.date.min)
    shares = [holding.share for holding in holdings if holding.line.date == latest]
    if None in shares:
        return ""
    return f", {sum(filter(None, shares)):.2%} of the book{f' of {latest}' if latest else ''}"
