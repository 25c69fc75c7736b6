"""The normal distribution function for compiled loops, to 1e-13 of its value even far in the tail.

A call to the C library's `erfc` or `exp` keeps a loop from using vector instructions. These are plain
arithmetic, and price options several times faster than scipy's `ndtr` does.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from varhouse.arrays import Floats, kernel

FUSED = {"contract"}  # as a kernel's `fastmath`, lets a·b + c be one instruction
FARTHEST = 37.0  # standard deviations; beyond it the tail is below 1e-299
CENTRE = 5.0  # t = (x − 5) / (x + 5) takes the whole tail into [−1, 1], where it is nearly a polynomial


def _smooth_tail(t: Floats) -> Floats:
    """(x + 5) · Φ(−x) · exp(x² / 2)."""
    x = CENTRE * (1 + t) / (1 - t)
    return (x + CENTRE) * erfcx(x / math.sqrt(2)) / 2


# An even number of coefficients each, highest power first.
_TAIL = Chebyshev.interpolate(_smooth_tail, 19).convert(kind=Polynomial).coef[::-1].astype(np.float64)
_EXP = np.array([1 / math.factorial(power) for power in range(11, -1, -1)])


@kernel(fastmath=FUSED, forceinline=True)
def normal_cdf(x: float) -> float:
    """Give Φ(x), the probability that a standard normal variable is below x."""
    tail = bell(x) * tail_ratio(x)
    return tail if x < 0 else 1 - tail


@kernel(fastmath=FUSED, forceinline=True)
def tail_ratio(x: float) -> float:
    """Φ(−|x|) / exp(−x² / 2)."""
    inverse = 1 / (min(abs(x), FARTHEST) + CENTRE)
    return _polynomial(_TAIL, 1 - 2 * CENTRE * inverse) * inverse


@kernel(fastmath=FUSED, forceinline=True)
def bell(x: float) -> float:
    """exp(−x² / 2), as 2ⁿ · exp(the rest): the first from its bits, and the second by Taylor's series."""
    exponent = -min(x * x, FARTHEST**2) / 2
    n = np.rint(exponent * (1 / math.log(2)))
    power_of_two = np.int64((np.int32(n) + 1023) << 52).view(np.float64)
    return power_of_two * _polynomial(_EXP, exponent - n * math.log(2))


@kernel(fastmath=FUSED, inline="always")
def _polynomial(coefficients: Floats, x: float) -> float:
    """Horner's rule for the odd and the even powers, which the processor can work on side by side."""
    odd, even, square = coefficients[0], coefficients[1], x * x
    for pair in range(1, len(coefficients) // 2):
        odd, even = odd * square + coefficients[2 * pair], even * square + coefficients[2 * pair + 1]
    return odd * x + even
