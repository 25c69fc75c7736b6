"""Options as arrays: their values, their sensitivities, and the volatilities that their prices imply."""

from typing import NamedTuple

import numpy as np

from varhouse.arrays import Bools, Dates, Floats, Ints
from varhouse.instruments.base import years_between
from varhouse.instruments.black_scholes import BlackScholes
from varhouse.instruments.option_values import LOWEST, TINY, option_values

HIGHEST_IMPLIED = 10.0
HALF_A_CENT = 0.005  # a rounded quote may lie this far below the least price, up to a thousandth of the spot
STEP = 0.02  # of a finite difference: this share of the volatility, and of the spot's deviation by expiry


class Contracts(NamedTuple):
    """The terms of some options, as arrays with one entry for each. Rates are continuously compounded."""

    sign: Floats  # 1 for a call, −1 for a put
    strike: Floats
    expiry: Dates
    rate: Floats
    dividend_yield: Floats
    american: Bools

    def values(
        self, date: np.datetime64, levels: Floats, rows: Ints, volatilities: Floats, quantities: Floats
    ) -> Floats:
        """Value `quantities` of the options on `date`, as options × scenarios. An expired one is its payoff.

        `levels` is factors × scenarios. `rows` is options × 2: the row of each option's spot, and that of the
        level by which its entry in `volatilities` is multiplied.
        """
        time = np.maximum(years_between(date, self.expiry), 0)
        terms = np.column_stack([self.sign, self.strike, time, self.rate, self.dividend_yield, volatilities])
        return option_values(terms, self.american, rows, levels, np.log(np.maximum(levels, TINY)), quantities)

    def prices(self, spots: Floats, volatilities: Floats, date: np.datetime64) -> Floats:
        """Price one unit of each option. `spots`, `volatilities` and the result are options × cases."""
        count = len(self.sign)
        rows = np.column_stack([np.arange(count), np.arange(count, 2 * count)])
        return self.values(date, np.vstack([spots, volatilities]), rows, np.ones(count), np.ones(count))

    def greeks(self, spot: Floats, volatility: Floats, date: np.datetime64) -> Floats:
        """Give delta, vega, gamma, vanna and volga for one unit of each option, as 5 × options.

        Each is by relative moves of the spot S and the volatility σ: delta is S ∂V/∂S, and vega σ ∂V/∂σ.
        """
        time = years_between(date, self.expiry)
        option = BlackScholes(self.sign, spot, self.strike, time, volatility, self.rate, self.dividend_yield)
        greeks = np.array(
            [
                option.delta * spot,
                option.vega * volatility,
                option.gamma * spot**2,
                option.vanna * spot * volatility,
                option.volga * volatility**2,
            ]
        )
        if (american := self.american).any():
            greeks[:, american] = self._only(american)._differences(
                spot[american], volatility[american], date
            )
        return greeks

    def implied_volatilities(
        self, prices: Floats, spots: Floats, date: np.datetime64
    ) -> tuple[Floats, Floats, Floats]:
        """Solve for the volatility at which each option is worth its price; NaN where there is none.

        The other two results are the lowest and the highest price of each option that imply a volatility.
        """
        from scipy.optimize.elementwise import find_root  # late: workers never need it

        def price(volatility: Floats, places: Ints) -> Floats:
            return self._only(places).prices(spots[places, None], volatility[:, None], date)[:, 0]

        every = np.arange(len(prices))
        bracket = np.full(len(prices), LOWEST), np.full(len(prices), HIGHEST_IMPLIED)
        lowest, highest = (price(end, every) for end in bracket)
        found = find_root(lambda x, places: price(x, places) - prices[places], bracket, args=(every,))
        time_value = prices - lowest  # deep in the money, there is none left
        at_floor = (-np.minimum(HALF_A_CENT, spots / 1000) <= time_value) & (time_value < 1e-9 * spots)
        return np.where(at_floor, LOWEST, np.where(found.success, found.x, np.nan)), lowest, highest

    def _differences(self, spot: Floats, volatility: Floats, date: np.datetime64) -> Floats:
        """The greeks by central differences, on a grid of three spots by three volatilities."""
        step = STEP * np.clip(volatility * np.sqrt(years_between(date, self.expiry)), 0.001, 1)
        spot_moves, volatility_moves = np.mgrid[-1:2, -1:2].reshape(2, -1)
        spots = spot[:, None] * (1 + step[:, None] * spot_moves)
        grid = self.prices(spots, np.outer(volatility, 1 + STEP * volatility_moves), date).T.reshape(3, 3, -1)
        deltas = (grid[2] - grid[0]) / (2 * step)
        return np.array(
            [
                deltas[1],
                (grid[1, 2] - grid[1, 0]) / (2 * STEP),
                (grid[2, 1] - 2 * grid[1, 1] + grid[0, 1]) / step**2,
                (deltas[2] - deltas[0]) / (2 * STEP),
                (grid[1, 2] - 2 * grid[1, 1] + grid[1, 0]) / STEP**2,
            ]
        )

    def _only(self, places: Ints | Bools) -> "Contracts":
        return self._replace(**{name: column[places] for name, column in self._asdict().items()})
