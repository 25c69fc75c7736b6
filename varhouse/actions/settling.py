"""Lays over a market's prices the actions that are stated, and then those that the prices imply."""

from collections.abc import Collection, Iterator, Sequence, Set
from dataclasses import replace

from varhouse.actions.action import Action
from varhouse.actions.applied import AdjustedListings
from varhouse.actions.inferred import inferred_breaks, inferred_renames
from varhouse.actions.prices import Repairs
from varhouse.config.root import Config
from varhouse.errors import did_you_mean
from varhouse.findings import Finding


def settle_actions(
    adjusted: AdjustedListings,
    stated: Sequence[Action],
    repairs: Repairs,
    config: Config,
    later: Set[str] = frozenset(),
) -> tuple[list[Action], list[Finding]]:
    """Apply the stated actions to `adjusted`, and then the inferred ones. Give all, with the findings.

    `later` are the symbols whose prices begin after the last day that is loaded.
    """
    stated = _as_sources_spell_them(stated, adjusted.listings.keys() | later)
    mapped = (pair for portfolio in config.portfolios.values() for pair in portfolio.symbols.items())
    renames = list(inferred_renames(mapped, adjusted.listings, stated))
    actions = stated + [action for action, _ in renames if action]
    adjusted.apply(actions)
    breaks = list(inferred_breaks(adjusted, repairs, set(config.fx.values())))
    adjusted.apply(inferred := [action for action, _ in breaks if action])
    findings = [*adjusted.findings, *(finding for _, finding in renames + breaks)]
    return actions + inferred, [*findings, *_unused(stated, adjusted.listings.keys() | later)]


def _as_sources_spell_them(actions: Sequence[Action], symbols: Collection[str]) -> list[Action]:
    """Respell the actions' symbols in the case in which the sources have them."""
    spelling = {symbol.casefold(): symbol for symbol in sorted(symbols)}

    def spelled(name: str) -> str:
        return name if name in symbols else spelling.get(name.casefold(), name)

    return [
        replace(
            action, symbol=spelled(action.symbol), new_symbol=action.new_symbol and spelled(action.new_symbol)
        )
        for action in actions
    ]


def _unused(actions: Sequence[Action], symbols: Collection[str]) -> Iterator[Finding]:
    """Make one finding of all the lines whose symbols have no prices: a firm's file may have thousands."""
    if unused := [action for action in actions if action.symbol not in symbols]:
        first, names = unused[0], sorted({action.symbol for action in unused})
        listed = ", ".join(f"'{name}'" for name in names[:10])
        more = f" and {len(names) - 10:,} more" if len(names) > 10 else ""
        yield Finding(
            "unused_action",
            f"no source gives {listed}{more}, so those actions do nothing",
            first.symbol,
            first.date,
            f"Check '{first.symbol}'. {did_you_mean(first.symbol, symbols)}".rstrip(". "),
            first.place,
        )
