"""A file's bytes, out of its gzip or zip."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from varhouse.data.files import limits
from varhouse.data.files.paths import is_litter
from varhouse.errors import DataError

GZIP = b"\x1f\x8b"
# zipfile raises RuntimeError for a password, and NotImplementedError, a kind of it, for a rare packing.
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile)
_DOCUMENT = re.compile(r"^(read.?me|licen[cs]e|notes?\.)|\.(md|pdf|html?|json|xml|png|jpe?g|docx?)$", re.I)


def contents(path: Path | bytes, name: str) -> Iterator[tuple[str, bytes]]:
    """Yield the name and bytes of a file, or of each data file packed in it. A workbook stays whole.

    Raises `DataError` if it cannot be opened or unpacked, or is too large.
    """
    data = path if isinstance(path, bytes) else _read(path, name)
    try:
        if data.startswith(GZIP):
            yield name, _gunzip(name, data)
        elif is_zip(data):
            yield from _unzip(name, data)
        else:
            yield name, data
    except DAMAGE as error:
        raise DataError(f"{name} cannot be unpacked: {error}. Download or save it again") from None


def _read(path: Path, name: str) -> bytes:
    try:
        limits.check_bytes(name, path.stat().st_size, limits.MAX_BYTES, "holds")
        return path.read_bytes()
    except OSError as error:
        raise DataError(
            f"{name} cannot be opened: {error.strerror}. Check its permissions, and close it in Excel"
        ) from None


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def _gunzip(name: str, data: bytes) -> bytes:
    """Unpack a gzip block by block, within the limits. The size in its trailer can lie, so it is not used."""
    packed, unpacked = io.BytesIO(data), io.BytesIO()
    with gzip.open(packed) as stream:
        while block := stream.read(8 * limits.MIB):
            unpacked.write(block)
            limit = limits.unpacked_limit(packed.tell(), limits.MAX_BYTES)
            limits.check_bytes(name, unpacked.tell(), limit, "unpacks to")
    return unpacked.getvalue()


def checked_zip(name: str, data: bytes, most: int) -> zipfile.ZipFile:
    """Open a zip, or raise `DataError` if it declares too many files or unpacks to over `most` bytes."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    if len(members) > limits.MAX_MEMBERS:
        raise DataError(f"{name} holds more than {limits.MAX_MEMBERS:,} files. Unpack it and use a glob")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise DataError(f"{name} is packed by an unusual method. Unpack it first")
    size = sum(member.file_size for member in members)
    limits.check_bytes(name, size, limits.unpacked_limit(len(data), most), "unpacks to")
    return archive


def member_bytes(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Unpack one file of a zip, up to its declared size. One that lies about that fails its checksum."""
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _unzip(name: str, data: bytes) -> Iterator[tuple[str, bytes]]:
    archive = checked_zip(name, data, limits.MAX_BYTES)
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        yield name, data
        return
    members = [member for member in archive.infolist() if _holds_data(member.filename)]
    if not members:
        raise DataError(f"{name} holds no CSV, Excel or Parquet file. Check that it is the right archive")
    for member in sorted(members, key=lambda member: member.filename):
        yield f"{name}/{member.filename}", member_bytes(archive, member)


def _holds_data(name: str) -> bool:
    path = PurePosixPath(name)
    return not (name.endswith("/") or is_litter(path) or _DOCUMENT.search(path.name))
