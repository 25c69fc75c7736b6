"""Merging one symbol's batch into its stored history."""

from dataclasses import dataclass, replace

import numpy as np

from varhouse.arrays import Bools, Floats
from varhouse.data.reconcile import basis
from varhouse.data.reconcile.tolerance import DISAGREEMENT, JITTER, SEAM_ROWS, Tolerance, differ
from varhouse.data.reconcile.versions import Rank, Version, paired


@dataclass(frozen=True)
class Merged:
    """What one symbol's batch changes in its stored history."""

    written: Version  # rows of the batch that are new or changed, as they are to be stored
    moved: Version  # stored rows that the batch lacks, on the basis that their neighbours now have
    withdrawn: Version
    disputed: tuple[Version, Version]  # a higher source's rows, and the batch's other closes for them
    unit: float = 1.0  # what the batch was multiplied by, to be in the stored unit


def merge(
    stored: Version,
    batch: Version,
    tolerance: Tolerance,
    rescale: bool,
    match_units: bool,
    currency: str | None,
    archived: Version | None = None,
) -> Merged:
    """Merge one symbol's batch into its stored rows, keeping those of higher sources.

    `rescale` puts the batch's adjusted closes on the stored basis, and `match_units` converts a batch in
    pence to stored pounds, or the reverse. The source's own stored rows that lie within the batch's days and
    are not in it are withdrawn, unless they are among the `archived`.
    """
    if _only_extends(stored, batch):
        nothing = stored[:0]
        return Merged(batch[len(stored) :], nothing, nothing, (nothing, nothing))
    inside = (batch.day[0] < stored.day) & (stored.day < batch.day[-1])
    if archived is not None:
        inside &= ~stored.on_days_of(archived)
    gone = (stored.rank == Rank.OWN) & (inside | _a_day_early(stored, batch)) & ~stored.on_days_of(batch)
    withdrawn, stored = stored[gone], stored[~gone]
    rescale = rescale and len(stored) > 0 and min(stored.adj_close.min(), batch.adj_close.min()) > 0

    match_units = match_units and rescale and not _has_last_word(stored, batch)
    unit = basis.unit_factor(stored, batch, currency) if match_units else 1.0
    batch = replace(batch, close=batch.close * unit, adj_close=batch.adj_close * unit)
    scale = np.broadcast_to(_scale(stored, batch, tolerance) if rescale else 1.0, len(batch))
    noise = np.full(len(batch), tolerance.price)
    if (scale != 1).any():
        noise = np.where(scale == 1, noise, tolerance.rebased(batch.adj_close, scale))

    higher = stored[stored.rank == Rank.HIGHER]
    offered = _may_fill(higher, batch)
    rebased = replace(batch, adj_close=batch.adj_close * scale)[offered]
    settled, changed = _settle(stored, rebased, noise[offered], tolerance)
    moved = _move_along(stored, settled, noise.max()) if rescale else _in_new_unit(stored, settled)
    theirs, ours = paired(higher, batch)
    disputed = differ(theirs.close, ours.close, DISAGREEMENT)
    return Merged(settled[changed], moved, withdrawn, (theirs[disputed], ours[disputed]), unit)


def _only_extends(stored: Version, batch: Version) -> bool:
    """Tell whether the batch is exactly what is stored, perhaps with later days, as on a usual night."""
    start = batch[: len(stored)]
    names = ("day", "close", "adj_close", "split", "rank")
    return all(np.array_equal(getattr(stored, name), getattr(start, name)) for name in names)


def _a_day_early(stored: Version, batch: Version) -> Bools:
    """Mark the stored row of the day before the batch, if the batch is the stored closes a day later."""
    eve = stored.day == batch.day[0] - 1
    old, new = paired(replace(stored, day=stored.day + 1), batch) if eve.any() else (stored[:0], batch[:0])
    return eve & (len(set(old.close)) >= SEAM_ROWS and np.array_equal(old.close, new.close))


def _in_new_unit(stored: Version, settled: Version) -> Version:
    """The source's stored yields or volatilities that the batch lacks, if it restates the rest by 100."""
    own = stored[stored.rank == Rank.OWN]
    old, new = paired(own, settled)
    for factor in (100, 0.01):
        if len(set(old.close)) >= SEAM_ROWS and not differ(factor * old.close, new.close, JITTER).any():
            rest = own[~own.on_days_of(settled)]
            return replace(rest, close=factor * rest.close, adj_close=factor * rest.adj_close)
    return stored[:0]


def _beyond(stored: Version, batch: Version) -> tuple[Bools, Bools]:
    """The stored rows before the batch's first day, and those after its last."""
    return stored.day < batch.day[0], stored.day > batch.day[-1]


