"""Shocks for the days before a risk factor's history begins, so that it is never taken as riskless.

A young factor is regressed on older ones over the days that it has. So it shares their crises, and a hedge
that has held since it began also holds before. Windows and replayed scenarios are both filled here.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from varhouse.arrays import Bools, Floats, Ints
from varhouse.market.regression import regress
from varhouse.market.series import Factor

FEWEST_OWN_SHOCKS = 20  # to estimate a regression
FEWEST_TELLING = 10  # so many tell its volatility, and will do for a regression if it tracks a regressor
TRACKING = 0.99  # the correlation that counts as tracking
ASSUMED_CORRELATION = 0.5  # with the peers, for a factor that has fewer
SMALLEST_PEER = 0.01  # as a share of exposure; a smaller holding has no say in how others are filled
LARGEST_STILL = 1e-3  # the share of the book's exposure that may stand still, with nothing to go by
LARGEST_STRETCH = 3.0  # of a fit on noisy peers: what one peer needs at a correlation of a third
MOST_PEERS = 64  # the largest, among which single regressors are sought

# Factors of one family are peers. Volatilities come last, since they follow their underlyings.
FAMILIES = (("price", "absolute_price"), ("fx",), ("rate",), ("spread",), ("volatility",))
RATE_UNIT = 0.05  # a move of 5 basis points is about as common as a return of 1%
FEWEST_MOVES_A_UNIT = 10  # a price near zero is measured against ten typical moves, not against its level


@dataclass(frozen=True)
class FactorRoles:
    """What `completed` needs to know of a book's factors and drivers, with one entry for each factor."""

    factors: Sequence[Factor]
    levels: Floats
    exposures: Floats  # the sum of the absolute deltas of netted lines; zero for a driver that is not held
    is_driver: Bools
    underlyings: Mapping[int, int]  # from the column of an implied volatility to that of its underlying


def completed(shocks: Floats, length: int, roles: FactorRoles, *, with_residuals: bool = True) -> Floats:
    """Give the first `length` rows of `shocks`, with each factor's missing days filled.

    `shocks` is days × factors, and is NaN before each factor begins. It runs from the start of the window to
    the day of the forecast: the regression reads all of it, also what follows the window.

    A window needs each factor's whole risk, so by default a filled day is the fitted move plus a residual.
    A scenario needs the expected move, which is the fit alone. NaN stays where there is nothing to go by,
    unless the factor is a negligible part of the book, which then stands still.
    """
    units, missing = _comparable_units(shocks, roles), np.isnan(shocks).sum(axis=0)
    moves, exposures = shocks / units, roles.exposures * units
    gaps = _Gaps(moves, missing, length, exposures, roles, with_residuals)
    for kinds in FAMILIES:
        family = np.flatnonzero([factor.kind in kinds for factor in roles.factors])
        if missing[family].any():
            gaps.fill(family)
    return np.where(np.isnan(shocks[:length]), moves[:length] * units, shocks[:length])


def _comparable_units(shocks: Floats, roles: FactorRoles) -> Floats:
    """Give the number by which to divide each factor's shocks, so that they are on the scale of returns."""
    units = np.array([1.0 if factor.by_ratio else RATE_UNIT for factor in roles.factors])
    for column, factor in enumerate(roles.factors):
        if factor.kind == "absolute_price":
            own = shocks[~np.isnan(shocks[:, column]), column]
            units[column] = np.fmax(abs(roles.levels[column]), FEWEST_MOVES_A_UNIT * _size(own)) or 1.0
    return units


