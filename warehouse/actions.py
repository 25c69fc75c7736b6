"""The corporate actions in force, and the stored prices with those laid over them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple

import numpy as np
import polars as pl

from varhouse.actions.action import Action
from varhouse.actions.applied import AdjustedListings
from varhouse.actions.prices import Repair, Repairs, TradedPrices, moves_by_ratio
from varhouse.config.source import Source
from varhouse.market.market import Listing
from warehouse.prices import stored_listings
from warehouse.store import Store, literal

_ACTIONS = {"date": pl.Date, "symbol": pl.String, "kind": pl.String, "amount": pl.Float64}
_ACTIONS |= {"new_symbol": pl.String, "place": pl.String}
_ROUNDING = 1e-12


def actions_in_force(store: Store) -> list[Action]:
    """List the actions that the last run applied, be they stated or inferred."""
    return [Action(**row) for row in store.rows("FROM _store.actions ORDER BY rowid")]


def repairs(store: Store) -> Repairs:
    """Give what the checks did to the stored prices, by symbol and date."""
    rows = store.frame(
        f"SELECT symbol, date, {', '.join(Repair._fields)} "
        "FROM _store.repairs SEMI JOIN _store.prices USING (symbol, date, source)"
    )
    return {(symbol, date): Repair(*factors) for symbol, date, *factors in rows.iter_rows()}


def note_repairs(store: Store, source: str, prices: pl.DataFrame, made: pl.DataFrame) -> None:
    """Keep the repairs that were `made` in a source's batch of `prices`, in place of earlier ones.

    A symbol's first day in the batch had no day before it to be judged against, and keeps what it has.
    """
    earlier = store.frame(f"SELECT symbol, date, source FROM _store.repairs WHERE source = {literal(source)}")
    if len(earlier):
        judged = prices.filter(pl.col("symbol") == pl.col("symbol").shift())
        store.delete("repairs", earlier.join(judged, on=["symbol", "date"], how="semi"))
    store.insert("repairs", made.with_columns(source=pl.lit(source)))


def adjustable(store: Store, sources: Sequence[Source], listings: Mapping[str, Listing]) -> AdjustedListings:
    """Make the stored listings ready to take actions."""
    return AdjustedListings(
        listings, repairs(store), [entry for source in sources for entry in source.overrule]
    )


def listings_with_actions(
    store: Store, sources: Sequence[Source], only: Collection[str] | None = None
) -> dict[str, Listing]:
    """Give the listings on which the last run valued its portfolios: all, or at least `only` some."""
    actions = actions_in_force(store)
    if only is not None:
        only = {
            *only,
            *(name for each in actions if each.new_symbol for name in (each.symbol, each.new_symbol)),
        }
    adjusted = adjustable(store, sources, stored_listings(store, sources, only))
    adjusted.apply(actions)
    return adjusted.listings


def note_actions(
    store: Store, actions: Sequence[Action], stored: Mapping[str, Listing], adjusted: AdjustedListings
) -> None:
    """Keep the actions in force, with what the views need to show their effect on the `stored` listings."""
    changed = [symbol for symbol, listing in stored.items() if adjusted.listings[symbol] is not listing]
    tables = {
        "actions": [pl.DataFrame(list(map(astuple, actions)), _ACTIONS, orient="row")],
        "settled_days": [pl.DataFrame(sorted(adjusted.settled), ["symbol", "date"], orient="row")],
        "adjustments": [
            _adjustments(symbol, stored[symbol], adjusted.listings[symbol]) for symbol in changed
        ],
    }
    for table, frames in tables.items():
        store.execute(f"DELETE FROM _store.{table}")
        if frames:
            store.insert(table, pl.concat(frames))


def _adjustments(symbol: str, stored: Listing, adjusted: Listing) -> pl.DataFrame:
    """Give a symbol's rows of `_store.adjustments`, which turn its stored prices into the adjusted ones.

    Each row is a span of days over which the factors stay the same.
    """
    old, new = TradedPrices.of(stored), TradedPrices.of(adjusted)
    dates, old_rows, new_rows = np.intersect1d(old.dates, new.dates, return_indices=True)
    ones, before, after = np.ones(len(dates)), old.adjusted[old_rows], new.adjusted[new_rows]
    by_ratio, unit = moves_by_ratio(stored), 100 if stored.kind == "yield" else 1
    steps = {
        "close_factor": new.close[new_rows] / old.close[old_rows] if by_ratio else ones,
        "adjusted_factor": after / before if by_ratio else ones,
        "adjusted_shift": 0 * ones if by_ratio else unit * (after - before),
        "split": new.split[new_rows],
    }
    columns = np.array(list(steps.values()))
    is_same = np.isclose(columns[:, 1:], columns[:, :-1], rtol=_ROUNDING, atol=_ROUNDING).all(axis=0)
    starts = np.flatnonzero(np.append(True, ~is_same)[: len(dates)])
    spans = {"first": dates[starts], "last": dates[np.append(starts, len(dates))[1:] - 1]}
    frame = pl.DataFrame(spans | {name: values[starts] for name, values in steps.items()})
    return frame.with_columns(pl.col("split").round_sig_figs(12), symbol=pl.lit(symbol))
