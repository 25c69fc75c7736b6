"""The risk library. The names in `__all__` are public; every module below is private."""

from importlib import import_module
from typing import TYPE_CHECKING

from varhouse.errors import ConfigError, DataError, VarhouseError

__all__ = [
    "BookRisk",
    "ConfigError",
    "DataError",
    "VarhouseError",
    "backtest",
    "forecast",
    "risk",
    "vasicek_zero_price",
]

if TYPE_CHECKING:
    from varhouse.api import forecast
    from varhouse.backtests.frames import backtest
    from varhouse.notebook import risk
    from varhouse.notebook.book import BookRisk
    from varhouse.scenarios.vasicek import vasicek_zero_price
else:
    _HOMES = {
        "backtest": "backtests.frames",
        "forecast": "api",
        "risk": "notebook",
        "BookRisk": "notebook.book",
        "vasicek_zero_price": "scenarios.vasicek",
    }

    def __getattr__(name: str) -> object:
        """Imports on first use, so that the command line's quick commands load no numerical code."""
        if name not in _HOMES:
            raise AttributeError(f"module 'varhouse' has no attribute '{name}'")
        return getattr(import_module(f"varhouse.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
