"""Reconciles each position with all that its file says of it, and tells whether the rest is material.

A line's market value, its price and its weight each say what it is worth, and each is compared with our own
value. `readings` has already chosen what fits, so what is left is a wrong symbol, currency or multiplier.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varhouse.books.history import History
from varhouse.books.holdings import unclear, unmodelled
from varhouse.books.holdings.amended import accepting, is_accepted, key_for
from varhouse.books.holdings.readings import best_fit, gap
from varhouse.books.holdings.snapshots import ResolvedHoldings, StatedSnapshot
from varhouse.config.positions import Position, Weight
from varhouse.config.section import HUNDREDTHS
from varhouse.config.terms import Bond, Future, Option, Stock
from varhouse.data.holdings.lines import DOLLAR, Line, Security
from varhouse.data.holdings.totals import MATERIAL
from varhouse.findings import Finding
from varhouse.staleness import STALE

FAR_OFF = 1.1  # times as large or as small. A file saved during the day, or dated a day late, stays within it
FAR_OFF_ON_ANOTHER_DAY = 1.25  # where the file has no date, or the prices end before it
NEGLIGIBLE = 1e-6  # of the book's gross size
WEIGHT_ROUNDING = 0.0005  # weights may be written to a tenth of a percent
UNDATED_DAYS = 500  # the latest closes, any of which may be those of a file with no date
_NAMED = 5  # lines in the one message
_A_DAY_OLD = "That fits the close of the day before. If the file's prices are of that day, do nothing"


class Discrepancy(NamedTuple):
    """A finding about one position, and the amount of money that it puts in doubt."""

    finding: Finding
    size: float  # of the part of the book that it puts in doubt; 0 if it casts none on our figures


@dataclass(frozen=True)
class Reconciliation:
    """How a portfolio's positions compare with the values that its files state."""

    findings: list[Finding]  # one for each position and rule, from the latest snapshot in which it holds
    failure: Finding | None  # if a material part of the latest snapshot is in doubt

    @property
    def note(self) -> str | None:
        """A line for the run's summary about values that differ, unless `failure` says more."""
        names = [f"'{finding.subject}'" for finding in self.findings if finding.rule == "value_mismatch"]
        if self.failure or not names:
            return None
        listed = ", ".join(names[:10]) + ", ..." * (len(names) > 10)
        return (
            f"our value is far from the file's on {len(names):,} of its lines: {listed}. "
            "See data_issues, where the rule is 'value_mismatch'."
        )


def reconcile(holdings: ResolvedHoldings, history: History, accept: Sequence[str] = ()) -> Reconciliation:
    """Check every snapshot. Positions that match a pattern in `accept` get findings, but cause no failure."""
    found: dict[tuple[str, str], Finding] = {}
    failure, seen = None, set[Security]()
    for snapshot in reversed(holdings.stated if history.periods else []):
        check = _SnapshotCheck(snapshot, history)
        discrepancies = [*check.of_values(), *check.of_terms(seen)]
        for finding, _ in discrepancies:
            found.setdefault((finding.subject or "", finding.rule), finding)
        if snapshot is holdings.stated[-1]:
            failure = check.failure(discrepancies, accept)
    return Reconciliation([found[key] for key in sorted(found)], failure)


class _OurBook(NamedTuple):
    values: dict[str, float]  # by position; of a future, the notional value
    scale: float  # its gross size
    is_timely: bool  # whether the prices are of the file's date


