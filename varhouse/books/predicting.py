"""Predicts the moves of a book's factors from a few given ones, and revalues the book under them."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varhouse import digests
from varhouse.arrays import Bools, Floats, Ints
from varhouse.books.book import LARGEST_RISE, Book
from varhouse.books.history import History, HoldingPeriod
from varhouse.digests import Digests
from varhouse.market.panel import Panel
from varhouse.market.prediction import WEIGHTS, WINDOW, between_closes, fit_to_shocks
from varhouse.market.series import Factor
from varhouse.market.short_history import FAMILIES, FEWEST_OWN_SHOCKS, LARGEST_STILL, SMALLEST_PEER

LEAST_LEFT = 1e-6  # of a price after a move, so that its logarithm is finite


class Shock(NamedTuple):
    """One given move: of a single factor, or of all the tenors of a curve or the members of a class."""

    factors: tuple[Factor, ...]  # which all move by ratios, or all by differences
    size: float  # a relative move or a difference, as the factors' own shocks are


class Prediction(NamedTuple):
    """A book's predicted result under some shocks. Amounts are in money, and NaN if a factor has no move."""

    moves: Floats  # of each of its factors; NaN for one with too few days and no peer
    is_assumed: Bools  # for each factor: it has too few days, and follows its peers
    pnl: float
    low: float  # the ends of the 90% band
    high: float


