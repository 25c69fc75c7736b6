"""Matches positions to the market: the risk factors and the currency that each one is priced from."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from varhouse.config.positions import REMARKS, Position
from varhouse.errors import ConfigError
from varhouse.instruments.base import RiskFactors
from varhouse.instruments.registry import INSTRUMENTS
from varhouse.market.market import Market
from varhouse.market.series import Factor


class ResolvedPosition(NamedTuple):
    """A position that is ready to be priced in one reporting currency, by any book that holds it."""

    position: Position
    snapshot_date: dt.date | None  # which its quantity, strike and fixing are of; None for the latest day
    needs: RiskFactors
    quoted_in: str | None  # the currency of its value
    conversion: Factor | None  # from that into the reporting currency, if the two differ
    definition: tuple[str, list[float]]  # the terms that its P&L depends on, and the splits up to its date

    @property
    def factors(self) -> list[Factor]:
        """The risk factors that the position's value in the reporting currency depends on."""
        return [*self.needs.own, *self.needs.carried, *([self.conversion] if self.conversion else [])]

    def described(self, **remarks: Any) -> "ResolvedPosition":
        """Gives the same position with another `id` or other `tags`."""
        return self._replace(position=self.position.model_copy(update=remarks))

    def reported_in(self, currency: str | None, market: Market) -> "ResolvedPosition":
        """Resolves the position again for a book in another currency. It stays quoted in its own."""
        position = self.position
        if not position.is_currency:  # a balance names its currency, and a forward converts its own legs
            position = position.model_copy(update={"currency": self.quoted_in})
        return resolved([position], self.snapshot_date, currency, market)[0]


def resolved(
    positions: Sequence[Position], snapshot_date: dt.date | None, currency: str | None, market: Market
) -> list[ResolvedPosition]:
    """Resolves the positions of one snapshot, for a book that reports in `currency`.

    A position is quoted in the currency that it or its source states. Failing that, it takes the one that
    another position in the same symbol states, and then the book's.
    """
    needed = [(position, risk_factors_of(position, market, currency)) for position in positions]
    stated = {
        needs.own[0]: position.currency
        for position, needs in needed
        if position.currency and needs.own and not needs.currency
    }
    lines = []
    for position, needs in needed:
        by_another = stated.get(needs.own[0]) if needs.own else None
        quoted_in, conversion = position.currency or needs.currency or by_another or currency, None
        if quoted_in and currency and quoted_in != currency:
            with _naming(position):
                conversion = market.conversion(quoted_in, currency)
        terms = position.model_dump_json(exclude=REMARKS, exclude_defaults=True)
        shares = [market.shares(factor.name, snapshot_date) for factor in needs.own if factor.kind == "price"]
        lines.append(ResolvedPosition(position, snapshot_date, needs, quoted_in, conversion, (terms, shares)))
    return lines


def risk_factors_of(position: Position, market: Market, currency: str | None) -> RiskFactors:
    """Gives what a position is priced from, in a book that reports in `currency`.

    A proxy lends only its returns: it is quoted in the currency of the holding that it stands in for.
    """
    with _naming(position):
        needs = INSTRUMENTS[position.type].risk_factors(position, market, currency)
        if position.currency and position.pricing == "proxy":
            return needs._replace(currency=position.currency)
        if position.currency and needs.currency and position.currency != needs.currency:
            raise ConfigError(f"it is quoted in {needs.currency}, not {position.currency}. Correct one.")
    return needs


@contextmanager
def _naming(position: Position) -> Iterator[None]:
    """Puts the position's id before the message of a ConfigError."""
    try:
        yield
    except ConfigError as error:
        error.args = (f"position '{position.id}': {error}",)
        error.position = position.id
        raise
