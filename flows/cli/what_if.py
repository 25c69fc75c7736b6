"""`varhouse what-if`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

from flows.cli.rows import WRITERS, write_table
from flows.cli.terminal import print_list, showing_stage
from tasks.what_if import what_if
from varhouse.config.loading import load


def run(config: str, portfolio: str, trades: Path, format: str, show: str | None) -> int:
    """Writes one table: the portfolio's own figures, or the one that `show` names.

    With no `show`, the levels above, the scenarios and the limits follow for a reader. Beside CSV or JSON
    they go to the standard error, so that the output stays one table.
    """
    with showing_stage("Trying the trades"):
        answer = what_if(load(config), portfolio, trades)
    print(f"As of {answer.as_of}.", file=sys.stderr)
    chosen = {None: answer.rows, "levels": answer.levels, "limits": answer.limits, "stress": answer.stress}[
        show
    ]
    WRITERS[format](chosen.columns, chosen.iter_rows())
    sys.stdout.flush()
    above = answer.levels.filter(answer.levels["portfolio"] != portfolio)
    with redirect_stdout(sys.stdout if format == "table" else sys.stderr):
        for title, table in (
            ("The levels above", above),
            ("Scenarios", answer.stress),
            ("Limits", answer.limits),
        ):
            if len(table) and not show:
                print(f"\n{title}:")
                write_table(table.columns, table.iter_rows())
        sys.stdout.flush()
    print_list("note: ", answer.notes, sys.stderr)
    return 0
