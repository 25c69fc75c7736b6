"""A book at one close, for the questions that are asked outside a run: `what-if` and `varhouse.risk`."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from varhouse.books.history import History
from varhouse.books.stress import Stress, StressedDays
from varhouse.config.model import Model
from varhouse.errors import ConfigError, VarhouseError
from varhouse.models.forecasting import forecasts
from varhouse.models.risk import Request
from varhouse.scenarios.lookback import too_short, with_full_window


class StressResult(NamedTuple):
    """One scenario's result, with the meanings that these columns have in the view `stress_results`."""

    pnl: float
    unmoved: float
    reason: str | None


class LatestClose:
    """A portfolio at the close of `date`, of which to ask VaR, ES and stress results.

    `date` is the last day of the history, or was before some trades were added. Messages call the portfolio
    `name`.
    """

    def __init__(self, history: History, date: np.datetime64, name: str) -> None:
        self.history, self.date = history, date
        self.holdings = next(holdings for holdings, bounds in reversed(history.held) if bounds[0] <= date)
        self.is_flat = not self.holdings.factors  # nothing with any risk is held, so it need have no day
        self.days = np.flatnonzero(history.dates == date)  # the day's number, in an array
        if not len(self.days) and not self.is_flat:
            raise ConfigError(
                f"After these trades, {date} is no day of {name}: nothing that it holds has a price "
                "then, or a holding does not trade at weekends. Load newer prices, or set its 'calendar'."
            )

    def figures(self, model: Model, request: Request) -> dict[tuple[float, int], tuple[float, float]]:
        """Give VaR and ES by confidence and horizon, or raise a VarhouseError that says why not."""
        if self.is_flat:
            return dict.fromkeys(product(request.confidence, request.horizons), (0.0, 0.0))
        if not len(with_full_window(self.history, model, self.days)):
            raise ConfigError(too_short(model, self.history, "the book"))
        [block], _ = forecasts(replace(self.history), self.days, {"": model}, request)
        if not len(block["var"]):
            raise VarhouseError("its fit failed, or a holding has too little history.")
        columns = (block[column].tolist() for column in ("confidence", "horizon", "var", "es"))
        return {(level, days): (var, es) for level, days, var, es in zip(*columns, strict=True)}

    def under(self, stress: Stress) -> StressResult:
        """Revalue the book under a scenario."""
        if self.is_flat:
            return StressResult(0.0, 0.0, None)
        [(period, rows)] = self.history.split(self.days)
        outcome = StressedDays(self.history, period, rows).under(stress)
        return StressResult(float(outcome.pnl[0]), float(outcome.unmoved[0]), outcome.reasons[0])
