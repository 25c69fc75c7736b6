"""The loops over windows that numpy cannot do without copying every window, or passing over it many times."""

import numpy as np

from varhouse.arrays import ANY_ORDER, Floats, Ints, kernel

SAMPLED = 16  # one value in so many


@kernel()
def sliding_tails(
    values: Floats, starts: Ints, stops: Ints, wanted: Floats, least: Floats, sums: Floats, found: Floats
) -> None:
    """Quantiles and tail means of overlapping windows. `wanted` and `found` are as in `quantiles.Tail`.

    Only the lower tail is kept sorted, in `least`, so moving a window by a day mostly costs two comparisons.
    """
    size = start = stop = summed = 0  # least[:size] are the smallest of values[start:stop], ascending
    for row in range(len(starts)):
        column, needed = min(row, wanted.shape[2] - 1), 0
        for tail in range(wanted.shape[1]):
            needed = max(needed, int(max(wanted[0, tail, column], wanted[1, tail, column])) + 2)
        slides = start <= starts[row] < stop <= stops[row]
        while slides and start < starts[row]:
            if size and values[start] <= least[size - 1]:
                place = 0
                while least[place] < values[start]:
                    place += 1
                size, summed = size - 1, min(summed, place)
                for later in range(place, size):
                    least[later] = least[later + 1]
            start += 1
        if not slides or size < min(needed, stop - start):
            size, summed, start, stop = 0, 0, starts[row], starts[row]
        while stop < stops[row]:
            value, has_all = values[stop], size == stop - start
            if (has_all and size < len(least)) or value < least[size - 1]:
                size = min(size + 1, len(least))
                place = size - 1
                while place >= 8 and least[np.uint64(place - 8)] > value:  # strides through a deep tail
                    for step in range(8):
                        least[np.uint64(place - step)] = least[np.uint64(place - step - 1)]
                    place -= 8
                while place and least[np.uint64(place - 1)] > value:
                    least[np.uint64(place)] = least[np.uint64(place - 1)]
                    place -= 1
                least[place], summed = value, min(summed, place)
            stop += 1
        while summed < min(needed, size):
            sums[summed + 1] = sums[summed] + least[summed]
            summed += 1
        for tail in range(wanted.shape[1]):
            position, share = wanted[0, tail, column], wanted[1, tail, column]
            below, whole = int(position), int(share)
            step = least[min(below + 1, size - 1)] - least[below]
            found[0, tail, row] = least[below] + (position - below) * step
            found[1, tail, row] = (sums[whole] + (share - whole) * least[whole]) / share


@kernel()
def select_least(values: Floats, starts: Ints, stops: Ints, work: Floats, least: Floats) -> None:
    """Puts each window's least values in its row of `least`, in any order; NaN if the window has any.

    A sample of a long window sets a bound that leaves few more values than are wanted.
    """
    for row in range(len(starts)):
        window, undefined = values[starts[row] : stops[row]], False
        for day in range(len(window)):
            undefined |= window[day] != window[day]
        depth, kept = min(least.shape[1], len(window)), 0
        if len(window) >= 128 * SAMPLED and 8 * depth < len(window) and not undefined:
            size, rank = len(window) // SAMPLED, (depth + depth // 4) // SAMPLED + 8
            for place in range(size):
                work[place] = window[place * SAMPLED]
            _move_least_first(work[:size], rank)
            bound = work[0]
            for place in range(rank):
                bound = max(bound, work[place])
            for day in range(len(window)):
                work[np.uint64(kept)] = window[day]
                kept += window[day] <= bound
        if kept < depth:
            kept = len(window)
            for day in range(kept):
                work[day] = window[day]
        if not undefined:
            _move_least_first(work[:kept], depth)
        for place in range(depth):
            least[row, place] = np.nan if undefined else work[place]


