"""A snapshot that is carried forward in time and takes trades, for a blotter and for what-if alike."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

from varhouse.books.book import ROUNDING
from varhouse.books.calibration import calibrated
from varhouse.books.holdings.snapshots import resolve
from varhouse.books.netting import restated, size_term
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Position, Snapshot
from varhouse.data.holdings.lines import Line, Security, owners_in
from varhouse.data.holdings.tickers import exchange_of
from varhouse.errors import DataError
from varhouse.findings import Finding
from varhouse.market.market import Market

_QUOTES = ("volatility", "spread")  # terms that a trade's price stands in for
_NOT_OF_THE_CONTRACT = {"id", "tags", "currency", "price", "implied_spread", *_QUOTES}


class RunningBook:
    """The positions of a snapshot, with the splits and the trades that have come since.

    Call `move_to` for a day, `trade` for each of its lines, and then read `positions`. No cash is paid or
    received: only a line of cash moves cash. `lines` are the snapshot's own, from which the book learns how
    many units a proxy stands in for.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        portfolio: Portfolio,
        market: Market,
        currency: str | None,
        lines: Sequence[Line] = (),
    ) -> None:
        self.date, self._market, self._currency = snapshot.date, market, currency
        self._portfolio = portfolio.model_copy(update={"weights": None, "backcast": False})
        self.findings: list[Finding] = []  # what had to be assumed to price the trades
        self._units: dict[str, float] = {}  # by label; kept up only for the holdings that have a proxy
        for line in lines:
            if line.quantity:
                self._units[line.security.label] = self._units.get(line.security.label, 0) + line.quantity
        self._hold(calibrated(snapshot, market, currency))

    @property
    def positions(self) -> tuple[Position, ...]:
        return tuple(lot for lots in self._lots.values() for lot in lots)

    def move_to(self, date: dt.date | None) -> None:
        """Restate the book in a later date's shares, without what has matured or expired by its close."""
        before = self.positions
        live = (lot for lot in before if not (date and lot.ends and lot.ends <= date))
        after = [restated(lot, self._market, self.date, date) for lot in live]
        if list(map(id, after)) != list(map(id, before)):
            self._hold(after)
        self.date = date

    def trade(self, line: Line) -> None:
        """Book one line on the book's date."""
        rest = self._after_closing_proxy(line)
        for position in self.as_positions(rest) if rest else ():
            self.add(position, line.security.label)

    def as_positions(self, line: Line) -> list[Position]:
        """Turn a trade's line into positions. If it names a holding, missing terms are taken from that."""
        line, held = replace(line, date=self.date), self.named_by(line.security)
        if held is None:
            return self._resolved(line)
        term, security = size_term(held), line.security
        by_value = held.pricing != "own" or term == "weight"  # it has no quantity of its own
        if term and line.quantity is not None and not by_value:
            tags = held.tags | owners_in(security.tags)
            return [held.model_copy(update={term: line.quantity, "tags": tags})]
        if held.type == "stock" and held.pricing == "own":
            symbol = vars(held)["symbol"]
            stock = Security("stock", "", held.id, symbol, symbol, tags=security.tags)
            return self._resolved(replace(line, security=replace(stock, currency=security.currency)))
        if (
            by_value
            and line.quantity is not None
            and not (line.market_value or line.price or security.type == "fx")
        ):
            raise DataError(
                f"{line.place}: '{held.id}' is held by value. Give its 'market_value' or 'weight'."
            )
        if by_value or security.type == held.type:
            return self._resolved(line)
        remedy = "the 'quantity' to trade" if term else "all the terms of the opposite trade"
        raise DataError(f"{line.place}: the book holds the {held.type} '{held.id}'. Give {remedy}.")

    def named_by(self, security: Security) -> Position | None:
        """Find the holding that a trade names by its id or a code, unless its terms say otherwise."""
        ticker = security.symbol if exchange_of(security.symbol) else security.ticker
        names = [ticker] if ticker else [security.id, *security.aliases]
        name = next((name for name in names if self._lots.get(self._contracts.get(name))), None)
        if name is None:
            return None
        lots = self._lots[self._contracts[name]]
        held = next((lot for lot in lots if lot.id == name), lots[0])
        if security.type not in ("stock", held.type):
            return None
        said = {**security.terms, "currency": security.currency if held.currency else None}
        if ticker in self._market.listings:
            said["symbol"] = ticker
        agree = all(vars(held).get(key) == term for key, term in said.items() if term and key != "price")
        return held if agree else None

    def add(self, trade: Position, name: str = "") -> None:
        """Net a position into the book. Later trades may call it `name`.

        It closes opposite lots first, oldest first, and what is left joins a lot that goes its way. Lots of
        another desk or account, or on another volatility or spread, are left alone.
        """
        if self.date and trade.ends and trade.ends <= self.date:
            return
        contract, term = _contract_of(trade, self._market), size_term(trade)
        lots = self._lots.setdefault(contract, [])
        self._learn_names(trade, contract, name)
        if term is None:
            lots += self._as_new_lot(trade)
            return
        size = left = vars(trade)[term]
        open_lots = [lot for lot in lots if _may_net(trade, lot)]
        for lot in sorted(open_lots, key=lambda lot: (vars(lot)[term] * size > 0, lot.id != trade.id)):
            held = vars(lot)[term]
            is_closed = held * size < 0 and abs(held) <= abs(left) + ROUNDING * abs(size)
            at = next(at for at, other in enumerate(lots) if other is lot)
            lots[at : at + 1] = [] if is_closed else [lot.model_copy(update={term: held + left})]
            left = left + held if is_closed else 0
            if abs(left) <= ROUNDING * abs(size):
                return
        if left:
            lots += self._as_new_lot(trade.model_copy(update={term: left}))

    def _hold(self, positions: Sequence[Position]) -> None:
        self._lots: dict[Hashable, list[Position]] = {}  # by contract
        self._contracts: dict[str, Hashable] = {}  # by each name that a trade may use
        for position in positions:
            self._lots.setdefault(contract := _contract_of(position, self._market), []).append(position)
            self._learn_names(position, contract)

    def _learn_names(self, position: Position, contract: Hashable, *more: str) -> None:
        for name in filter(None, (position.id, *map(position.tags.get, ("isin", "cusip", "sedol")), *more)):
            if not self._lots.get(self._contracts.get(name)):
                self._contracts[name] = contract

    def _as_new_lot(self, trade: Position) -> tuple[Position, ...]:
        """Open a lot for a trade, with its own id and the spread or volatility that its price implies."""
        taken, name, count = {lot.id for lot in self.positions}, trade.id, 1
        while name in taken:
            name = f"{_unnumbered(trade.id)} ({(count := count + 1)})"
        lot = trade.model_copy(update={"id": name})
        return calibrated(Snapshot(self.date, (lot,)), self._market, self._currency)

    def _resolved(self, line: Line) -> list[Position]:
        """Make positions of a line, as of a snapshot's. A stock is in the currency in which it is held."""
        security, listings = line.security, self._market.listings
        listing = listings.get(security.ticker)  # which its earlier tickers share
        alike = (
            lot
            for lot in self.positions
            if listing and listings.get(vars(lot).get("symbol", "")) is listing and lot.pricing == "own"
        )
        if not security.currency and (
            currency := next((lot.currency for lot in alike if lot.currency), None)
        ):
            line = replace(line, security=replace(security, currency=currency))
        holdings = resolve({self.date: [line]}, self._portfolio, self._market, self._currency)
        self.findings += holdings.findings
        traded = list(holdings.snapshots[0].positions)
        if line.quantity and any(position.pricing == "proxy" for position in traded):
            self._units[security.label] = self._units.get(security.label, 0) + line.quantity
        return traded

    def _after_closing_proxy(self, line: Line) -> Line | None:
        """Close as much of a proxy as a line closes of the holding that it stands in for, and give the rest.

        Were it sold by value, the gain on the holding would stay in the book as a short position.
        """
        held = self.named_by(line.security)
        if held is None or held.pricing == "own" or not line.quantity:
            return line
        label, contract = _unnumbered(held.id), _contract_of(held, self._market)
        units = self._units.get(label, 0)
        if units * line.quantity >= 0:
            return line
        kept = 1 + line.quantity / units  # of the holding; below zero if the line goes beyond it
        lots = self._lots[contract] if kept > ROUNDING else []
        self._lots[contract] = [
            lot.model_copy(update={"quantity": vars(lot)["quantity"] * kept}) for lot in lots
        ]
        self._units[label] = units * kept if lots else 0
        if kept > -ROUNDING:
            return None
        value = line.market_value and line.market_value * units * kept / line.quantity
        return replace(line, quantity=units * kept, market_value=value)


