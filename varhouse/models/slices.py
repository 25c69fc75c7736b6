"""A forecast by tag, by risk class and by scenario: what the views of attribution read."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from varhouse.arrays import Ints
from varhouse.blocks import Block
from varhouse.books.book import Holdings
from varhouse.books.history import History
from varhouse.books.inventory import labels_of
from varhouse.config.model import Model
from varhouse.models.contributions import Attribution, attributions, contribution_rows
from varhouse.models.forecasting import by_key
from varhouse.models.parts import Parts
from varhouse.models.risk import Request, Risk
from varhouse.models.scenario_rows import scenario_rows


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
            for table, block in scenario_rows(name, attribution):
                tables[table].append(block)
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
        # The parts are the whole book, each position alone, and then the groups between the two.
        parts = {tuple(everything): 0}
        for own in (*zip(everything), *map(tuple, members.values())):
            parts.setdefault(own, len(parts))
        self._part = np.array([parts[tuple(own)] for own in members.values()])
        self._parts = Parts.listed(tuple(parts), len(everything))
        self._groups = Parts.listed(tuple(parts)[1 + len(everything) :], len(everything))
        self._tags, self._labels = np.array(list(members), object).T

    def rows(self, model: str, attribution: Attribution) -> Block:
        """Give the rows that `risk_by` reads. Standalone figures are under the whole book's scenarios."""
        whole, components, [day] = attribution.whole, attribution.components(), attribution.sample
        risks = [Risk(whole.var, whole.es)]
        if len(self._parts) > 1:
            risks.append(attribution.each_alone(refit=False))
        if len(self._groups):
            risks.append(attribution.standalone(self._groups, refit=False))
        alone = Risk.combined(risks, np.concatenate)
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