@kernel()
def _move_least_first(work: Floats, depth: int) -> None:
    """Quickselect with no branch on the data, which is three times quicker than `numpy.partition`."""
    low, high, pivot, tied = 0, len(work), 0.0, False
    while low < depth < high:
        part, below = work[low:high], 0
        if not tied:
            pivot = part[len(part) // 2]
            if 4 * (depth - low) < len(part):
                pivot = min(pivot, min(part[0], part[len(part) - 1]))
        for day in range(len(part)):
            value = part[day]
            part[day] = part[np.uint64(below)]
            part[np.uint64(below)] = value
            below += (value < pivot) | (tied & (value == pivot))
        if tied or low + below <= depth:
            low += below
        else:
            high = low + below
        tied = below == 0  # the pivot is the least, and the next pass takes all that equal it


@kernel(fastmath=ANY_ORDER)
def weighted_squares(values: Floats, starts: Ints, stops: Ints, weights: Floats, centred: bool) -> Floats:
    """For each window, its plain mean (or zero), and the weighted mean square about that.

    The last of the weights is the newest day's.
    """
    found = np.empty((2, len(starts)))
    for row in range(len(starts)):
        window = values[starts[row] : stops[row]]
        own = weights[len(weights) - len(window) :]
        mean = squares = total = 0.0
        if centred:
            for day in range(len(window)):
                mean += window[day]
            mean /= len(window)
        for day in range(len(window)):
            squares += own[day] * (window[day] - mean) * (window[day] - mean)
            total += own[day]
        found[0, row], found[1, row] = mean, squares / total
    return found


@kernel(fastmath={"contract"})
def ewma_variances(
    values: Floats, starts: Ints, stops: Ints, first: Floats, decay: float, out: Floats
) -> None:
    """Ends each row of `out` with the forecast variance of each of its window's days, and then tomorrow's."""
    for row in range(len(starts)):
        window, variance = values[starts[row] : stops[row]], first[row]
        variances = out[row, out.shape[1] - 1 - len(window) :]
        for day in range(len(window)):
            variances[day] = variance
            variance = decay * variance + (1 - decay) * window[day] * window[day]
        variances[len(window)] = variance


@kernel()
def standardise(values: Floats, starts: Ints, stops: Ints, nil: Floats, usual: Floats, out: Floats) -> None:
    """Replaces each day's variance in `out` by its value over its deviation. A `nil` variance is `usual`."""
    for row in range(len(starts)):
        window, least, instead = values[starts[row] : stops[row]], nil[row], usual[row]
        days = out[row, out.shape[1] - 1 - len(window) :]
        for day in range(len(window)):
            days[day] = window[day] / np.sqrt(days[day] if days[day] > least else instead)


@kernel(fastmath=ANY_ORDER)
def log_sums(values: Floats, rows: Ints, factors: Floats) -> Floats:
    """Σ ln(1 + θy) and Σ y / (1 + θy) over some rows y, each with its own θ: for t and Pareto scores."""
    found = np.empty((2, len(rows)))
    for place in range(len(rows)):
        y, theta, logarithms, ratios = values[rows[place]], factors[place], 0.0, 0.0
        for first in range(0, len(y), 32):  # one logarithm serves many values, short of overflow
            part, product = y[first : first + 32], 1.0
            for day in range(len(part)):
                product *= 1 + theta * part[day]
                ratios += part[day] / (1 + theta * part[day])
            logarithms += np.log(product)
        if abs(theta) < 0.02:  # 1 + θy has lost digits that a score needs
            logarithms = 0.0
            for day in range(len(y)):
                logarithms += np.log1p(theta * y[day])
        found[0, place], found[1, place] = logarithms, ratios
    return found


@kernel(fastmath=ANY_ORDER)
def skewed_sums(values: Floats, lengths: Ints, rows: Ints, shapes: Floats, found: Floats) -> None:
    """The means in the scores of Hansen's t, over the last values x of rows with their own a, b, λ and ν.

    With t = (bx + a) / (1 ± λ), r = t² / (ν - 2) and w = t / (1 + r) / (1 ± λ), they are those of
    ln(1 + r), t² / (1 + r), w, wx and w|t|.
    """
    for place in range(len(rows)):
        x = values[rows[place], values.shape[1] - lengths[rows[place]] :]
        a, b, skew, nu = shapes[0, place], shapes[1, place], shapes[2, place], shapes[3, place]
        logarithms = ratios = pull = by_value = by_size = 0.0
        for first in range(0, len(x), 16):
            part, product = x[first : first + 16], 1.0
            for day in range(len(part)):
                shrink = 1 / (1 - skew) if b * part[day] + a < 0 else 1 / (1 + skew)
                t = (b * part[day] + a) * shrink
                w = t * shrink * (nu - 2) / (nu - 2 + t * t)
                product *= 1 + t * t / (nu - 2)
                ratios += w * t / shrink
                pull += w
                by_value += w * part[day]
                by_size += w * abs(t)
            logarithms += np.log(product)
        for term, total in enumerate((logarithms, ratios, pull, by_value, by_size)):
            found[term, place] = total / len(x)
