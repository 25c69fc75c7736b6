"""Daily moves for a holding that is seldom priced, such as a fund with one net asset value a week.

Its carried price stands still for four days and then makes the whole week's move. Read as it is, a tracker
of an index would have a beta of 0.2 and a large tracking error. So its moves from one price to the next are
regressed on those of some daily series over the same days. Each day then takes its fitted move, and 1/√n of
the residual of its n days, which keeps the residual's variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from varhouse.arrays import Bools, Floats
from varhouse.books.history import History
from varhouse.books.predicting import AdditiveScale
from varhouse.factors.recent import FEWEST_RETURNS, MOST_RETURNS
from varhouse.findings import Finding
from varhouse.market.calendars import NEGLIGIBLE
from varhouse.market.panel import Panel
from varhouse.market.prediction import between_closes
from varhouse.market.regression import regress
from varhouse.market.short_history import FEWEST_OWN_SHOCKS, FEWEST_TELLING

MOVES_A_SERIES = 3  # the fewest that a holding needs for each series that it is regressed on
STRETCH = 40  # days in a row, on most of which such a price stands still. No run of holidays is so long


@dataclass(frozen=True)
class SeldomPriced:
    """The prices in one window of a book's shocks that move, but stand still on most days of a `STRETCH`."""

    shocks: Floats  # days × the book's factors
    panel: Panel
    has_moved: dict[int, Bools]  # by the place of each such price: the closes on which it has a new level

    @classmethod
    def of(cls, shocks: Floats, panel: Panel, rows: slice) -> "SeldomPriced":
        """Find them among `shocks`, which run between those `rows` of the book's panel and may be filled."""
        has_moved = {}
        for place in np.flatnonzero((shocks == 0).sum(axis=0) >= FEWEST_OWN_SHOCKS).tolist():
            own = panel.columns[place].shocks[rows]
            moved, is_price = np.abs(own) > 0, panel.factors[place].kind in ("price", "absolute_price")
            still_days = np.convolve(own == 0, np.ones(STRETCH)).max()  # in its stillest stretch
            if is_price and moved.any() and still_days > STRETCH / 2:
                has_moved[place] = moved
        return cls(shocks, panel, has_moved)

    def held_still(self) -> Floats:
        """Give the shocks with those prices at rest."""
        shocks = self.shocks.copy()
        shocks[:, list(self.has_moved)] = 0
        return shocks

    def estimated(self, daily: Floats, is_close: Bools | bool = True) -> Floats:
        """Give the shocks with each such price's moves spread over its days, unless it has too few.

        `daily` is days × series, in moves that add over days, such as log returns. `is_close` marks the
        closes on which they all have a price, from the one before the first day.
        """
        shocks = self.shocks.copy()
        regressors = np.column_stack([np.nan_to_num(daily), np.ones(len(daily))])
        for place, has_moved in self.has_moved.items():
            is_end = has_moved & is_close
            ends, scale = np.flatnonzero(is_end), AdditiveScale([self.panel.factors[place]])
            if len(ends) > max(FEWEST_TELLING, MOVES_A_SERIES * daily.shape[1]):
                own, theirs = (
                    between_closes(moves, is_end) for moves in (scale.added(shocks[:, [place]]), regressors)
                )
                betas, days = regress(own, theirs), np.diff(ends)
                # The days before the first end and after the last have no residual, so the rest bear theirs.
                residuals = (own - theirs @ betas)[:, 0] * np.sqrt(len(daily) / days.sum() / days)
                moves = regressors @ betas
                moves[ends[0] : ends[-1], 0] += residuals.repeat(days)
                shocks[:, [place]] = scale.shocks(moves)
        return shocks


def seldom_priced_findings(history: History) -> Iterator[Finding]:
    """Name each such holding that is more than a negligible part of the last book."""
    period = history.periods[-1]
    panel, rows = history.panel(period), slice(max(period.rows.stop - 1 - MOST_RETURNS, 0), period.rows.stop)
    shocks = panel.shocks(rows.start + 1, rows.stop)
    if len(shocks) < FEWEST_RETURNS or not (places := SeldomPriced.of(shocks, panel, rows).has_moved):
        return
    book = history.book(period, rows.stop - 1)
    factors = dict.fromkeys(panel.factors[place] for place in places)
    for factor in factors:
        if book.sizes @ [factor in own for own in period.holdings.factors_of] > NEGLIGIBLE * book.sizes.sum():
            detail = (
                f"'{factor.name}' has stood still on most of {STRETCH} days in a row. Exposures and the "
                f"forecast of tracking error estimate its daily moves, if it has {FEWEST_TELLING} moves and "
                f"{MOVES_A_SERIES} for each driver. VaR and the realised tracking error do not, and on such "
                "days miss most of how it moves with the other holdings"
            )
            if len(factors) > 1:
                detail += (
                    ". If a fund and its benchmark are both seldom priced, and on different days, then the "
                    "beta in `tracking` is too low and the tracking error too high"
                )
            yield Finding("seldom_priced", detail, factor.name, remedy="Load its daily prices, if it has any")