class Predictor:
    """Predicts how a book's factors move when a few series are shocked, by regression on past days.

    It serves the ascending `rows` of one period's calendar. Each prediction reads only the days up to its
    row.
    """

    def __init__(self, history: History, period: HoldingPeriod, rows: Ints) -> None:
        self._history, self._period, self._rows = history, period, rows
        self._earlier = len(period.long_calendar) - len(period.calendar)
        self._start = max(int(rows[0]) + self._earlier + 1 - WINDOW, 1)  # rows of the long calendar
        self._stop = int(rows[-1]) + self._earlier + 1
        self._mean_moves: dict[tuple[Factor, ...], Floats] = {}
        self._quoted: dict[tuple[Factor, ...], Bools] = {}
        self._lumps: dict[int, dict[int, Floats]] = {}
        self._closes = period.long_calendar[self._start - 1 : self._stop]  # before and after each move

    def predict(
        self, book: Book, row: int, shocks: Sequence[Shock], given: Floats | None = None
    ) -> Prediction | None:
        """Give the result of `shocks` for the `book` of one row; None if they have too short a history.

        `given` has a move for each of the book's factors, and NaN for those to predict: by default, all.
        Moves run between the closes on which each shock has a price, so that a holiday, a gap or a weekly
        series is never read as days without a move, which would flatten every beta.
        """
        window = self._window(row)
        series = [shock.factors for shock in shocks]
        is_close = self._is_close(series)[window.start : window.stop + 1]
        daily = np.column_stack([self._mean_move(factors)[window] for factors in series])
        sizes = np.array(
            [AdditiveScale(shock.factors[:1]).added(np.array([shock.size]))[0] for shock in shocks]
        )
        own, shocked = between_closes(self._moves[window], is_close), between_closes(daily, is_close)
        if (fit := fit_to_shocks(own, shocked, sizes)) is None:
            return None
        expected = fit.expected.copy()
        for place, lumps in self._lumpy(row).items():
            has_price = is_close & np.append(False, np.abs(lumps[:, 0]) > 0)
            if alone := fit_to_shocks(
                between_closes(lumps, has_price), between_closes(daily, has_price), sizes
            ):
                expected[place] = alone.expected[0]
        given = np.full(len(book.levels), np.nan) if given is None else given
        is_open = np.isnan(given)
        moves = np.where(is_open, self._scale.shocks(expected), given)
        if (is_assumed := is_open & ~fit.is_fitted).any():
            self._follow_peers(moves, is_assumed, book, shocks)
        if np.isnan(moves).any():
            return Prediction(moves, is_assumed, np.nan, np.nan, np.nan)

        is_fitted = is_open & fit.is_fitted
        band = fit.band(self._deltas_after(moves, book, row) * is_fitted)
        ends = np.where(is_fitted, self._scale.shocks(expected + np.array([-band, band])), moves)
        pnl = book.scale * book.revalue(np.vstack([moves, ends]))
        return Prediction(moves, is_assumed, float(pnl[0]), float(pnl.min()), float(pnl.max()))

    def covariance(self, row: int, factors: Sequence[Factor]) -> Floats:
        """Give the covariance of the factors' daily moves up to `row`, on the `AdditiveScale`.

        Recent days weigh more, as in the regression.
        """
        window, series = self._window(row), [(factor,) for factor in factors]
        is_close = self._is_close(series)[window.start : window.stop + 1]
        moves = between_closes(np.column_stack([self._mean_move(own)[window] for own in series]), is_close)
        weights = WEIGHTS[-len(moves) :]
        return (moves.T * weights) @ moves / (weights @ np.diff(np.flatnonzero(is_close)))

    def digests(self, series: Sequence[tuple[Factor, ...]]) -> Digests:
        """Give a digest for each row, of all that a prediction reads from shocks to these sets of factors."""
        todays = self._rows + self._earlier
        origins = np.maximum(todays - WINDOW, 0)
        shocked = self._panel([factor for factors in series for factor in factors])
        running = np.append(np.uint64(0), digests.of_dates(self._closes) * self._is_close(series)).cumsum()
        closes = running[todays + 2 - self._start] - running[origins + 1 - self._start]
        return digests.chain(self._own_digests, shocked.digest_of_shocks(origins, todays), closes)

    @cached_property
    def _own_digests(self) -> Digests:
        todays = self._rows + self._earlier
        panel = self._panel(self._period.holdings.factors)
        return panel.digest_of_shocks(np.maximum(todays - WINDOW, 0), todays)

    def _window(self, row: int) -> slice:
        stop = row + self._earlier + 1 - self._start
        return slice(max(stop - WINDOW, 0), stop)

    def _panel(self, factors: Sequence[Factor]) -> Panel:
        return self._history.panels.on(self._period.long_calendar, factors)

    @cached_property
    def _scale(self) -> "AdditiveScale":
        return AdditiveScale(self._period.holdings.factors)

    @cached_property
    def _moves(self) -> Floats:
        """The moves of the book's factors, days × factors. A halt is NaN, as zeros would flatten betas."""
        panel = self._panel(self._period.holdings.factors)
        moves = self._scale.added(panel.shocks(self._start, self._stop))
        for place, column in enumerate(panel.columns):
            if len(halted := column.halted):
                moves[halted[(self._start <= halted) & (halted < self._stop)] - self._start, place] = np.nan
        return moves

    def _mean_move(self, factors: tuple[Factor, ...]) -> Floats:
        """Give each day's mean move of those of the factors that have begun; NaN before any has."""
        if factors not in self._mean_moves:
            shocks = self._panel(factors).shocks(self._start, self._stop)
            is_known = ~np.isnan(shocks)
            counts = is_known.sum(axis=1)
            mean = shocks.sum(axis=1, where=is_known) / np.where(counts, counts, np.nan)
            self._mean_moves[factors] = AdditiveScale(factors[:1]).added(mean[:, None])[:, 0]
        return self._mean_moves[factors]

    def _is_close(self, series: Sequence[tuple[Factor, ...]]) -> Bools:
        """Mark the closes on which each of these sets has a factor with a price of that very date."""
        is_close = np.ones(len(self._closes), bool)
        for factors in series:
            if factors not in self._quoted:
                latest = [self._history.market.series(factor).latest(self._closes) for factor in factors]
                self._quoted[factors] = (np.array(latest) == self._closes).any(axis=0)
            is_close &= self._quoted[factors]
        return is_close

    def _lumpy(self, row: int) -> dict[int, Floats]:
        """Give, by place, the moves (days × 1) of each factor that is still on most of the window's days.

        A fund that is priced weekly is one. It follows the market only from one of its prices to the next.
        """
        if row not in self._lumps:
            window, factors = self._window(row), self._period.holdings.factors
            moves = self._moves[window]
            still = (moves == 0).sum(axis=0)
            self._lumps[row] = {
                place: self._mean_move((factors[place],))[window, None]
                for place in np.flatnonzero(still >= FEWEST_OWN_SHOCKS).tolist()
                if 2 * still[place] > np.isfinite(moves[:, place]).sum()
            }
        return self._lumps[row]

    def _follow_peers(self, moves: Floats, is_young: Bools, book: Book, shocks: Sequence[Shock]) -> None:
        """Give young factors, in place, the mean move of the book's others of their kind, by exposure.

        Failing those, the shocks of that kind stand in. With neither, only a negligible factor gets a move.
        """
        deltas = book.deltas()
        exposures = np.bincount(deltas.factors[0], np.abs(deltas.value), len(moves))
        kinds = np.array([factor.kind for factor in book.holdings.factors])
        moves[is_young] = np.where(exposures < LARGEST_STILL * exposures.sum(), 0.0, np.nan)[is_young]
        for kind, *_ in FAMILIES:  # which leaves out absolute prices: each has a unit of its own
            young, old = (kinds == kind) & is_young, (kinds == kind) & ~is_young
            if exposures[old].sum() > SMALLEST_PEER * exposures[young].sum():
                moves[young] = np.average(moves[old], weights=exposures[old])
            elif sizes := [shock.size for shock in shocks if shock.factors[0].kind == kind]:
                moves[young] = np.mean(sizes)

    def _deltas_after(self, moves: Floats, book: Book, row: int) -> Floats:
        """Give the book's deltas on the `AdditiveScale` after the `moves`, up to a common multiple."""
        growth = np.where(book.holdings.by_ratio, 1 + moves, 1)
        if self._is_convex:
            levels = np.where(book.holdings.by_ratio, book.levels * growth, book.levels + moves)
            deltas = book.holdings.book(self._history.market, levels, self._period.calendar[row]).delta()
        else:
            deltas = book.delta() * growth
        return deltas / np.where(self._scale.is_volatility, np.maximum(growth, 1), 1)

    @cached_property
    def _is_convex(self) -> bool:
        return any(position.convex for position in self._period.holdings.positions)


