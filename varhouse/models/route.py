"""How a model meets a book. `routes` alone decides it, for forecasts and breakdowns alike.

A shortcut or a filter that suits one kind of book does not suit another, and a switch between them would let
one negligible position move a whole book's figures. So a book may take several routes, each for a share that
follows the mix of its risk, and its figures are their weighted mean. Nearly every book takes just one.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np

from varhouse.arrays import Floats
from varhouse.books.book import Compounding, Holdings
from varhouse.config.model import Model
from varhouse.config.registry import USER_METHOD
from varhouse.scenarios.filters import Filter
from varhouse.scenarios.risk_mix import is_option, is_spot
from varhouse.scenarios.sample import DaySample


class Valuation(Enum):
    """How a scenario's P&L is found."""

    SCALED_PNL = "the book's past P&L stands for the book, and is scaled, fitted or simulated as one series"
    SCALED_TAIL = "a tail is fitted to one day's P&L, scaled to the horizon, and capped at the worst loss"
    SENSITIVITIES = "delta and gamma stand for the book"
    FULL = "the book is revalued under each scenario's shocks, and ages if time passes"


@dataclass(frozen=True)
class Route:
    """One way to work out a model's figures for a book: a filter of the shocks, and a valuation."""

    model: Model  # with one `filter`, never "both"
    valuation: Valuation
    filter: Filter
    refits: bool  # whether a position that is held alone gets a filter of its own P&L


def routes(model: Model, sample: DaySample) -> list[tuple[Route, Floats]]:
    """Gives each route that the sample's books take under a model, with its share on each day.

    A day's shares sum to 1. The first route that has a share on a day is the one whose fit is reported.
    """
    shares: dict[Route, Floats] = {}
    for member in model.blend:
        for kind, of_filter in _filters(member, sample):
            for valuation, refits, of_valuation in _valuations(member, kind, sample):
                route = Route(member, valuation, kind, refits)
                shares[route] = shares.get(route, 0.0) + of_filter * of_valuation / len(model.blend)
    return [(route, np.broadcast_to(share, len(sample))) for route, share in shares.items() if share.any()]


def sort_of(holdings: Holdings) -> Hashable:
    """Gives a key in which the books of one sample must agree, since `routes` looks at only the first."""
    kinds = bool(is_option(holdings).any()), bool(is_spot(holdings).all())
    return *kinds, _scales_with_shocks(holdings), holdings.ages, not holdings.factors


def may_fit_factors(model: Model, holdings: Holdings) -> bool:
    """Whether any route of some holdings may estimate a volatility for each factor, which is costly."""
    curved = ~is_spot(holdings) if model.simulates else is_option(holdings)
    return model.filters and bool(holdings.factors) and (model.filter != "portfolio" or bool(curved.any()))


def follows_paths(model: Model) -> bool:
    """Whether a model revalues a book along paths of daily moves, which show each ending as it is."""
    return model.simulates or (model.replays and model.scaling == "overlapping" and not model.filters)


def _filters(model: Model, sample: DaySample) -> Iterator[tuple[Filter, Floats]]:
    """Yield each filter that the model uses on the sample's books, with its share on each day.

    The P&L of options says little about their P&L after a move, so their factors need filters of their own,
    as does any priced position whose factors are simulated. But such filters pull a tight hedge apart.
    """
    if not may_fit_factors(model, sample.holdings):
        yield Filter.BOOK if model.filters else Filter.NONE, np.ones(1)
        return
    options = _share(sample, "priced" if model.simulates else "options")
    loose = 1 - _share(sample, "tightness") if model.filter == "factor" else np.zeros(1)
    yield Filter.BOOK, (1 - options) * (1 - loose)
    yield Filter.FACTOR, (1 - options) * loose
    yield Filter.OPTIONS, options


def _valuations(model: Model, kind: Filter, sample: DaySample) -> Iterator[tuple[Valuation, bool, Floats]]:
    """Yield each valuation under the filter `kind`, with its `Route.refits` and its share on each day."""
    holdings, whole = sample.holdings, np.ones(1)
    if model.simulates:
        yield Valuation.SCALED_PNL if kind is Filter.BOOK else Valuation.FULL, False, whole
    elif not model.replays:
        reads_pnl = kind is Filter.BOOK or (
            kind is Filter.NONE and _scales_with_shocks(holdings) and not model.factors
        )
        yield Valuation.SCALED_PNL if reads_pnl else Valuation.SENSITIVITIES, False, whole
    elif model.scaling == "overlapping":
        yield Valuation.FULL, False, whole
    else:
        alike = not kind.fits_factors  # all of a scenario's shocks are scaled by one number
        if model.method_part is USER_METHOD:  # nothing says that its figures scale with the P&L
            for_spot = Valuation.FULL
        elif model.method_part.extrapolates:
            for_spot = Valuation.SCALED_TAIL
        else:
            for_spot = Valuation.SCALED_PNL if alike and _scales_with_shocks(holdings) else Valuation.FULL
        # With no filter there is nothing to refit, but a position alone has log returns of its own.
        refits = kind is Filter.BOOK or (alike and holdings.compounding is Compounding.LOG)
        if is_spot(holdings).all() or (for_spot is Valuation.FULL and not holdings.ages):
            yield for_spot, refits, whole
        else:
            priced = _share(sample, "priced")
            yield for_spot, refits, 1 - priced
            yield Valuation.FULL, refits and not holdings.ages, priced


def _scales_with_shocks(holdings: Holdings) -> bool:
    """Whether scaling a book's P&L is the same as scaling its shocks, while no price reaches zero."""
    return holdings.linear or holdings.constant


def _share(sample: DaySample, source: str) -> Floats:
    """Give each day's weight `source` of its `RiskMix`. A day with gaps has no forecast, so any will do."""
    return np.array([getattr(day.mix, source) if day.is_complete else 1.0 for day in sample])
