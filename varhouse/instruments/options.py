"""European and American options, under Black-Scholes-Merton: value = quantity × multiplier × price."""

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from varhouse.arrays import Floats
from varhouse.config.terms import Option
from varhouse.errors import ConfigError
from varhouse.instruments.base import Derivatives, Instrument, PricingContext, RiskFactors, refusal
from varhouse.market.market import Market

if TYPE_CHECKING:
    from varhouse.instruments.option_contracts import Contracts


class TiedOption(Option):
    """An option whose own volatility, stated or implied by its price, moves in proportion to a series.

    It has its own volatility when the series `tied_to` stands at `tied_at`. With no such level, it has that
    volatility at every close, and only the scenarios move it.
    """

    tied_to: str
    tied_at: float | None

    @property
    def series(self) -> str:
        return self.tied_to


class Options(Instrument[Option]):
    """Prices options. Each one's volatility is a fixed number, or a multiple of a series' level."""

    def __init__(self, positions: Sequence[Option], context: PricingContext) -> None:
        spots, per_share = context.spots([option.underlying for option in positions])
        quoted = [
            context.columns[context.market.factor(option.series)] if option.series else -1
            for option in positions
        ]
        self._spots, self._volatilities = spots, np.array(quoted)
        self._quoted = np.flatnonzero(self._volatilities >= 0)  # options whose volatility is a risk factor
        self._multiples = np.array([_multiple_of_series(option) for option in positions])
        self._tied_at_close = np.flatnonzero(
            [isinstance(option, TiedOption) and option.tied_at is None for option in positions]
        )
        self._market, self._underlyings = context.market, [option.underlying for option in positions]
        # Levels are those of a share before any split. An option on a part of it is a part of an option.
        self._units = per_share * [option.quantity * option.multiplier for option in positions]
        self._contracts = _contracts(positions, per_share)
        self._used, rows = np.unique([spots, self._volatilities], return_inverse=True)
        self._rows = np.ascontiguousarray(rows.reshape(2, -1).T)

    @staticmethod
    def risk_factors(position: Option, market: Market, currency: str | None) -> RiskFactors:
        spot = market.factor(position.underlying, "price", "absolute_price")
        if not spot.by_ratio:
            raise ConfigError(
                f"'{spot.name}' moves by differences, and Black-Scholes needs a price that stays positive. "
                'Give the option by its delta and gamma, with type = "exposure".'
            )
        carried = [market.factor(position.series, "volatility")] if position.series else []
        return RiskFactors([spot], carried, market.quoted_in(position.underlying))

    @classmethod
    def calibrated(cls, positions: Sequence[Option], market: Market, date: np.datetime64) -> list[Option]:
        """Imply each volatility at the date's close; if the price is too low there, at the close before."""
        symbols = [option.underlying for option in positions]
        spots, spots_before = np.array(
            [_last_two_closes(symbol, market, date) for symbol in symbols]
        ).T.copy()
        contracts, prices = _contracts(positions, 1.0), np.array([option.price for option in positions])
        implied, lowest, highest = contracts.implied_volatilities(prices, spots, date)
        if (is_old := np.isnan(implied) & (prices < lowest)).any():
            implied = np.where(is_old, contracts.implied_volatilities(prices, spots_before, date)[0], implied)
        for place in np.flatnonzero(np.isnan(implied)).tolist():
            raise refusal(
                positions[place],
                f"the price {prices[place]:g} implies no volatility on {date}: with {symbols[place]} at "
                f"{spots[place]:g}, it must lie between {abs(lowest[place]):.6g} and {highest[place]:.6g}. "
                "Give the price for one unit of the underlying at that close, with the 'rate' and "
                "'dividend_yield' that it rests on; or give a 'volatility' in its place.",
            )
        return [
            option.model_copy(update={"volatility": volatility})
            for option, volatility in zip(positions, implied.tolist(), strict=True)
        ]

    def values(self, levels: Floats, as_of: np.datetime64) -> Floats:
        return self.revalue(levels, levels[0], as_of, as_of)

    def revalue(self, levels: Floats, close: Floats, as_of: np.datetime64, until: np.datetime64) -> Floats:
        """Revalue the options. In hindsight the spot is the traded close, as a holder gets no dividend."""
        if self._hindsight:
            levels = levels.copy()
            for column, symbol in dict(zip(self._spots.tolist(), self._underlyings, strict=True)).items():
                levels[:, column] = self._market.level(self._market.factor(symbol), until)
        used = np.ascontiguousarray(levels.T[self._used])
        used[self._used < 0] = 1  # the level that multiplies a fixed volatility
        return self._contracts.values(until, used, self._rows, self._multiples_at(close), self._units).T

    def notionals(self, levels: Floats) -> Floats:
        return np.abs(self._units) * levels[self._spots]

    def delta(self, levels: Floats, as_of: np.datetime64, root: Floats | None) -> Derivatives:
        delta, vega, *_ = self._greeks(levels, as_of)
        quoted = self._quoted
        by_spot = Derivatives(np.arange(len(delta)), self._spots[None], delta)
        by_volatility = Derivatives(quoted, self._volatilities[None, quoted], vega[quoted])
        return Derivatives.join(1, [by_spot, by_volatility])

    def gamma(self, levels: Floats, as_of: np.datetime64) -> Derivatives:
        *_, gamma, vanna, volga = self._greeks(levels, as_of)
        quoted = self._quoted
        crossed = np.array([self._spots, self._volatilities])[:, quoted]
        parts = [
            Derivatives(np.arange(len(gamma)), np.array([self._spots] * 2), gamma),
            Derivatives(quoted, crossed, vanna[quoted]),
            Derivatives(quoted, crossed[::-1], vanna[quoted]),
            Derivatives(quoted, crossed[[1, 1]], volga[quoted]),
        ]
        return Derivatives.join(2, parts)

    def _multiples_at(self, close: Floats) -> Floats:
        multiples = self._multiples.copy()
        multiples[self._tied_at_close] /= close[self._volatilities[self._tied_at_close]]
        return multiples

    def _greeks(self, levels: Floats, as_of: np.datetime64) -> Floats:
        volatilities = self._multiples_at(levels) * np.append(levels, 1)[self._volatilities]
        return self._units * self._contracts.greeks(levels[self._spots], volatilities, as_of)


def _multiple_of_series(option: Option) -> float:
    if isinstance(option.volatility, str):
        return 1.0
    level = option.tied_at if isinstance(option, TiedOption) else None
    return (option.volatility or np.nan) / (level or 1.0)


def _contracts(options: Sequence[Option], per_share: Floats | float) -> "Contracts":
    from varhouse.instruments.option_contracts import (
        Contracts,  # late: a book with no option need not load numba
    )

    strikes, rates, yields = np.array(
        [(option.strike, option.rate, option.dividend_yield) for option in options]
    ).T
    return Contracts(
        np.array([1.0 if option.right == "call" else -1.0 for option in options]),
        strikes / per_share,
        np.array([option.expiry for option in options], "datetime64[D]"),
        rates,
        yields,
        np.array([option.style == "american" for option in options]),
    )


def _last_two_closes(symbol: str, market: Market, date: np.datetime64) -> Floats:
    """Give the last close up to a date and the one before it, both for a share as it was on that date."""
    series = market.series(market.factor(symbol))
    if (row := series.rows(np.array([date]))[0]) < 0:
        return np.full(2, np.nan)
    return series.level[[row, max(row - 1, 0)]] / market.shares(symbol, date.astype(dt.date))
