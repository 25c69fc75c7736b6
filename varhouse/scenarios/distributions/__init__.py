"""Distributions of mean zero and variance one, with parameters for each row of a sample."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from varhouse.arrays import Floats, Ints
from varhouse.config.model import Model
from varhouse.config.registry import DISTRIBUTIONS
from varhouse.scenarios.draws import Draws
from varhouse.windows import Windows


@dataclass(frozen=True)
class ShapeSample:
    """The data from which a distribution's shape is estimated. `windows` makes them only when called.

    If a GARCH fit has estimated the shape already, `nu` and `skew` have it, one entry for each window.
    """

    windows: Callable[[], Windows]
    nu: Floats | None = None
    skew: Floats | None = None

    def standardised(self) -> tuple[Floats, Ints]:
        """Give the windows at mean 0 and variance 1, as zero-padded windows × days, and their lengths."""
        windows = self.windows()
        lengths, values = windows.lengths, np.nan_to_num(windows.padded(0.0), copy=False)
        values -= (values.sum(axis=1) / lengths)[:, None]
        values[windows.padding] = 0
        deviation = np.sqrt(np.einsum("ij,ij->i", values, values) / (lengths - 1))
        values /= np.where(deviation > 0, deviation, 1)[:, None]
        return values, lengths


class Distribution(Protocol):
    """A distribution of mean 0 and variance 1, with parameters for each window, or *row*, of a sample.

    `tails` are probabilities such as 0.01. Results are rows × tails, or 1 × tails where all rows are alike.
    """

    def quantile(self, tails: Floats) -> Floats:
        """Give the quantile at each tail probability. For the normal at 0.01 that is −2.326."""

    def tail_mean(self, tails: Floats) -> Floats:
        """Give the mean of the values below each quantile. For the normal at 0.01 that is −2.665."""

    def draw(self, row: int, draws: Draws) -> tuple[Floats, Floats | float]:
        """Give stratified draws of one row's distribution, and the scale of each, as `Draws.t` does."""


def distribution_of(model: Model, sample: ShapeSample) -> Distribution:
    """Estimates the model's distribution on each window of the sample."""
    return DISTRIBUTIONS[model.distribution].load()(model, sample)


def of_row(parameter: Floats, row: int) -> float:
    """Gives one row's value of a parameter that is rows × 1, or 1 × 1 where all rows share it."""
    return float(parameter[row if len(parameter) > 1 else 0, 0])
