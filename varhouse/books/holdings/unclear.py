"""Names the lines that have a second reading, where nothing in the file can decide between the two."""

from collections.abc import Mapping

from varhouse.books.holdings.amended import key_for
from varhouse.books.holdings.close import assumed_contract
from varhouse.books.holdings.snapshots import StatedSnapshot
from varhouse.books.holdings.unmodelled import is_linker
from varhouse.config.section import HUNDREDTHS
from varhouse.config.terms import Bond, Future
from varhouse.data.holdings.lines import Line
from varhouse.findings import Finding

LEAST_MARGIN = 0.1  # of a future's notional value: a fund with less cash may not be counting contracts


def namesake(line: Line, symbol: str, snapshot: StatedSnapshot) -> Finding | None:
    """Doubt a bare ticker if a source also has it on an exchange in the line's currency."""
    security, symbols = line.security, snapshot.symbols
    others = [] if has_price(line) else symbols.listed_abroad(security)
    if not others or symbol in others:
        return None
    if symbols.given(security) or snapshot.close.market.quoted_in(symbol):
        return None
    detail = f"it is in {security.currency}, and '{symbol}' may be another company than '{others[0]}'"
    remedy = f'If it is {others[0]}, set symbols.{key_for(security)} = "{others[0]}"'
    return Finding("unclear_line", detail, remedy=remedy)


def unknown_unit(line: Line, symbol: str, snapshot: StatedSnapshot) -> Finding | None:
    """Doubt shares that are quoted in pence or cents, if nothing tells the unit of our closes."""
    security = line.security
    if not (security.in_hundredths and line.quantity) or has_price(line):
        return None
    if snapshot.close.market.quoted_in(symbol):
        return None
    whole = security.currency
    hundredth = next((code for code, currency in HUNDREDTHS.items() if currency == whole), whole)
    return Finding(
        "unclear_line",
        f"it is quoted in pence or cents, but the source of '{symbol}' states no currency, so its closes are "
        f"read as {whole}. It may be worth a hundredth as much",
        remedy=f'Set currency = "{hundredth}" on that source if they are hundredths, and "{whole}" if not',
    )


def has_price(line: Line) -> bool:
    """Tell whether a stock's line says what one share is worth, so that our close can be checked."""
    return bool((line.market_value and line.quantity) or (line.price and not line.security.own_keys))


def scaled_face(line: Line, bond: Bond) -> Finding | None:
    """Doubt a face that was scaled to fit the line's value, unless the bond's name explains that."""
    if not line.quantity or bond.face in (line.quantity, 1000 * line.quantity) or is_linker(line.security):
        return None
    return Finding(
        "unclear_line",
        f"its value is {bond.face / line.quantity:.4g} times its face at its price, which is read as an "
        "index ratio or a pool factor",
        remedy="If the value is converted from another currency, give the bond's under 'terms'",
    )


def uncounted_contracts(
    line: Line, future: Future, snapshot: StatedSnapshot, values: Mapping[str, float]
) -> Finding | None:
    """Doubt a fund's future whose quantity is a multiple of its multiplier, and too large for its cash.

    `values` has the value of each position by its id, and of a future the notional value.
    """
    known = assumed_contract(line)
    if not (known and known.multiplier) or future.quantity % known.multiplier:
        return None
    cash = sum(values.get(held.id, 0) for _, held in snapshot.made if held.type == "fx")
    if cash >= LEAST_MARGIN * (notional := abs(values[future.id])):
        return None
    return Finding(
        "unclear_line",
        f"read as {future.quantity:,.0f} contracts, it is on {notional:,.0f}, with cash of only {cash:,.0f}. "
        f"It may be {future.quantity / known.multiplier:,.0f} contracts times their multiplier",
        remedy=f"If so, set terms.{key_for(line.security)} = {{ multiplier = 1 }}",
    )
