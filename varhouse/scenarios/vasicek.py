"""Vasicek's rates, dr = a(m - r)dt + s dW, fitted as an AR(1) on daily steps."""

import math
from collections.abc import Sequence

import numpy as np

from varhouse.arrays import Floats
from varhouse.errors import ConfigError
from varhouse.market.series import Factor

DAYS_A_YEAR = 252


def vasicek_zero_price(
    rate: float, maturity: float, speed: float, mean: float, volatility: float, price_of_risk: float = -0.2718
) -> float:
    """The price of 1 paid in `maturity` years, when the short rate is `rate`.

    The rate reverts to `mean` at `speed` a year, with the yearly `volatility`. A negative `price_of_risk`
    raises long yields. A rate that stays at 5% discounts ten years by exp(−0.5):

    >>> import varhouse
    >>> round(varhouse.vasicek_zero_price(0.05, 10, speed=0.2, mean=0.05, volatility=0), 4)
    0.6065
    """
    if speed <= 0 or maturity < 0 or volatility < 0:
        raise ConfigError("speed must be positive, and maturity and volatility must not be negative.")
    b = -math.expm1(-speed * maturity) / speed
    expected = rate * b + (mean - price_of_risk * volatility / speed) * (maturity - b)
    variance = (volatility / speed) ** 2 * (
        maturity - 2 * b - math.expm1(-2 * speed * maturity) / (2 * speed)
    )
    return math.exp(-expected + variance / 2)


class Vasicek:
    """A Vasicek fit of the rates among a book's `factors`, whose places are `columns`.

    `shocks` and `levels_before` are days × factors. Each rate's move is regressed on its level, or with
    `one_factor` each curve follows the fit of its shortest tenor. `residuals`, days × rates, are the moves
    less their fitted drift.
    """

    def __init__(
        self, factors: Sequence[Factor], shocks: Floats, levels_before: Floats, one_factor: bool
    ) -> None:
        self.columns = np.flatnonzero([factor.kind == "rate" for factor in factors])
        rates = [factor for factor in factors if factor.kind == "rate"]
        curves = [rate.name for rate in rates]  # each curve's tenors ascend
        self._leaders = (
            self.columns[[curves.index(curve) for curve in curves]] if one_factor else self.columns
        )
        moves, levels = shocks[:, self._leaders], levels_before[:, self._leaders]

        centred = levels - levels.mean(axis=0)
        spread = (centred**2).sum(axis=0)
        pull = (centred * moves).sum(axis=0) / np.where(spread > 1e-20, spread, np.inf)  # the slope less 1
        reverts = (pull > -1) & (pull < 0)  # else a driftless random walk
        self._pull = np.where(reverts, pull, 0)
        self._intercept = np.where(reverts, moves.mean(axis=0) - pull * levels.mean(axis=0), 0)

        tenors = np.array([rate.tenor for rate in rates])
        decay = -np.log1p(self._pull) * DAYS_A_YEAR * tenors  # a·τ
        follows = reverts & (self._leaders != self.columns)
        self._loadings = np.where(follows, -np.expm1(-decay) / np.where(follows, decay, 1), 1)
        expected = np.where(reverts, self._intercept + self._pull * levels, 0)
        self.residuals = (moves - expected) * self._loadings

    def drift(self, levels: Floats) -> Floats:
        """The next day's expected move of each rate, from the levels of all factors."""
        return (self._intercept + self._pull * levels[..., self._leaders]) * self._loadings