@dataclass(frozen=True)
class _Gaps:
    """The missing days of one window, which are filled in place, one of the `FAMILIES` at a time.

    A factor is *young* if it lacks the window's first days, and *old* if it has them all.
    """

    moves: Floats  # days × factors, in comparable units
    missing: Ints  # how many first days each factor lacks
    length: int  # of the window
    exposures: Floats  # to a move of one comparable unit
    roles: FactorRoles
    with_residuals: bool

    def fill(self, family: Ints) -> None:
        """Fill the young among these columns: by regression, or by assumption if they have too few days."""
        young = family[self.missing[family] > 0]
        young = young[np.lexsort((-self.exposures[young], self.missing[young]))]  # oldest, then largest
        mean_move, peers, smallest = self._peers(family)
        own_days = len(self.moves) - self.missing[young]
        has_moved = np.nan_to_num(self.moves[:, young]).any(axis=0)
        has_enough = (own_days >= FEWEST_OWN_SHOCKS) & (has_moved | ~mean_move.any())

        # A young factor is also a peer of those younger still, so that a hedge between the two holds.
        young_peers = self._largest(young[has_enough], smallest)
        witnesses = self._witnesses(family, young[has_enough], smallest)
        all_peers = np.append(peers, young_peers)
        if mean_move.any():
            # Old factors of other kinds may join them: a listing abroad also follows an exchange rate.
            other_kinds = np.setdiff1d(np.flatnonzero(self.missing == 0), family)
            all_peers = np.append(all_peers, self._largest(other_kinds, smallest))
        regressed = self._fill_by_regression(young, has_enough, mean_move, all_peers, witnesses)

        # Small holdings take the last turns, so that they do not change which days the others take.
        sizes = self.exposures[young]
        turns = np.argsort(np.where(sizes < smallest, -sizes, -np.inf), kind="stable")
        window = slice(self.length)
        volatility = np.nanmax([0, *_size(self.moves[window, np.append(peers, young_peers)])])
        for turn, column in enumerate(young[turns].tolist()):
            if column in regressed:
                continue
            if (assumed := self._assumed(column, mean_move[window], volatility, turn)) is not None:
                self._put(column, assumed)
            elif self.exposures[column] < LARGEST_STILL * self.exposures.sum():
                self._put(column, np.zeros(self.length))

    def _peers(self, family: Ints) -> tuple[Floats, Ints, float]:
        """Give the daily mean move of a family's old factors, their largest, and a peer's least exposure.

        The mean is weighted by exposure. If the book holds next to none of them, the drivers stand in.
        """
        old = family[self.missing[family] == 0]
        sizes = self.exposures[old]
        if sizes.sum() > SMALLEST_PEER * self.exposures[family].sum():
            smallest = SMALLEST_PEER * sizes.max()
            return self.moves[:, old] @ (sizes / sizes.sum()), self._largest(old, smallest), smallest
        drivers = old[self.roles.is_driver[old]]
        mean_move = self.moves[:, drivers].sum(axis=1) / max(len(drivers), 1)
        return mean_move, drivers, SMALLEST_PEER * self.exposures[family].max()

    def _largest(self, columns: Ints, smallest: float) -> Ints:
        largest = columns[np.argsort(-self.exposures[columns], kind="stable")[:MOST_PEERS]]
        return largest[self.exposures[largest] >= smallest]

    def _witnesses(self, family: Ints, young: Ints, smallest: float) -> Floats:
        """Give each factor's weight in the instrument of `_stretch`: a young price's exposure, else zero.

        All are zero if a driver stands for the market, since a slope on an index needs no correction.
        """
        weights = np.zeros(len(self.missing))
        has_driver = (self.roles.is_driver[family] & (self.missing[family] == 0)).any()
        if self.roles.factors[family[0]].kind in FAMILIES[0] and not has_driver:
            weights[young] = np.where(self.exposures[young] >= smallest, self.exposures[young], 0)
        return weights

    def _fill_by_regression(
        self, young: Ints, has_enough: Bools, mean_move: Floats, peers: Ints, witnesses: Floats
    ) -> set[int]:
        """Fill those of the `young` columns, given oldest first, that a regression serves, and name them.

        Each is fitted on the peers' mean move and, if it is a volatility, on its underlying. Single peers
        and drivers join in where they clearly improve the fit. The fit is stretched by what the `witnesses`
        show of the peers' own noise.
        """
        single = np.union1d(peers, np.flatnonzero(self.roles.is_driver & (self.missing == 0)))
        underlyings = np.array([self.roles.underlyings.get(column, -1) for column in young.tolist()])
        underlyings[np.isnan(self.moves[0, underlyings])] = -1
        columns = np.union1d(single, underlyings[underlyings >= 0])
        regressors = np.column_stack([self.moves[:, columns], mean_move])

        seniority = np.full(len(self.missing), -1)
        seniority[young] = np.arange(len(young))
        is_older = seniority[columns, None] < seniority[young]
        optional = np.vstack([is_older & np.isin(columns, single)[:, None], np.zeros(len(young), bool)])
        required = np.vstack([columns[:, None] == underlyings, np.ones(len(young), bool)])
        betas = regress(self.moves[:, young], np.nan_to_num(regressors), required, optional)

        regressed, witness_count = set(), np.count_nonzero(witnesses)
        witnessed = np.nan_to_num(self.moves[:, young]) @ witnesses[young]
        for place, column in enumerate(young.tolist()):
            first, used = self.missing[column], np.flatnonzero(betas[:, place])
            own = self.moves[first:, column]
            if not (has_enough[place] or _tracks(own, regressors[first:], optional[:, place])):
                continue
            # With no regressor its own days are repeated, which says nothing of a crisis that it never saw.
            if not len(used) and not (self.with_residuals and self.length - first >= FEWEST_OWN_SHOCKS):
                continue
            fitted = regressors[:, used] @ betas[used, place]
            filled = fitted[: self.length]
            if witness_count > (witnesses[column] > 0) and fitted[first:] @ mean_move[first:] > 0:
                others = witnessed[first:] - witnesses[column] * own
                filled = filled * self._stretch(own, fitted[first:], others, filled[:first])
            if self.with_residuals:
                filled = filled + (own - fitted[first:]).take(np.arange(self.length) - first, mode="wrap")
            if np.isnan(filled).any():  # it leans on a young peer that has nothing to go by
                continue
            self._put(column, filled)
            regressors[:, :-1][:, columns == column] = self.moves[:, [column]]
            regressed.add(column)
        return regressed

    def _stretch(self, own: Floats, fitted: Floats, others: Floats, unseen: Floats) -> float:
        """Give the multiple of a fit that undoes its attenuation. `unseen` is the fit on the missing days.

        A few stocks are a noisy measure of their market, so a slope on them is too flat for a crash. The
        other young prices share the market but not that noise, and serve as an instrument: the multiple is
        k = (own · others) / (fitted · others). It is at least 1, and never makes the fit more volatile than
        the factor, so an exact hedge stays exact. A window's residuals already hold what the fit misses on
        days like the factor's own, so there only the variance beyond theirs is stretched.
        """
        if not fitted @ others > 0:
            return 1.0
        instrumented = float((own @ others) / (fitted @ others))
        stretch = max(1.0, min(instrumented, float(_size(own) / _size(fitted)), LARGEST_STRETCH))
        if not self.with_residuals:
            return stretch
        usual_share = float(_size(fitted) / np.maximum(_size(unseen), _size(fitted))) ** 2
        return math.sqrt(usual_share + (1 - usual_share) * stretch**2)

    def _assumed(self, column: int, mean_move: Floats, peer_volatility: float, turn: int) -> Floats | None:
        """Make up a window of moves for a factor with too few to regress; None if nothing can be assumed.

        It is expected to follow its peers one for one. Its whole risk is taken to be the highest volatility
        among them and itself, half correlated with them.
        """
        own = self.moves[self.missing[column] :, column]
        if not mean_move.any():
            return None
        if self.roles.factors[column].kind == "absolute_price":
            # Its level may be a spread or back-adjusted, so only its own moves can say how far it moves.
            if not (self.with_residuals and len(own) >= FEWEST_TELLING and own.any()):
                return None
            peer_volatility = 0
        if not self.with_residuals:
            return mean_move
        volatility = max(peer_volatility, _size(own))
        # Its specific part is the mean move of other days. Each turn takes others, lest two hedge each other.
        specific = np.roll(mean_move, 1 + (self.length // 3 + turn) % (self.length - 1))
        mixed = ASSUMED_CORRELATION * mean_move + np.sqrt(1 - ASSUMED_CORRELATION**2) * specific
        return volatility * mixed / _size(mean_move)

    def _put(self, column: int, window: Floats) -> None:
        """Write a factor's missing days from a whole window of moves. No price falls below zero."""
        days = min(self.missing[column], self.length)
        floor = -1 if self.roles.factors[column].by_ratio else -np.inf
        self.moves[:days, column] = np.maximum(window[:days], floor)


def _tracks(own: Floats, regressors: Floats, allowed: Bools) -> bool:
    """Whether a few moves plainly follow one allowed regressor, as those of a new share class do."""
    if not FEWEST_TELLING <= len(own) < FEWEST_OWN_SHOCKS:
        return False
    others = regressors[:, allowed]
    return bool((np.abs(own @ others) > TRACKING * len(own) * _size(own) * _size(others)).any())


def _size(moves: Floats) -> Floats:
    """The root mean square of each column; zero if there are no rows."""
    return np.sqrt((moves**2).sum(axis=0) / max(len(moves), 1))
