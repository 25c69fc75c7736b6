"""Makes the run's market: the stored prices, with the corporate actions laid over them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from tasks.issues import Issues
from tasks.run import Run
from tasks.step import log, step
from tasks.store_prices import Loaded
from tasks.way_in import Inbox
from varhouse.actions.action import Action
from varhouse.actions.file import read_actions
from varhouse.actions.inferred import inferred_breaks, inferred_renames
from varhouse.errors import DataError, did_you_mean
from varhouse.findings import Finding
from varhouse.market.market import Market
from warehouse import actions as stored
from warehouse.prices import stored_listings
from warehouse.store import Store


@dataclass(frozen=True)
class Adjusted:
    market: Market
    issues: Issues


@step("apply actions", "Applying corporate actions")
def apply_actions(inbox: Inbox, loaded: Loaded, run: Run, draft: Store) -> Adjusted:
    """Applies the actions that the config's file states, and then those that the prices imply."""
    config, issues = run.config, Issues()
    listings = stored_listings(draft, config.sources) if config.portfolios or config.actions else {}
    stated = _as_sources_spell_them(_stated(inbox, run, draft, issues), listings.keys() | loaded.later)
    mapped = (pair for portfolio in config.portfolios.values() for pair in portfolio.symbols.items())
    renames = list(inferred_renames(mapped, listings, stated))
    adjusted = stored.adjustable(draft, config.sources, listings)
    actions = stated + [action for action, _ in renames if action]
    adjusted.apply(actions)
    breaks = list(inferred_breaks(adjusted, stored.repairs(draft), set(config.fx.values())))
    adjusted.apply(inferred := [action for action, _ in breaks if action])
    stored.note_actions(draft, actions + inferred, listings, adjusted)

    issues.find([*adjusted.findings, *(finding for _, finding in renames + breaks)])
    issues.find(_unused(stated, adjusted.listings.keys() | loaded.later))
    issues.failures += [f"{found.text}." for found in adjusted.findings if found.rule == "failed_action"]
    log(f"Actions stated: {len(stated):,}. Inferred: {len(actions + inferred) - len(stated):,}.")
    return Adjusted(Market(adjusted.listings, config.fx, config.curves, loaded.later), issues)


def _stated(inbox: Inbox, run: Run, draft: Store, issues: Issues) -> list[Action]:
    """A file that cannot be read stops a run whose config is new. Later, its last good lines stay."""
    if run.config.actions is None:
        return []
    try:
        if deliveries := inbox.of(run.config.actions):
            return read_actions(deliveries)
        raise DataError(f"there is no file {run.config.actions}. Restore it, or remove the key")
    except DataError as error:
        message = f"actions: {error}" + ("" if str(error).endswith((".", "?")) else ".")
        if run.config_is_new:
            raise run.project.error(message) from None
        issues.fail("failed_action", f"{message} The actions of the last run stay in force.")
        return [action for action in stored.actions_in_force(draft) if action.place]


def _as_sources_spell_them(actions: Sequence[Action], symbols: Collection[str]) -> list[Action]:
    """Match symbols whatever their case."""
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
