"""`varhouse sign-off`."""

import sys

from flows.cli.terminal import PARTIAL, print_list, printable
from tasks.sign_off import sign_off
from varhouse.config.loading import load
from warehouse.limits import title


def run(config: str, incident: int, by: str, note: str) -> int:
    by, note = (text.encode(errors="replace").decode() for text in (by, note))  # bytes that are not UTF-8
    row, exported = sign_off(load(config), incident, by, note)
    span = f"since {row['first_date']}" if row["open"] else f"from {row['first_date']} to {row['last_date']}"
    print(
        printable(f"Incident {incident} is signed off by {by}: {title(row)} of {row['portfolio']}, {span}.")
    )
    print_list("Exported to ", [f"{place}." for place in exported.places])
    print_list("note: ", exported.issues.notes, sys.stderr)
    print_list("failed: ", exported.issues.failures, sys.stderr)
    return PARTIAL if exported.issues.failures else 0
