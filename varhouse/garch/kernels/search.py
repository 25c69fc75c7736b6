"""GARCH, IGARCH and GJR of order (1, 1): the best optimum found from a fixed list of starts.

It is our own because a daily refit with `arch` takes hundreds of times as long (see the benchmarks).
Nothing passes from one window to the next, so a window's fit is the same to the bit in any company.
"""

import math

import numpy as np

from varhouse.arrays import Floats, kernel
from varhouse.garch.kernels.descent import Optimum, Region, descend
from varhouse.garch.kernels.lanes import VECTOR_BYTES, WIDTH, load, put, spread, store
from varhouse.garch.kernels.parts import SOURCES, Sample, routine
from varhouse.garch.kernels.points import (
    BETA,
    FALL,
    MU,
    RISE,
    SLOTS,
    TAIL,
    USUAL_STARTS,
    bounds_of,
    parameters_at,
    starts_of,
)
from varhouse.garch.kernels.recursions import Measured
from varhouse.garch.spec import Garch

LOSS = SLOTS  # the spare lane of a result
FAINT_NEWS, SHORT_MEMORY = 0.01, 0.5  # an optimum with a lower α or β is not of the ordinary kind


def maximise(spec: Garch, windows: Measured) -> tuple[Floats, Floats]:
    """Fit each window, divided by its scale, and give the parameters and the log-likelihoods.

    The parameters are windows × the columns of `spec.layout`. Both results are NaN where no optimum is found.
    """
    points = np.full((len(windows.starts), WIDTH), np.nan)
    longest = (windows.stops - windows.starts).max(initial=0)
    stretches = aligned(longest, np.float64), aligned(longest, np.float32)
    matrices = aligned(SLOTS * WIDTH, np.float64), aligned(SLOTS * WIDTH, np.float64)
    model = spec.asymmetric, spec.distribution == "t", starts_of(spec), bounds_of(spec)
    _search(windows, *model, *stretches, *matrices, points)
    points[:, MU] += windows.centres / windows.scales
    return parameters_at(spec, points), -points[:, LOSS]


def aligned(size: int, dtype: type) -> Floats:
    """Allocate zeros for more than `size` numbers, in rows of one vector that each fill one cache line."""
    width = VECTOR_BYTES // np.dtype(dtype).itemsize
    rows = size // width + 1
    room = np.zeros((rows + 1) * VECTOR_BYTES, np.uint8)
    return room[-room.ctypes.data % VECTOR_BYTES :][: rows * VECTOR_BYTES].view(dtype).reshape(rows, width)


@kernel(_nrt=False)
def _search(
    windows: Measured,
    asymmetric: bool,
    student: bool,
    starts: Floats,
    bounds: Floats,
    doubles: Floats,
    singles: Floats,
    hessian: Floats,
    room: Floats,
    points: Floats,
    _: int = SOURCES,
) -> None:
    region = Region(load(bounds, 0), load(bounds, 1))
    for row in range(len(points)):
        if math.isnan(windows.scales[row]):
            continue
        sample = cut(windows, row, doubles, asymmetric, student)
        rough = cut(windows, row, singles, asymmetric, student)
        best, optima = Optimum(math.inf, spread(math.nan)), 0
        for start in range(len(starts)):
            # A first optimum that is ordinary, and has stood so far, is seldom beaten.
            ordinary = best.point[RISE] + best.point[FALL] > FAINT_NEWS and best.point[BETA] > SHORT_MEMORY
            if start == USUAL_STARTS and optima == 1 and ordinary:
                break
            point, before = load(starts, start), best.loss
            if optima:  # μ and ν differ little between a window's optima
                point = put(put(point, MU, best.point[MU]), TAIL, best.point[TAIL])
            best = descend(sample, rough, point, region, best, hessian, room)
            optima += best.loss < before
        if optima:
            store(points, row, put(best.point, LOSS, best.loss))


@routine
def cut(windows: Measured, row: int, stretches: Floats, asymmetric: bool, student: bool) -> Sample:
    """Standardise a window into the columns of `stretches`."""
    returns = windows.values[windows.starts[row] : windows.stops[row]]
    centre, factor, width = windows.centres[row], 1 / windows.scales[row], stretches.shape[1]
    days, steps = len(returns), len(returns) // width + 1
    for lane in range(width):
        for step in range(steps):
            day = lane * steps + step
            stretches[step, lane] = (returns[day] - centre) * factor if day < days else 0.0
    return Sample(stretches, steps, days, windows.backcasts[row] * factor * factor, asymmetric, student)
