"""Books what-if's trades into a portfolio at its latest close, as a blotter of that day would."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from varhouse.books.history import History, history_of
from varhouse.books.holdings.running_book import RunningBook
from varhouse.books.positions import Positions
from varhouse.books.resolved import resolved
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Position, Snapshot, Weight
from varhouse.config.tree import part_name
from varhouse.data.holdings.lines import HoldingsFile, Line, owners_in
from varhouse.errors import DataError
from varhouse.market.market import Market
from varhouse.staleness import STALE

_CODES = "isin", "cusip", "sedol"  # the tags by which a trade may name a holding
_NEW_PART = ""  # among a trade's candidates: one that its labels name, and that does not exist yet


class Booked(NamedTuple):
    """A portfolio with some trades added."""

    snapshots: list[Snapshot]
    history: History
    notes: list[str]  # of what had to be assumed about the trades


class DealtTrade(NamedTuple):
    """A trade, and the portfolio with lines of its own into which it is booked."""

    line: Line
    book: str
    candidates: frozenset[str]  # the books that it might be meant for; just that one, if it is clear


class _Merit(NamedTuple):
    """How well a part suits a trade, with what matters most first."""

    has_terms: bool
    owners: int  # how many of the trade's labels of fund, desk and the like are in the part's name
    holds: bool
    tags: int  # the same count of all its tags
    takes_amounts: bool
    same_currency: bool


def booked(
    lines: Sequence[Line],
    portfolio: Portfolio,
    snapshots: Sequence[Snapshot],
    history: History,
    market: Market,
) -> Booked:
    """Add trades to a portfolio, whose `history` was made from its `snapshots` and the `market`.

    The trades join a new snapshot on the history's last day. A book that has always been held is changed
    in place instead, as it is when its file is edited.
    """
    day: dt.date = history.periods[-1].dates[-1].item()
    *earlier, last = (snapshot for snapshot in snapshots if snapshot.start <= day)
    proposal = _Proposal(portfolio, last, history)
    positions = proposal.after(lines)
    new = Snapshot(day if last.date else None, positions, backcast=last.start == dt.date.min)
    traded = [*earlier, *([last] if dt.date.min < last.start < day else []), new]
    unlisted = portfolio.model_copy(update={"weights": None})
    return Booked(traded, history_of(unlisted, traded, market, history.currency), proposal.notes)


def reading_notes(file: HoldingsFile) -> list[str]:
    """Say what is doubtful or passed over in a table of trades. One with no trade is a DataError."""
    if not file.lines:
        raise DataError(f"{file.name} holds no trade. Add a row for each below the header.")
    notes = [f"{file.name}, {doubt.text}." for doubt in file.doubts]
    return notes + [f"{file.name}, line {row.line} is passed over: {row.reason}." for row in file.passed_over]


def dealt_out(
    lines: Sequence[Line],
    parent: History,
    parts: Mapping[str, History],
    labels: Mapping[str, Mapping[str, str]],
) -> list[DealtTrade]:
    """Give each of a parent's trades to one of the `parts` below it that have lines of their own.

    It goes to the part that its labels name, and among those to one that holds the security. If it needs a
    holding's terms, it goes to a holder in any case. Its weight or value, which is given as the parent's,
    becomes that part's. `labels` has each part's label under each column of its `split_by`, in lower case.
    """
    books = {name: part.latest_book() for name, part in parts.items()}
    held = {
        name: {
            text: lot
            for lot in book.holdings.positions
            for text in (lot.id, lot.label, *map(lot.tags.get, _CODES))
        }
        for name, book in books.items()
    }
    value, dealt = parent.latest_book().value, []
    columns = {column for own in labels.values() for column in own}
    for line in lines:
        security = line.security
        names = set(filter(None, (security.id, security.label, security.symbol, *security.aliases)))
        lots = {name: [own[text] for text in names if text in own] for name, own in held.items()}
        needs_terms = any(
            lot.type != "stock" or vars(lot).get("symbol") not in names
            for own in lots.values()
            for lot in own
        )
        tags = {tag: part_name(label).lower() for tag, label in security.tags.items() if label}
        owners = {tags[tag] for tag in {*owners_in(tags), *columns} & tags.keys()}
        merits = {
            name: _Merit(
                has_terms=bool(lots[name]) or not needs_terms,
                owners=len(owners.intersection(name.lower().split("/"))),
                holds=bool(lots[name]),
                tags=len(set(tags.values()).intersection(name.lower().split("/"))),
                takes_amounts=not book.holdings.constant,
                same_currency=parts[name].currency == parent.currency,
            )
            for name, book in books.items()
        }
        name = max(merits, key=merits.__getitem__)
        best = merits[name]
        candidates = frozenset(
            other for other, merit in merits.items() if merit[:4] == best[:4] or merit.tags > best.tags
        )
        if all(_names_another(tags, labels[other]) for other in candidates):
            candidates |= {_NEW_PART}
        if _is_weight(line):
            amount = _amount_of(line, value)
            if books[name].holdings.constant and parts[name].currency == parent.currency:
                line = replace(line, weight=amount / books[name].value)
            else:
                line = replace(line, weight=None, market_value=amount)
        line = replace(line, value_currency=line.value_currency or parent.currency)
        dealt.append(DealtTrade(line, name, candidates))
    return dealt


def _names_another(tags: Mapping[str, str], labels: Mapping[str, str]) -> bool:
    """Tell whether a trade's tags give another label than a part has in any column of its split."""
    return any(tags.get(column, label) != label for column, label in labels.items())


