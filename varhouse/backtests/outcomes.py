"""What every backtest takes (`Outcomes`) and what it gives (`Evidence`)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from varhouse.arrays import Bools, Floats, Ints

# Two forecasts that agree to this relative precision are the same forecast.
PRECISION = 1e-9

# These tests reject correct models too often until so many breaches are expected.
BREACHES_NEEDED = {"duration": 20, "dynamic_quantile": 50, "du_escanciano_conditional": 100}


@dataclass(frozen=True)
class Outcomes:
    """One model's forecasts and the P&L that followed, in date order, over periods that do not overlap.

    VaR and ES are positive for a loss, and `p` is the probability of a breach, 1 − confidence.
    """

    pnl: Floats
    var: Floats
    es: Floats
    p: float

    @cached_property
    def breach(self) -> Bools:
        """Whether each loss exceeded its VaR. A loss equal to VaR is no breach."""
        return self.pnl < -self.var

    @cached_property
    def breach_days(self) -> Ints:
        """The places of the breaches among the outcomes, counted from 0."""
        return np.flatnonzero(self.breach)

    @property
    def breaches(self) -> int:
        return len(self.breach_days)

    def take(self, days: Bools | Ints | slice) -> "Outcomes":
        """The outcomes that a numpy index selects."""
        return Outcomes(self.pnl[days], self.var[days], self.es[days], self.p)

    def __len__(self) -> int:
        return len(self.pnl)


def is_empty_day(pnl: Floats, var: Floats, es: Floats) -> Bools:
    """Whether nothing was at risk on each day: its P&L and VaR are zero, and so is its ES if it has one.

    Such a day says nothing about a model, so no test counts it. SQL has the rule in `_store.is_empty_day`.
    """
    return (pnl == 0) & (var == 0) & ((es == 0) | np.isnan(es))


def is_positive(es: Floats, pnl: Floats, var: Floats) -> Bools:
    """Whether each day's ES is large enough to divide a P&L or a VaR by.

    Above zero is not enough: the ES of a stale price decays towards zero, until dividing by it overflows.
    """
    return es > 1e-50 * max(pnl.max(), -pnl.min(), var.max(), -var.min())


class Evidence(NamedTuple):
    """What one test found. The statistic and p-value are None where the test is undefined on the sample.

    `p_value` is the textbook one. Where that rejects correct models too often and a better one is known,
    `corrected_p_value` gives it. `note` tells the reader why a figure is missing, or how to read it.
    """

    statistic: float | None
    p_value: float | None
    note: str | None = None
    corrected_p_value: float | None = None


def undefined(reason: str) -> Evidence:
    """The result of a test that cannot be run on its sample, with the reason as a sentence."""
    return Evidence(None, None, reason)


def chi_squared(statistic: float, degrees: float, *notes: str | None) -> Evidence:
    """The result of a test whose statistic is χ² with that many degrees of freedom under a correct model."""
    statistic = max(float(statistic), 0.0)  # rounding can leave a zero just below zero
    return Evidence(statistic, float(chdtrc(degrees, statistic)), joined(*notes))


def joined(*notes: str | None) -> str | None:
    """Some sentences as one note; None if there are none."""
    return " ".join(filter(None, notes)) or None


def few_breaches_warning(outcomes: Outcomes, test: str) -> str | None:
    """Give a warning for the note of `test`, if the sample expects fewer than its `BREACHES_NEEDED`."""
    enough = BREACHES_NEEDED[test]
    if len(outcomes) * outcomes.p >= enough:
        return None
    return f"Fewer than {enough} breaches are expected, so this test rejects correct models too often."
