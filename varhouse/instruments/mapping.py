"""`mapping = "variance"`: each cash flow goes to its two neighbouring tenors, keeping its value and variance.

This is the textbook's map. It does not keep a flow's covariance with other flows, so it misjudges a hedge.
"""

import numpy as np

from varhouse.arrays import Floats


def map_flows(times: Floats, tenors: Floats, covariance: Floats) -> Floats:
    """Give the share of each flow's present value that goes to each tenor, tenors × times.

    `times` and `tenors` are in years, and `covariance` is that of the returns of zero-coupon bonds at the
    tenors. A flow's volatility σ is interpolated between its neighbours' σ₁ and σ₂. The first one's share w
    solves σ² = w²σ₁² + (1 − w)²σ₂² + 2w(1 − w)σ₁₂. A flow outside the tenors goes wholly to the nearest.
    """
    place = np.interp(times, tenors, np.arange(len(tenors)))
    near, far = np.floor(place).astype(int), np.ceil(place).astype(int)
    by_time = 1 - (place - near)
    near_variance, far_variance, joint = covariance[near, near], covariance[far, far], covariance[near, far]
    target = (by_time * np.sqrt(near_variance) + (1 - by_time) * np.sqrt(far_variance)) ** 2

    # a·share² + 2b·share + c = 0. Equal volatilities give the roots 0 and 1: time chooses between them.
    a, b, c = near_variance + far_variance - 2 * joint, joint - far_variance, far_variance - target
    solvable = a > 1e-12 * (near_variance + far_variance)
    spread = np.sqrt(np.maximum(b * b - a * c, 0))
    roots = np.array([-b - spread, -b + spread]) / np.where(solvable, a, 1)
    distance = np.abs(roots - by_time) + (np.abs(roots - 0.5) > 0.5 + 1e-9)
    flows = np.arange(len(times))
    share = np.where(solvable, roots[distance.argmin(axis=0), flows].clip(0, 1), by_time)

    shares = np.zeros((len(tenors), len(times)))
    shares[near, flows] += share
    shares[far, flows] += 1 - share
    return shares
