"""All that the portfolios' sections show."""

import datetime as dt
import json
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

import polars as pl

from warehouse.report.distribution import series_charts
from warehouse.report.history import histories, latest_breaches
from warehouse.report.queries import Reader
from warehouse.report.sources_of_risk import KEY, MOST_ROWS, MOST_TAGS, sources_of_risk, sources_of_stress
from warehouse.report.tree import Branch
from warehouse.report.verdicts import comparison, judgements
from warehouse.standing import grouped
from warehouse.status import Rows
from warehouse.store import Store

SHORT_HISTORY = 500  # outcomes that a short section charts

key_of = itemgetter(*KEY)


def section_contents(store: Store, branches: Sequence[Branch], is_full: bool) -> Iterator[dict[str, Any]]:
    """Give what the template `section.html` needs, for each of some portfolios.

    A full section has every model, level and horizon, the whole history, and the plots of returns.
    A short one has the headline's forecast, its rivals' verdicts, and its last SHORT_HISTORY outcomes.
    """
    standings = [branch.standing for branch in branches]
    forecasts = [
        row for own in standings if own.headline for row in (own.latest if is_full else [own.headline])
    ]
    reader = Reader(store, [branch.name for branch in branches], forecasts)
    tables = {
        "limit_histories": grouped(reader.limit_histories()),
        "incidents": grouped(reader.incidents()),
        "stress_records": grouped(reader.stress_records()),
        "exposures": grouped(reader.exposures()),
        "tracking": grouped(reader.tracking()),
        "capital": grouped(reader.capital()),
        "episodes": grouped(reader.episodes()),
        "findings": grouped(reader.findings()),
    }
    tags = grouped(reader.telling_tags(MOST_TAGS, MOST_ROWS))
    sources, stressed = sources_of_risk(reader, tags), sources_of_stress(reader, tags)
    definitions, judged = grouped(reader.definitions()), grouped(reader.judged_models())
    results, lights = grouped(reader.backtests(), *KEY), grouped(reader.yearly_lights())
    statistics = grouped(reader.series_statistics() if is_full else [])
    outcomes = reader.outcomes(None if is_full else SHORT_HISTORY)
    causes = reader.causes(outcomes.select(pl.min("date")).item() or dt.date.max)
    series = (reader.series(), reader.autocorrelations()) if is_full else ()
    detailed = set(map(key_of, forecasts))
    for branch in branches:
        standing, name = branch.standing, branch.name
        latest = {key_of(row): row for row in standing.latest}
        rivals = [latest[key_of(row)] | row | {"comparison": comparison(row)} for row in judged[name]]
        keys: Rows = [
            row | sources[key_of(row)] | {"tests": judgements(row, results[key_of(row)])}
            for row in rivals
            if key_of(row) in detailed
        ]
        models = sorted({row["model"] for row in keys})
        own_outcomes, own_causes = (frame.filter(portfolio=name) for frame in (outcomes, causes))
        charts = {"relative": standing.unit.relative, "history": histories(own_outcomes, own_causes, models)}
        if series:
            charts |= series_charts(*(frame.filter(pl.col("series") == name) for frame in series))
        yield {title: rows[name] for title, rows in tables.items()} | {
            "branch": branch,
            "is_full": is_full,
            "models": models,
            "keys": keys,
            "levels": grouped(rivals, "confidence", "horizon"),
            "definitions": {row["model"]: _described(row["definition"]) for row in definitions[name]},
            "lights": lights[name],
            "stressed": stressed.get(name),
            "breaches": latest_breaches(own_outcomes, own_causes, standing.headline),
            "statistics": {row["measure"]: row for row in statistics[name]},
            "charts": charts,
        }


def _described(definition: str) -> str:
    settings = json.loads(definition)
    return ", ".join(
        str(value if key == "method" else f"{key} {value}").replace("_", " ")
        for key, value in settings.items()
    )
