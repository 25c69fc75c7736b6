"""How much of a book's risk comes from options, from other derivatives and from tight hedges.

These shares choose a book's filter and route. Each rises from 0 to 1 with no step, so that a negligible
position never changes how the rest of the book is treated.
"""

from functools import cached_property
from itertools import compress

import numpy as np

from varhouse.arrays import Bools, Floats
from varhouse.books.book import Book, Holdings
from varhouse.books.netting import netted
from varhouse.instruments.base import Derivatives
from varhouse.instruments.registry import INSTRUMENTS

# Positions count for nothing while their risk is below the first share of the book's, and in full from the
# second. The slope between is such that they change a figure by about as much as their own risk.
NEGLIGIBLE, MATERIAL = 0.002, 0.1
TRIFLING = 1e-4  # a position below this share of a book's size and risk leaves its random draws alone
# A book's risk over what its legs would have if they were unrelated. For two equal legs that is √(1 − ρ),
# so a hedge starts to count as tight at a correlation of 0.91, and does so in full at 0.98.
TIGHT, LOOSE = 0.15, 0.3
LARGE_MOVE = 8.0  # daily deviations, at which gamma is weighed against delta: about ten days at 99%
PRICES = "price", "absolute_price", "fx"  # kinds of factor


def is_option(holdings: Holdings) -> Bools:
    """For each position, whether it is an option, or an exposure with a gamma."""
    return np.array([position.convex for position in holdings.positions], bool)


def is_spot(holdings: Holdings) -> Bools:
    """For each position, whether it only follows a price or a currency, as a stock or a future does."""
    spot = [
        holdings.constant
        or INSTRUMENTS[position.type].linear
        or not (position.convex or position.ends or any(factor.kind not in PRICES for factor in factors))
        for position, factors in zip(holdings.positions, holdings.factors_of, strict=True)
    ]
    return np.array(spot, bool)


