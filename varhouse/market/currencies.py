"""Exchange rates between any two currencies, from the pairs that are quoted."""

import re
from collections import deque
from collections.abc import Iterable
from functools import cache

import numpy as np

from varhouse.errors import ConfigError
from varhouse.market.series import Series, union

Route = list[tuple[str, int]]  # quoted pairs, each with the power 1 or -1

# Currencies by what one unit is worth, the dearest first. Any other is taken to be worth less.
_DEAREST = """KWD BHD OMR GBP EUR CHF USD SGD CAD AUD NZD ILS PLN AED SAR MYR BRL DKK CNY CNH HKD SEK NOK MXN
    ZAR CZK TWD THB TRY PHP INR JPY HUF CLP KRW COP IDR"""
_RANK = {code: rank for rank, code in enumerate(_DEAREST.split())}
_FRED = {
    "EU": "EUR", "UK": "GBP", "AL": "AUD", "NZ": "NZD", "JP": "JPY", "CA": "CAD", "SZ": "CHF", "CH": "CNY",
    "HK": "HKD", "IN": "INR", "KO": "KRW", "MX": "MXN", "BZ": "BRL", "SD": "SEK", "NO": "NOK", "DN": "DKK",
    "SI": "SGD", "SF": "ZAR", "TA": "TWD", "TH": "THB", "MA": "MYR", "US": "USD",
}  # fmt: skip


def check_direction(pair: str, symbol: str, rate: float) -> None:
    """Raise a ConfigError if `symbol`, whose latest close is `rate`, quotes `pair` the other way round.

    Both must show it: its name spells the inverse pair, and its rate is on the wrong side of 1. A name alone
    does not, since some write "JPY/USD" for yen per dollar.
    """
    base, quote = pair[:3], pair[3:]
    is_dearer = _RANK.get(base, len(_RANK)) < _RANK.get(quote, len(_RANK))
    if quote + base in _letters_of(symbol) and is_dearer != (rate > 1):
        raise ConfigError(
            f"fx.{pair} must price one {base} in {quote}, but '{symbol}', at {rate:.5g}, prices one {quote} "
            f'in {base}: the pair is reversed. Write {quote}{base} = "{symbol}" under [fx].'
        )


@cache
def _letters_of(symbol: str) -> str:
    """Give a symbol's letters, with Yahoo's JPY=X and FRED's DEXJPUS both spelled out as USDJPY."""
    if fred := re.fullmatch("DEX(..)(..)", symbol):
        return _FRED.get(fred[2], "") + _FRED.get(fred[1], "")
    return re.sub("[^A-Z]", "", re.sub("^(...)=X$", r"USD\1", symbol.upper()))


def route(pair: str, quoted: Iterable[str]) -> Route | None:
    """Find the fewest `quoted` pairs that multiply to the exchange rate `pair`; None if there are none.

    Each comes with its power: 1, or -1 if it is inverted.

        route("EURGBP", ["EURUSD", "GBPUSD"]) == [("EURUSD", 1), ("GBPUSD", -1)]
    """
    steps = [(leg[:3], leg[3:], leg, 1) for leg in sorted(quoted)]
    steps += [(target, origin, leg, -1) for origin, target, leg, _ in steps]
    routes: dict[str, Route] = {pair[:3]: []}
    queue = deque([pair[:3]])
    while queue:
        here = queue.popleft()
        for origin, target, leg, power in steps:
            if origin == here and target not in routes:
                routes[target] = [*routes[here], (leg, power)]
                queue.append(target)
    return routes.get(pair[3:])


def cross(legs: list[tuple[Series, int]]) -> Series:
    """Multiply exchange rates, each raised to its power in a `route`, into one cross rate.

    The result has every date on which any leg is quoted, from the first on which all have begun.
    """
    dates = union(series.dates for series, _ in legs)
    dates = dates[dates >= max(series.dates[0] for series, _ in legs)]
    carried = [(series.carried_to(dates), power) for series, power in legs]
    level = np.prod([series.level**power for series, power in carried], axis=0)
    return Series(dates, level, np.prod([series.adjusted**power for series, power in carried], axis=0))
