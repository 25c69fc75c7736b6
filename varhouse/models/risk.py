"""The `Request` that a method is given, and the `Risk` that it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varhouse.arrays import Floats
from varhouse.confidence import tail_probability

NO_RISK = 1e-13  # a figure below this share of the book is the rounding of a perfect hedge


@dataclass(frozen=True)
class Request:
    """The confidence levels and the horizons, in days, that are wanted, and the seed of any simulation."""

    confidence: tuple[float, ...]
    horizons: tuple[int, ...]
    seed: int

    @cached_property
    def tails(self) -> Floats:
        """1 − confidence, for each level."""
        return np.array([tail_probability(level) for level in self.confidence])

    @cached_property
    def days(self) -> Floats:
        """The horizons, as an array."""
        return np.array(self.horizons, dtype=float)


@dataclass(frozen=True)
class Risk:
    """VaR and ES, each rows × confidence × horizon. A loss is positive, and NaN is no forecast.

    The rows are days, positions or parts of a book. A method gives shares of the book's scale, which its
    callers turn into money. Only `delta_gamma_delta` has `delta_var` and `gamma_var`.
    """

    var: Floats
    es: Floats
    delta_var: Floats | None = None
    gamma_var: Floats | None = None

    @classmethod
    def unknown(cls, rows: int, request: Request) -> "Risk":
        """Make a `Risk` of `rows` rows that is all NaN, for a method to fill."""
        return cls(*np.full((2, rows, len(request.confidence), len(request.horizons)), np.nan))

    @classmethod
    def combined(cls, risks: Sequence["Risk"], combine: Callable[[list[Floats]], Floats]) -> "Risk":
        """Combine risks figure by figure, as with `np.concatenate`. A single one is returned as it is."""
        if len(risks) == 1:
            return risks[0]
        return cls(**{name: combine([risk.figures[name] for risk in risks]) for name in risks[0].figures})

    @property
    def figures(self) -> dict[str, Floats]:
        """Each figure that the method gave, by its name."""
        return {name: values for name, values in vars(self).items() if values is not None}

    def at_most(self, limits: Floats) -> "Risk":
        """Caps VaR and ES at `limits`, which are rows × horizons, or rows × 1."""
        return Risk(np.minimum(self.var, limits[:, None]), np.minimum(self.es, limits[:, None]))

    def less(self, gains: Floats) -> "Risk":
        """Takes sure gains, rows × horizons, off VaR and ES."""
        return replace(self, var=self.var - gains[:, None], es=self.es - gains[:, None])

    def summing_to(self, whole: "Risk") -> "Risk":
        """Adjusts components, by `summing_to`, so that their rows sum to the one row of `whole`."""
        return Risk(summing_to(whole.var, self.var), summing_to(whole.es, self.es))

    def cleaned(self) -> "Risk":
        """Tidy the figures in place: ES is at least VaR, and the rounding of a perfect hedge is zero.

        Under some conventions a quantile can lie beyond the mean of the tail.
        """
        np.maximum(self.es, self.var, out=self.es)
        for figure in self.figures.values():
            np.copyto(figure, 0, where=(figure < NO_RISK) & (figure > -NO_RISK))
        return self


def summing_to(total: Floats, parts: Floats) -> Floats:
    """Gives the rows of `parts`, with the little that they leave of `total` shared out by their sizes."""
    sizes = np.abs(parts) + ~parts.any(axis=0)
    return parts + (total - parts.sum(axis=0)) * (sizes / sizes.sum(axis=0))
