"""Which files a pattern means, and what to call them."""

import glob
import os
import re
from pathlib import Path, PurePath

# What Office, macOS, Windows, editors and browsers leave beside the real files.
_LITTER = re.compile(
    r"^(~\$|\.|(thumbs\.db|desktop\.ini|_SUCCESS)$)|(~|\.(tmp|bak|part|crdownload|crc))$", re.I
)
_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|dat|json|parquet|pq|xls[xm]?|gz|zip))+$", re.I)
_VERSION = re.compile(
    r"([ _.-]*\(\d+\)|[ _.-]+(v|rev|ver|version)\d+|[ _.-]+(corr\w*|revised|amended|resen[dt]|copy|final))+$",
    re.I,
)


def matching_files(pattern: str, base: Path) -> list[Path]:
    """The files that a name or a glob means, sorted. A relative one starts from `base`."""
    pattern = os.path.expanduser(pattern.replace("\\", "/"))  # noqa: PTH111  Path's raises on "~$book.xlsx"
    if os.path.isfile(base / pattern):  # noqa: PTH113  Path's raises on a name that is too long
        return [base / pattern]
    return _globbed(pattern, base) or _globbed(pattern.replace("[", "[[]"), base)


def _globbed(pattern: str, base: Path) -> list[Path]:
    if "\0" in pattern:
        return []
    names = glob.glob(pattern, root_dir=base, recursive=True)  # noqa: PTH207  Path's takes no absolute pattern
    # Years of daily files are listed every night, so they are sorted as texts, in the order of paths.
    in_order = sorted(set(names), key=lambda name: os.path.normcase(name).split(os.sep))  # noqa: PTH206
    return [path for path in map(base.joinpath, in_order) if not is_litter(path) and path.is_file()]


def is_litter(path: PurePath) -> bool:
    """Tell whether a file is a lock, a backup, a partial download or the like, and so no data."""
    return bool(_LITTER.search(path.name)) or "__MACOSX" in path.parts


def display_name(path: Path, base: Path) -> str:
    """The path as messages and findings give it."""
    # Years of daily files are listed every night, and `relative_to` would take a third of that time.
    name, folder = str(path), str(base).rstrip(os.sep) + os.sep
    if os.path.normcase(name).startswith(os.path.normcase(folder)):
        name = name[len(folder) :]
    name = name.replace(os.sep, "/")
    return os.fsencode(name).decode(errors="replace")


def are_versions(first: str, second: str) -> bool:
    """Whether two files' names differ only by a mark of another version, as in `x_v2.csv` or `x (1).csv`."""
    names = stem(first), stem(second)
    return names[0] != names[1] and _VERSION.sub("", names[0]) == _VERSION.sub("", names[1])


def stem(name: str) -> str:
    """`2330.TW` for `prices/2330.TW.csv.gz`."""
    last = name.rpartition("/")[2]
    return _SUFFIXES.sub("", last) or last
