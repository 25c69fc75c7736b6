"""Densities and moments of a GARCH model's innovation z, which has mean 0 and variance 1."""

import math

import numpy as np
from scipy.special import log_ndtr, poch

from varhouse.arrays import Floats

MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)


def log_density(z: Floats, nu: float, skew: float) -> Floats:
    """Give the log density at each z: Hansen's skewed t, Student's t if `skew` is NaN, or the normal.

    The normal is taken if `nu` is NaN.
    """
    if math.isnan(nu):
        return -(math.log(2 * math.pi) + z**2) / 2
    if not math.isnan(skew):
        from arch.univariate import SkewStudent

        return np.asarray(SkewStudent().loglikelihood([nu, skew], z, np.ones_like(z), individual=True))
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * (nu - 2)) / 2
    return constant - (nu + 1) / 2 * np.log1p(z**2 / (nu - 2))


def share_of_falls(nu: Floats, skew: Floats) -> Floats:
    """E[z²; z < 0], the part of a day's variance that GJR's γ acts on."""
    shares = np.full(len(nu), 0.5)
    if len(skewed := np.flatnonzero(~np.isnan(skew))):
        from arch.univariate import SkewStudent

        shapes, rows = np.unique(np.column_stack([nu, skew])[skewed], axis=0, return_inverse=True)
        shares[skewed] = np.array([SkewStudent().partial_moment(2, 0.0, shape) for shape in shapes])[rows]
    return shares


def log_mean_exp_news(size: Floats, sign: Floats, nu: Floats) -> Floats:
    """ln E exp(size·(|z| − √(2/π)) + sign·z), exact for a normal z (Nelson, 1991).

    Under a t that mean is infinite, on account of days that no sample holds. There the normal's
    value is moved by the t's own E|z|, which makes it exact to the first order.
    """
    rise, fall = size + sign, size - sign
    with np.errstate(invalid="ignore"):  # failed fits
        normal = np.logaddexp(rise**2 / 2 + log_ndtr(rise), fall**2 / 2 + log_ndtr(fall))
    mean_absolute = np.sqrt((nu - 2) / np.pi) / poch((nu - 1) / 2, 0.5)
    shift = np.where(np.isnan(nu), 0.0, mean_absolute - MEAN_ABSOLUTE_NORMAL)
    return normal + size * (shift - MEAN_ABSOLUTE_NORMAL)
