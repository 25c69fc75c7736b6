"""Which limits hold for which portfolio and when, and which model is each portfolio's official one."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from varhouse.config.limits import EXPOSURE_MEASURES, FORECAST_MEASURES, LimitEntry
from varhouse.config.root import Config
from varhouse.errors import did_you_mean


@dataclass(frozen=True)
class PlacedLimit:
    """One entry of a limit, as it holds for one portfolio from the entry's date up to `last_date`."""

    portfolio: str
    entry: LimitEntry
    model: str | None  # the entry's own or the official one; None for a measure that needs none
    last_date: dt.date


@dataclass
class Placement:
    """The limits of all the portfolios that a config knows, and what is wrong with them.

    A limit that has a fault is placed all the same, so that it shows as unchecked.
    """

    limits: list[PlacedLimit] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # each names its key, and gives the remedy
    unmatched: dict[str, str] = field(default_factory=dict)  # the fault of each pattern that fits nothing

    def in_force(self, portfolio: str, day: dt.date) -> list[PlacedLimit]:
        """Give the limits that hold for a portfolio on a day."""
        return [
            limit
            for limit in self.limits
            if limit.portfolio == portfolio and limit.entry.first_date <= day <= limit.last_date
        ]

    def exposure_tags(self) -> dict[str, tuple[str | None, ...]]:
        """Give the tags by which each portfolio's exposures are limited. None stands for the whole book."""
        tags = defaultdict(set)
        for limit in self.limits:
            if limit.entry.measure in EXPOSURE_MEASURES:
                tags[limit.portfolio].add(limit.entry.tag)
        return {name: tuple(sorted(limited, key=lambda tag: tag or "")) for name, limited in tags.items()}


def model_names(config: Config, portfolio: str) -> list[str]:
    """Give the models that forecast a portfolio: any that its file reports, and then those that we run."""
    reported = config.reported[portfolio].forecasts if portfolio in config.reported else ()
    return list(dict.fromkeys([*(forecast.model for forecast in reported), *config.models_of(portfolio)]))


def official_model(config: Config, portfolio: str) -> str | None:
    """Give the model behind a portfolio's headlines: its own `official`, or else the config's.

    The config's does not bind a reported portfolio that has no such challenger.
    """
    if portfolio not in config.reported:
        fund = config.sums[portfolio].fund if portfolio in config.sums else None  # as of NAME/active
        return config.portfolio(fund or portfolio).official or config.official
    shared = config.official if config.official in model_names(config, portfolio) else None
    return config.reported[portfolio].official or shared


def first_fault(config: Config) -> str | None:
    """Give the first fault of `official` or `[[limits]]` that shows before any holdings are read."""
    placement = place_limits(config)
    is_split = any(portfolio.split_by for portfolio in config.portfolios.values())
    unmatched = [
        fault for pattern, fault in placement.unmatched.items() if not (is_split and set(pattern) & set("/*"))
    ]
    return next(iter([*_official_faults(config), *placement.faults, *unmatched]), None)


def place_limits(config: Config) -> Placement:
    """Match `[[limits]]`, and each portfolio's own `limit`, with the portfolios that the config knows."""
    names, placement = [*config.with_holdings, *config.reported], Placement()
    entries: dict[tuple[str, str], list[LimitEntry]] = defaultdict(list)
    for name in names:
        if limit := (config.reported.get(name) or config.portfolio(name)).limit:
            entries[name, "limit"].append(LimitEntry.of_portfolio(name, limit))
    for entry in config.limits:
        matched = [name for name in names if _applies(entry, name, config)]
        for name in matched:
            entries[name, entry.name].append(entry)
        if not matched:
            placement.unmatched[entry.portfolio] = (
                f"limit '{entry.name}': '{entry.portfolio}' matches no portfolio, and a star stays within "
                f"one level. {did_you_mean(entry.portfolio, names)}"
            )
    for (portfolio, name), its_entries in entries.items():
        limits, faults = _over_time(portfolio, its_entries, config)
        placement.limits += limits
        placement.faults += [f"limit '{name}' of portfolios.{portfolio}: {fault}" for fault in faults]
    return placement


def _applies(entry: LimitEntry, portfolio: str, config: Config) -> bool:
    """Tell whether a limit's pattern takes in a portfolio.

    One that a benchmark adds, such as NAME/active, needs a pattern with no star in its last level.
    """
    is_added = portfolio in config.sums and config.sums[portfolio].fund is not None
    return entry.matches(portfolio) and not (is_added and "*" in entry.portfolio.rsplit("/")[-1])