def _amount_of(line: Line, value: float) -> float:
    """Give what a trade of a weight is worth in a book of that value."""
    if value <= 0:
        raise DataError(f"{line.place}: the book has no positive value to take a weight of. Give a quantity.")
    return (line.weight or 0) * value


class _Proposal:
    """Trades that are only proposed. Unlike a blotter's, they may be weights, and may be slips."""

    def __init__(self, portfolio: Portfolio, last: Snapshot, history: History) -> None:
        period, self._market, self._currency = history.periods[-1], history.market, history.currency
        self._portfolio, self._day = portfolio, period.dates[-1]
        self._value, self._of_weights = history.latest_book().value, period.holdings.constant
        self._book = RunningBook(last, portfolio, self._market, self._currency)
        self._book.move_to(self._day.item() if last.date else None)
        self._held = self._book.positions
        self.notes: list[str] = []

    def after(self, lines: Sequence[Line]) -> tuple[Position, ...]:
        """Give what is held after the trades. A weight is a share of the book's value before them."""
        if weights := list(filter(_is_weight, lines)):
            largest = max(weights, key=lambda line: abs(line.weight or 0))
            self.notes.append(
                f"{largest.place}: the largest weight is read as {largest.weight:.2%} of the book."
            )
        for line in lines:
            held = self._book.named_by(line.security)
            if held and held.type != "stock" and held.pricing == "own" and line.quantity is not None:
                terms = f"the {held.type} '{held.id}', on the terms on which that is held"
                self.notes.append(f"{line.place}: it trades {terms}.")
            for trade in self._as_weights(line) if self._of_weights else self._as_positions(line):
                self._check(trade)
                self._book.add(trade, line.security.label)
        self.notes += [f"'{found.subject}': {found.text}." for found in self._book.findings]
        return self._book.positions

    def _as_positions(self, line: Line) -> list[Position]:
        if not _is_weight(line):
            return self._book.as_positions(line)
        return self._book.as_positions(replace(line, weight=None, market_value=_amount_of(line, self._value)))

    def _as_weights(self, line: Line) -> list[Position]:
        if not _is_weight(line) and "value" not in self._portfolio.model_fields_set:
            raise DataError(
                f"{line.place}: the portfolio is of weights, with no 'value' to turn an amount into "
                "one. Give only each trade's 'weight', or set 'value'."
            )
        trades = self._book.as_positions(line)
        return trades if _is_weight(line) else list(map(self._as_weight, trades))

    def _as_weight(self, trade: Position) -> Position:
        if trade.type not in ("stock", "fx"):
            raise DataError(
                f"'{trade.id}' ({trade.type}) cannot be held as a weight. Give the portfolio as 'positions'."
            )
        market, day = self._market, self._day
        holdings = Positions(resolved([trade], day.item(), self._currency, market), self._currency, market)
        levels = market.levels(holdings.factors, day)
        share = float(holdings.book(market, levels, day).values[0] / self._value)
        return Weight(
            weight=share, **trade.model_dump(include={"id", "type", "symbol", "currency", "pricing"})
        )

    def _check(self, trade: Position) -> None:
        """Refuse a trade that has ended, and note what a user may not have meant."""
        if trade.ends and trade.ends <= self._day:
            raise DataError(
                f"'{trade.id}' ends on {trade.ends}, and the trades are of {self._day}. Correct it."
            )
        if not (symbol := getattr(trade, trade.symbol_term, None)) or symbol not in self._market.listings:
            return
        if (last := self._market.series(self._market.factor(symbol)).dates[-1]) < self._day - STALE.days:
            self.notes.append(f"'{symbol}' has no price since {last}, so its risk is understated.")
        alike = [held for held in self._held if vars(held).get("symbol") == symbol and held.pricing == "own"]
        if trade.type == "stock" and alike and all(held.type != "stock" for held in alike):
            self.notes.append(
                f"'{symbol}' is traded as a stock. To trade the {alike[0].type}, name it as '{alike[0].id}'."
            )


def _is_weight(line: Line) -> bool:
    return line.weight is not None and line.quantity is None and line.market_value is None
