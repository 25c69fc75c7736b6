"""Digests of holdings, by which a run tells whether a stored result is still current.

Books and instruments only state what they depend on, as plain values. The hashing is done here.
"""

import numpy as np

from varhouse import digests
from varhouse.arrays import Dates
from varhouse.books.book import Holdings
from varhouse.digests import Digests
from varhouse.market.market import Market


def holdings_digest(holdings: Holdings) -> Digests:
    """Gives one digest of all the terms that the holdings' P&L depends on."""
    return digests.of_text(holdings.definition)


def fixing_digests(holdings: Holdings, market: Market, dates: Dates) -> list[Digests]:
    """Gives digests, one for each of some ascending dates, of the earlier rates that its book rests on.

    So a correction to the curve on which a swap was reset is noticed on every day of that period.
    """
    return [
        digests.chain(np.arange(rates.shape[1], dtype=np.uint64), digests.of_numbers(rates)).sum(axis=1)
        for rates in holdings.fixings(market, dates)
    ]