def _over_time(
    portfolio: str, entries: list[LimitEntry], config: Config
) -> tuple[list[PlacedLimit], list[str]]:
    """Give one limit's entries in order, and their faults. On one date, the fewest stars win."""

    def stars(entry: LimitEntry) -> int:
        return entry.portfolio.count("*")

    chosen, faults = [], []
    if len({(entry.measure, entry.tag) for entry in entries}) > 1:
        faults.append("its entries differ in 'measure' or 'each'. Give each limit a name of its own.")
    ordered = sorted(entries, key=lambda entry: (entry.first_date, stars(entry)))
    for _, (first, *others) in groupby(ordered, key=lambda entry: entry.first_date):
        chosen.append(first)
        if others and stars(others[0]) == stars(first):
            faults.append("two entries hold from the same date. Give one a later 'from', or another name.")
    last_dates = [entry.first_date - dt.timedelta(days=1) for entry in chosen[1:]] + [dt.date.max]
    limits = [
        PlacedLimit(portfolio, entry, _model_of(entry, portfolio, config), last_date)
        for entry, last_date in zip(chosen, last_dates, strict=True)
    ]
    return limits, faults + [fault for limit in limits for fault in _faults_of(limit, config)]


def _model_of(entry: LimitEntry, portfolio: str, config: Config) -> str | None:
    if entry.measure not in FORECAST_MEASURES:
        return None
    models = model_names(config, portfolio)
    return entry.model or official_model(config, portfolio) or (models[0] if len(models) == 1 else None)


def _faults_of(limit: PlacedLimit, config: Config) -> Iterator[str]:
    """Say why the figure that a limit needs is never computed, or why its amount must be a mistake."""
    entry, name = limit.entry, limit.portfolio
    if entry.measure in FORECAST_MEASURES:
        yield from _forecast_faults(limit, config)
    elif name in config.reported:
        yield f"a reported portfolio has no holdings, so it has no {entry.measure}. Narrow 'portfolio'."
    if entry.scenario is not None and entry.scenario not in config.scenarios:
        yield f"unknown scenario '{entry.scenario}'. {did_you_mean(entry.scenario, config.scenarios)}"
    if name in config.reported:
        if entry.max_share and not config.reported[name].net_assets:
            yield "a reported portfolio has no value for 'max_share'. Give it 'net_assets'."
    elif entry.max and entry.max >= 1 and entry.measure not in EXPOSURE_MEASURES:
        keys = config.portfolio(name)
        if keys.weights and keys.value == 1:
            yield (
                f"{entry.max:g} is more than the whole value, 1. Write a percentage as a fraction, "
                "or set the portfolio's 'value'."
            )


def _forecast_faults(limit: PlacedLimit, config: Config) -> Iterator[str]:
    entry, name = limit.entry, limit.portfolio
    models = model_names(config, name)
    if limit.model is None:
        yield f"it needs a 'model', or an 'official' one. Name one of: {', '.join(models)}."
    elif limit.model not in models:
        yield f"the portfolio has no model '{limit.model}'. {did_you_mean(limit.model, models)}"
    elif name in config.reported:
        forecasts = config.reported[name].forecasts
        levels = [forecast.confidence for forecast in forecasts if forecast.model == limit.model]
        if entry.horizon != 1 or entry.confidence not in (levels or config.reported_levels(name)):
            yield (
                f"there is no {entry.horizon}-day VaR by '{limit.model}' at {entry.confidence:g}. "
                "Name one of the portfolio's one-day forecasts."
            )
    elif entry.confidence not in config.confidence:
        yield f"{entry.confidence:g} is not forecast. Add it to 'confidence'."
    elif entry.horizon not in config.horizons:
        yield f"horizon {entry.horizon} is not forecast. Add it to 'horizons'."


def _official_faults(config: Config) -> Iterator[str]:
    reported = [model for name in config.reported for model in model_names(config, name)]
    if config.official is not None and config.official not in (known := [*config.models, *reported]):
        yield f"official: unknown model '{config.official}'. {did_you_mean(config.official, known)}"
    for name in [*config.with_holdings, *config.reported]:
        model, models = official_model(config, name), model_names(config, name)
        if model is not None and model not in models:
            yield (
                f"portfolios.{name}: it has no model '{model}', which is official. Add that to its 'models', "
                f"or give it an 'official' of its own. {did_you_mean(model, models)}"
            )
