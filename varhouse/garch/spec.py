"""Which model to fit, and where each of its parameters stands in a row of numbers."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from varhouse.errors import ConfigError, did_you_mean

Family = Literal["garch", "igarch", "gjr", "egarch"]
Distribution = Literal["normal", "t", "skew_t"]


class ParameterColumns(NamedTuple):
    """The columns of a parameter matrix. What a model lacks is 0, or NaN for `nu` and `skew`."""

    mu: int
    omega: int
    alpha: slice
    gamma: slice
    beta: slice
    nu: int
    skew: int
    width: int


@dataclass(frozen=True)
class Garch:
    """The specification of a GARCH model: its family, order, distribution and mean.

    A return is r = μ + ε, with ε = σz. The variance follows one of these, with a term for each lag:

        garch   σ² = ω + αε² + βσ²
        igarch  the same, with Σα + Σβ = 1
        gjr     σ² = ω + (α + γ[ε < 0])ε² + βσ²
        egarch  ln σ² = ω + α(|z| − √(2/π)) + γz + β ln σ²
    """

    family: Family
    order: tuple[int, int] = (1, 1)  # shock lags, variance lags
    distribution: Distribution = "normal"
    df: float | None = None  # None: estimated
    constant_mean: bool = True

    def __post_init__(self) -> None:
        for name, known in ((self.family, get_args(Family)), (self.distribution, get_args(Distribution))):
            if name not in known:
                raise ConfigError(f"A GARCH model cannot be '{name}'. {did_you_mean(name, known)}")
        if self.order[0] < 1 or self.order[1] < 0:
            raise ConfigError(f"order = {list(self.order)} needs 1 or more shock lags and 0 or more others.")
        if self.df is not None and (self.distribution == "normal" or not 2 < self.df < math.inf):
            raise ConfigError(f"df = {self.df} must be above 2, and needs the distribution 't' or 'skew_t'.")

    @property
    def asymmetric(self) -> bool:
        """Whether falls and rises move the variance differently, through γ."""
        return self.family in ("gjr", "egarch")

    @property
    def logarithmic(self) -> bool:
        return self.family == "egarch"

    @property
    def compiled(self) -> bool:
        """Whether the kernels fit it. The others go to an optimiser in Python."""
        return tuple(self.order) == (1, 1) and not self.logarithmic and self.distribution != "skew_t"

    @property
    def layout(self) -> ParameterColumns:
        """The column of each parameter in a row of estimates."""
        shocks, variances = self.order
        gamma, beta, nu = 2 + shocks, 2 + 2 * shocks, 2 + 2 * shocks + variances
        return ParameterColumns(
            0, 1, slice(2, gamma), slice(gamma, beta), slice(beta, nu), nu, nu + 1, nu + 2
        )

    @property
    def estimated(self) -> list[int]:
        """The columns that a fit chooses, in `arch`'s order."""
        at = self.layout
        columns = list(range(at.width))
        return [
            *([at.mu] if self.constant_mean else []),
            at.omega,
            *columns[at.alpha],
            *(columns[at.gamma] if self.asymmetric else []),
            *columns[at.beta],
            *([at.nu] if self.distribution != "normal" and self.df is None else []),
            *([at.skew] if self.distribution == "skew_t" else []),
        ]
