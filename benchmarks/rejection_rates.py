"""How often each backtest rejects at 5%: its size on a correct model, and its power on two wrong ones.

Run `python -m benchmarks.rejection_rates` for the figures of docs/concepts/backtests.md.
"""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats

from varhouse.arrays import Floats
from varhouse.backtests.coverage import coverage_tests
from varhouse.backtests.outcomes import Outcomes
from varhouse.backtests.suite import all_tests
from varhouse.confidence import tail_probability

HISTORIES = 2000
COVERAGE_TITLES = ("Kupiec, `p_uc`", "Independence, `p_ind`", "Conditional coverage, `p_cc`")
LEVELS = (0.99, 0.95)
COLUMNS = (
    ("Correct", 250),
    ("Correct", 2500),
    ("Correct", 8000),
    ("Low", 250),
    ("Low", 2500),
    ("Static", 250),
    ("Static", 2500),
)

# GARCH(1,1) with unit long-run variance and Student t shocks.
ALPHA, BETA, DF = 0.08, 0.90, 5
SHOCK = stats.t(DF, scale=np.sqrt((DF - 2) / DF))
BURN_IN = 500
UNDERSTATEMENT = 0.8

# Correct models whose tails the tests must guess from VaR and ES alone.
TAILS: dict[str, Callable[[np.random.Generator, tuple[int, int]], Floats]] = {
    "Normal": lambda rng, shape: rng.normal(size=shape),
    "t(3)": lambda rng, shape: rng.standard_t(3, shape),
    "Drift": lambda rng, shape: rng.normal(0.8, size=shape),
    "Short gamma": lambda rng, shape: 1 - rng.normal(size=shape) ** 2,
    "Jumps": lambda rng, shape: rng.normal(size=shape) - 8 * (rng.random(shape) < 0.002),
}


def table(histories: int = HISTORIES) -> str:
    """Markdown tables in percent of the simulated histories: one for each level, and one of other tails."""
    pnl, volatility = simulate_garch(histories, max(days for _, days in COLUMNS))
    tables = []
    for confidence in LEVELS:
        forecasts = _forecasts(pnl, volatility, confidence)
        columns = {
            f"{model}, {days:,}": _rejections(pnl[:, :days], *forecasts[model], confidence)
            for model, days in COLUMNS
        }
        tables.append(_markdown(f"At {confidence:.0%}", columns, histories))
    return "\n\n".join([*tables, _markdown("At 97.5%, 2,500 days", _other_tails(histories), histories)])


def _markdown(title: str, columns: dict[str, dict[str, int]], histories: int) -> str:
    rows = [[title, *columns], ["---", *["--:"] * len(columns)]]
    for test in next(iter(columns.values())):
        rows.append([test, *(f"{100 * counts[test] / histories:.1f}" for counts in columns.values())])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _other_tails(histories: int) -> dict[str, dict[str, int]]:
    columns = {}
    for name, draw in TAILS.items():
        pnl = draw(np.random.default_rng(0), (histories, 2500))
        counts = _rejections(pnl, *_static(pnl, 0.975), 0.975)
        columns[name] = {test: counts[test] for test in counts if "szekely" in test or "escanciano" in test}
    return columns


def simulate_garch(histories: int, days: int) -> tuple[Floats, Floats]:
    """P&L and its true volatility, as histories × days."""
    shocks = SHOCK.rvs((BURN_IN + days, histories), random_state=np.random.default_rng(0))
    variance = np.ones_like(shocks)
    for day in range(1, len(shocks)):
        variance[day] = 1 - ALPHA - BETA + (ALPHA * shocks[day - 1] ** 2 + BETA) * variance[day - 1]
    volatility = np.sqrt(variance[BURN_IN:]).T.copy()
    return volatility * shocks[BURN_IN:].T, volatility


def _forecasts(pnl: Floats, volatility: Floats, confidence: float) -> dict[str, tuple[Floats, float, float]]:
    """Each model's daily scale, and the multiples of it that are its VaR and ES."""
    var = SHOCK.ppf(confidence)
    es = SHOCK.expect(lb=var, conditional=True)
    return {
        "Correct": (volatility, var, es),
        "Low": (volatility, UNDERSTATEMENT * var, UNDERSTATEMENT * es),
        "Static": _static(pnl, confidence),
    }


def _static(pnl: Floats, confidence: float) -> tuple[Floats, float, float]:
    """The VaR and ES of all the histories together."""
    var = float(np.quantile(-pnl, confidence))
    return np.ones_like(pnl), var, -pnl[pnl < -var].mean()


def _rejections(pnl: Floats, scale: Floats, var: float, es: float, confidence: float) -> dict[str, int]:
    """An undefined test does not reject."""
    counts: Counter[str] = Counter()
    for history, (outcomes, daily) in enumerate(zip(pnl, scale[:, : pnl.shape[1]], strict=True)):
        seed = history // 100  # several seeds, so that no one set of draws decides a simulated test's rate
        for test, p_value in _p_values(outcomes, var * daily, es * daily, confidence, seed):
            counts[test] += p_value is not None and p_value < 0.05
    return counts


def _p_values(
    pnl: Floats, var: Floats, es: Floats, confidence: float, seed: int
) -> Iterator[tuple[str, float | None]]:
    outcomes = Outcomes(pnl, var, es, tail_probability(confidence))
    for title, found in zip(COVERAGE_TITLES, coverage_tests(outcomes).values(), strict=True):
        yield title, found.p_value
    tests = all_tests(outcomes, seed)
    for test, (_, p_value, _, corrected) in tests.items():
        yield f"`{test}`", p_value
        if test in ("time_between_failures", "duration"):
            yield f"`{test}`, corrected", p_value if corrected is None else corrected


if __name__ == "__main__":
    print(table())
