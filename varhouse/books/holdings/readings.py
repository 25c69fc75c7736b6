"""Chooses between the readings of a line, by what its file says twice.

A price may be in pounds or in pence, a value in either of two currencies, and a face may count thousands or
lack an index ratio. Each reading gives the line a value, and the one that fits the file's own is taken.
`stated_values` then reports the lines that no reading fits.
"""

import math
from collections.abc import Mapping
from typing import TypeVar

Reading = TypeVar("Reading")


def best_fit(values: Mapping[Reading, float], stated: float, within: float = math.inf) -> Reading:
    """Give the reading whose value is nearest to the `stated` one, by their ratio.

    The first reading is the plain one. It stands unless another is `within` that fraction of `stated` while
    it is itself over twice as far off.

    >>> best_fit({"pounds": 390_780, "pence": 3_908}, 3_900, within=0.1)
    'pence'
    """
    gaps = {reading: gap(value, stated) for reading, value in values.items()}
    plain, best = next(iter(gaps)), min(gaps, key=gaps.__getitem__)
    return best if gaps[best] <= within and (within == math.inf or gaps[plain] > 2 * within) else plain


def gap(value: float, stated: float) -> float:
    """Give |log(value / stated)|, which is infinite unless the two have the same sign."""
    return abs(math.log(value / stated)) if value * stated > 0 else math.inf
