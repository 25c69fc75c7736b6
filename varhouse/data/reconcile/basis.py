"""The factor that puts a batch's adjusted closes on the stored basis.

A vendor multiplies all earlier adjusted closes by a constant at each dividend and split. Only their
ratios mean anything, so the store keeps the basis that it has. `old` and `new` are the stored and the
batch's versions of the same days.
"""

import numpy as np

from varhouse.arrays import Floats
from varhouse.data.checks.units import UNIT_JUMP, may_be_in_hundredths
from varhouse.data.reconcile.tolerance import FLOAT_NOISE, JITTER, SEAM_ROWS, Tolerance, differ
from varhouse.data.reconcile.versions import Rank, Version, paired

HEAD = slice(SEAM_ROWS)
TAIL = slice(None, -SEAM_ROWS - 1, -1)


def at_seam(old: Version, new: Version) -> float:
    """Give the factor at one end of the shared days, from a few of them with the nearest to that end first.

    A row whose close changed was perhaps corrected, which says nothing about the basis.
    """
    factors = old.adj_close / new.adj_close
    same_close = ~differ(old.close, new.close, JITTER)
    plain = old.is_plain and new.is_plain
    if same_close.any():
        return 1.0 if plain else float(factors[same_close][0])
    factor = float(np.median(factors))
    if not plain:
        return factor
    # With nothing but closes to go by, it takes one factor on different prices to show a new basis.
    enough = 3 if (old.rank == Rank.OWN).all() else 1
    steady = np.ptp(factors) < abs(factor - 1) / 5 and len(set(old.close)) >= enough
    return factor if steady else 1.0


def of_most_rows(old: Version, new: Version, tolerance: Tolerance) -> float:
    """The factor that leaves the most rows as they are: the median, of those whose close stands."""
    factors = old.adj_close / new.adj_close
    same_close = ~differ(old.close, new.close, tolerance.price)
    return float(np.quantile(factors[same_close] if same_close.any() else factors, 0.5, method="higher"))


def refined(factor: float, old: Version, new: Version, tolerance: Tolerance) -> float:
    """Refine a factor that was taken from one row, by averaging out its rounding over the rows that agree."""
    if abs(factor - 1) < (JITTER / 4 if tolerance.jitter else FLOAT_NOISE):
        return 1.0
    shares = ~differ(old.adj_close, factor * new.adj_close, tolerance.rebased(new.adj_close, factor))
    if not shares.any():
        return factor
    factors, precision = (old.adj_close / new.adj_close)[shares], new.adj_close[shares] ** 2
    # A weighted median, so that a change too small to count does not tilt it.
    return float(np.quantile(factors, 0.5, weights=precision, method="inverted_cdf"))


def beside(higher: Version, batch: Version) -> Floats:
    """Give each row of a batch its factor against a `higher` source, from the last earlier days of both.

    It changes along the series where only one of the two allows for dividends.
    """
    old, new = paired(higher, batch)
    shared_before = np.searchsorted(old.day, batch.day)
    factors = np.ones(len(old) + 1)
    for count in np.unique(shared_before[~batch.on_days_of(old)]):
        rows = np.arange(max(0, count - SEAM_ROWS), count)[::-1] if count else HEAD
        factors[count] = at_seam(old[rows], new[rows])
    return factors[shared_before]


def across_gap(stored: Version, batch: Version) -> float:
    """With no day in common, the factor that makes the return at the join that of the closes."""
    old, new, split = _join(stored, batch)
    return float(split * (old.adj_close / old.close / (new.adj_close / new.close))[0])


def unit_factor(stored: Version, batch: Version, currency: str | None) -> float:
    """Give what puts a batch in the stored unit: 100 or 0.01 between pounds and pence, and else 1.

    With no day in common a fall may be a crash, and is taken for one in a currency that has no pence.
    """
    old, new = paired(stored, batch)
    split, shared = 1.0, len(old) > 0
    if not shared:
        old, new, split = _join(stored, batch)
    ratio = np.median(old.close[HEAD] / new.close[HEAD]) / split
    falls = (ratio > 1) == (old.day[0] < new.day[0])
    if falls and not shared and not may_be_in_hundredths(currency):
        return 1.0
    low, high = UNIT_JUMP
    return 100.0 if low < ratio < high else 0.01 if low < 1 / ratio < high else 1.0


def _join(stored: Version, batch: Version) -> tuple[Version, Version, float]:
    """The neighbouring rows of two versions that share no day, and the batch's shares for a stored one."""
    before = stored[stored.day < batch.day[0]]
    if len(before):
        return before[-1:], batch[:1], float(batch.split[0])
    return stored[:1], batch[batch.day < stored.day[0]][-1:], float(1 / stored.split[0])
