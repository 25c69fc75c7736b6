"""Keeps Python's cycle collector from scanning objects that are made to last."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def paused() -> Iterator[None]:
    """Collects nothing during the block."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@contextmanager
def importing() -> Iterator[None]:
    """For a block of large imports, whose objects no later collection scans, not even the one at exit.

    That holds for all else in the process too, so it is for our own commands and not for the library.
    """
    modules = len(sys.modules)
    with paused():
        yield
        if len(sys.modules) > modules:
            gc.freeze()
