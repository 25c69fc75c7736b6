"""Small line charts as inline SVG, which need no script."""

from collections.abc import Sequence
from html import escape
from itertools import groupby

HEIGHT = 100  # of the drawing, which the style sheet stretches to its place


def sparkline(values: Sequence[float | None], label: str, limit: float | None = None) -> str:
    """Draw values, oldest first, with a gap for each None. A `limit` is dashed, on an axis from zero."""
    known = [value for value in values if value is not None]
    if len(known) < 2:
        return ""
    if limit is None:  # the axis spans at least a fifth of the level, so that a still figure looks still
        middle = (min(known) + max(known)) / 2
        bounds = [*known, 0.9 * middle, 1.1 * middle]
    else:
        bounds = [*known, 0, limit]
    top, span = max(bounds), max(bounds) - min(bounds) or 1

    def height(value: float) -> int:
        return round(HEIGHT * (top - value) / span)

    points = [None if value is None else f"{place} {height(value)}" for place, value in enumerate(values)]
    runs = (" ".join(filter(None, run)) for is_known, run in groupby(points, bool) if is_known)
    line, width = "".join(f"M{run}h0" for run in runs), len(values) - 1
    ceiling = "" if limit is None else f'<path class="ceiling" d="M0 {height(limit)}H{width}"/>'
    dot = f'<path class="dot" d="M{points[-1]}h0"/>' if points[-1] else ""
    return (
        f'<svg class="spark" role="img" aria-label="{escape(label)}" preserveAspectRatio="none" '
        f'viewBox="0 0 {width} {HEIGHT}">{ceiling}<path d="{line}"/>{dot}</svg>'
    )
