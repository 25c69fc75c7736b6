"""The daily results that need no model, such as P&L, stress results and factor exposures.

A *product* is a kind of result that the ledger tracks day by day. `DAILY_PRODUCTS` says how each of these is
planned and computed. The other three, "forecast", "contribution" and "position", are planned in
`plan_work.py` and computed in `compute/jobs.py`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from varhouse import digests
from varhouse.arrays import Ints
from varhouse.blocks import Block
from varhouse.books.exposures import exposure_rows
from varhouse.books.history import Held, History, HoldingPeriod
from varhouse.books.inventory import description_digest
from varhouse.books.outcomes import outcome_digests, outcomes
from varhouse.books.stress import Stress, stress_digests, stress_results
from varhouse.digests import Digests
from varhouse.factors.exposures import exposure_digests, factor_exposures
from varhouse.factors.stress_backtests import backtest_digests, stress_backtests
from varhouse.factors.tracking import tracking, tracking_digests
from varhouse.market.series import Factor

Tables = dict[str, list[Block]]


@dataclass(frozen=True)
class Questions:
    """What the config asks of one portfolio, apart from its models' forecasts."""

    horizons: tuple[int, ...]  # in days, over which its P&L is measured
    stresses: Mapping[str, Stress]
    drivers: Mapping[str, Factor]  # by their names in the config
    fund: Sequence[Held] | None  # of an active book: what the fund that it sets against a benchmark holds
    limited_tags: tuple[str | None, ...]  # the tags that its exposure limits name; None is the whole book


class DailyProduct(NamedTuple):
    """One kind of result. The tables that it fills are listed in `TABLES` of `warehouse/results.py`."""

    label: str  # what Prefect shows
    # The ascending rows of a period that have a result, and for each a digest of all that it depends on.
    digests: Callable[[History, HoldingPeriod, Questions], tuple[Ints, Digests]]
    # The results of some of those days, by table.
    compute: Callable[[History, Ints, Questions], Tables]
    is_asked: Callable[[Questions], bool] = lambda _: True
    from_start: bool = False  # like a forecast, it is not computed for the days before `start`
    seconds: float = 0.0  # the rough cost of a day, beyond that of setting up its book


def _outcome_digests(history: History, period: HoldingPeriod, asked: Questions) -> tuple[Ints, Digests]:
    found = outcome_digests(history, period, asked.horizons), stress_digests(history, period, asked.stresses)
    return np.arange(period.rows.start, period.rows.stop), digests.chain(*found)


def _outcomes(history: History, days: Ints, asked: Questions) -> Tables:
    return {
        "realised": [outcomes(history, days, asked.horizons)],
        "stress_results": stress_results(history, days, asked.stresses) if asked.stresses else [],
    }


def _limited_digests(history: History, period: HoldingPeriod, asked: Questions) -> tuple[Ints, Digests]:
    described = description_digest(period.holdings, history.market), digests.of_text(asked.limited_tags)
    found = digests.chain(outcome_digests(history, period, [1]), *described)
    return np.arange(period.rows.start, period.rows.stop), found


def _tracking(history: History, days: Ints, asked: Questions) -> Tables:
    assert asked.fund is not None
    return {"tracking": tracking(history, days, asked.fund)}


DAILY_PRODUCTS = {
    "outcome": DailyProduct("returns", _outcome_digests, _outcomes),
    "exposure": DailyProduct(
        "exposures",
        _limited_digests,
        lambda history, days, asked: {"exposures": exposure_rows(history, days, asked.limited_tags)},
        is_asked=lambda asked: bool(asked.limited_tags),
        seconds=2e-4,
    ),
    "factor": DailyProduct(
        "factor exposures",
        lambda history, period, asked: exposure_digests(history, period, asked.drivers),
        lambda history, days, asked: {"factor_exposures": factor_exposures(history, days, asked.drivers)},
        is_asked=lambda asked: bool(asked.drivers),
        from_start=True,
        seconds=5e-4,
    ),
    "stress_backtest": DailyProduct(
        "stress backtests",
        lambda history, period, asked: backtest_digests(history, period, asked.drivers),
        lambda history, days, asked: {"stress_backtests": stress_backtests(history, days, asked.drivers)},
        is_asked=lambda asked: bool(asked.drivers),
        seconds=5e-3,
    ),
    "tracking": DailyProduct(
        "tracking",
        lambda history, period, _: tracking_digests(history, period),
        _tracking,
        is_asked=lambda asked: asked.fund is not None,
        from_start=True,
        seconds=3e-4,
    ),
}
