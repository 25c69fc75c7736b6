"""`varhouse report`."""

from pathlib import Path

from flows.cli.terminal import showing_stage, shown
from varhouse.config.loading import load
from warehouse.report import write_report


def run(config: str, out: Path | None, portfolio: list[str]) -> int:
    project = load(config)
    target = out.resolve() if out else project.locate(project.config.report or "risk.html")
    with showing_stage("Writing the report"):
        write_report(project.warehouse, target, portfolio)
    print(f"Wrote {shown(target)} ({target.stat().st_size / 1e6:.1f} MB).")
    return 0
