"""Reverse stress: the likeliest move of the drivers under which a book loses a given amount."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize

from varhouse.arrays import Floats
from varhouse.books.history import History
from varhouse.books.predicting import AdditiveScale, Predictor
from varhouse.books.stress import LARGEST_SHOCK, Stress, StressedDays, StressOutcome
from varhouse.errors import VarhouseError
from varhouse.market.regression import REDUNDANT
from varhouse.market.series import Factor

NUDGE = 1e-6  # a move of one driver, from which the other factors' betas are read
LARGEST_FALL = 0.99  # of a driver that moves by ratios
LARGEST_DEVIATIONS = 200  # daily ones, of a price that moves by differences
STEPS = np.geomspace(1e-4, 1, 50)  # along a direction, as shares of the way to those bounds
REFINED = 3  # the most promising directions, from which the search goes on


class ReverseStress(NamedTuple):
    shocks: Floats  # of each driver, as a scenario's `shocks` would give them
    deviations: float  # their joint size (the Mahalanobis distance), in daily standard deviations
    outcome: StressOutcome  # of the scenario that gives those shocks and predicts the rest


def reverse_stress(history: History, drivers: Sequence[Factor], loss: float) -> ReverseStress:
    """Find the smallest move of `drivers`, with the rest predicted, that costs the latest book `loss`.

    The size of a move x is √(x′Σ⁻¹x), where Σ is the drivers' covariance on the days of the prediction. The
    book is revalued in full, and may lose in several directions, so the search starts from several. It raises
    a VarhouseError if there is no prediction, or if it finds no move that loses so much.
    """
    period = history.periods[-1]
    rows, scale = np.array([period.rows[-1]]), AdditiveScale(drivers)
    today, symbols = StressedDays(history, period, rows), [history.market.symbols(own) for own in drivers]

    def under(moves: Floats) -> StressOutcome:
        named = dict(zip(map(tuple, symbols), scale.shocks(moves).tolist(), strict=True))
        outcome = today.under(Stress(named=named, predicts=True))
        if reason := outcome.reasons[0]:
            raise VarhouseError(f"A move of the drivers has no result: {reason}.")
        return outcome

    # The predicted moves are linear in the drivers' on the scale that adds, which spares the search its fits.
    betas = np.array([under(nudge).moves[0] / NUDGE for nudge in NUDGE * np.eye(len(drivers))])
    [book], book_scale = today.books, AdditiveScale(period.holdings.factors)
    root = _root(Predictor(history, period, rows).covariance(rows[0], drivers))
    lowest, highest = _bounds(drivers, np.linalg.norm(root, axis=0))

    def shares_lost(points: Floats) -> Floats:
        return -book.scale * book.revalue(book_scale.shocks(points @ root @ betas)) / loss

    point, worst = _nearest(shares_lost, root, lowest, highest)
    if point is None:
        raise VarhouseError(
            f"No move of the drivers was found that loses {in_figures(loss)}. The largest loss found is "
            f"{in_figures(max(worst, 0) * loss)}. Ask for less, or name more 'drivers'."
        )

    moves = point @ root

    def excess(multiple: float) -> float:
        return -float(under(multiple * moves).pnl[0]) / loss - 1

    multiple = 1.0
    if abs(excess(1)) > 1e-9 and excess(0.8) < 0 < excess(1.2):  # a young factor's move is not quite linear
        multiple = brentq(excess, 0.8, 1.2, xtol=1e-10)
    size = multiple * float(np.linalg.norm(point))
    return ReverseStress(scale.shocks(multiple * moves), size, under(multiple * moves))


def in_figures(amount: float) -> str:
    """Write an amount for a message, whether it is in money or a return."""
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"


def _root(covariance: Floats) -> Floats:
    """Give R, components × drivers, with R′R = Σ. A point u then is the move uR, whose size is |u|."""
    deviations = np.sqrt(covariance.diagonal())
    units = np.where(deviations > 0, deviations, 1)
    variances, axes = np.linalg.eigh(covariance / units / units[:, None])
    kept = variances > REDUNDANT
    return (axes[:, kept] * np.sqrt(variances[kept])).T * deviations


def _bounds(drivers: Sequence[Factor], deviations: Floats) -> tuple[Floats, Floats]:
    """Give each driver's lowest and highest move on the `AdditiveScale`, within what a config accepts."""
    highest = np.array(
        [
            LARGEST_SHOCK.get("price" if driver.kind == "fx" else driver.kind, LARGEST_DEVIATIONS * deviation)
            for driver, deviation in zip(drivers, deviations, strict=True)
        ]
    )
    lowest = np.where([driver.by_ratio for driver in drivers], -LARGEST_FALL, -highest)
    return AdditiveScale(drivers).added(lowest), AdditiveScale(drivers).added(highest)


def _nearest(
    shares_lost: Callable[[Floats], Floats], root: Floats, lowest: Floats, highest: Floats
) -> tuple[Floats | None, float]:
    """Find the shortest point u whose move uR is within bounds and for which `shares_lost` is 1.

    `shares_lost` turns points × components into each point's loss as a share of the target. The results are
    that point, or None, and the largest share that was seen lost.

    The search walks out both ways along the book's gradient, each driver's own move and each component, and
    refines the first losses that it meets. If it meets none, it starts from the worst points that it saw.
    """
    axes = np.eye(len(root))
    gradient = shares_lost(axes) - shares_lost(-axes)
    directions = np.array([own for own in (gradient, *root.T, *axes) if own.any()])
    starts = []  # each with what to sort by: a point that loses enough first, the nearest foremost
    for direction in (*directions, *-directions):
        moves = direction @ root
        reach = (np.where(moves < 0, lowest, highest)[moves != 0] / moves[moves != 0]).min()
        points = np.outer(reach * STEPS, direction)
        lost = shares_lost(points)
        step = (lost >= 1).argmax() if (lost >= 1).any() else lost.argmax()
        rank = np.linalg.norm(points[step]) if lost[step] >= 1 else np.inf
        starts.append((rank, -lost[step], points[step]))
    starts.sort(key=lambda start: start[:2])

    found = [_refined(start, shares_lost, root, lowest, highest) for _, _, start in starts[:REFINED]]
    lost = shares_lost(np.array(found))
    enough = [point for point, share in zip(found, lost, strict=True) if abs(share - 1) < 1e-6]
    if not enough and starts[0][0] < np.inf:  # the optimiser has strayed, as it may at a kink
        start = starts[0][2]
        enough = [start * brentq(lambda multiple: shares_lost(multiple * start[None])[0] - 1, 0, 1)]
    return min(enough, key=lambda point: point @ point, default=None), max(-start[1] for start in starts)


def _refined(
    start: Floats, shares_lost: Callable[[Floats], Floats], root: Floats, lowest: Floats, highest: Floats
) -> Floats:
    """Minimise |u|² from `start`, among the points within bounds that lose a share of 1 or more."""
    unit = np.linalg.norm(start)  # so that the optimiser works with numbers near 1

    def slack(point: Floats) -> Floats:
        moves, lost = unit * point @ root, shares_lost(unit * point[None])
        return np.concatenate([lost - 1, moves - lowest, highest - moves])

    result = minimize(
        lambda point: point @ point,
        start / unit,
        jac=lambda point: 2 * point,
        method="SLSQP",
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12, "maxiter": 60},
    )
    is_within = np.isfinite(result.x).all() and slack(result.x)[1:].min() > -1e-9
    return unit * result.x if is_within else start
