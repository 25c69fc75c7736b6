"""Many windows of one array, such as each day's last 250 P&Ls. Every estimator takes its input so."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varhouse.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Windows:
    """Window i is `values[starts[i]:stops[i]]`, oldest first.

    Windows of fixed weights overlap on one series. Those of a changing book lie end to end,
    because each day's book has a replayed history of its own.
    """

    values: Floats
    starts: Ints
    stops: Ints

    @classmethod
    def of(cls, series: Sequence[Floats]) -> "Windows":
        """Make a window of each of some separate series, which are laid end to end."""
        lengths = np.array([len(window) for window in series], dtype=np.int64)
        stops = np.cumsum(lengths)
        return cls(np.concatenate(series), stops - lengths, stops)

    @classmethod
    def of_rows(cls, matrix: Floats) -> "Windows":
        """Make a window of each row of a matrix."""
        starts = np.arange(len(matrix)) * matrix.shape[1]
        return cls(matrix.ravel(), starts, starts + matrix.shape[1])

    @classmethod
    def joined(cls, parts: Sequence["Windows"]) -> "Windows":
        """Concatenate several sets of windows into one, in order."""
        if len(parts) == 1:
            return parts[0]
        offsets = np.cumsum([0, *(len(part.values) for part in parts[:-1])]).repeat(list(map(len, parts)))
        values, starts, stops = zip(*((part.values, part.starts, part.stops) for part in parts), strict=True)
        return cls(np.concatenate(values), np.concatenate(starts) + offsets, np.concatenate(stops) + offsets)

    @property
    def lengths(self) -> Ints:
        return self.stops - self.starts

    def matrix(self, rows: slice) -> Floats:
        """Give a view of some windows as windows × days. They must be of one length, and evenly spaced."""
        starts, length = self.starts[rows], self.stops[rows.start] - self.starts[rows.start]
        step = starts[1] - starts[0] if len(starts) > 1 else 1
        return sliding_window_view(self.values, length)[starts[0] : starts[-1] + 1 : step]

    def take(self, rows: Ints | Bools) -> "Windows":
        """Select some of the windows, by indices or a mask, without copying their values."""
        return Windows(self.values, self.starts[rows], self.stops[rows])

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[Floats]:
        return (self.values[start:stop] for start, stop in zip(self.starts, self.stops, strict=True))

    def padded(self, fill: float) -> Floats:
        """Give a matrix of windows × days, newest day last, with `fill` before the start of short windows."""
        width = int(self.lengths.max())
        if self.lengths.min() == width:
            return sliding_window_view(self.values, width)[self.starts]
        matrix = sliding_window_view(np.concatenate([np.full(width, fill), self.values]), width)[self.stops]
        matrix[self.padding] = fill
        return matrix

    @property
    def padding(self) -> Bools:
        """A mask of windows × days, which is true where `padded` is filled in."""
        width = self.lengths.max()
        return np.arange(width) < (width - self.lengths)[:, None]
