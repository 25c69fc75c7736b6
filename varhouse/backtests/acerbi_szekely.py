"""Acerbi and Szekely's tests of ES, with p-values simulated from each day's implied tail."""

from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from varhouse.arrays import Floats, Ints
from varhouse.backtests.outcomes import Evidence, Outcomes, undefined
from varhouse.backtests.tail import implied_tail

SCENARIOS = 1000

# Days are drawn in blocks with seeds of their own, so that histories of any length share their draws.
BLOCK = 512
STRIDE = 64  # days by which progress moves on; each move rewrites its stored totals


@dataclass
class Progress:
    """A checkpoint of `simulate`: each scenario's total over the first `days` outcomes.

    A nightly run stores it, so that the next need only simulate the days since.
    """

    days: int = 0
    digest: str = ""  # of all that the totals depend on
    totals: Floats = field(default_factory=lambda: np.zeros(SCENARIOS))


def z1_and_z2(outcomes: Outcomes, seed: int, progress: Progress | None = None) -> tuple[Evidence, Evidence]:
    """Run Acerbi and Szekely's two tests of ES: Z1 = 1 − S / x, and Z2 = 1 − S / np.

    S is the sum of loss / ES over the x breaches in n days. Both statistics are negative where risk is
    understated, and the p-values are one-sided. `seed` and `progress` are passed to `simulate`.
    """
    breaches = outcomes.take(outcomes.breach_days)
    total = float(-(breaches.pnl / breaches.es).sum())
    totals, counts = simulate(outcomes, seed, progress)
    z2 = Evidence(1 - total / (len(outcomes) * outcomes.p), _share_reaching(total, totals))
    if not len(breaches):
        return undefined("There is no breach."), z2
    mean, means = total / len(breaches), totals[counts > 0] / counts[counts > 0]
    return Evidence(1 - mean, _share_reaching(mean, means)), z2


def _share_reaching(seen: float, simulated: Floats) -> float:
    """The Monte Carlo p-value: the share of scenarios whose statistic is at least the one seen.

    The sample counts as one more scenario, which keeps the test's size and the p-value above 0.
    """
    return (1 + int(np.count_nonzero(simulated >= seen))) / (1 + len(simulated))


def simulate(outcomes: Outcomes, seed: int, progress: Progress | None = None) -> tuple[Floats, Floats]:
    """Simulate histories in which the forecasts are right, and give each one's S and count of breaches.

    S is the sum of loss / ES over the breaches. Both results have `SCENARIOS` entries.

    `progress` is moved on to the last whole stride. It saves time, and changes no bit of the result.
    """
    progress = progress or Progress()
    ratios, days = outcomes.var / outcomes.es, len(outcomes)
    drawn_by = repr((seed, outcomes.p, SCENARIOS, BLOCK, STRIDE, np.__version__)).encode()

    def digest(stop: int) -> str:
        hashed = sha256(drawn_by)
        hashed.update(ratios[:stop].data)
        return hashed.hexdigest()

    if progress.digest != digest(progress.days):
        progress.days, progress.digest, progress.totals = 0, "", np.zeros(SCENARIOS)
    if progress.days < (whole := days - days % STRIDE):
        totals = _added(progress.totals, outcomes, range(progress.days, whole), seed)
        progress.days, progress.digest, progress.totals = whole, digest(whole), totals
    totals = _added(progress.totals, outcomes, range(progress.days, days), seed)
    return totals, _counts(seed, outcomes.p, days)


def _added(totals: Floats, outcomes: Outcomes, days: range, seed: int) -> Floats:
    """`totals` plus each scenario's loss / ES on its simulated breaches of those days.

    They are added one by one, so that the sum is the same to the last bit wherever a history is cut.
    """
    totals = totals.copy()
    for block in range(days.start // BLOCK, -(-days.stop // BLOCK)):
        first, draws = block * BLOCK, _draw_breaches(seed, outcomes.p, block)
        start, stop = max(days.start, first), min(days.stop, first + BLOCK)
        part, per_day = outcomes.take(slice(start, stop)), draws.per_day[start - first : stop - first]
        used = slice(earlier := draws.per_day[: start - first].sum(), earlier + per_day.sum())
        shape, scale = implied_tail(part)
        losses = np.expm1(shape.repeat(per_day) * draws.exponential[used])
        losses *= (scale / shape).repeat(per_day)
        losses += (part.var / part.es).repeat(per_day)
        np.add.at(totals, draws.scenario[used], losses)
    return totals


@lru_cache(maxsize=64)
def _counts(seed: int, p: float, days: int) -> Floats:
    """Each scenario's number of simulated breaches in the first `days` days."""
    whole, rest = divmod(days, BLOCK)
    last = _draw_breaches(seed, p, whole)
    counts = np.bincount(last.scenario[: last.per_day[:rest].sum()], minlength=SCENARIOS)
    return sum((_draw_breaches(seed, p, block).per_scenario for block in range(whole)), counts).astype(float)


class _Draws(NamedTuple):
    """The simulated breaches of one block, in day order."""

    per_day: Ints
    per_scenario: Ints
    scenario: Ints
    exponential: Floats


@lru_cache(maxsize=256)  # 0.4 MB a block at 95%
def _draw_breaches(seed: int, p: float, block: int) -> _Draws:
    """Draws one block's breaches: each cell of days × scenarios is one with probability p."""
    rng = np.random.default_rng([seed, block])
    cells = BLOCK * SCENARIOS
    breached = np.sort(rng.choice(cells, rng.binomial(cells, p), replace=False, shuffle=False))
    day, scenario = np.divmod(breached, SCENARIOS)
    per_day, per_scenario = np.bincount(day, minlength=BLOCK), np.bincount(scenario, minlength=SCENARIOS)
    return _Draws(per_day, per_scenario, scenario, rng.standard_exponential(len(day)))
