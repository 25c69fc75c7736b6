"""One file, download or query's answer, as it arrives and before it is read as anything."""

import glob
import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from hashlib import file_digest
from pathlib import Path

from varhouse.data.files.paths import display_name, matching_files, stem
from varhouse.errors import DataError

_TAIL = 2**16  # bytes at the end of a file, within which its last lines are sought


@dataclass(frozen=True)
class Delivery:
    """A file or a download that holds a table. Pass `content` and `name` to a reader of tables."""

    name: str  # what messages and the warehouse call it: a path from the config's folder, or an address
    content: Path | bytes
    hidden: Callable[[str], str] = str  # takes the secrets of its address out of a text
    is_whole: bool = False  # it cannot have been cut short, being a query's answer

    @cached_property
    def stamp(self) -> str:
        """A text that changes whenever the content may have: a file's inode, size and times.

        Taking it does not open the file. For bytes it is the `digest`, and for a missing file it is empty.
        """
        if isinstance(self.content, bytes):
            return self.digest
        with suppress(OSError):  # here and below: its reader will say why a file cannot be opened
            stat = self.content.stat()
            return f"{stat.st_ino} {stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns}"
        return ""

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the content, which tells a new version from a file that was only copied."""
        with suppress(OSError), self._opened() as stream:
            return file_digest(stream, "sha256").hexdigest()
        return ""

    @cached_property
    def last_lines(self) -> list[str]:
        """Up to 100 last lines of a text file; an empty list for a binary or unreadable one.

        The final item is what follows the last line break, so it is "" if the file ends in one.
        """
        with suppress(OSError), self._opened() as stream:
            start = stream.seek(max(stream.seek(0, os.SEEK_END) - _TAIL, 0))
            tail = stream.read()
            if not re.search(b"[\0-\x08]", tail):
                return re.split("\r\n?|\n", tail.decode(errors="replace"))[bool(start) :][-100:]
        return []

    @property
    def open_line(self) -> str | None:
        """The last line of a text that does not end in a line break, as when it was cut; else None."""
        with suppress(OSError), self._opened() as stream:
            stream.seek(max(stream.seek(0, os.SEEK_END) - 1, 0))
            if stream.read() == b"\n":  # as nearly all do, whose last lines need not then be kept
                return None
        return (self.last_lines[-1].strip() or None) if len(self.last_lines) > 1 else None

    @property
    def line_count(self) -> int:
        """The number of a text's last line. Taking it reads the whole file."""
        with self._opened() as stream:
            return len(stream.read().splitlines())

    @contextmanager
    def being_read(self) -> Iterator[None]:
        """Keep secrets out of any `DataError` raised within, since a server may quote its address back."""
        try:
            yield
        except DataError as error:
            error.args = (self.hidden(str(error)),)
            raise error from None

    def _opened(self) -> io.BytesIO | io.BufferedReader:
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")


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
