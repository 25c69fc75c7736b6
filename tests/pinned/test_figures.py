"""A figure that was right in release 0.2.0 stays the same."""

import json
import re

import numpy as np
import pytest

from tests.pinned.corrected import CORRECTED
from tests.pinned.figures import BOOKS, HERE, MODELS, figures

PINNED = json.loads((HERE / "0.2.0.json").read_text())
# SLSQP fits these models, and where it stops depends on the processor's rounding. Release 0.2.0 itself gives
# figures for them that differ by up to 0.9% between two machines, and for all other models by under 1e-8.
BY_SLSQP = [name for name, keys in MODELS.items() if keys.get("refit_every") == 1000]


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    """The pinned and the present amounts, by the key of each figure in which they differ."""
    found = figures(tmp_path_factory.mktemp("pinned"))
    return {key: (kept, found.get(key)) for key, kept in PINNED.items() if not same(key, found.get(key, []))}


def same(key, found):
    kept, found = np.array(PINNED[key], float), np.array(found, float)
    noise = 1e-9 * np.nanmax(np.abs(kept), initial=0)
    within = 0.02 if key.split(" | ")[1] in BY_SLSQP else 1e-6
    return kept.shape == found.shape and np.allclose(found, kept, rtol=within, atol=noise, equal_nan=True)


@pytest.mark.parametrize("book", BOOKS)
def test_only_the_corrected_figures_have_changed(changed, book):
    own = [key for key in changed if re.match(rf"{book}(/active)? \|", key)]
    unexplained = [key for key in own if not any(re.fullmatch(pattern, key) for pattern in CORRECTED)]
    assert not unexplained, "\n".join(f"{key}: {changed[key][0]} is {changed[key][1]}" for key in unexplained)


def test_each_correction_has_changed_a_figure(changed):
    assert [pattern for pattern in CORRECTED if not any(re.fullmatch(pattern, key) for key in changed)] == []
