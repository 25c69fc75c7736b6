"""`varhouse demo`: a small invented firm, on the real prices that the `arch` package ships."""

import gzip
import os
import shlex
import shutil
import subprocess
import sys
from importlib.resources import files
from importlib.util import find_spec
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from flows.cli import status as status_command
from flows.cli.launch import launch
from flows.cli.terminal import coloured, conclude, print_table, printable, shown
from tasks.run import Scope
from varhouse.config.loading import load
from varhouse.errors import ConfigError
from warehouse import status
from warehouse.store import Store, published

HOLDINGS = "custody.csv", "mixed.csv"
DATA_SETS = "sp500", "nasdaq", "wti", "vix"
RANKED = "sp500"  # the portfolio with the longest history
CONFIDENCE = 0.99
YEARS_SHOWN = 12  # as many as fit in 80 columns
MARKS = {"green": " ", "yellow": "*", "red": "!"}


def run(folder: Path) -> int:
    write_files(folder)
    project = load(folder)
    exit_status = conclude(launch(project, Scope("backfill")), with_latest=False)
    status_command.run(str(project.path), [])
    with published(project.warehouse) as store:
        _print_lights(store)
    varhouse = "varhouse" if shutil.which("varhouse") else _quoted(shown(Path(sys.argv[0]).absolute()))
    config = f"--config {_quoted(shown(project.path))}"
    print(f"\nNext, open {shown(project.locate('risk.html'))} in a browser, and try:")
    print(f"  {varhouse} status {config} --portfolio hedged")
    print(f"  {varhouse} stress {config} hedged SPX=-10%")
    print(f'  {varhouse} sql {config} "FROM breach_episodes ORDER BY total_pnl LIMIT 5"')
    print(f"  {varhouse} init mine    # a config for prices of your own")
    return exit_status


def _quoted(path: str) -> str:
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(path)


def write_files(folder: Path) -> None:
    """Write the config, the holdings and the prices. An earlier demo's files stay, with any edits."""
    templates, config = files("flows") / "templates", folder / "varhouse.toml"
    contents = {
        config: (templates / "demo.toml").read_bytes(),
        **{folder / name: (templates / name).read_bytes() for name in HOLDINGS},
    }
    arch = find_spec("arch")  # found, not imported, which takes seconds
    for name in DATA_SETS:
        packed = Path(str(arch and arch.origin)).parent / "data" / name / f"{name}.csv.gz"
        contents[folder / "prices" / f"{name}.csv"] = gzip.decompress(packed.read_bytes())
    if not (config.exists() and config.read_bytes().startswith(contents[config].splitlines()[0])):
        for taken in filter(Path.exists, [*contents, folder / "risk.duckdb", folder / "risk.html"]):
            raise ConfigError(f"{taken} exists and is not the demo's. Choose an empty folder.")
    for path, content in contents.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.write_bytes(content)
        elif path == config and path.read_bytes() != content:
            kept = f"{shown(path)} was edited or is an older demo's, and is run as it is"
            print(f"note: {kept}. For a fresh demo, choose an empty folder.", file=sys.stderr)


def _print_lights(store: Store) -> None:
    """Print each year's breaches of the `RANKED` portfolio under each model, the best model first."""
    lights = [row for row in status.yearly_lights(store, CONFIDENCE) if row["portfolio"] == RANKED]
    if not lights:  # the config was edited
        return
    ranks = {row["model"]: row["rank"] for row in status.verdicts(store, [RANKED], CONFIDENCE, 1)}
    years = sorted({row["year"] for row in lights})[-YEARS_SHOWN:]
    table = {}
    for model, own in groupby(lights, key=itemgetter("model")):
        cells = {row["year"]: coloured(f"{row['breaches']}{MARKS[row['zone']]}", row["zone"]) for row in own}
        table[model] = [
            printable(model),
            str(ranks.get(model) or ""),
            *(cells.get(year, "") for year in years),
        ]
    best_first = sorted(table, key=lambda model: ranks.get(model) or len(ranks) + 1)
    header = [RANKED, "rank", *(f"'{year % 100:02}" for year in years)]
    print("\nBreaches of the one-day 99% VaR by year. Basel zone: green, * yellow, ! red.\n")
    print_table(header, [table[model] for model in best_first], range(1, len(header)))
