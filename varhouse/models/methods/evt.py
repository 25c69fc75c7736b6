"""Peaks over threshold: a generalised Pareto fit to the worst tenth (McNeil and Frey, 2000)."""

import numpy as np
from scipy.special import exprel, inv_boxcox

from varhouse.arrays import Floats, Ints
from varhouse.models.quantiles import Tail, least_of
from varhouse.models.replaying import Replaying
from varhouse.scenarios.likelihood import falling_root, log_sums
from varhouse.windows import Windows

# Below -0.5 the likelihood is irregular, and at 1 the ES is infinite.
SHAPE_BOUNDS = -0.5, 0.9
LOG_THETA_BOUNDS = -14.0, 20.0  # of ln(1 + θ), wide enough for those
TIE = 1e-9  # an excess below this share of the largest is rounding


class PeaksOverThreshold(Replaying):
    """VaR = u + β/ξ × ((k / np)^ξ − 1) and ES = (VaR + β − ξu) / (1 − ξ).

    Of a window's n losses, k lie beyond the threshold u. Their excesses have the shape ξ and the scale β,
    and p is 1 − confidence.
    """

    def tail(self, pnl: Windows, limits: Floats | None = None) -> tuple[Floats, Floats]:
        lengths, tails = pnl.lengths, self.request.tails
        tenth = lengths // 10
        body = Tail(lengths, tails, "inverted_cdf")  # for a confidence too low to reach beyond the threshold
        least = least_of(pnl, max(body.depth, tenth.max() + 1))
        threshold = -np.take_along_axis(least, tenth[:, None], axis=1)
        excesses = -least[:, : tenth.max()] - threshold
        # A tie with the threshold is no excess. A seldom traded stock has many, which would erase its tail.
        beyond = excesses > TIE * excesses[:, :1]
        excesses, counts = np.where(beyond, excesses, 0), np.maximum(beyond.sum(axis=1), 1)
        shape, scale = (parameter[:, None] for parameter in generalised_pareto(excesses, counts))

        depth = np.log((counts / lengths)[:, None] / tails)
        var = threshold + scale * depth * exprel(shape * depth)
        es = (var + scale - shape * threshold) / (1 - shape)
        quantile, tail_mean = body.of_sorted(least)
        fitted_excess = (scale / (1 - shape) - (excesses.sum(axis=1) / counts)[:, None]) * np.exp(depth)
        var, es = np.where(depth >= 0, var, -quantile), np.where(depth >= 0, es, fitted_excess - tail_mean)
        if limits is not None:  # each loss beyond the limit counts as the limit
            limit = limits[:, None]
            cut = es - np.exp(depth) * _mean_beyond(np.maximum(limit - threshold, 0), shape, scale)
            var, es = np.minimum(var, limit), np.where(var < limit, np.minimum(cut, limit), limit)
        return -var, -es


def _mean_beyond(excess: Floats, shape: Floats, scale: Floats) -> Floats:
    """E[max(Y - excess, 0)] for a generalised Pareto Y."""
    survives = inv_boxcox(-excess / np.where(scale > 0, scale, np.inf), -shape)  # (1 + ξy/β)^(-1/ξ)
    return np.nan_to_num(survives) * (scale + shape * excess) / (1 - shape)  # NaN is past the end of the tail


def generalised_pareto(excesses: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """Fit a generalised Pareto to each row of `excesses` by maximum likelihood, and give each ξ and β.

    A row's first `counts` values are its excesses, and the rest must be zero.

    The likelihood is searched along θ = ξ / β (Grimshaw, 1993), for all rows at once. `scipy.stats`,
    window by window, takes over a thousand times as long.
    """
    largest = excesses.max(axis=1)
    y = excesses / np.where(largest > 0, largest, 1)[:, None]

    def profile(log_theta: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """At ln(1 + θ): the ξ, its likeliest β, and the likelihood's slope by ξ."""
        theta = np.where(np.abs(log_theta) < 1e-7, 1e-7, np.expm1(log_theta))
        mean_log, mean_ratio = log_sums(y, rows, theta) / counts[rows]
        scale = mean_ratio / (1 - theta * mean_ratio)
        shape = theta * scale
        return shape, scale, (mean_log - shape) / np.maximum(shape**2, 1e-300)

    def slope(log_theta: Floats, rows: Ints) -> Floats:
        shape, _, unbounded = profile(log_theta, rows)
        return unbounded.clip(SHAPE_BOUNDS[0] - shape, SHAPE_BOUNDS[1] - shape)

    start = np.log1p(0.1 * counts / np.maximum(y.sum(axis=1), 1))  # about ξ = 0.1
    shape, scale, _ = profile(falling_root(slope, start, *LOG_THETA_BOUNDS), np.arange(len(y)))
    return shape, scale * largest
