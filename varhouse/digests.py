"""64-bit digests of what a result depends on, cheap enough to take for every day of every portfolio.

Digests of days add, with wrap-around, so a window's digest is a difference of two running sums.
"""

from hashlib import blake2b, sha256

import numpy as np
from numpy.typing import NDArray

from varhouse.arrays import Dates, Floats

Digests = NDArray[np.uint64]


def of_text(*parts: object) -> Digests:
    """Give one digest of the `repr` of some values, in an array of length 1 that broadcasts over days."""
    digest = blake2b(repr(parts).encode(), digest_size=8).digest()
    return np.frombuffer(digest, dtype="<u8")


def of_dates(dates: Dates) -> Digests:
    """Give a digest of each date, which is its count of days since 1970."""
    return dates.view(np.uint64)


def of_days_so_far(dates: Dates) -> Digests:
    """Gives, for each of some ascending dates, a digest of it and of all those before it."""
    return chain(of_dates(dates), of_dates(dates)).cumsum()


def of_numbers(numbers: Floats) -> Digests:
    """Give a digest of each float, which is its bits. NaN counts as infinity.

    Nothing is rounded, since an optimiser can turn a change in the last bit into one in the sixth digit.
    """
    return np.where(np.isnan(numbers), np.inf, numbers).view(np.uint64)


def of_rows(numbers: Floats) -> Digests:
    """Gives a digest of each row of a C-contiguous matrix."""
    return np.frombuffer(b"".join(sha256(row.data).digest()[:8] for row in numbers), dtype="<u8")


def chain(first: Digests, *others: Digests) -> Digests:
    """Combine arrays of digests into one, element by element, by the SplitMix64 finaliser. Order matters."""
    for other in others:
        first = first * np.uint64(0x9E3779B97F4A7C15) + other
        first ^= first >> np.uint64(30)
        first *= np.uint64(0xBF58476D1CE4E5B9)
        first ^= first >> np.uint64(27)
        first *= np.uint64(0x94D049BB133111EB)
        first ^= first >> np.uint64(31)
    return first
