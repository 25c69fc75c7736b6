"""Every backtest of one model's outcomes, in a fixed order."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from varhouse.arrays import Floats
from varhouse.backtests import acerbi_szekely, coverage, durations, shortfall
from varhouse.backtests.acerbi_szekely import Progress
from varhouse.backtests.outcomes import Evidence, Outcomes, is_empty_day, is_positive, joined, undefined
from varhouse.confidence import checked, tail_probability
from varhouse.errors import DataError

VAR_TESTS: dict[str, Callable[[Outcomes], Evidence]] = {
    "binomial": coverage.binomial,
    "time_until_first_failure": durations.time_until_first_failure,
    "time_between_failures": durations.time_between_failures,
    "duration": durations.weibull,
    "dynamic_quantile": coverage.dynamic_quantile,
}
ES_TESTS = (
    "acerbi_szekely_z1",
    "acerbi_szekely_z2",
    "mcneil_frey",
    "du_escanciano_unconditional",
    "du_escanciano_conditional",
)


class Result(NamedTuple):
    """One test's row from `battery`. Where the test is undefined, the note says why."""

    test: str
    """The test's name, as in `backtest_results`."""
    statistic: float | None
    """The test's statistic; None where it is undefined on this sample."""
    p_value: float | None
    """Small where the test rejects the model; None where it is undefined on this sample."""
    note: str | None
    """Why a figure is None, or how to read it."""


def battery(pnl: Floats, var: Floats, es: Floats, confidence: float, seed: int) -> list[Result]:
    """Runs the ten tests of `backtest_results` on one model's forecasts.

    `pnl`, `var` and `es` have one value a period, in date order, and the periods must not overlap. VaR and ES
    are positive for a loss. `seed` drives the simulated p-values. Days on which all three are 0 are left out.

    >>> pnl = np.random.default_rng(0).standard_normal(1000)
    >>> results = battery(pnl, np.full(1000, 1.645), np.full(1000, 2.063), confidence=0.99, seed=0)
    >>> results[0].test, results[0].p_value < 0.001  # a 95% VaR, offered as one at 99%
    ('binomial', True)
    """
    pnl, var, es = (np.asarray(column, dtype=np.float64) for column in (pnl, var, es))
    if pnl.ndim != 1 or not pnl.shape == var.shape == es.shape:
        raise DataError(
            f"pnl, var and es have shapes {pnl.shape}, {var.shape} and {es.shape}: give one of each a day."
        )
    outcomes = Outcomes(pnl, var, es, tail_probability(checked(confidence)))
    found = all_tests(outcomes.take(~is_empty_day(pnl, var, es)), seed)
    return [Result(name, test.statistic, test.p_value, test.note) for name, test in found.items()]


def all_tests(outcomes: Outcomes, seed: int, progress: Progress | None = None) -> dict[str, Evidence]:
    """What each of `VAR_TESTS` and `ES_TESTS` finds, by name. `progress` is the simulation's checkpoint."""
    names = [*VAR_TESTS, *ES_TESTS]
    if not len(outcomes):
        found = [undefined("There is no outcome yet.")] * len(names)
    elif (
        not all(np.isfinite(column).all() for column in (outcomes.pnl, outcomes.var))
        or np.isinf(outcomes.es).any()
    ):
        found = [undefined("A P&L, VaR or ES is not a finite number.")] * len(names)
    else:
        found = [*(test(outcomes) for test in VAR_TESTS.values()), *_test_es(outcomes, seed, progress)]
    return dict(zip(names, found, strict=True))


def _test_es(outcomes: Outcomes, seed: int, progress: Progress | None) -> list[Evidence]:
    """Run the `ES_TESTS`. They measure losses in units of ES, so they take the days when it is positive."""
    if np.isnan(outcomes.es).all():
        return [undefined("There is no ES.")] * len(ES_TESTS)
    positive = is_positive(outcomes.es, outcomes.pnl, outcomes.var)
    kept = outcomes if positive.all() else outcomes.take(positive)
    if not len(kept):
        return [undefined("ES is never positive.")] * len(ES_TESTS)
    found = [
        *acerbi_szekely.z1_and_z2(kept, seed, progress),
        shortfall.mcneil_frey(kept),
        *shortfall.du_escanciano(kept),
    ]
    if len(kept) == len(outcomes):
        return found
    left_out = (
        f"Days whose ES is missing or not positive are left out: {len(outcomes) - len(kept)} of "
        f"{len(outcomes)}, with {outcomes.breaches - kept.breaches} of the breaches."
    )
    return [evidence._replace(note=joined(evidence.note, left_out)) for evidence in found]
