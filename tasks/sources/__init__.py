"""Where prices come from. Each kind is a `PriceSource`, named here by the config key that chooses it."""

from tasks.sources.base import PriceSource
from tasks.sources.table import TableSource
from tasks.sources.yahoo import YahooSource
from varhouse.config.loading import Project

KINDS: dict[str, type[PriceSource]] = {
    "file": TableSource,
    "url": TableSource,
    "sql": TableSource,
    "yahoo": YahooSource,
}


def sources_of(project: Project) -> list[PriceSource]:
    """Give the config's sources in its order. Where two give the same price, the earlier one's stands."""
    return [KINDS[config.origin_key](config, project) for config in project.config.sources]
