"""The lower tail of a set of scenarios: its quantile, by numpy's conventions, and its mean.

The search for the least values is compiled, since numpy would copy and partition each window.
"""

import numpy as np

from varhouse.arrays import Floats, Ints, kernel
from varhouse.windows import Windows

# Hyndman and Fan's α = β, for the conventions that interpolate; interpolated_inverted_cdf has α = 0, β = 1.
PLOTTING_POSITIONS = {
    "linear": 1,
    "hazen": 1 / 2,
    "weibull": 0,
    "median_unbiased": 1 / 3,
    "normal_unbiased": 3 / 8,
}

SAMPLED = 16  # one value in so many


def exactly(product: Floats) -> Floats:
    """Makes whole and half counts of scenarios exact, in place, to pick the right order statistic."""
    return product.round(9, out=product)


def position(count: Floats, tails: Floats, convention: str) -> Floats:
    """Gives each tail's quantile as a place among `count` sorted values, from 0, by numpy's convention."""
    if convention in PLOTTING_POSITIONS:
        alpha = PLOTTING_POSITIONS[convention]
        place = tails * (count + 1 - 2 * alpha)
        place += alpha - 1
        return place
    share, between = exactly(count * tails), exactly((count - 1) * tails)
    return {
        "inverted_cdf": np.ceil(share) - 1,
        "averaged_inverted_cdf": (np.ceil(share) + np.floor(share) - 1) / 2,
        "closest_observation": np.rint(share) - 1,
        "interpolated_inverted_cdf": share - 1,
        "lower": np.floor(between),
        "higher": np.ceil(between),
        "midpoint": (np.floor(between) + np.ceil(between)) / 2,
        "nearest": np.rint(between),
    }[convention]


class Tail:
    """Reads quantiles and tail means, as windows × tails, off windows of P&L that have these `lengths`.

    `tails` are probabilities such as 0.01, and `convention` is a `method` of `numpy.quantile`. Only the least
    `depth` values of a window are needed.
    """

    def __init__(self, lengths: Ints, tails: Floats, convention: str) -> None:
        count = (lengths[:1] if (lengths == lengths[0]).all() else lengths).astype(float)
        # Each quantile's place, and the n·p values in each mean, the last with a fractional weight.
        self._wanted = np.empty((2, len(tails), len(count)))  # windows of one length share a column
        np.clip(position(count, tails[:, None], convention), 0, count - 1, out=self._wanted[0])
        exactly(np.multiply(count, tails[:, None], out=self._wanted[1]))
        self.depth = int(self._wanted[:, :, count.argmax()].max()) + 2

    def of_sorted(self, least: Floats) -> tuple[Floats, Floats]:
        """Gives the quantiles and tail means from each window's least `depth` values, ascending."""
        place, share = self._wanted.transpose(0, 2, 1)
        rows, whole = np.arange(len(least))[:, None], share.astype(int)
        below, above, last = (least[rows, rank.astype(int)] for rank in (place, np.ceil(place), whole))
        total = least[:, : self.depth].cumsum(axis=1)[rows, whole]
        return below + place % 1 * (above - below), (total - last + share % 1 * last) / share

    def weights(self, count: int) -> tuple[Floats, Floats]:
        """Give the weights of one window's least `count` values in each quantile and in each tail mean.

        Both are tails × values, from the least value up.
        """
        (place, share), ranks = self._wanted, np.arange(count)
        return np.maximum(1 - np.abs(place - ranks), 0), np.clip(share - ranks, 0, 1) / share

    def of_sliding(self, windows: Windows) -> tuple[Floats, Floats]:
        """Gives the quantiles and tail means of overlapping windows, without sorting each."""
        size = self.depth + min(self.depth + 4, 40)  # spare values put off a new pass over the window
        found = np.empty((*self._wanted.shape[:2], len(windows)))
        work = np.empty(size), np.zeros(size + 1)
        sliding_tails(windows.values, windows.starts, windows.stops, self._wanted, *work, found)
        return found[0].T, found[1].T


def empirical(windows: Windows, tails: Floats, convention: str) -> tuple[Floats, Floats]:
    """Gives each window's quantile at each tail probability, and its mean below that: windows × tails."""
    tail = Tail(windows.lengths, tails, convention)
    if windows.lengths.sum() > 4 * len(windows.values):
        return tail.of_sliding(windows)
    return tail.of_sorted(least_of(windows, tail.depth))


def share_of_tail(weights: Floats, tails: Floats) -> Floats:
    """Give each scenario's weight in the mean of each tail, tails × scenarios. A row sums to 1.

    `weights` are the scenarios' relative probabilities, from the worst scenario to the best.
    """
    reached = np.minimum(weights.cumsum() / weights.sum(), tails[:, None])
    return np.diff(reached, prepend=0) / tails[:, None]


def least_of(windows: Windows, depth: int) -> Floats:
    """Give each window's least values in ascending order, as windows × `depth`.

    A window with fewer is padded with infinity, and one that holds a NaN gives NaN.
    """
    least = np.full((len(windows), depth), np.inf)
    select_least(windows.values, windows.starts, windows.stops, np.empty(windows.lengths.max()), least)
    least.sort()
    return least


def places_of_least(values: Floats, depth: int) -> Ints:
    """Give the start of `argsort(values, kind="stable")`, as far as `depth` or more, with no full sort."""
    rank = min(depth, len(values)) - 1
    places = np.flatnonzero(~(values > np.partition(values, rank)[rank]))
    return places[values[places].argsort(kind="stable")]


def age_weighted(windows: Windows, tails: Floats, decay: float) -> tuple[Floats, Floats]:
    """Gives the same as `empirical`, with a scenario's weight proportional to decay^age.

    The method is that of Boudoukh, Richardson and Whitelaw (1998).
    """
    matrix = windows.padded(np.inf)
    order = np.argsort(matrix, axis=1)
    ascending = np.take_along_axis(matrix, order, axis=1)
    real = ~np.isinf(ascending)
    weights = (decay ** np.arange(matrix.shape[1]))[::-1][order] * real
    reached = weights.cumsum(axis=1)
    weighted = (weights * np.where(real, ascending, 0)).cumsum(axis=1)
    rows, wanted = np.arange(len(matrix))[:, None], tails * reached[:, -1:]
    last = np.column_stack([(reached >= tail[:, None] * (1 - 1e-12)).argmax(axis=1) for tail in wanted.T])
    quantile = np.where(np.isnan(matrix[:, -1:]), np.nan, ascending[rows, last])
    return quantile, quantile + (weighted[rows, last] - reached[rows, last] * quantile) / wanted


@kernel()
def sliding_tails(
    values: Floats, starts: Ints, stops: Ints, wanted: Floats, least: Floats, sums: Floats, found: Floats
) -> None:
    """Fill `found`, 2 × tails × windows, with the quantiles and the tail means of overlapping windows.

    `wanted` is laid out alike, with each quantile's place among the sorted values and the count of values in
    each mean. `least` and `sums` are working space. Only the lower tail is kept sorted, so moving a window by
    a day mostly costs two comparisons.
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
    """Move the least `depth` values to the front of `work`, in any order.

    This quickselect has no branch on the data, and is three times quicker than `numpy.partition`.
    """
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