class _SnapshotCheck:
    """Compares one snapshot's lines with its positions on its date, in the portfolio's currency."""

    def __init__(self, snapshot: StatedSnapshot, history: History) -> None:
        self._snapshot, self._history = snapshot, history
        self._close, self._made = snapshot.close, snapshot.made
        self._day = np.datetime64(self._close.date) if self._close.date else history.dates[-1]

    @cached_property
    def _book(self) -> _OurBook:
        history, close = self._history, self._close
        first = min(int(np.searchsorted(history.dates, self._day)), len(history.dates) - 1)
        [(period, _)] = history.split(np.array([first]))
        row = max(int(np.searchsorted(period.calendar, self._day, side="right")) - 1, 0)
        book = history.book(period, row)
        ours = dict(zip(period.holdings.names, book.values.tolist(), strict=True))
        for _, held in self._made:
            if isinstance(held, Future):
                ours[held.id] = held.quantity * held.multiplier * close.price(held.symbol, held.currency)
        is_timely = bool(close.date and abs(self._day - period.calendar[row]) <= np.timedelta64(STALE))
        return _OurBook(ours, book.scale, is_timely)

    def of_values(self) -> Iterator[Discrepancy]:
        """Find the positions whose value is far from one that their line states."""
        for line, held in self._made:
            is_counted = line.quantity and not isinstance(held, Weight)
            found = self._wrong_value(line, held) if is_counted else self._wrong_price(line, held)
            if found:
                yield found

    def _wrong_value(self, line: Line, held: Position) -> Discrepancy | None:
        """Compare a position that is held by its quantity."""
        for witness, stated, rounding in self._stated_values(line, held):
            ours = self._book.values.get(held.id, stated)
            if self._is_far(ours / stated) and abs(ours - stated) >= NEGLIGIBLE * self._book.scale + rounding:
                return self._mismatch(line, held, witness, stated, ours, max(abs(ours), abs(stated)))
        return None

    def _wrong_price(self, line: Line, held: Position) -> Discrepancy | None:
        """Compare one share of a stock that is held by its weight or value, and so takes only its returns.

        Closes in pence give the right returns, and those that `symbols` names may be a stand-in's.
        """
        security, close = line.security, self._close
        if security.type != "stock" or not unclear.has_price(line) or self._snapshot.symbols.given(security):
            return None
        symbol = vars(held)["symbol"]
        local = close.market.quoted_in(symbol) or held.currency
        if not close.can_convert(local, close.value_currency(line)):
            return None
        if line.quantity and line.market_value:
            prices = [abs(line.market_value / line.quantity) * close.rate(line.value_currency)]
        else:
            prices = [(line.price or 0) * close.rate(code) for code in (local, line.value_currency)]
        whole = close.price(symbol, held.currency)
        stated = best_fit({price: price for price in prices}, whole)
        ours = best_fit({price: price for price in (whole, whole / 100, whole * 100)}, stated, within=0.4)
        if not self._is_far(ours / stated):
            return None
        return self._mismatch(line, held, "the file prices a share", stated, ours, self._size(held))

    @property
    def _limit(self) -> float:
        return FAR_OFF if self._book.is_timely else FAR_OFF_ON_ANOTHER_DAY

    def _is_far(self, ratio: float) -> bool:
        return not 1 / self._limit <= ratio <= self._limit

    def _mismatch(
        self, line: Line, held: Position, witness: str, stated: float, ours: float, size: float
    ) -> Discrepancy:
        """Word a difference. It puts `size` of the book in doubt, unless the file's figure is merely old."""
        detail = f"{witness} at {stated:,.2f} and we at {ours:,.2f}, {ours / stated:.3g} times as much"
        is_old = self._fits_another_day(held, stated, ours)
        remedy = _A_DAY_OLD if is_old and self._close.date else self._remedy(line, held, ours / stated)
        return self._about(
            line, held, Finding("value_mismatch", detail, remedy=remedy), 0 if is_old else size
        )

    def _stated_values(self, line: Line, held: Position) -> Iterator[tuple[str, float, float]]:
        """Give each value that a line states: how it does so, the value, and its rounding."""
        close, security = self._close, line.security
        if security.type == "fx_forward":
            return
        if line.market_value or line.notional:
            if stated := close.exposure(line) if security.type == "future" else close.value(line):
                yield "the file values it", stated, 0
        elif line.price and isinstance(held, Stock) and not security.own_keys:
            yield "the file's price values it", self._at_its_price(line, held), 0
        elif isinstance(held, Option) and held.price:
            yield "the file's price values it", self._at_its_premium(held), 0
        if line.weight and security.type == "stock" and self._net_assets:
            yield "its weight values it", line.weight * self._net_assets, WEIGHT_ROUNDING * self._net_assets

    def _at_its_price(self, line: Line, held: Stock) -> float:
        """Value a stock at its line's price, which may be in its own currency, in pence or converted."""
        close = self._close
        local = close.market.quoted_in(held.symbol) or held.currency or close.currency
        amount = (line.quantity or 0) * (line.price or 0)
        readings = [amount * close.rate(local), amount * close.rate(line.value_currency)]
        readings += [readings[0] / 100] if local in HUNDREDTHS.values() and local != "USD" else []
        return best_fit({value: value for value in readings}, self._book.values.get(held.id, amount))

    @cached_property
    def _net_assets(self) -> float | None:
        """The value of which the weights are shares. None if few stocks agree, as with target weights."""
        total, values = self._close.total, self._book.values
        stocks = [
            (line.weight, values.get(held.id, 0)) for line, held in self._made if isinstance(held, Stock)
        ]
        gaps = [gap(value, weight * total) for weight, value in stocks if weight and total]
        return total if sum(distance < 0.03 for distance in gaps) >= max(3, 0.6 * len(gaps)) else None

    def _at_its_premium(self, option: Option) -> float:
        """Value an option at its line's price."""
        rate = self._close.rate(self._close.market.quoted_in(option.underlying) or option.currency)
        return option.quantity * option.multiplier * (option.price or 0) * rate

    def _fits_another_day(self, held: Position, stated: float, ours: float) -> bool:
        """Tell whether a position was worth what is `stated` on a day that the file could well be of."""
        if isinstance(held, Option):  # we depart from its price only if that is of the day before
            return not self._is_far(self._at_its_premium(held) / stated)
        if not isinstance(held, Stock | Future | Weight):
            return False
        series = self._close.market.listing(vars(held)["symbol"]).series
        end = max(int(series.rows(np.array([self._day]))[0]), 0) + 1
        levels = series.level[max(end - (2 if self._close.date else UNDATED_DAYS), 0) : end]
        implied = levels[-1] * stated / (ours or 1)
        return bool(levels.min() / self._limit <= implied <= levels.max() * self._limit)

    def _remedy(self, line: Line, held: Position, ratio: float) -> str:
        """Say which key would mend a position that we value at `ratio` times what its line states."""
        key = key_for(line.security)
        if ratio < 0 and not isinstance(held, Future):
            return (
                "If it is short, make its quantity negative, or give the column that says so as columns.side"
            )
        if isinstance(held, Future | Option):
            return f"Check its symbol, or give its multiplier as terms.{key} = {{ multiplier = ... }}"
        if (
            isinstance(held, Stock)
            and (split := self._split_today(held.symbol))
            and gap(ratio * split, 1) < 0.1
        ):
            return (
                f"It split that day, and the line counts the old shares. Multiply its quantity by {split:g}"
            )
        if held.type == "stock":
            if others := set(self._snapshot.symbols.listed_abroad(line.security)) - {vars(held)["symbol"]}:
                return f'If it is {min(others)}, set symbols.{key} = "{min(others)}"'
            if gap(ratio, 100) < 0.35:
                return """If its closes are in pence, give them a source with currency = "GBp\""""
        dated = "look for a later split" if self._close.date else "set the file's 'date'"
        remedy = f"Correct its symbol under 'symbols' or its currency under 'terms', or {dated}"
        if line.value_currency == DOLLAR:
            remedy += f". If '$' is not {self._close.dollar}, add its rate under [fx]"
        return remedy

    def _split_today(self, symbol: str) -> float | None:
        """Give the new shares for one, if a symbol split on the snapshot's date."""
        market, date = self._close.market, self._close.date
        ratio = market.shares(symbol, date) / market.shares(symbol, date - dt.timedelta(1)) if date else 1
        return None if ratio == 1 else ratio

    def of_terms(self, seen: set[Security]) -> Iterator[Discrepancy]:
        """Find the positions that may not be what their lines hold. Those `seen` are checked only once."""
        fresh = [(line, held) for line, held in self._made if line.security not in seen]
        seen.update(line.security for line, _ in fresh)
        for line, held in fresh:
            if finding := self._doubt(line, held):
                yield self._about(line, held, finding, 0 if finding.rule == "linker" else self._size(held))

    def _doubt(self, line: Line, held: Position) -> Finding | None:
        match held:
            case Stock(symbol=symbol):
                namesake = unclear.namesake(line, symbol, self._snapshot)
                return namesake or unclear.unknown_unit(line, symbol, self._snapshot)
            case Weight(symbol=str(symbol)):
                return unclear.namesake(line, symbol, self._snapshot)
            case Future() if line.weight is not None:
                return unclear.uncounted_contracts(line, held, self._snapshot, self._book.values)
            case Bond():
                return unmodelled.of_bond(line, held, self._day.item()) or unclear.scaled_face(line, held)
            case Option():
                return unmodelled.of_option(line, held)
        return None

    def _size(self, held: Position) -> float:
        """Give a position's value without its sign; a derivative's notional value."""
        if isinstance(held, Option):
            return abs(held.quantity * held.multiplier * self._close.price(held.underlying, held.currency))
        return abs(self._book.values.get(held.id, 0))

    def _about(self, line: Line, held: Position, finding: Finding, size: float) -> Discrepancy:
        return Discrepancy(replace(finding, subject=held.id, date=self._close.date, place=line.place), size)

    def failure(self, discrepancies: Sequence[Discrepancy], accept: Sequence[str]) -> Finding | None:
        """Sum up the discrepancies that are not accepted, if they are a material part of the book."""
        unaccepted = (doubt for doubt in discrepancies if not is_accepted(doubt.finding, accept))
        smallest_first = sorted(unaccepted, key=lambda doubt: doubt.size)
        worst = {doubt.finding.subject: doubt for doubt in smallest_first}.values()
        largest_first = sorted((doubt for doubt in worst if doubt.size), key=lambda doubt: -doubt.size)
        if not largest_first:
            return None
        values, scale, _ = self._book
        doubted = sum(doubt.size for doubt in largest_first)
        beyond = sum(doubt.size - abs(values.get(doubt.finding.subject or "", 0)) for doubt in largest_first)
        if (share := doubted / (scale + beyond)) <= MATERIAL:
            return None
        first, *others = findings = [doubt.finding for doubt in largest_first]
        detail = (
            f"{share:.1%} of the book does not reconcile. '{first.subject}' ({first.place}): {first.detail}"
        )
        remedy = f"{first.remedy}. "
        if others:
            listed = ", ".join(f"'{other.subject}' ({other.place})" for other in others[: _NAMED - 1])
            more = f" and {len(findings) - _NAMED:,} more" if len(findings) > _NAMED else ""
            remedy += f"For {listed}{more}, see data_issues. "
        names = [finding.subject for finding in findings] if len(findings) <= _NAMED else ["*"]
        remedy += accepting(names, accept)
        return Finding("unreconciled", detail, date=self._close.date, remedy=remedy)
