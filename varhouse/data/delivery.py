"""One file or download, as it arrives and before it is read as anything."""

import glob
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from hashlib import file_digest, sha256
from pathlib import Path

from varhouse.data.files.paths import display_name, matching_files, stem
from varhouse.errors import DataError

_TAIL = 4096  # bytes at the end of a file, within which its last line is sought


@dataclass(frozen=True)
class Delivery:
    """A file or a download that holds a table. Pass `content` and `name` to a reader of tables."""

    name: str  # what messages and the warehouse call it: a path from the config's folder, or an address
    content: Path | bytes
    hidden: Callable[[str], str] = str  # takes the secrets of its address out of a text

    @cached_property
    def stamp(self) -> str:
        """A text that changes whenever the content may have. Taking it does not open a file."""
        if isinstance(self.content, bytes):
            return self.digest
        with self._opening():
            stat = self.content.stat()
        return f"{stat.st_ino} {stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns}"

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the content, which tells a new version from a file that was only copied."""
        if isinstance(self.content, bytes):
            return sha256(self.content).hexdigest()
        with self._opening(), self.content.open("rb") as file:
            return file_digest(file, "sha256").hexdigest()

    @cached_property
    def open_line(self) -> str | None:
        """The last line of a text that does not end in a line break, as when it was cut; else None."""
        if isinstance(self.content, bytes):
            tail = self.content[-_TAIL:]
        else:
            with self._opening(), self.content.open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
                tail = file.read()
        *earlier, last = re.split(b"[\r\n]", tail)
        is_text = earlier and not re.search(b"[\0-\x08]", tail)
        return last.decode(errors="replace").strip() or None if is_text else None

    @contextmanager
    def being_read(self) -> Iterator[None]:
        """Keep secrets out of any `DataError` raised within, since a server may quote its address back."""
        try:
            yield
        except DataError as error:
            error.args = (self.hidden(str(error)),)
            raise error from None

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DataError(
                f"{self.name} cannot be opened: {error.strerror}. "
                "Check its permissions, and close it in Excel"
            ) from None


def files_of(pattern: str, folder: Path) -> list[Delivery]:
    """List the files that a name or a glob means. A relative one starts from `folder`."""
    return [Delivery(display_name(path, folder), path) for path in matching_files(pattern, folder)]


def is_glob(pattern: str, folder: Path) -> bool:
    """Tell a pattern that may match several files from the name of one, which may hold brackets."""
    return glob.has_magic(pattern) and not os.path.isfile(folder / pattern)  # noqa: PTH113  as in `paths`


def name_order(name: str) -> tuple[list[str | int], str]:
    """Give a key that sorts names as versions are counted: `x.csv`, `x_v2.csv`, `x_v9.csv`, `x_v10.csv`."""
    parts = re.split(r"([0-9]+)", name[: name.rfind("/") + 1].casefold() + stem(name).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name