class RiskMix:
    """The sources of one book's risk, from its sensitivities and a window of `shocks`, days × factors.

    A risk here is the P&L of one daily deviation, as a share of the book's scale.
    """

    def __init__(self, book: Book, shocks: Floats) -> None:
        self._book, self._shocks, self._options = book, shocks, is_option(book.holdings)

    @cached_property
    def options(self) -> float:
        """The weight, from 0 to 1, with which the book is treated as one of options.

        It is 0 while their risk is below `NEGLIGIBLE` of the book's, and 1 from `MATERIAL` on.
        """
        return self._weight_of(self._options)

    @cached_property
    def priced(self) -> float:
        """A weight like `options`, for all the positions that are not spot, such as bonds and options."""
        return self._weight_of(~is_spot(self._book.holdings))

    @cached_property
    def tightness(self) -> float:
        """The weight, from 0 to 1, with which the book is a hedge between factors that move almost as one.

        The other positions may hedge each other, whatever options are beside them, or may hedge the options.
        """
        others, factors = self._delta(~self._options), self._book.holdings.factors
        without_vega = self._delta(self._options) * [factor.kind != "volatility" for factor in factors]
        ratio = min(self._hedge_ratio(others, 0.0), self._hedge_ratio(others + without_vega, self._curvature))
        legs = np.linalg.norm(others * self._deviations)
        return float(_ramp(ratio, LOOSE, TIGHT) * _materiality(legs, self._total))

    def anchors(self) -> Floats:
        """Give each factor a weight from 0 to 1, by the share of the book's risk in the options on it."""
        return _materiality(self._option_risks, self._total) * (self._option_risks > 0)

    def independence(self, least: float) -> Floats:
        """Give the weight, from 0 to 1, with which each factor may be filtered by its own volatility.

        That is the mean over the positions that hold it, weighted by their risks. An option counts as 1.
        Any other position counts as far as it is the underlying of options, or as `least` if that is more,
        and not at all in a tight hedge.
        """
        holdings = self._book.holdings
        underlying = _materiality(self._option_risks, np.abs(self._delta(~self._options)) * self._deviations)
        by_factor = dict(zip(holdings.factors, underlying * (self._option_risks > 0), strict=True))
        covered = np.array([by_factor[factors[0]] if factors else 0.0 for factors in holdings.factors_of])
        tied = ~self._options * (1 - np.maximum(covered, least) * (1 - self.tightness))
        gross = self._gross(np.ones(len(tied))) + self._curvatures
        return 1 - self._gross(tied) / np.where(gross > 0, gross, 1)

    @cached_property
    def trifling_factors(self) -> Bools:
        """For each factor, whether only positions with next to no size and risk hold it."""
        holdings = self._book.holdings
        held = {factor for own in compress(holdings.factors_of, ~self._trifles) for factor in own}
        return np.array([factor not in held for factor in holdings.factors], bool)

    @property
    def holds_options(self) -> bool:
        """Whether the book has an option that is more than a trifle."""
        return bool(self._options.any() and (self._options & ~self._trifles).any())

    @cached_property
    def _trifles(self) -> Bools:
        """For each position, whether its size and its risk are both a trifling share of the book's."""
        sizes, deviations = self._book.sizes, self._deviations
        if not (is_small := sizes <= TRIFLING * sizes.sum()).any():
            return is_small
        risks = np.zeros(len(sizes))
        for entries, weight in ((self._book.deltas(), 1.0), (self._book.gammas(), LARGE_MOVE / 2)):
            moves = np.abs(entries.value) * deviations[entries.factors].prod(axis=0)
            risks += weight * np.bincount(entries.position, moves, len(sizes))
        return is_small & (risks <= TRIFLING * self._total)

    def _weight_of(self, positions: Bools) -> float:
        if positions.all() or not positions.any():
            return float(positions.any())
        return float(_materiality((self._gross(positions) + self._curvatures).sum(), self._total))

    def _hedge_ratio(self, delta: Floats, curvature: float) -> float:
        legs = np.hypot(np.linalg.norm(delta * self._deviations), curvature)
        return float(np.hypot(self._risk_of(delta), curvature) / legs) if legs else 1.0

    def _risk_of(self, delta: Floats) -> float:
        return float(np.sqrt(np.mean((self._shocks @ delta) ** 2)))

    def _delta(self, positions: Bools) -> Floats:
        """The net delta of some positions, by factor."""
        return self._book.rounded(self._by_factor(self._deltas.value * positions[self._deltas.position]))

    def _gross(self, weights: Floats | Bools) -> Floats:
        """Sum the positions' absolute delta risks to each factor, each times its entry in `weights`."""
        entries: Floats = np.abs(self._deltas.value) * weights[self._deltas.position].astype(float)
        return self._by_factor(entries) * self._deviations

    def _by_factor(self, entries: Floats) -> Floats:
        return np.bincount(self._deltas.factors[0], entries, len(self._deviations)).astype(float)

    @cached_property
    def _deltas(self) -> Derivatives:
        return netted(self._book.deltas(), self._book.holdings)

    @cached_property
    def _deviations(self) -> Floats:
        return np.sqrt(np.einsum("ij,ij->j", self._shocks, self._shocks) / len(self._shocks))

    @cached_property
    def _curvatures(self) -> Floats:
        """The risk that the options' gammas add, by factor."""
        if not self._options.any():
            return np.zeros(len(self._deviations))
        second = netted(self._book.gammas(), self._book.holdings)
        own = (second.factors[0] == second.factors[1]) & self._options[second.position]
        gammas = np.bincount(second.factors[0], np.abs(second.value) * own, len(self._deviations))
        return gammas * self._deviations**2 * LARGE_MOVE / 2

    @property
    def _curvature(self) -> float:
        return float(np.linalg.norm(self._curvatures))

    @cached_property
    def _option_risks(self) -> Floats:
        return self._gross(self._options) + self._curvatures

    @cached_property
    def _total(self) -> float:
        """The whole book's risk."""
        return float(np.hypot(self._risk_of(self._delta(np.ones_like(self._options))), self._curvature))


def _materiality(part: Floats | np.floating, whole: Floats | float) -> Floats:
    """Weigh a `part` of a risk from 0 to 1, by its share of the `whole`. With no whole, it weighs 1."""
    share = np.divide(part, whole, out=np.ones(np.shape(part)), where=np.greater(whole, part))
    return _ramp(share, NEGLIGIBLE, MATERIAL)


def _ramp(value: Floats | float, start: float, end: float) -> Floats:
    """A straight line from 0 at `start` to 1 at `end`, which is flat beyond both."""
    return np.clip((np.asarray(value) - start) / (end - start), 0, 1)
