"""A folder of Parquet files, all of which change to the next run in one rename.

    TO/latest_var.parquet  ->  .varhouse/current/latest_var.data
    TO/.varhouse/current   ->  run-7-k3x9w1

Each export fills a new `run-*` folder and then points `current` at it. The files in there do not end in
`.parquet`, so that a reader who searches subfolders finds no row twice.
"""

import os
import re
import secrets
import shutil
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from varhouse.errors import ConfigError, VarhouseError
from warehouse.export.turns import in_turn
from warehouse.export.views import Extract, View, Written
from warehouse.schema import quoted
from warehouse.store import literal
from warehouse.workspace import flush, move

HIDDEN = ".varhouse"


def write(folder: Path, latest: Callable[[], Extract]) -> Written:
    """Make `folder` hold NAME.parquet for each view, and no other file of an earlier export."""
    if folder.exists() and not folder.is_dir():
        raise ConfigError(
            f"{folder} is a file, and is untouched. Name a folder, or a workbook ending in .xlsx."
        )
    hidden = folder / HIDDEN
    with in_turn(hidden / "lock"):
        extract = latest()
        names = [view.name for view in extract.views]
        earlier = _earlier_files(folder, names)
        kept = {(hidden / "current").resolve().name}  # a reader may be about to open one of its files
        staged = hidden / f"run-{extract.run_id}-{secrets.token_hex(3)}"
        try:
            staged.mkdir()
            rows = {view.name: _write_file(extract, view, staged, folder) for view in extract.views}
            if _can_link(staged):
                _switch_links(folder, staged, names, earlier)
            else:
                _swap_files(folder, staged, names, earlier)
        finally:
            kept.add((hidden / "current").resolve().name)
            for run in hidden.glob("run-*"):
                if run.name not in kept:
                    shutil.rmtree(run, ignore_errors=True)
    removed = [file.name for file in earlier if file.stem not in names]
    notes = [f"Removed what is no longer exported: {', '.join(removed)}."] if removed else []
    return Written(extract.run_id, rows, notes)


def _earlier_files(folder: Path, names: Collection[str]) -> list[Path]:
    """List the files of earlier exports. Raises if this one would replace or remove anything else."""
    for name in names:
        if re.search(r'[\x00-\x1f/\\:*?"<>|]', name):
            raise ConfigError(f"No file can be named after the view '{name}'. Rename the view.")
    files = [file for file in sorted(folder.iterdir()) if file.suffix == ".parquet"]
    earlier = [file for file in files if _is_exported(file)]
    in_the_way = [folder / f"{name}.parquet" for name in names] + list(filter(_is_our_link, files))
    for file in in_the_way:
        if os.path.lexists(file) and not _is_exported(file):
            raise VarhouseError(
                f"{file} was not written by varhouse, so the folder is untouched. Copy it elsewhere and "
                "delete it, or export to another folder."
            )
    return earlier


def _link_for(name: str) -> Path:
    return Path(HIDDEN, "current", f"{name}.data")


def _is_our_link(file: Path) -> bool:
    return file.is_symlink() and file.readlink() == _link_for(file.stem)


def _is_exported(file: Path) -> bool:
    """Whether an export wrote the file. A copy under another name, or one saved again, is the user's."""
    if file.is_symlink() and not (_is_our_link(file) and file.exists()):
        return _is_our_link(file)
    try:
        footer = pq.read_metadata(file)
    except (OSError, pa.ArrowException):
        return False
    view = (footer.metadata or {}).get(b"varhouse.view")
    return view == file.stem.encode() and footer.created_by.startswith("DuckDB")


def _write_file(extract: Extract, view: View, staged: Path, folder: Path) -> int:
    """Write one view in `staged`, with the permissions of the file that it replaces, and count its rows."""
    file = staged / _link_for(view.name).name
    facts = {"varhouse.view": view.name, "varhouse.run_id": str(extract.run_id), "comment": view.comment}
    facts |= {f"comment.{column.name}": column.comment for column in view.columns}
    metadata = ", ".join(f"{literal(key)}: encode({literal(text)})" for key, text in facts.items() if text)
    # DuckDB would round a 128-bit integer to a double. Quoted names and labels are passed over.
    wide = re.compile(r"""("[^"]*"|'[^']*')|\bU?HUGEINT\b""")
    expressions = [
        f"{quoted(column.name)}::{exact}" if exact != column.type else quoted(column.name)
        for column in view.columns
        for exact in [wide.sub(lambda found: found[1] or "DECIMAL(38, 0)", column.type)]
    ]
    [copied] = extract.store.rows(
        f"COPY ({view.select(expressions)}) TO {literal(file)} (FORMAT parquet, KV_METADATA {{{metadata}}})"
    )
    flush(file)
    with suppress(OSError):  # there is no earlier file, or the drive has no modes
        shutil.copymode(folder / f"{view.name}.parquet", file)
    return copied["Count"]


def _can_link(staged: Path) -> bool:
    """Try to make the link `next` to the staged folder. Some network drives have no links."""
    if os.name == "nt":  # where links need a privilege, and one to a folder cannot be replaced in one step
        return False
    link = staged.with_name("next")
    try:
        link.unlink(missing_ok=True)
        link.symlink_to(staged.name)
    except OSError:
        return False
    return True


def _switch_links(folder: Path, staged: Path, names: Collection[str], earlier: list[Path]) -> None:
    """Publish the staged files. A link leads nowhere while the current run does not have its view."""
    current = staged.with_name("current")
    if current.is_dir() and not current.is_symlink():  # the folder is a copy that followed the links
        shutil.rmtree(current)
    for file in earlier:
        if not file.is_symlink():
            file.unlink()
    for name in names:
        if not (file := folder / f"{name}.parquet").is_symlink():
            file.symlink_to(_link_for(name))
    with suppress(OSError):  # not every system can flush a folder
        flush(staged)
    staged.with_name("next").replace(current)
    for file in earlier:
        if not file.exists():
            file.unlink(missing_ok=True)


def _swap_files(folder: Path, staged: Path, names: Collection[str], earlier: list[Path]) -> None:
    """Publish the staged files without links. All the old ones go first, so that two runs never mix."""
    moves = [(file, staged / f"{file.stem}.old") for file in earlier]
    moves += [(staged / _link_for(name).name, folder / f"{name}.parquet") for name in names]
    for done, (source, target) in enumerate(moves):
        try:
            move(source, target)
        except OSError as error:
            for origin, moved in reversed(moves[:done]):
                move(moved, origin)
            raise VarhouseError(
                f"{source.stem}.parquet could not be replaced ({error.strerror}), so the folder is as it "
                "was. Close whatever has that file open."
            ) from None
