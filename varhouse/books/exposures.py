"""A book's net exposure, gross exposure and DV01, as a whole or for each label of a tag.

All are in the portfolio's currency. A position's exposure is signed, and positive if it is long:

- for anything that follows a price, its delta to that price in money: a stock's value, a future's notional
  value, and an option's delta × the price of the underlying;
- for a bond its value, and for a swap its notional, which is long if it gains as rates fall;
- for a balance or a forward, the value of each leg that is not in the portfolio's currency.

DV01 is the gain, to first order, if every interest rate falls by one basis point.
"""

from collections.abc import Sequence

import numpy as np

from varhouse.arrays import Floats, Ints
from varhouse.blocks import Block
from varhouse.books.book import Book, Holdings
from varhouse.books.history import History
from varhouse.books.inventory import labels_of
from varhouse.market.market import Market

MEASURES = "net_exposure", "gross_exposure", "dv01"
BASIS_POINT = 1e-4


def exposure_rows(history: History, days: Ints, tags: Sequence[str | None]) -> list[Block]:
    """Give the rows of the table `exposures` for some ascending days: one for each day, tag and label.

    The tag None is the whole book, and the label None has the positions that lack the tag. A figure is NaN
    where it cannot be known: by a tag that no position has, or the DV01 of a bond that has only a price.
    """
    blocks = []
    for period, rows in history.split(days):
        holdings, dates = period.holdings, period.calendar[rows]
        measure = _PositionExposures(holdings, history.market)
        books = history.books(period, rows[:1] if holdings.constant else rows)
        figures = np.array([measure(book) for book in books])  # books × measures × positions
        for tag in tags:
            labels, totals = _by_label(figures, holdings, tag)
            by_day = np.broadcast_to(totals, (len(dates), *totals.shape[1:]))
            blocks.append(
                {
                    "as_of": dates.repeat(len(labels)),
                    "tag": np.full(len(dates) * len(labels), tag, object),
                    "label": np.tile(np.array(labels, object), len(dates)),
                }
                | {name: by_day[:, place].ravel() for place, name in enumerate(MEASURES)}
            )
    return blocks


def _by_label(figures: Floats, holdings: Holdings, tag: str | None) -> tuple[list[str | None], Floats]:
    """Sum books × measures × positions into books × measures × labels."""
    if tag is None or not holdings.positions:
        return [None], figures.sum(axis=2, keepdims=True)
    labels = labels_of(holdings).get(tag, [])
    if not any(labels):
        return [None], np.where(figures.any(axis=(1, 2), keepdims=True), np.nan, np.zeros((len(MEASURES), 1)))
    places: dict[str | None, list[int]] = {}
    for place, label in enumerate(labels):
        places.setdefault(label, []).append(place)
    return list(places), np.stack([figures[:, :, own].sum(axis=2) for own in places.values()], axis=2)


class _PositionExposures:
    """Called with a book of these holdings, it gives the three `MEASURES` × positions, in money."""

    def __init__(self, holdings: Holdings, market: Market) -> None:
        kinds = np.array([factor.kind for factor in holdings.factors], str)
        of_rates = np.array(
            [market.risk_class(factor) == "interest_rate" for factor in holdings.factors], bool
        )
        self._is_price = np.isin(kinds, ["price", "absolute_price"])
        self._is_currency = kinds == "fx"
        self._is_rate = of_rates & (kinds == "rate")
        self._hides_rates = of_rates & self._is_price  # as the price of a bond future does
        types = np.array([position.type for position in holdings.positions], str)
        self._is_money, self._is_swap = np.isin(types, ["cash", "fx", "fx_forward"]), types == "swap"

    def __call__(self, book: Book) -> Floats:
        count, width = len(book.values), len(book.levels)
        if not (count and width):
            return np.zeros((len(MEASURES), count))
        entries = book.deltas()
        cells, cell_of = np.unique(entries.position * width + entries.factors[0], return_inverse=True)
        positions, factors = np.divmod(cells, width)
        deltas = book.scale * np.bincount(cell_of, entries.value, len(cells))

        def total(values: Floats) -> Floats:
            return np.bincount(positions, values, count).astype(float)

        dv01 = -BASIS_POINT * total(deltas * self._is_rate[factors])
        counted = self._is_price[factors] | (self._is_currency[factors] & self._is_money[positions])
        legs = counted * deltas * np.where(book.holdings.by_ratio, 1, book.levels)[factors]
        notionals = book.scale * book.sizes - np.abs(book.values)
        rest = np.where(self._is_swap, np.sign(dv01) * notionals, book.values)
        rest[self._is_money | (total(counted * 1.0) > 0)] = 0
        dv01[total(np.abs(deltas) * self._hides_rates[factors]) > 0] = np.nan
        return np.array([total(legs) + rest, total(np.abs(legs)) + np.abs(rest), dv01])
