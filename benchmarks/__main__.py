"""Runs the benchmarks named as arguments, or all, and prints them as the tables of docs/benchmarks.md."""

import sys
from importlib import import_module

SPEED = (
    "garch",
    "historical",
    "library",
    "monte_carlo",
    "instruments",
    "options",
    "ore",
    "pipeline",
    "small_night",
    "reading",
    "holdings",
    "scale",
    "large_books",
    "nights",
    "funds",
    "stress",
    "firm",
    "views",
    "report",
    "export",
    "soak",
    "cluster",
)
TABLES = "league", "survey", "rejection_rates", "verdicts", "stress_backtests"


def main(names: list[str]) -> None:
    if unknown := set(names) - {*SPEED, *TABLES}:
        raise SystemExit(
            f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(SPEED + TABLES)}."
        )
    if speed := [name for name in names if name in SPEED]:
        print("| Work | varhouse | Peer | Result |\n|---|---|---|---|")
    missed = []
    for name in speed:
        for figure in import_module(f"benchmarks.{name}").figures():
            print(figure, flush=True)
            if figure.met is not None and not figure.met:
                missed.append(figure)
    for name in (name for name in names if name in TABLES):
        print(f"\n{import_module(f'benchmarks.{name}').table()}", flush=True)
    for figure in missed:
        print(f"Missed its target of {figure.target}: {figure.work}, {figure.result}", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:] or [*SPEED, *TABLES])
