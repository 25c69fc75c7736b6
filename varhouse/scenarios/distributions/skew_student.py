"""Hansen's (1994) skewed t: halves of a t, stretched by 1 - λ on the left and 1 + λ on the right."""

import numpy as np

from varhouse.arrays import ANY_ORDER, Floats, Ints, kernel
from varhouse.config.model import Model
from varhouse.scenarios.distributions import ShapeSample, of_row
from varhouse.scenarios.distributions.student import Student, nu_score, peak_score, search_nu, uncollapsed
from varhouse.scenarios.draws import Draws
from varhouse.scenarios.likelihood import falling_root

LARGEST_SKEW = 0.95


class SkewStudent:
    """A `Distribution` with degrees of freedom ν > 2 and a skew −1 < λ < 1 for each row."""

    def __init__(self, nu: Floats, skew: Floats) -> None:
        self._t, self._skew = Student(nu), skew[:, None]
        self._mean = -4 * self._skew * self._t.partial_mean(0.0)  # Hansen's a
        self._deviation = np.sqrt(1 + 3 * self._skew**2 - self._mean**2)  # and b

    def quantile(self, tails: Floats) -> Floats:
        stretch, t = self._halves(tails)
        return (stretch * t - self._mean) / self._deviation

    def tail_mean(self, tails: Floats) -> Floats:
        stretch, t = self._halves(tails)
        left_half = self._t.partial_mean(0.0) * ((1 - self._skew) ** 2 - stretch**2)  # nil within that half
        return ((left_half + stretch**2 * self._t.partial_mean(t)) / tails - self._mean) / self._deviation

    def draw(self, row: int, draws: Draws) -> tuple[Floats, Floats]:
        t, scale = self._t.draw(row, draws)
        skew = of_row(self._skew, row)
        stretch = np.where(draws.generator.random(len(t)) < (1 - skew) / 2, skew - 1, skew + 1)
        return (stretch * np.abs(t) - of_row(self._mean, row)) / of_row(self._deviation, row), scale

    def scores(self, values: Floats, lengths: Ints, rows: Ints) -> tuple[Floats, Floats]:
        """Give the slopes by ν and by λ of the mean log density of each of `values[rows]`.

        `values` and `lengths` are as `ShapeSample.standardised` gives them.
        """
        a, b, skew, nu = shapes = np.hstack([self._mean, self._deviation, self._skew, self._t.nu]).T.copy()
        means = np.empty((5, len(rows)))
        skewed_sums(values, lengths, rows, shapes, means)
        pull, by_value, by_size = means[2:] * (nu + 1) / (nu - 2)
        by_b = 1 / b - by_value
        by_a = -pull - by_b * a / b  # b moves with a
        by_nu = nu_score(nu, *means[:2]) + by_a * a * (peak_score(nu) + 1 / (nu - 2) - 1 / (nu - 1))
        return by_nu, by_size + by_b * 3 * skew / b - by_a * 4 * self._t.partial_mean(0.0)[:, 0]

    def _halves(self, tails: Floats) -> tuple[Floats, Floats]:
        """The stretch of the half in which each quantile lies, and that quantile before stretching."""
        left = tails < (1 - self._skew) / 2
        stretch = np.where(left, 1 - self._skew, 1 + self._skew)
        return stretch, self._t.quantile(np.where(left, tails, tails + self._skew) / stretch)


def estimate(model: Model, sample: ShapeSample) -> SkewStudent:
    """Take ν and λ from the GARCH fit if there is one, and otherwise by maximum likelihood."""
    if sample.nu is not None and sample.skew is not None:
        return SkewStudent(sample.nu, sample.skew)
    nu, skew = likeliest(*sample.standardised(), model.df)
    return SkewStudent(nu if model.df else uncollapsed(nu, sample), skew)


def likeliest(standardised: Floats, lengths: Ints, df: float | None) -> tuple[Floats, Floats]:
    """Estimate each window's ν and λ by maximum likelihood. With `df`, ν is fixed at it.

    The search is for ν, with the best λ at each step.

    scipy's `minimize` takes 2 ms a window, and stops short, at a point that the last bit of a return moves.
    """
    skew = np.zeros(len(lengths))

    def fit_skew(nu: Floats, rows: Ints) -> None:
        def by_skew(trial: Floats, places: Ints) -> Floats:
            return SkewStudent(nu[places], trial).scores(standardised, lengths, rows[places])[1]

        skew[rows] = falling_root(by_skew, skew[rows], -LARGEST_SKEW, LARGEST_SKEW)

    def by_nu(nu: Floats, rows: Ints) -> Floats:
        fit_skew(nu, rows)
        return SkewStudent(nu, skew[rows]).scores(standardised, lengths, rows)[0]

    nu = np.full(len(lengths), df) if df else search_nu(by_nu, len(lengths))
    fit_skew(nu, np.arange(len(lengths)))
    return nu, skew


@kernel(fastmath=ANY_ORDER)
def skewed_sums(values: Floats, lengths: Ints, rows: Ints, shapes: Floats, found: Floats) -> None:
    """Fill `found`, 5 × rows, with the means that `SkewStudent.scores` needs of each of `values[rows]`.

    `shapes` is 4 × rows: a, b, λ and ν. With t = (bx + a) / (1 ± λ), r = t² / (ν - 2) and w = t / (1 + r) /
    (1 ± λ), the means are those of ln(1 + r), t² / (1 + r), w, wx and w|t|.
    """
    for place in range(len(rows)):
        x = values[rows[place], values.shape[1] - lengths[rows[place]] :]
        a, b, skew, nu = shapes[0, place], shapes[1, place], shapes[2, place], shapes[3, place]
        logarithms = ratios = pull = by_value = by_size = 0.0
        for first in range(0, len(x), 16):
            part, product = x[first : first + 16], 1.0
            for day in range(len(part)):
                shrink = 1 / (1 - skew) if b * part[day] + a < 0 else 1 / (1 + skew)
                t = (b * part[day] + a) * shrink
                w = t * shrink * (nu - 2) / (nu - 2 + t * t)
                product *= 1 + t * t / (nu - 2)
                ratios += w * t / shrink
                pull += w
                by_value += w * part[day]
                by_size += w * abs(t)
            logarithms += np.log(product)
        for term, total in enumerate((logarithms, ratios, pull, by_value, by_size)):
            found[term, place] = total / len(x)
