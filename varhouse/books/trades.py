"""Books trades into a portfolio at its latest close, as a new snapshot would."""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from varhouse.books.book import ROUNDING
from varhouse.books.calibration import calibrated
from varhouse.books.history import History
from varhouse.books.holdings.snapshots import resolve
from varhouse.books.netting import restated, security_of, size_term
from varhouse.books.positions import Positions
from varhouse.books.resolved import resolved
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Position, Snapshot, Weight, named
from varhouse.data.holdings.lines import Line, Security
from varhouse.data.holdings.tickers import exchange_of
from varhouse.errors import DataError
from varhouse.staleness import STALE


def booked(
    lines: Sequence[Line], portfolio: Portfolio, snapshots: Sequence[Snapshot], history: History
) -> tuple[list[Snapshot], list[str]]:
    """A portfolio's snapshots with trades added, and notes of what had to be assumed about those.

    The trades join a new snapshot on the history's last day. A book that has always been held is changed
    in place instead, as it is when its file is edited.
    """
    day: dt.date = history.periods[-1].dates[-1].item()
    *earlier, last = (one for one in snapshots if one.start <= day)
    desk = _Desk(portfolio, last, history)
    new = Snapshot(desk.date, desk.after(lines), backcast=last.start == dt.date.min)
    return [*earlier, *([last] if dt.date.min < last.start < day else []), new], desk.notes


