"""Keeps Python's cycle collector from scanning objects that are made to last."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def paused() -> Iterator[None]:
    """Switch the cycle collector off during the block."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@contextmanager
def importing() -> Iterator[None]:
    """Speed up a block of large imports, and exempt their objects from every later collection.

    That freezes all other objects of the process too, so only our own commands use it, and never the library.
    """
    modules = len(sys.modules)
    with paused():
        yield
        if len(sys.modules) > modules:
            gc.freeze()
