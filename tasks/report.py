"""Writes the HTML report of the warehouse that a run has just published."""

from dataclasses import replace
from pathlib import Path

from tasks.publish import Summary
from tasks.step import log, step


@step("report", "Writing the report")
def report(summary: Summary, target: Path) -> Summary:
    """Write the report, and give the summary with its path, or with the reason why it failed."""
    from warehouse.report import write_report

    try:
        write_report(summary.warehouse, target)
    except Exception as error:  # whatever it is, the warehouse is published by now
        return replace(summary, failures=[*summary.failures, f"report: {error}"])
    log(f"Wrote {target}.")
    return replace(summary, report=target)
