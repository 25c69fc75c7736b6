"""`varhouse stress`."""

import sys

from flows.cli.rows import WRITERS
from flows.cli.terminal import print_list, showing_stage
from tasks.ask_stress import reverse_book, stress_book
from varhouse.config.loading import load
from varhouse.errors import ConfigError


def run(
    config: str, portfolio: str, shocks: list[str] | None, loss: float | None, by: str | None, format: str
) -> int:
    """Write the result of some shocks, or with `loss`, the shocks that lose so much."""
    if shocks and loss is None:
        with showing_stage("Shocking the book"):
            answer = stress_book(load(config), portfolio, shocks, by)
    elif loss is not None and not shocks and by is None:
        with showing_stage("Seeking the move"):
            answer = reverse_book(load(config), portfolio, loss)
    else:
        raise ConfigError(
            "Give either shocks, such as SPX=-20%, with or without --by; or --loss AMOUNT alone."
        )
    print(f"As of {answer.as_of}.", file=sys.stderr)
    WRITERS[format](answer.rows.columns, answer.rows.iter_rows())
    sys.stdout.flush()
    print_list("note: ", answer.notes, sys.stderr)
    return 0
