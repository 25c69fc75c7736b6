"""The instrument that prices each `type` of position."""

from typing import Any

from varhouse.instruments.base import Instrument
from varhouse.instruments.bonds import Bonds
from varhouse.instruments.cash import Balances
from varhouse.instruments.exposures import Exposures
from varhouse.instruments.forwards import Forwards
from varhouse.instruments.futures import Futures
from varhouse.instruments.options import Options
from varhouse.instruments.stocks import Stocks
from varhouse.instruments.swaps import Swaps

INSTRUMENTS: dict[str, type[Instrument[Any]]] = {
    "stock": Stocks,
    "fx": Balances,
    "bond": Bonds,
    "option": Options,
    "future": Futures,
    "fx_forward": Forwards,
    "swap": Swaps,
    "exposure": Exposures,
}
