"""Makes the run's market: the stored prices, with the corporate actions laid over them."""

from dataclasses import dataclass

from tasks.issues import Issues
from tasks.run import Run
from tasks.step import log, step
from tasks.store_prices import Loaded
from tasks.way_in import Inbox
from varhouse.actions.action import Action
from varhouse.actions.file import read_actions
from varhouse.actions.settling import settle_actions
from varhouse.errors import DataError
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
    stated = _stated(inbox, run, draft, issues)
    adjusted = stored.adjustable(draft, config.sources, listings)
    actions, findings = settle_actions(adjusted, stated, stored.repairs(draft), config, loaded.later)
    stored.note_actions(draft, actions, listings, adjusted)

    issues.find(findings)
    issues.failures += [f"{found.text}." for found in findings if found.rule == "failed_action"]
    log(f"Actions stated: {len(stated):,}. Inferred: {len(actions) - len(stated):,}.")
    return Adjusted(Market(adjusted.listings, config.fx, config.curves, loaded.later), issues)


def _stated(inbox: Inbox, run: Run, draft: Store, issues: Issues) -> list[Action]:
    """Read the corporate actions in the config's file.

    A file that cannot be read stops a run whose config is new. In a later run it is a failure, and the
    actions that the file last gave stay in force.
    """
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
