"""Minimises a window's negative log-likelihood, the *loss*, from one starting point to a local optimum.

Fisher scoring goes first, being cheap and sure far from the optimum. Newton's method then converges
quadratically. All but its last step or two can be taken in single precision, at twice the speed.

A step's *gain* is the fall in loss that the gradient promises for it. The step is about √gain
standard errors long, and after a Newton step the error left is of the order of the gain itself.
"""

import math
from typing import NamedTuple

from varhouse.arrays import Floats
from varhouse.garch.kernels.lanes import Lanes, load, put, spread, store, total, where
from varhouse.garch.kernels.likelihood import evaluate
from varhouse.garch.kernels.parts import Sample, part, pasted, routine
from varhouse.garch.kernels.points import BETA, OMEGA, SHARES, SLOTS

FLAT = 1e-12  # of a slot's own curvature: a smaller pivot is rounding

SCORING, ROUGH_NEWTON, NEWTON = range(3)
# A stage ends at its gain, or else when the descent has taken its number of steps.
LAST_GAIN = (0.3, 2e-5, 1e-10)
LAST_STEP = (8, 20, 200)
ROUNDING = (1e-5, 1e-5, 1e-12)  # of the loss, for each day

MOST_BACKTRACKS = 20
LEAST_OMEGA_KEPT = 0.3  # by a long step: near ω = 0 the loss is far steeper than its parabola
HOPELESS = 2.0  # of log-likelihood
TIE = 1e-6  # of log-likelihood: rounding must not choose between optima
SAME_MEMORY = 1.4  # a ratio of lengths


class Region(NamedTuple):
    """Each slot's bounds. Where they are equal, the model holds that slot fixed."""

    lower: Lanes
    upper: Lanes


@part
def _clipped(point: Lanes, region: Region) -> Lanes:
    return where(point < region.lower, region.lower, where(region.upper < point, region.upper, point))


@part
def _times(matrix: Floats, vector: Lanes) -> Lanes:
    """Multiply a symmetric matrix by a vector."""
    product = spread(0.0)
    for slot in range(SLOTS):
        product = product + vector[slot] * load(matrix, slot)
    return product


@routine
def newton_target(point: Lanes, gradient: Lanes, hessian: Floats, region: Region, room: Floats) -> Lanes:
    """Give the point to which a Newton step leads, within the bounds of `region`. It overwrites `hessian`.

    The share farthest from its bounds, the *buffer*, takes up what the others gain or lose, which
    leaves only bounds. A slot that meets one stays there, and the rest go on.
    """
    buffer, shares, gradient = _eliminate_buffer(point, gradient, hessian, region)

    # A slot is free if going downhill takes it away from its bound.
    ahead = where(gradient < 0.0, region.upper - point, point - region.lower)
    free = put(where(ahead > 0.0, 1.0, 0.0), buffer, 0.0)
    slope, gain = gradient, 0.0
    for _ in range(SLOTS):
        step = _solve(hessian, slope, free, room)
        move = put(step, buffer, -total(step * shares))
        bound = where(move < 0.0, region.lower, region.upper)
        reach = where(move * move > 0.0, (bound - point) / move, math.inf)
        blocked, length = -1, 1.0
        for slot in range(SLOTS):
            if reach[slot] < length:
                blocked, length = slot, reach[slot]
        more = -length * total(gradient * step)
        if more < -gain / 2:  # where the model is not convex, going on can lead back uphill
            break
        point, gain = _clipped(point + length * move, region), gain + more
        if blocked < 0:
            break
        point, free = put(point, blocked, bound[blocked]), put(free, blocked, 0.0)
        if blocked == buffer:
            break
        slope = slope + length * _times(hessian, step)
    return point


@pasted
def _eliminate_buffer(
    point: Lanes, gradient: Lanes, hessian: Floats, region: Region
) -> tuple[int, Lanes, Lanes]:
    """Choose the buffer, and restate the derivatives for shares that move at its expense.

    `hessian` is changed in place. The results are the buffer's slot, lanes with 1 in the slot of each of the
    `SHARES`, and the new gradient.
    """
    buffer, margin = SHARES[0], -1.0
    for share in SHARES:
        distance = min(point[share] - region.lower[share], region.upper[share] - point[share])
        if distance > margin:
            buffer, margin = share, distance
    shares = spread(0.0)
    for share in SHARES:
        shares = put(shares, share, 1.0)
    buffers = load(hessian, buffer)
    for slot in range(SLOTS):
        row = load(hessian, slot) - shares[slot] * buffers
        store(hessian, slot, row - row[buffer] * shares)
    return buffer, shares, gradient - gradient[buffer] * shares


