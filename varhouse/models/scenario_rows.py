"""Each position's P&L in each one-day scenario, in the form in which the view `scenario_pnl` reads it.

A position that is linear in one factor needs no vector of its own. In scenario s it makes

    exposure × shocks[s] × ratios[s] + loading × shifts[s]

where the factor's shocks are shared by every portfolio and model with that window, and the ratios and shifts
are those by which the model's filter rescales the whole book. Any other position keeps its vector.
"""

from collections.abc import Iterator

import numpy as np

from varhouse import digests
from varhouse.arrays import Floats, indexer
from varhouse.blocks import Block
from varhouse.books.book import slopes
from varhouse.models.contributions import Attribution
from varhouse.models.parts import PARTS_AT_A_TIME
from varhouse.models.risk import summing_to
from varhouse.scenarios.filters import filtered
from varhouse.scenarios.replay import Replay

SAME_PNL = 1e-14  # as a share of a position's exposure: the rounding of a revaluation


def scenario_rows(model: str, attribution: Attribution) -> Iterator[tuple[str, Block]]:
    """Yield a table's name and rows, for the tables `scenarios`, `shocks`, `linear_vectors` and `vectors`."""
    sample, (route, _) = attribution.sample, attribution.routed.routes[0]
    [day], names = sample, np.array(sample.holdings.names, object)
    shocks, ratios, shifts = filtered(route.model, route.filter, sample, 0, day)
    yield "scenarios", _scenarios(model, attribution, ratios, shifts)

    # The formula is tried on each position with one delta, and kept where it gives the revalued vector.
    pnl, deltas = _one_day_vectors(attribution), day.book.deltas()
    single = np.bincount(deltas.position, minlength=len(names))[deltas.position] == 1
    places, columns = deltas.position[single], deltas.factors[0][single]
    exposures, fits = deltas.value[single] * sample.scales[0], np.empty(len(places), bool)
    slope = np.zeros(shocks.shape[1]) if shifts is None else slopes(shocks, day.book.revalue(shocks))
    own_shocks, loadings = shocks.T[columns], exposures * slope[columns]
    for first in range(0, len(places), PARTS_AT_A_TIME):  # so that a large book needs little more memory
        some = slice(first, first + PARTS_AT_A_TIME)
        gaps = exposures[some, None] * own_shocks[some]
        if ratios is not None:
            gaps *= ratios
        if shifts is not None:
            gaps += loadings[some, None] * shifts
        gaps -= pnl[places[some]]
        fits[some] = np.abs(gaps, out=gaps).max(axis=1) <= SAME_PNL * np.abs(exposures[some])

    if fits.any():
        own_shocks = np.ascontiguousarray(own_shocks[indexer(np.flatnonzero(fits))])
        shared = {"as_of": sample.dates.repeat(fits.sum()), "digest": digests.of_rows(own_shocks)}
        yield "shocks", shared | {"shocks": own_shocks}
        terms = {"position": names[places[fits]], "exposure": exposures[fits], "loading": loadings[fits]}
        yield "linear_vectors", {"model": model} | shared | terms
    if len(others := np.delete(np.arange(len(names)), places[fits])):
        days = sample.dates.repeat(len(others))
        yield (
            "vectors",
            {"model": model, "as_of": days, "position": names[others], "pnl": pnl[others]},
        )


def _scenarios(model: str, attribution: Attribution, ratios: Floats | None, shifts: Floats | None) -> Block:
    """Give the row of the table `scenarios`. An empty list means equal weights, ratios of 1 or no shifts."""
    [day], weights = attribution.sample, None
    if decay := attribution.model.age_decay:
        weights = decay ** np.arange(len(day.dates))[::-1]
        weights /= weights.sum()
    lists = {"dates": day.dates, "weights": weights, "ratios": ratios, "shifts": shifts}
    rows = {name: np.empty((1, 0)) if row is None else row[None] for name, row in lists.items()}
    return {"model": model, "as_of": attribution.sample.dates} | rows


def _one_day_vectors(attribution: Attribution) -> Floats:
    """Give the P&L in the one-day scenarios, as positions × scenarios, in money.

    Under several routes, a scenario is the weighted mean of theirs for that day. But VaR is the mean of their
    quantiles, so the book's total is then moved to the mean of their totals of the same rank.
    """
    sample, routes = attribution.sample, attribution.routed.routes
    replays = [Replay(route.model, route.filter, sample, (1,)) for route, _ in routes]
    each = [scenarios.vectors().T for replay in replays for _, scenarios in replay.scenarios()]
    shares = [share[0] for _, share in routes]
    pnl = each[0]
    if len(each) > 1:
        pnl = np.average(each, axis=0, weights=shares)
        by_rank = np.average([np.sort(vectors.sum(axis=0)) for vectors in each], axis=0, weights=shares)
        pnl = summing_to(by_rank[pnl.sum(axis=0).argsort().argsort()], pnl)
    pnl = np.multiply(pnl, sample.scales[0], order="C")
    return np.add(pnl, 0.0, out=pnl)  # no -0.0
