"""The Black-Scholes-Merton value of a European option, and its derivatives by spot and volatility."""

import numpy as np
from scipy.special import ndtr

from varhouse.arrays import Floats

TINY = 1e-100  # a simulated spot or volatility can be floored at zero, where the limit is wanted


class BlackScholes:
    """The value and greeks of European options, each on one unit of its underlying. Arguments broadcast.

    `sign` is 1 for a call and -1 for a put. Rates are continuously compounded, and time is in years. Vega,
    vanna and volga are by a change of 1 in the volatility, which is 100 points.
    """

    def __init__(
        self,
        sign: Floats,
        spot: Floats,
        strike: Floats,
        time: Floats,
        volatility: Floats,
        rate: Floats,
        dividend_yield: Floats,
    ) -> None:
        self._sign, self._spot, self._volatility = sign, spot, volatility
        self._asset = np.maximum(spot, TINY) * np.exp(-dividend_yield * time)
        self._cash = strike * np.exp(-rate * time)
        self._deviation = np.maximum(volatility * np.sqrt(time), TINY)
        self._d1 = np.log(self._asset / self._cash) / self._deviation + self._deviation / 2
        self._d2 = self._d1 - self._deviation

    @property
    def value(self) -> Floats:
        sign = self._sign
        return sign * (self._asset * ndtr(sign * self._d1) - self._cash * ndtr(sign * self._d2))

    @property
    def delta(self) -> Floats:
        return self._sign * self._asset / self._spot * ndtr(self._sign * self._d1)

    @property
    def gamma(self) -> Floats:
        return self._density / (self._spot**2 * self._deviation)

    @property
    def vega(self) -> Floats:
        return self._density * self._deviation / self._volatility

    @property
    def vanna(self) -> Floats:
        return -self._density * self._d2 / (self._spot * self._volatility)

    @property
    def volga(self) -> Floats:
        return self.vega * self._d1 * self._d2 / self._volatility

    @property
    def _density(self) -> Floats:
        return self._asset * np.exp(-(self._d1**2) / 2) / np.sqrt(2 * np.pi)