@pasted
def _solve(hessian: Floats, gradient: Lanes, free: Lanes, rows: Floats) -> Lanes:
    """−H⁻¹g over the free slots, by LDLᵀ. A negative pivot changes sign, so the step goes downhill."""
    for slot in range(SLOTS):
        store(rows, slot, load(hessian, slot))
    later, right, step = free, -1.0 * gradient, spread(0.0)
    for slot in range(SLOTS):
        if free[slot]:
            later, row = put(later, slot, 0.0), load(rows, slot)
            inverse = 1 / max(abs(row[slot]), FLAT * (1 + abs(hessian[slot, slot])))
            multipliers = later * row * inverse
            for other in range(slot + 1, SLOTS):
                store(rows, other, load(rows, other) - row[other] * multipliers)
            store(rows, slot, multipliers)
            step, right = put(step, slot, right[slot] * inverse), right - right[slot] * multipliers
    for slot in range(SLOTS - 1, -1, -1):
        if free[slot]:
            step = put(step, slot, step[slot] - total(load(rows, slot) * step))
    return step


class Optimum(NamedTuple):
    loss: float
    point: Lanes


@pasted
def descend(
    sample: Sample, rough: Sample, point: Lanes, region: Region, best: Optimum, hessian: Floats, room: Floats
) -> Optimum:
    """The optimum that `point` leads to, if it is found and is better than `best`. Otherwise `best`."""
    stage = SCORING
    loss, gradient = evaluate(rough, point, hessian, False)
    for steps in range(LAST_STEP[NEWTON]):
        target = newton_target(point, gradient, hessian, region, room)
        gain = total(gradient * (point - target))
        if stage == NEWTON and gain < LAST_GAIN[NEWTON]:
            if loss < best.loss - TIE:
                best = Optimum(loss - gain / 2, target)
            break
        if not loss < best.loss and _is_futile(loss - gain, target, best, sample.days):
            break

        ceiling, length = loss + ROUNDING[stage] * sample.days, _first_length(point, target, gain)
        while stage < NEWTON and (gain < LAST_GAIN[stage] or steps >= LAST_STEP[stage]):
            stage += 1
        trial, reached = point, loss
        for _ in range(MOST_BACKTRACKS):
            trial = target + (1 - length) * (point - target)  # a full step lands on a bound exactly
            if stage == NEWTON:
                reached, gradient = evaluate(sample, trial, hessian, True)
            else:
                reached, gradient = evaluate(rough, trial, hessian, stage == ROUGH_NEWTON)
            if reached <= ceiling - 1e-4 * length * gain:  # Armijo's rule
                break
            length *= _shrinkage(length * gain, reached - loss)
        point, loss = trial, reached
    return best


@part
def _is_futile(hope: float, target: Lanes, best: Optimum, days: int) -> bool:
    """Whether a descent that is behind `best` promises too little, or is heading for `best` itself."""
    # β remembers for 1/(1 − β) days, but a window cannot tell apart memories longer than itself.
    ratio = (1 - target[BETA] + 3 / days) / (1 - best.point[BETA] + 3 / days)
    return not hope < best.loss + HOPELESS or 1 / SAME_MEMORY < ratio < SAME_MEMORY


@part
def _first_length(point: Lanes, target: Lanes, gain: float) -> float:
    if gain > 1 and target[OMEGA] < LEAST_OMEGA_KEPT * point[OMEGA]:
        return (1 - LEAST_OMEGA_KEPT) * point[OMEGA] / (point[OMEGA] - target[OMEGA])
    return 1.0


@part
def _shrinkage(promised_fall: float, rise: float) -> float:
    """Give the factor, from 0.2 to 0.5, that cuts a failed step back to the least of its parabola."""
    least = promised_fall / (2 * (promised_fall + rise))
    return 0.5 if least > 0.5 else least if least > 0.2 else 0.2
