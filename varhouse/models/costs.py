"""Rough seconds that work takes on one core. Only the cutting into jobs, and the progress bar, use them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from varhouse.arrays import Floats, Ints
from varhouse.books.history import History
from varhouse.config.model import Model
from varhouse.models.forecasting import window_length
from varhouse.models.method import method_of
from varhouse.models.risk import Request
from varhouse.models.route import may_fit_factors
from varhouse.scenarios.volatility.garch import specification

A_ROW = 1e-6  # of results
A_BOOK = 2e-4  # of positions, set up for a day
A_BREAKDOWN = 2e-3
A_REVALUATION = 3e-8  # of one position in one scenario
A_PRODUCT = 3e-9  # the same in a linear book, whose P&L is a product of matrices
A_COMPILED_FIT = 4e-8  # for each return in the window
A_GENERAL_FIT = 0.03  # by an optimiser in Python
A_CALL = 3e-4  # of a user's function


class Cost(NamedTuple):
    seconds: Floats  # for each day
    interpreted: bool  # mostly spent in Python, which threads cannot share out


def cost_of(
    history: History, days: Ints, models: Iterable[Model], request: Request, by_position: bool
) -> Cost:
    """Estimates the cost of some days' forecasts, or with `by_position`, of their contributions."""
    holdings, rows = history.periods[-1].holdings, len(request.confidence) * len(request.horizons)
    revalued = 0 if holdings.constant else len(holdings.names)
    a_scenario = revalued * (A_PRODUCT if holdings.linear else A_REVALUATION)
    books = 2 * len(holdings.names) + 1 if by_position else 1
    compiled = np.full(len(days), A_ROW * rows)
    interpreted = np.full(len(days), A_BOOK * bool(revalued))
    for model in (member for blend in models for member in blend.blend):
        window = window_length(model, history, days).astype(float)
        in_kernels, in_python = method_of(model, request).seconds(window, revalued)
        series = len(holdings.factors) if may_fit_factors(model, holdings) else books
        compiled += books * (A_ROW * rows + in_kernels)
        interpreted += in_python + A_BOOK * bool(revalued or model.factors) + a_scenario * window
        interpreted += A_BREAKDOWN * by_position
        interpreted += A_CALL * max(series, rows) * len(model.user_functions)
        if model.is_garch:
            compiled += series * A_COMPILED_FIT * window
            interpreted += series * A_GENERAL_FIT / model.refit_every * (not specification(model).compiled)
    return Cost(compiled + interpreted, bool(interpreted.sum() > compiled.sum()))
