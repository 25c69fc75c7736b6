"""The file that a report is written to: replaced whole, and never at the cost of anything else."""

import os
import re
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

from varhouse.errors import ConfigError, VarhouseError

HTML_START = re.compile(rb"(\xef\xbb\xbf)?\s*(<!--.*?-->\s*)*<(!doctype\s+html|html)\b", re.I | re.S)
REMEDY = "Name another file with --out, or in the config's 'report'."
BY_PRINTING = "Run `varhouse report --out {stem}.html`, open that in a browser, and print it to {name}."
BY_EXPORT = "Run `varhouse export {stem}.xlsx` for a workbook of the figures."
# The endings of other formats, under which no program would open a page, and how to get such a file.
OTHER_FORMATS = {
    ".pdf": BY_PRINTING,
    **dict.fromkeys([".xlsx", ".xls", ".xlsm", ".ods"], BY_EXPORT),
    **dict.fromkeys(
        [".csv", ".json", ".parquet"], "Run `varhouse export` or `varhouse sql` for the figures."
    ),
    **dict.fromkeys([".doc", ".docx", ".pptx", ".png", ".jpg", ".zip"], "Name it {stem}.html."),
}


def check_target(target: Path, warehouse: Path) -> None:
    """Raise a ConfigError if the target is the warehouse, names another format, or exists and is no page."""
    real, kept = os.path.realpath(target), os.path.realpath(warehouse)
    if real in (kept, f"{kept}.wal"):  # DuckDB would try to replay a page of that name
        raise ConfigError(f"{target} belongs to the warehouse, and is untouched. {REMEDY}")
    try:
        if way := OTHER_FORMATS.get(target.suffix.lower()):
            remedy = way.format(stem=target.stem, name=target.name)
            state = "is untouched" if target.exists() else "was not written"
            raise ConfigError(f"The report is an HTML page, so {target} {state}. {remedy}")
        if target.exists() and not _replaceable(target):
            raise ConfigError(f"{target} exists and is not an HTML file, so it is untouched. {REMEDY}")
    except OSError as error:
        raise _unwritable(target, error) from None


def write_whole(target: Path, page: bytes) -> None:
    """Write a page beside its target and rename it into place, so that nobody opens half of it."""
    real = Path(os.path.realpath(target))  # a link stays a link
    draft = real.with_name(f".report-{uuid.uuid4().hex}.tmp")
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            if real.exists():
                shutil.copymode(real, draft)
            file.write(page)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(real)
    except OSError as error:
        raise _unwritable(target, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _replaceable(target: Path) -> bool:
    if not target.is_file():
        return False
    with target.open("rb") as file:
        start = file.read(512)
    return not start or bool(HTML_START.match(start))


def _unwritable(target: Path, error: OSError) -> VarhouseError:
    return VarhouseError(f"{target} cannot be written: {error.strerror or error}. {REMEDY}")
