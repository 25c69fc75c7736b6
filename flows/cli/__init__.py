"""The command line. Each command imports only what it needs, so that the quick ones answer at once.

The command NAME is `run(**options)` in `flows/cli/NAME.py`, which gives the exit status.
"""

import argparse
import atexit
import datetime as dt
import errno
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from flows.cli import signals
from tasks import collector
from varhouse.errors import ConfigError, VarhouseError

FAILED, WRONG_USE = 1, 2


def main(arguments: Sequence[str] | None = None) -> int:
    atexit.register(gc.freeze)  # or Python takes seconds to collect the libraries as it exits
    status = _run(**vars(parser().parse_args(arguments)))
    if signals.exit_at_once.is_set():
        os._exit(status)
    return status


def _run(command: str, **options: object) -> int:
    os.environ["PYTHONSAFEPATH"] = "1"  # or a user's own tasks.py would shadow ours in child processes
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if options.get("format") in ("csv", "json") and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")  # on Windows too
    try:
        with signals.interrupting() as stop_if_signalled:
            with collector.importing():
                module = import_module(f"flows.cli.{command.replace('-', '_')}")
            stop_if_signalled()
            status = module.run(**options)
            sys.stdout.flush()
    except VarhouseError as error:
        print(f"error: {error}", file=sys.stderr)
        return WRONG_USE if isinstance(error, ConfigError) else FAILED
    except KeyboardInterrupt:
        print(
            "Interrupted. The warehouse is whole, and the next run takes up the finished work.",
            file=sys.stderr,
        )
        return FAILED
    except OSError as error:
        # As in `varhouse sql ... | head`. Windows calls a closed pipe an invalid argument.
        if isinstance(error, BrokenPipeError) or (error.errno == errno.EINVAL and _output_is_closed()):
            import_module("flows.cli.terminal").discard_output()
            return 0
        print(f"error: {error}. Check the path, its permissions and the free space.", file=sys.stderr)
        return FAILED
    return status


def _output_is_closed() -> bool:
    try:
        print(flush=True)
    except OSError:
        return True
    return False


def parser() -> argparse.ArgumentParser:
    """Describe every command and argument. The manual's page of commands is generated from this."""
    program = argparse.ArgumentParser(
        prog="varhouse",
        description="A market-risk warehouse: daily VaR and ES forecasts and their backtests, as SQL views.",
        epilog="Exit status: 0 done; 1 failed, nothing published; 2 wrong usage or config; 3 published, but "
        "a source, portfolio, model or export failed, or a holding's latest price is stale.",
    )
    program.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="show the version and exit"
    )
    commands = program.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, folder: str | None = None) -> argparse.ArgumentParser:
        one = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        if folder:
            one.add_argument(
                "folder",
                nargs="?",
                type=Path,
                default=folder,
                metavar="DIR",
                help=f"the folder to write in; default: {folder}",
            )
        else:
            one.add_argument(
                "--config",
                default="varhouse.toml",
                metavar="PATH",
                help="the config; default: ./varhouse.toml",
            )
        return one

    command("demo", "run a small invented firm on real prices, offline", folder="varhouse-demo")
    command("sample", "write the invented files on which the manual's examples run", folder="varhouse-sample")
    init = command("init", "write a commented varhouse.toml", folder=".")
    init.add_argument(
        "--holdings", type=Path, metavar="FILE", help="write one for the book in this file, priced by Yahoo"
    )
    purpose = "say how a file of holdings, series or P&L and VaR is read, with no config"
    inspect = commands.add_parser("inspect", help=purpose, description=f"S{purpose[1:]}.")
    inspect.add_argument("file", type=Path, metavar="FILE", help="the file to read")
    backfill = command("backfill", "load the full history, and compute what is missing or outdated")
    backfill.add_argument("--start", type=_date, metavar="D", help="the first day to forecast from")
    backfill.add_argument("--end", type=_date, metavar="D", help="the last day to load and forecast from")
    nightly = command("nightly", "load what is new, and compute what is missing or outdated")
    nightly.add_argument("--as-of", type=_date, metavar="D", help="the last day to load; default: today")
    forget = command("forget", "withdraw a stored snapshot of holdings, and restate the days that held it")
    forget.add_argument("portfolio", metavar="PORTFOLIO", help="the portfolio, or one part of a split")
    forget.add_argument("--date", type=_date, required=True, metavar="D", help="the snapshot's date")
    sign_off = command("sign-off", "record who accepts a spell over a limit, and why")
    sign_off.add_argument("incident", type=int, metavar="INCIDENT", help="its number in limit_incidents")
    sign_off.add_argument("--by", required=True, metavar="NAME", help="who accepts it")
    sign_off.add_argument("--note", required=True, metavar="TEXT", help="why they accept it")
    command("serve", "run nightly on the config's schedule")
    status = command("status", "show the last run, the latest VaR, zones, limits, incidents and stale data")
    sql = command("sql", "run a read-only query")
    sql.add_argument("query", metavar="QUERY", help="the SQL; it can open no file, so it must fit in memory")
    what_if = command("what-if", "show the latest VaR and ES before and after some trades; changes nothing")
    what_if.add_argument("portfolio", metavar="PORTFOLIO", help="the portfolio that would trade")
    what_if.add_argument(
        "trades", type=Path, metavar="TRADES", help="a file of positions; sales are negative"
    )
    what_if.add_argument(
        "--show",
        choices=["levels", "stress", "limits"],
        help="show only that table, for the portfolio and the others that it affects",
    )
    stress = command("stress", "shock the latest book, or find the move that loses so much; changes nothing")
    stress.add_argument("portfolio", metavar="PORTFOLIO", help="any portfolio, part or active book")
    # With nargs="*", argparse would find no shocks that come after a flag.
    shocks = stress.add_argument(
        "shocks", nargs="+", metavar="SHOCK", help="a move, such as SPX=-20%%, DGS10=+50bp or equity=-0.2"
    )
    shocks.required = False
    stress.add_argument(
        "--by", metavar="TAG", help="split the P&L by a tag, or by position, type or currency"
    )
    stress.add_argument(
        "--loss", type=float, metavar="AMOUNT", help="in place of shocks: find the drivers' likeliest move"
    )
    for one in (sql, inspect, what_if, stress):
        one.add_argument(
            "--format",
            choices=["table", "csv", "json"],
            default="table",
            help="how to print it; default: table",
        )
    export = command("export", "copy views to a folder of Parquet files, an Excel workbook or PostgreSQL")
    export.add_argument("to", metavar="TO", help="a folder, a file ending in .xlsx, or a postgresql:// URL")
    export.add_argument(
        "--view",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME",
        help="what to copy, besides any views that the config exports there; default: a few small ones",
    )
    report = command("report", "write one self-contained HTML file")
    report.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="where to write; default: the config's report, else risk.html",
    )
    for one in (status, report):
        one.add_argument(
            "--portfolio",
            action="append",
            default=[],
            metavar="NAME",
            help="show only this portfolio; may be repeated",
        )
    return program


def _date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a date. Write it as 2024-01-31") from None


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"varhouse {version('varhouse')}")
        parser.exit()
