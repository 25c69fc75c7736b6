"""The holdings of one portfolio as they enter a sum of books, in the currency of that sum."""

from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress, count

import numpy as np

from varhouse.arrays import Floats
from varhouse.books.book import ROUNDING
from varhouse.books.netting import restated, security_of, size_term
from varhouse.books.resolved import ResolvedPosition, resolved
from varhouse.books.weights import Weights
from varhouse.config.positions import Position, Weight
from varhouse.config.terms import Cash, Exposure, Future, Stock
from varhouse.market.market import Market


@dataclass(frozen=True)
class Sleeve:
    """The lines that one portfolio brings to a sum, and how much it holds of each.

    For a portfolio of positions, `amounts` are multiples of the lines. For one of weights they are shares of
    `value`, which is in `currency`, and each close buys as many of a line as its share is then worth.
    """

    lines: Sequence[ResolvedPosition]
    amounts: Floats
    value: float | None = None
    currency: str | None = None

    @classmethod
    def of_weights(cls, book: Weights, market: Market) -> "Sleeve":
        """Make a sleeve of a portfolio of weights. Each line is one unit, and its amount is the weight."""
        units = [_unit(*held, market) for held in zip(book.positions, book.currencies, strict=True)]
        return cls(resolved(units, None, book.currency, market), book.weights, book.value, book.currency)

    def times(self, multiplier: float) -> "Sleeve":
        """Give a sleeve that holds `multiplier` times as much of each line."""
        if self.value is None:
            return replace(self, amounts=multiplier * self.amounts)
        return replace(self, value=multiplier * self.value)

    def only(self, is_kept: Callable[[ResolvedPosition], bool]) -> "Sleeve":
        kept = np.array([is_kept(line) for line in self.lines], bool)
        return replace(self, lines=list(compress(self.lines, kept)), amounts=self.amounts[kept])

    def reported_in(self, currency: str | None, market: Market) -> "Sleeve":
        """Gives the sleeve for a sum in another currency.

        What weights leave uninvested is cash in their own currency, which is now at risk and needs a line.
        """
        lines, amounts = [line.reported_in(currency, market) for line in self.lines], self.amounts
        if self.value is not None and self.currency not in (None, currency):
            uninvested = 1 - amounts @ [line.position.type != "future" for line in lines]
            if abs(uninvested) > ROUNDING:
                cash = Cash(id=self.currency or "", type="fx", currency=self.currency or "", quantity=1.0)
                lines += resolved([cash], None, currency, market)
                amounts = np.append(amounts, uninvested)
        return replace(self, lines=lines, amounts=amounts, currency=self.currency or currency)


def as_weight(line: ResolvedPosition, weight: float) -> Weight:
    """Turns a line of `Sleeve.of_weights` back into a weight."""
    unit = line.position
    return Weight.model_construct(
        type="stock" if isinstance(unit, Exposure) else unit.type,
        symbol=getattr(unit, unit.symbol_term, None),
        weight=weight,
        currency=line.quoted_in,
        **unit.model_dump(include={"id", "tags", "pricing"}),
    )


def netted_against(
    held: Sequence[Sleeve], against: Sequence[Sleeve], market: Market
) -> tuple[list[Sleeve], list[Sleeve]]:
    """Gives both sets of sleeves with one line for each security that both hold.

    A line of `against` becomes an amount of the line of `held` in the same security, if there is just one.
    That line has the tags of both, its own first. Any other line is renamed if `held` has its id.
    """
    by_id = {line.position.id: line for sleeve in held for line in sleeve.lines}
    own_ids, by_security = set(by_id), defaultdict(list)
    for name, line in by_id.items():
        security, size = _security_and_size(line, market)
        if security is not None and size:
            by_security[security].append((name, size))

    def joined(line: ResolvedPosition) -> tuple[str, float]:
        """The id of the line that stands for this one, and the multiple of it that this one is."""
        security, size = _security_and_size(line, market)
        if len(by_security.get(security, ())) == 1:
            [(name, held_size)] = by_security[security]
            by_id[name] = by_id[name].described(tags=line.position.tags | by_id[name].position.tags)
            return name, size / held_size
        label = f"{line.position.id} (benchmark)" if line.position.id in own_ids else line.position.id
        name = unused(label, by_id)
        by_id[name] = line.described(id=name)
        return name, 1.0

    matches = [[joined(line) for line in sleeve.lines] for sleeve in against]
    others = []
    for sleeve, matched in zip(against, matches, strict=True):
        multiples = np.array([multiple for _, multiple in matched])
        amounts = sleeve.amounts * (multiples if sleeve.value is None else np.sign(multiples))
        others.append(replace(sleeve, lines=[by_id[name] for name, _ in matched], amounts=amounts))
    own = [replace(sleeve, lines=[by_id[line.position.id] for line in sleeve.lines]) for sleeve in held]
    return own, others


def unused(label: str, taken: Container[str]) -> str:
    """Gives the label, or else the first of "label (2)", "label (3)", ... that is not taken."""
    names = chain([label], (f"{label} ({number})" for number in count(2)))
    return next(name for name in names if name not in taken)


def _security_and_size(line: ResolvedPosition, market: Market) -> tuple[Hashable | None, float]:
    """Give a line's key from `security_of`, and its quantity, face or weight after all splits."""
    position = restated(line.position, market, line.snapshot_date, None)
    term = size_term(position)
    return security_of(position, line.quoted_in), vars(position)[term] if term else 1.0


def _unit(weight: Position, quoted_in: str | None, market: Market) -> Position:
    """Make a position of one unit of what a weight holds: a share, a future, cash or an exposure."""
    symbol = vars(weight)["symbol"]
    keys = weight.model_dump(include={"id", "tags", "pricing"})
    keys["currency"] = quoted_in
    if not symbol:
        return Cash.model_construct(type="fx", quantity=1.0, **keys)
    if market.factor(symbol).kind != "price":
        return Exposure.model_construct(type="exposure", factor=symbol, delta=1.0, **keys)
    if weight.type == "future":
        return Future.model_construct(type="future", symbol=symbol, quantity=1.0, **keys)
    return Stock.model_construct(type="stock", symbol=symbol, quantity=1.0, **keys)