def quantities_of(positions: Sequence[Position], market: Market) -> Counter[str]:
    """Sum the quantity or face of each security, by its label. Cash and proxies are left out."""
    sums = Counter[str]()
    for position in positions:
        if (term := size_term(position)) and position.pricing == "own" and position.type != "fx":
            sums[market.renamed.get(position.label, position.label)] += vars(position)[term]
    return sums


def _contract_of(position: Position, market: Market) -> Hashable:
    """Give a key that lots of one contract share, whatever their size, quotes or ticker of the day."""
    if position.pricing != "own":
        return "proxy", _unnumbered(position.id)
    size = size_term(position)
    terms = {key: term for key, term in vars(position).items() if key not in (size, *_NOT_OF_THE_CONTRACT)}
    if (symbol := terms.get(position.symbol_term)) in market.renamed:
        terms[position.symbol_term] = market.renamed[symbol]
    return position.currency if position.type == "fx" else None, *terms.items()


def _may_net(trade: Position, lot: Position) -> bool:
    owners = owners_in(trade.tags)
    same_owner = all(lot.tags.get(tag, label).lower() == label.lower() for tag, label in owners.items())
    return same_owner and (
        trade.has_price or all(vars(trade).get(key) == vars(lot).get(key) for key in _QUOTES)
    )


def _unnumbered(name: str) -> str:
    """Give "IBM" for "IBM (2)", the id of a second lot."""
    return re.sub(r" \(\d+\)$", "", name)
