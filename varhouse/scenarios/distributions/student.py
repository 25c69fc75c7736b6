"""Student's t, scaled to unit variance by √((ν - 2) / ν)."""

from collections.abc import Callable

import numpy as np
from scipy.special import digamma, gammaln, stdtrit

from varhouse.arrays import Floats, Ints
from varhouse.config.model import Model
from varhouse.scenarios.distributions import ShapeSample, of_row
from varhouse.scenarios.draws import Draws
from varhouse.scenarios.likelihood import falling_root, log_sums

NU_BOUNDS = 2.1, 200.0
NU_START = 6.0
COLLAPSED_NU = 2.5


class Student:
    """A `Distribution` with degrees of freedom ν > 2 for each row. `given` says that the config fixes ν."""

    def __init__(self, nu: Floats, given: bool = False) -> None:
        self.nu, self._given = nu[:, None], given
        self.peak = np.exp(gammaln((self.nu + 1) / 2) - gammaln(self.nu / 2)) / np.sqrt(np.pi * (self.nu - 2))

    def quantile(self, tails: Floats) -> Floats:
        return stdtrit(self.nu, tails) * np.sqrt((self.nu - 2) / self.nu)

    def tail_mean(self, tails: Floats) -> Floats:
        return self.partial_mean(self.quantile(tails)) / tails

    def partial_mean(self, bound: Floats | float) -> Floats:
        """Give the integral of x times the density, from −∞ to `bound`."""
        nu = self.nu
        return -self.peak * (nu - 2) / (nu - 1) * (1 + bound**2 / (nu - 2)) ** ((1 - nu) / 2)

    def draw(self, row: int, draws: Draws) -> tuple[Floats, Floats]:
        return draws.t(of_row(self.nu, row), recurs=self._given)


def estimate(model: Model, sample: ShapeSample) -> Student:
    """Take ν from the model's `df`, else from the GARCH fit, else by maximum likelihood."""
    if model.df:
        return Student(np.array([model.df]), given=True)
    if sample.nu is not None:
        return Student(sample.nu)
    return Student(uncollapsed(likeliest_nu(*sample.standardised()), sample))


def uncollapsed(nu: Floats, sample: ShapeSample) -> Floats:
    """Replace each ν that has collapsed on a thinly traded window by the ν with that window's kurtosis.

    Days with no move draw the likelihood towards ν = 2, where a t of unit variance is a spike at zero.
    """
    if not (nu < COLLAPSED_NU).any():
        return nu
    windows, (values, lengths) = sample.windows(), sample.standardised()
    is_thin = (windows.padded(np.nan) == 0).sum(axis=1) > lengths / 4
    excess_kurtosis = (values**4).sum(axis=1) / lengths - 3
    by_moments = 4 + 6 / np.maximum(excess_kurtosis, 6 / (NU_BOUNDS[1] - 4))
    return np.where(is_thin & (nu < COLLAPSED_NU), by_moments, nu)


def likeliest_nu(standardised: Floats, lengths: Ints) -> Floats:
    """Estimate each window's ν by maximum likelihood, from what `ShapeSample.standardised` gives."""
    squares = standardised**2

    def score(nu: Floats, rows: Ints) -> Floats:
        return nu_score(nu, *log_sums(squares, rows, 1 / (nu - 2)) / lengths[rows])

    return search_nu(score, len(lengths))


def search_nu(score: Callable[[Floats, Ints], Floats], count: int) -> Floats:
    """Find the ν that maximises each of `count` likelihoods, whose slopes by ν are `score(nu, rows)`.

    The search is in 1/ν, in which they are nearly parabolas.
    """

    def by_inverse(inverse: Floats, rows: Ints) -> Floats:
        return -score(1 / inverse, rows) / inverse**2

    return 1 / falling_root(by_inverse, np.full(count, 1 / NU_START), 1 / NU_BOUNDS[1], 1 / NU_BOUNDS[0])


def nu_score(nu: Floats, mean_log: Floats, mean_ratio: Floats) -> Floats:
    """The mean log density's slope by ν, from the means of ln(1 + r) and x² / (1 + r), r = x² / (ν - 2)."""
    return peak_score(nu) + ((nu + 1) / (nu - 2) ** 2 * mean_ratio - mean_log) / 2


def peak_score(nu: Floats) -> Floats:
    """The slope by ν of the log density at zero."""
    return (digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2)) / 2