def _has_last_word(stored: Version, batch: Version) -> bool:
    """Whether the batch replaces stored rows, spans all that its source gave, and is outranked by none."""
    before, after = _beyond(stored, batch)
    unreplaced = (stored.rank == Rank.HIGHER) | ((stored.rank == Rank.OWN) & (before | after))
    return bool(stored.on_days_of(batch).any() and not unreplaced.any())


def _scale(stored: Version, batch: Version, tolerance: Tolerance) -> Floats | float:
    """What the batch's adjusted closes are multiplied by, to be on the stored basis."""
    higher = stored[stored.rank == Rank.HIGHER]
    if higher.on_days_of(batch).any():
        return basis.beside(higher, batch)
    old, new = paired(stored, batch)
    if not len(old):
        return basis.across_gap(stored, batch)
    was_plain = not len(higher) and stored[stored.rank == Rank.OWN].is_plain
    if batch.is_plain and (was_plain or _has_last_word(stored, batch)):
        return 1.0
    before, after = (side & (stored.rank != Rank.LOWER) for side in _beyond(stored, batch))
    if before.any() or after.any():
        # Rows beyond the batch stay as they are: a higher source's above all, else the earlier ones.
        pinned_after = (after & (stored.rank == Rank.HIGHER)).any() or not before.any()
        seam = basis.TAIL if pinned_after else basis.HEAD
        factor = basis.at_seam(old[seam], new[seam])
    else:
        factor = basis.of_most_rows(old, new, tolerance)
    return basis.refined(factor, old, new, tolerance)


def _may_fill(higher: Version, batch: Version) -> Bools:
    """The batch's days that no higher source has.

    Not those in a hole across which either source has a split: it would count twice, or on the wrong day.
    """
    if not len(higher):
        return np.ones(len(batch), dtype=bool)
    hole = np.searchsorted(higher.day, batch.day)  # numbered by the higher row that ends it
    split_in = np.append(higher.split != 1, False)
    split_in[hole[batch.split != 1]] = True
    split_in[[0, -1]] = False  # before the first row and after the last
    return ~batch.on_days_of(higher) & ~split_in[hole]


def _settle(stored: Version, batch: Version, noise: Floats, tolerance: Tolerance) -> tuple[Version, Bools]:
    """The batch, with the stored values wherever it differs only by noise, and the rows to be written."""
    shared = batch.on_days_of(stored)
    old, new = stored[stored.on_days_of(batch)], batch[shared]
    taken_over = old.rank != Rank.OWN
    new_close = taken_over | differ(old.close, new.close, tolerance.price)
    new_adjusted = differ(old.adj_close, new.adj_close, noise[shared])
    if new.is_plain or new_close.sum() <= len(old) / 2:  # else a split has restated the closes
        new_adjusted |= new_close
    split = new.split.copy()
    if len(old) and old.day[0] == batch.day[0] > stored.day[0]:
        split[0] = old.split[0]  # a batch has no earlier close to check its first split against

    settled = replace(
        batch, close=batch.close.copy(), adj_close=batch.adj_close.copy(), split=batch.split.copy()
    )
    settled.close[shared] = np.where(new_close, new.close, old.close)
    settled.adj_close[shared] = np.where(new_adjusted, new.adj_close, old.adj_close)
    settled.split[shared] = split
    changed = ~shared
    changed[shared] = new_close | new_adjusted | differ(old.split, split, tolerance.price)
    return settled, changed


def _move_along(stored: Version, settled: Version, noise: float) -> Version:
    """The stored rows that the batch lacks, where their neighbours changed basis and they must follow."""
    old, new = paired(stored, settled)
    rest = stored[~stored.on_days_of(settled) & (stored.rank != Rank.HIGHER)]
    if not len(rest) or np.array_equal(old.adj_close, new.adj_close):
        return rest[:0]
    shifts = new.adj_close / old.adj_close
    # Between two shared days the lesser shift counts: the other row may merely have been corrected.
    left, right = shifts[:-1], shifts[1:]
    between = np.where(np.abs(np.log(left)) < np.abs(np.log(right)), left, right)
    head, tail = (1 / basis.at_seam(old[seam], new[seam]) for seam in (basis.HEAD, basis.TAIL))
    shift = np.concatenate([[head], between, [tail]])[np.searchsorted(old.day, rest.day)]
    # Rows on the far side of a higher source's are joined to that source, not to this batch.
    higher_days = stored.day[stored.rank == Rank.HIGHER]
    reached = np.isin(np.searchsorted(higher_days, rest.day), np.searchsorted(higher_days, old.day))
    # A source that has only closes has restated those.
    restated = (rest.rank == Rank.OWN) & settled.is_plain & (rest.close == rest.adj_close)
    moved = replace(rest, close=np.where(restated, shift, 1) * rest.close, adj_close=shift * rest.adj_close)
    return moved[reached & (np.abs(shift - 1) > noise)]
