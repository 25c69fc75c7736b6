"""Chunks: the results of finished jobs, kept on disk until they are published.

If a run is interrupted, the next one takes its chunks up and need not compute them again.
"""

import io
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

import polars as pl

from warehouse.workspace import Workspace, flush, move


def save(workspace: Workspace, tables: Mapping[str, pl.DataFrame]) -> Path:
    """Write a job's tables as a chunk: a folder of Parquet files, which appears whole by a rename."""
    folder = workspace.scratch / uuid.uuid4().hex
    folder.mkdir()
    for table, frame in tables.items():
        buffer, file = io.BytesIO(), folder / f"{table}.parquet"
        frame.write_parquet(buffer, compression="lz4", statistics=False)
        file.write_bytes(buffer.getbuffer())  # so that a full disk is a plain OSError
        flush(file)
    return move(folder, workspace.chunks / folder.name)


def left_over(workspace: Workspace) -> Iterator[tuple[Path, pl.DataFrame]]:
    """Each readable chunk, with the rows that it would add to the ledger."""
    for chunk in sorted(workspace.chunks.iterdir()):
        try:
            # As bytes, since Windows cannot move a file that is mapped into memory.
            tables = {file.stem: pl.read_parquet(file.read_bytes()) for file in chunk.iterdir()}
            yield chunk, tables["ledger"]
        except (OSError, KeyError, pl.exceptions.PolarsError):
            discard(workspace, chunk)


def discard(workspace: Workspace, chunk: Path) -> None:
    """Move a chunk to the scratch folder, which the run empties. So half a chunk is never left behind."""
    move(chunk, workspace.scratch / chunk.name)
