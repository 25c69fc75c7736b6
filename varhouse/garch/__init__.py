"""GARCH-family volatility: maximum-likelihood fits of many windows, and forecasts from them."""

from varhouse.garch.filtered import FilteredWindows
from varhouse.garch.fits import Fits, fit
from varhouse.garch.leverage import leverage_statistic
from varhouse.garch.spec import Garch

__all__ = ["FilteredWindows", "Fits", "Garch", "fit", "leverage_statistic"]
