"""What the terminal shows: tables, progress and the end of a run."""

import os
import re
import sys
import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

from flows.wording import amount, headline, measure
from tasks import progress
from warehouse.figures import counted
from warehouse.status import main_level

if TYPE_CHECKING:
    from tasks.publish import Summary

PARTIAL = 3  # the exit status of a run that published with failures
COLOURS = {"green": 32, "yellow": 33, "red": 31}
LINE_EVERY = 5  # seconds between lines of progress, in a log
MOST_LINES = 12  # of any one list in a summary


def printable(text: str) -> str:
    """Escape the control characters in a user's text, which would move the cursor or break a table."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def coloured(text: str, zone: str | None) -> str:
    if zone in COLOURS and sys.stdout.isatty() and "NO_COLOR" not in os.environ:
        return f"\x1b[{COLOURS[zone]}m{text}\x1b[0m"
    return text


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[int], indent: str = ""
) -> None:
    """Print rows under a header, in columns as wide as the first 10,000 rows need.

    `right` has the numbers, from 0, of the columns to align right.
    """

    def length(text: str) -> int:
        return cell_len(re.sub(r"\x1b\[\d+m", "", text))

    rows = iter(rows)
    first = list(islice(rows, 10_000))
    widths = [max(map(length, column)) for column in zip(header, *first, strict=True)]
    for row in chain([header, ["-" * width for width in widths]], first, rows):
        gaps = [" " * (width - length(text)) for text, width in zip(row, widths, strict=True)]
        cells = [
            gap + text if at in right else text + gap
            for at, (text, gap) in enumerate(zip(row, gaps, strict=True))
        ]
        print(indent + "  ".join(cells).rstrip())


def loss(row: dict[str, Any], figure: float | None) -> str:
    """Write a figure of a forecast's `row`: as a percentage if its portfolio is worth 1, else in full."""
    if figure is None:
        return ""
    return f"{figure:.2%}" if row["value"] == 1 else amount(figure)


def shown(path: Path) -> str:
    """Write a path from the working folder if it lies inside it, and else in full."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def print_list(prefix: str, lines: Sequence[str], stream: Any = None, most: int = MOST_LINES) -> None:
    for line in lines[:most]:
        print(f"{prefix}{printable(line)}", file=stream)
    if len(lines) > most:
        print(f"{prefix}and {len(lines) - most:,} more", file=stream)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show a run's progress on the standard error: as a bar on a terminal, and as lines in a log."""
    with _bar() if sys.stderr.isatty() else _lines() as listener:
        progress.listeners.append(listener)
        try:
            yield
        finally:
            progress.listeners.remove(listener)


@contextmanager
def showing_stage(stage: str) -> Iterator[None]:
    """Shows a terminal what a command that is no run is doing, and for how long. A pipe gets nothing."""
    with showing_progress() if sys.stderr.isatty() else nullcontext():
        progress.report(stage)
        yield


@contextmanager
def _bar() -> Iterator[progress.Listener]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TimeElapsedColumn

    columns = SpinnerColumn(), "{task.description:<22}", BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task("", total=None)

        def show(stage: str, done: float | None) -> None:
            display.tasks[0].total = None if done is None else 1.0001  # a full bar would stop the clock
            display.update(task, description=stage, completed=done or 0)

        yield show


@contextmanager
def _lines() -> Iterator[progress.Listener]:
    """Give a listener that logs the first stage, and then every few seconds the progress, if it changed."""
    line, ended = "", threading.Event()

    def write(text: str) -> None:
        try:
            print(text, file=sys.stderr, flush=True)
        except OSError:  # nobody is reading, which is no reason to stop
            discard_output()

    def repeat(written: str) -> None:
        while not ended.wait(LINE_EVERY):
            if line != written:
                write(written := line)

    def show(stage: str, done: float | None) -> None:
        nonlocal line
        is_first, line = not line, f"{stage}{'...' if done is None else f': {done:.0%}'}"
        if is_first:
            write(line)
            threading.Thread(target=repeat, args=(line,), daemon=True).start()

    try:
        yield show
    finally:
        ended.set()


def conclude(summary: "Summary", with_latest: bool = True) -> int:
    """Prints a run's summary. Gives its exit status, which a closed pipe or a full log must not change."""
    try:
        _print_summary(summary, with_latest)
    except OSError:
        discard_output()
    return PARTIAL if summary.failures else 0


def discard_output() -> None:
    """Send all further output to the null device, once a pipe has closed or a log is full.

    Otherwise Python would try to write it again as it exits, and would change the exit status.
    """
    for stream in (sys.stdout, sys.stderr):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _print_summary(summary: "Summary", with_latest: bool) -> None:
    print(f"{headline(summary)} Published {shown(summary.warehouse)} (run {summary.run_id}).")
    if summary.findings:
        counts = ", ".join(f"{number:,} {rule}" for rule, number in summary.findings.items())
        print(f"New in data_issues: {counts}.")
    print_list("Exported to ", [f"{place}." for place in summary.exported])
    if summary.report:
        print(f"Wrote {shown(summary.report)}.")
    if with_latest and summary.latest:
        _print_latest(summary)
    news = summary.news
    told = {
        ("new breach", "new breaches"): news.breaches,
        ("worse zone", ""): news.worse_zones,
        ("broken limit", ""): news.limits + news.fund_limits,
        ("limit warning", ""): news.warnings,
    }
    for nouns, rows in told.items():
        if names := sorted({row["portfolio"] for row in rows}):
            print(
                printable(f"{counted(len(rows), *nouns)}: {', '.join(names[:8])}{', ...' * (len(names) > 8)}")
            )
    sys.stdout.flush()
    print_list("note: ", summary.notes, sys.stderr)
    print_list("failed: ", summary.failures, sys.stderr)


def _print_latest(summary: "Summary") -> None:
    confidence, horizon = main_level(summary.latest)
    rows = [row for row in summary.latest if (row["confidence"], row["horizon"]) == (confidence, horizon)]
    print(f"\nLatest {measure(rows[0])}")
    cells = [
        (
            printable(row["portfolio"]),
            printable(row["model"]),
            str(row["as_of"]),
            loss(row, row["var"]),
            loss(row, row["es"]),
        )
        for row in rows[:MOST_LINES]
    ]
    print_table(("portfolio", "model", "as of", "VaR", "ES"), cells, right=(3, 4), indent="  ")
    print("  ... and more: see `varhouse status`\n" if len(rows) > MOST_LINES else "")
