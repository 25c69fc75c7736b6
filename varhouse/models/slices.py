"""A forecast by tag, by risk class and by scenario: what the views of attribution read."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import polars as pl

from varhouse.arrays import Floats, Ints
from varhouse.blocks import Block
from varhouse.books.book import Holdings
from varhouse.books.history import History
from varhouse.books.inventory import labels_of
from varhouse.config.model import Model
from varhouse.models.contributions import Attribution, attributions, contribution_rows
from varhouse.models.forecasting import by_key
from varhouse.models.parts import Parts
from varhouse.models.risk import Request, Risk, summing_to
from varhouse.scenarios.replay import Replay


def attribution_tables(
    history: History, days: Ints, models: Mapping[str, Model], request: Request
) -> dict[str, list[Block]]:
    """Gives the rows of each table that takes a forecast apart. The models must agree in `shared_work`."""
    tables: dict[str, list[Block]] = defaultdict(list)
    slices_of = lru_cache(maxsize=1)(Slices)
    for name, attribution in attributions(history, days, models, request):
        holdings = attribution.sample.holdings
        tables["contributions"].append(contribution_rows(name, attribution))
        tables["slices"].append(slices_of(holdings).rows(name, attribution))
        if holdings.factors:
            tables["risk_classes"].append(_risk_class_rows(name, attribution))
        if attribution.model.replays:
            scenarios, vectors = _scenario_rows(name, attribution)
            tables["scenarios"].append(scenarios)
            tables["vectors"].append(vectors)
    return tables


class Slices:
    """The positions under each label of each tag. The first slice, with no tag, is the whole book.

    Labels that have the same positions, as a symbol and a name do, are one part, which is measured once.
    """

    def __init__(self, holdings: Holdings) -> None:
        everything = range(len(holdings.names))
        members: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
        members[None, None] += everything
        for tag, labels in labels_of(holdings).items():
            for place, label in enumerate(labels):
                members[tag, label].append(place)
        parts: dict[tuple[int, ...], int] = {}
        self._part = np.array([parts.setdefault(tuple(own), len(parts)) for own in members.values()])
        self._parts = Parts.listed(list(parts), len(everything))
        self._tags, self._labels = np.array(list(members), object).T

    def rows(self, model: str, attribution: Attribution) -> Block:
        """The rows that `risk_by` chooses from. A slice alone is under the scenarios of the whole book."""
        whole, components, [day] = attribution.whole, attribution.components(), attribution.sample
        alone = whole
        if len(self._parts) > 1:
            others = attribution.standalone(self._parts[1:], refit=False)
            alone = Risk.combined([Risk(whole.var, whole.es), others], np.concatenate)
        columns = {
            "value": self._parts.totals(day.book.values[:, None, None] + 0 * whole.var),
            "standalone_var": alone.var,
            "standalone_es": alone.es,
            "component_var": self._parts.totals(components.var),
            "component_es": self._parts.totals(components.es),
        }
        by_slice = {name: values[self._part] for name, values in columns.items()}
        block = by_key(model, day.date.repeat(len(self._part)), attribution.request, by_slice)
        keys = whole.var.size
        return block | {"tag_name": np.tile(self._tags, keys), "label": np.tile(self._labels, keys)}


def _risk_class_rows(model: str, attribution: Attribution) -> Block:
    classes = attribution.by_risk_class()
    alone = Risk.combined(list(classes.values()), np.concatenate)
    columns = {"standalone_var": alone.var, "standalone_es": alone.es}
    block = by_key(model, attribution.sample.dates.repeat(len(classes)), attribution.request, columns)
    return block | {"risk_class": np.tile(np.array(list(classes), object), attribution.whole.var.size)}


def _scenario_rows(model: str, attribution: Attribution) -> tuple[Block, Block]:
    """One row with the scenarios' dates and probabilities, and one for each position with its P&L in them."""
    sample, pnl = attribution.sample, _one_day_vectors(attribution)
    [dates] = (day.dates for day in sample)
    weights = (attribution.model.age_decay or 1.0) ** np.arange(len(dates))[::-1]
    scenarios = {"dates": pl.Series(dates).implode(), "weights": pl.Series(weights / weights.sum()).implode()}
    vectors = {
        "as_of": sample.dates.repeat(len(pnl)),
        "position": np.array(sample.holdings.names, object),
        "pnl": pl.Series(pnl).arr.to_list(),
    }
    return {"model": model, "as_of": sample.dates} | scenarios, {"model": model} | vectors


def _one_day_vectors(attribution: Attribution) -> Floats:
    """Positions × scenarios of P&L in the portfolio's currency.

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