class _Desk:
    """The last snapshot as it stands on the history's last day, and the trades that it takes."""

    def __init__(self, portfolio: Portfolio, last: Snapshot, history: History) -> None:
        period, self._market, self._currency = history.periods[-1], history.market, history.currency
        self._portfolio, self._day = portfolio, period.dates[-1]
        self._book = history.book(period, period.rows[-1])
        self.date: dt.date | None = self._day.item() if last.date else None
        self.notes: list[str] = []
        held = calibrated(last, self._market, self._currency)
        self._held = [restated(one, self._market, last.date, self.date) for one in held]
        self._by_name = {
            name: one
            for one in reversed(self._held)
            for name in (one.id, *map(one.tags.get, ("isin", "cusip", "sedol")))
            if name
        }

    def after(self, lines: Sequence[Line]) -> tuple[Position, ...]:
        """What is held after the trades. A weight is a share of the book's value."""
        weights, amounts, of_held = list[Line](), list[Line](), list[Position]()
        for line in lines:
            trade = self._matched(replace(line, date=self.date))
            if isinstance(trade, Position):
                self._check(trade)
                of_held.append(trade)
            elif trade.weight is not None and trade.quantity is trade.market_value is None:
                weights.append(trade)
            else:
                amounts.append(trade)
        if weights:
            largest = max(weights, key=lambda line: abs(line.weight or 0))
            self._note(largest, f"the largest weight is read as {largest.weight:.2%} of the book")
        if not self._book.holdings.constant:
            return self._netted([*of_held, *self._resolved([*amounts, *map(self._by_value, weights)])])
        if amounts and "value" not in self._portfolio.model_fields_set:
            raise DataError(
                f"{amounts[0].place}: the portfolio is of weights, with no 'value' to turn an amount into "
                "one. Give only each trade's 'weight', or set 'value'."
            )
        return self._netted([*self._resolved(weights), *self._as_weights(self._resolved(amounts))])

    def _matched(self, line: Line) -> Line | Position:
        """A trade that names a line of the book takes the terms that it leaves out from that line."""
        security, held = line.security, self._named_by(line.security)
        if held is None or (held.type == "stock" and held.pricing == "own"):
            symbol = vars(held)["symbol"] if held else security.ticker
            if held and symbol != security.ticker:
                security = Security("stock", "", symbol, symbol, symbol, currency=security.currency)
            currency = security.currency or self._book.holdings.assumed.get(symbol)
            return replace(line, security=replace(security, currency=currency))
        term = size_term(held)
        if held.pricing != "own" or term == "weight":  # it has a value, and no quantity of its own
            if line.quantity is None or line.market_value or line.price or security.type == "fx":
                return line
            raise DataError(
                f"{line.place}: '{held.id}' is held by value. Give its 'market_value' or 'weight'."
            )
        if term and line.quantity is not None:
            self._note(line, f"it trades the {held.type} '{held.id}', on the terms on which that is held")
            return held.model_copy(update={term: line.quantity})
        if security.type == held.type:
            return line
        remedy = "the 'quantity' to trade" if term else "all the terms of the opposite trade"
        raise DataError(f"{line.place}: the book holds the {held.type} '{held.id}'. Give {remedy}.")

    def _named_by(self, security: Security) -> Position | None:
        """By its id or a code, unless the trade says that it is something else."""
        ticker = security.symbol if exchange_of(security.symbol) else security.ticker
        names = [ticker] if ticker else [security.id, *security.aliases]
        held = next((self._by_name[name] for name in names if name in self._by_name), None)
        if held is None or security.type not in ("stock", held.type):
            return None
        said = {**security.terms, "currency": security.currency if held.currency else None}
        if ticker in self._market.listings:
            said["symbol"] = ticker
        agree = all(vars(held).get(key) == term for key, term in said.items() if term and key != "price")
        return held if agree else None

    def _by_value(self, line: Line) -> Line:
        if self._book.value <= 0:
            raise DataError(
                f"{line.place}: the book has no positive value to take a weight of. Give a quantity."
            )
        return replace(line, weight=None, market_value=(line.weight or 0) * self._book.value)

    def _resolved(self, lines: Sequence[Line]) -> Sequence[Position]:
        if not lines:
            return []
        keys = self._portfolio.model_copy(update={"weights": None, "backcast": False})
        holdings = resolve({self.date: lines}, keys, self._market, self._currency)
        self.notes += [f"'{found.subject}': {found.text}." for found in holdings.findings]
        [snapshot] = holdings.snapshots
        for one in snapshot.positions:
            self._check(one)
        return calibrated(snapshot, self._market, self._currency)

    def _check(self, trade: Position) -> None:
        """What a run would say of it, and what a user may not have meant."""
        if trade.ends and trade.ends <= self._day:
            raise DataError(
                f"'{trade.id}' ends on {trade.ends}, and the trades are of {self._day}. Correct it."
            )
        if not (symbol := getattr(trade, trade.symbol_term, None)) or symbol not in self._market.listings:
            return
        if (last := self._market.series(self._market.factor(symbol)).dates[-1]) < self._day - STALE.days:
            self.notes.append(f"'{symbol}' has no price since {last}, so its risk is understated.")
        alike = [one for one in self._held if vars(one).get("symbol") == symbol and one.pricing == "own"]
        if trade.type == "stock" and alike and all(one.type != "stock" for one in alike):
            self.notes.append(
                f"'{symbol}' is traded as a stock. To trade the {alike[0].type}, name it as '{alike[0].id}'."
            )

    def _as_weights(self, trades: Sequence[Position]) -> list[Weight]:
        for one in (one for one in trades if one.type not in ("stock", "fx")):
            raise DataError(
                f"'{one.id}' ({one.type}) cannot be held as a weight. Give the portfolio as 'positions'."
            )
        market, day = self._market, self._day
        holdings = Positions(resolved(trades, day.item(), self._currency, market), self._currency, market)
        levels = np.array([market.level(one, day) for one in holdings.factors])
        shares = holdings.book(market, levels, day).values / self._book.value
        return [
            Weight(weight=share, **one.model_dump(include={"id", "type", "symbol", "currency", "pricing"}))
            for one, share in zip(trades, shares.tolist(), strict=True)
        ]

    def _netted(self, trades: Sequence[Position]) -> tuple[Position, ...]:
        """The book and the trades. A security that is sold out leaves it."""
        lines: dict[Hashable, list[Position]] = defaultdict(list)
        for place, one in enumerate([*self._held, *trades]):
            lines[security_of(one, self._quoted_in(one)) or place].append(one)
        traded, book = set(map(id, trades)), list[Position]()
        for alike in lines.values():
            if id(alike[-1]) not in traded or (term := size_term(alike[0])) is None:
                book += alike
                continue
            sizes = [vars(one)[term] for one in alike]
            if abs(sum(sizes)) > ROUNDING * max(map(abs, sizes)):
                book.append(alike[0].model_copy(update={term: sum(sizes)}))
        return named([one.model_copy(update={"id": ""}) for one in book], [one.id for one in book])

    def _quoted_in(self, position: Position) -> str | None:
        symbol = getattr(position, position.symbol_term, None) or ""
        listed = self._market.quoted_in(symbol) if symbol in self._market.listings else None
        return position.currency or listed or self._currency

    def _note(self, line: Line, text: str) -> None:
        self.notes.append(f"{line.place}: {text}.")
