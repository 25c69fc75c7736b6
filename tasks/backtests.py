"""The rows of `backtest_results` and of the confidence sets, from some portfolios' outcomes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np

from tasks.value_portfolios import Valued
from varhouse.arrays import indexer
from varhouse.backtests.acerbi_szekely import Progress
from varhouse.backtests.outcomes import Evidence, Outcomes, undefined
from varhouse.backtests.suite import all_tests
from varhouse.books.history import History
from varhouse.confidence import tail_probability
from varhouse.config.model import Model
from varhouse.garch import leverage_statistic
from varhouse.scenarios.lookback import Lookback
from varhouse.scenarios.sample import DaySample
from varhouse.scenarios.volatility.garch import specification
from varhouse.statistics import confidence_set
from warehouse.assessments import Row, Rows, Tested, packed


def backtest(
    tested: Iterable[Tested], valued: Valued, compared: Set[Row], seed: int, simulated: Mapping[Row, Progress]
) -> Rows:
    """Run every backtest on each model's outcomes, and give the rows to store, by table.

    `compared` has the (portfolio, model) pairs that compete for a model confidence set. `simulated` has how
    far earlier runs took the simulation for Acerbi and Szekely's tests, by portfolio, model, confidence and
    horizon.
    """

    @cache
    def leverage(portfolio: str, name: str) -> dict[str, Evidence]:
        model = valued.models.get(portfolio, {}).get(name)
        is_gjr = model and model.volatility == "gjr"
        return {"leverage": _leverage(valued.histories[portfolio], model)} if model and is_gjr else {}

    rows: Rows = defaultdict(list)
    for (portfolio, confidence, horizon), group in groupby(tested, key=lambda one: one[:3]):
        models = list(group)
        for one in models:
            key = portfolio, one.model, confidence, horizon
            stored = simulated.get(key, Progress())
            progress = replace(stored)
            outcomes = Outcomes(one.pnl, one.var, one.es, tail_probability(confidence))
            tests = all_tests(outcomes, seed, progress) | leverage(portfolio, one.model)
            rows["backtest_results"] += [(*key, test, *found) for test, found in tests.items()]
            if progress.digest != stored.digest:
                rows["simulations"].append((*key, *packed(progress)))
        rivals = [one for one in models if (portfolio, one.model) in compared]
        for one, member in zip(rivals, _confidence_set(rivals, seed), strict=True):
            rows["confidence_sets"].append((portfolio, one.model, confidence, horizon, member))
    return rows


def _confidence_set(rivals: list[Tested], seed: int) -> list[bool | None]:
    """Tell for each rival whether it is in the model confidence set, judged on the days that all share."""
    if not rivals:
        return []
    forecasts = np.bincount(np.concatenate([one.periods for one in rivals]))
    common = forecasts == len(rivals)
    shared = [indexer(np.flatnonzero(common[one.periods])) for one in rivals]
    var = np.array([one.var[days] for one, days in zip(rivals, shared, strict=True)])
    es = np.array([one.es[days] for one, days in zip(rivals, shared, strict=True)])
    return confidence_set(rivals[0].pnl[shared[0]], var.T, es.T, rivals[0].confidence, seed)


def _leverage(history: History, model: Model) -> Evidence:
    """Test for a leverage effect: whether gamma differs from zero in the portfolio's latest GJR fit."""
    history, period = replace(history), history.periods[-1]
    lookback = Lookback(history, period, model)
    statistic = p_value = np.nan
    if len(lookback.rows):
        [returns] = DaySample(history, model, lookback.refit_days(lookback.rows[-1:])).returns.windows
        statistic, p_value = leverage_statistic(specification(model), returns)
    if np.isnan(statistic):
        return undefined("The latest GJR fit gives no standard error for gamma.")
    return Evidence(statistic, p_value)
