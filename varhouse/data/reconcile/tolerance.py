"""How far two versions of a price may differ and still be the same price."""

from dataclasses import dataclass

import numpy as np

from varhouse.arrays import Bools, Floats
from varhouse.data.reconcile.versions import Version

# All are relative.
JITTER = 1e-4  # ten times the wobble of Yahoo's old adjusted closes
FLOAT_NOISE = 1e-10  # spreadsheets keep 15 digits
REBASE_NOISE = 5e-5  # a vendor recomputes a rebased history, often in single precision
DISAGREEMENT = 1e-3  # between two sources, which round differently

# The rows nearest to a seam, which decide how the two sides of it are joined.
SEAM_ROWS = 5


def differ(old: Floats, new: Floats, tolerance: Floats | float) -> Bools:
    """Tell, for each pair, whether |new − old| > tolerance × |old|."""
    return np.abs(new - old) > tolerance * np.abs(old)


@dataclass(frozen=True)
class Tolerance:
    """The relative differences that count as noise. `jitter` is for a vendor whose old prices wobble."""

    jitter: bool

    @property
    def price(self) -> float:
        """The relative tolerance for a price whose basis has not changed."""
        return JITTER if self.jitter else FLOAT_NOISE

    def rebased(self, adj_close: Floats, scale: Floats | float) -> Floats:
        """Give the relative tolerance for each adjusted close of a batch that is multiplied by `scale`.

        Both versions were rounded, each on its own basis, and the scale is estimated from them.
        """
        if self.jitter:
            return np.full(len(adj_close), JITTER)
        rounding = _last_digit(adj_close) * (1 + np.maximum(1, 1 / scale)) / 2
        return REBASE_NOISE + rounding * (1 / adj_close + 1 / np.median(adj_close))


def is_rebase(old: Version, new: Version) -> bool:
    """Whether the first shared rows have the same closes, and adjusted closes that differ by one factor."""
    old, new = old[:SEAM_ROWS], new[:SEAM_ROWS]
    if not len(old) or differ(old.close, new.close, JITTER).any():
        return False
    # Cross-multiplied, since a yield can be zero.
    return not differ(old.adj_close * new.adj_close[0], new.adj_close * old.adj_close[0], JITTER).any()


def _last_digit(prices: Floats) -> float:
    """The step to which the prices were rounded: a cent at most, and zero if they were not."""
    for decimals in range(2, 9):
        if not differ(prices, prices.round(decimals), 1e-14).any():
            return 10.0**-decimals
    return 0.0
