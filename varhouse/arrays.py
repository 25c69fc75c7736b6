"""Array types, and the one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]

ANY_ORDER = {"reassoc", "contract"}  # as a kernel's `fastmath`, lets a sum use vector instructions

Function = TypeVar("Function", bound=Callable[..., Any])


def indexer(places: Ints) -> Ints | slice:
    """Turn rising indices into a slice if they have no gap, so that indexing by them copies nothing."""
    if len(places) and places[-1] - places[0] == len(places) - 1:
        return slice(places[0], places[-1] + 1)
    return places


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Make a decorator that compiles with numba, releases the GIL, and caches wherever it can write."""
    import numba

    settings = {"nogil": True, "error_model": "numpy", **options}

    def compiled(function: Function) -> Function:
        dispatcher: Any
        try:
            dispatcher = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # a read-only install and a read-only home: compile in each process
            dispatcher = numba.njit(**settings)(function)
        return dispatcher

    return compiled