class AdditiveScale:
    """Turns some factors' shocks, in the last axis of an array, into moves that add over days, and back.

    A price or an exchange rate takes logarithms, so it moves by (1 + x)^β − 1 and stays above zero. A rise in
    a volatility is left as it is: volatilities revert, so their daily betas do not compound through a crash.
    """

    def __init__(self, factors: Sequence[Factor]) -> None:
        self._by_ratio = np.array([factor.by_ratio for factor in factors], bool)
        self.is_volatility = np.array([factor.kind == "volatility" for factor in factors], bool)

    def added(self, shocks: Floats) -> Floats:
        """Turn shocks into moves that add over days, overwriting the array."""
        logged = self._logged(shocks)
        return np.log1p(
            np.maximum(shocks, LEAST_LEFT - 1, out=shocks, where=logged), out=shocks, where=logged
        )

    def shocks(self, added: Floats) -> Floats:
        """Turn moves that add back into shocks, in a new array. No ratio rises more than tenfold."""
        shocks = np.where(self._logged(added), np.expm1(np.minimum(added, LARGEST_RISE)), added)
        return np.where(self._by_ratio, np.minimum(shocks, LARGEST_RISE), shocks)

    def _logged(self, moves: Floats) -> Bools:
        return self._by_ratio & ~(self.is_volatility & (moves > 0))
