"""Adds a blotter to a portfolio: the book is the last snapshot, or nothing, plus the trades after it."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from varhouse.books.holdings.running_book import RunningBook, quantities_of
from varhouse.books.holdings.snapshots import Lines, ResolvedHoldings, resolve
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Position, Snapshot, Weight
from varhouse.data.holdings.lines import Line
from varhouse.errors import ConfigError, DataError
from varhouse.findings import Finding
from varhouse.market.market import Market, UnknownSymbol

ROUNDED = 0.005  # of a unit: statements round fractions of shares
_NAMED = 5  # securities in one finding


def with_trades(
    holdings: ResolvedHoldings,
    lines: Lines,
    trades: Sequence[Line],
    begun: dt.date,
    portfolio: Portfolio,
    market: Market,
) -> ResolvedHoldings:
    """Add a snapshot to the holdings for each date that has trades and no snapshot.

    `lines` are those of the snapshots in `holdings`, and each of `trades` has a date. A snapshot includes its
    own date's trades, and is a finding if it differs from the book that the trades had led to. Trades dated
    after the last price wait, and those before a backcast snapshot are not used. The blotter has all the
    trades from `begun` on.
    """
    stated = {snapshot.date: snapshot for snapshot in holdings.snapshots if snapshot.date}
    _check_takes_trades(holdings.snapshots)
    since = next((date for date, snapshot in stated.items() if snapshot.backcast), dt.date.min)
    by_date: dict[dt.date, list[Line]] = defaultdict(list)
    for line in trades:
        if line.date and since < line.date <= market.last_day:
            by_date[line.date].append(line)
    snapshots: list[Snapshot] = []
    findings, unpriced = list[Finding](), defaultdict[dt.date | None, list[Line]](list)
    book: RunningBook | None = None
    for date in sorted(stated.keys() | by_date.keys()):
        if date in stated and (date < begun or not snapshots):  # no trades say how it came about
            snapshots.append(stated[date])
            continue
        if book is None:
            last = snapshots[-1] if snapshots else Snapshot(date, ())
            book = RunningBook(last, portfolio, market, holdings.currency, lines.get(last.date, ()))
        book.move_to(date)
        unpriced[date] += _book_all(book, by_date[date])
        findings += book.findings
        book.findings.clear()
        if date in stated:
            findings += _disagreement(stated[date], book.positions, market)
            snapshots.append(stated[date])
            book = None
        else:
            snapshots.append(Snapshot(date, book.positions, backcast=portfolio.backcast and not snapshots))
    if any(unpriced.values()):
        _refuse_unpriced(unpriced, portfolio, market, holdings.currency)
    known = {(finding.rule, finding.subject) for finding in holdings.findings if finding.subject}
    fresh = [finding for finding in dict.fromkeys(findings) if (finding.rule, finding.subject) not in known]
    return replace(holdings, snapshots=snapshots, findings=holdings.findings + fresh)


def _check_takes_trades(snapshots: Sequence[Snapshot]) -> None:
    if any(snapshot.date is None for snapshot in snapshots):
        raise ConfigError("its positions have no date, so no trade is known to come after them. Set 'date'.")
    if any(isinstance(position, Weight) for snapshot in snapshots for position in snapshot.positions[:1]):
        raise ConfigError("its holdings are weights, and trades move quantities. Give it a file of those.")


def _book_all(book: RunningBook, trades: Sequence[Line]) -> list[Line]:
    """Book one date's trades, and give those that no source has prices for."""
    unpriced = []
    for line in trades:
        if line.weight is not None and line.quantity is None and line.market_value is None:
            raise DataError(f"{line.place}: the trade has only a weight. Give its quantity.")
        try:
            book.trade(line)
        except UnknownSymbol:
            unpriced.append(line)
        except ConfigError as error:
            raise DataError(f"{line.place}: {error}") from None
    return unpriced


def _refuse_unpriced(trades: Lines, portfolio: Portfolio, market: Market, currency: str | None) -> None:
    """Raise one error that names all the securities, as a snapshot of them would."""
    distinct = {line.security.label: line for lines in trades.values() for line in lines}
    date = max(date for date in trades if date)
    resolve({date: [replace(line, date=date) for line in distinct.values()]}, portfolio, market, currency)
    first = next(iter(distinct.values()))
    raise DataError(f"{first.place}: no source has the prices that '{first.security.label}' needs. Add one.")


def _disagreement(snapshot: Snapshot, expected: Sequence[Position], market: Market) -> Iterator[Finding]:
    """Compare quantities. Cash is not compared, since deposits, dividends and fees move it too."""
    live = [
        position for position in snapshot.positions if not (position.ends and position.ends <= snapshot.start)
    ]
    stated, booked = quantities_of(live, market), quantities_of(expected, market)
    off = [
        f"'{label}' is {stated[label]:,.10g} and not {booked[label]:,.10g}"
        for label in sorted(stated.keys() | booked.keys())
        if not math.isclose(stated[label], booked[label], rel_tol=1e-6, abs_tol=ROUNDED)
    ]
    if off:
        listed = "; ".join(off[:_NAMED]) + (f"; and {len(off) - _NAMED:,} more" if len(off) > _NAMED else "")
        yield Finding(
            "trades_mismatch",
            f"the snapshot of {snapshot.date} is not the book before it plus the trades since: {listed}",
            date=snapshot.date,
            remedy="The snapshot is used. Look for a trade that is missing, doubled or dated otherwise",
        )
