"""A user's Python modules, read at one moment and run from that copy.

An ordinary import would not do. It keeps one module of a name for the life of a process, which may serve
several configs and outlive an edit; it trusts a `.pyc` file whose source changed within a second; and it
needs the files, which a worker on another machine lacks.
"""

import ast
import builtins
import hashlib
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module, invalidate_caches
from importlib.util import find_spec, module_from_spec, resolve_name, spec_from_file_location
from itertools import accumulate
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Self

_ONE_AT_A_TIME = threading.RLock()


class SourceFile(NamedTuple):
    """A module's file. A folder with no `__init__.py` stands as an empty one."""

    path: Path
    text: bytes


@dataclass(frozen=True)
class UserModules:
    """The source of a module and of the modules beside it that it imports, by their dotted names."""

    files: Mapping[str, SourceFile]

    @classmethod
    def reached_from(cls, name: str, folder: Path) -> Self:
        """Read a module in `folder`, and all that its import statements lead to there.

        Failing that, read the installed module of that name, and what it leads to within its own package.
        """
        package, within = name.partition(".")[0], None
        if not _read(name, folder):
            folder, within = _installed_in(package) or folder, package
        files: dict[str, SourceFile] = {}
        waiting = [name]
        while waiting:
            wanted = waiting.pop()
            if wanted in files or within not in (None, wanted.partition(".")[0]) or not _read(wanted, folder):
                continue
            for module in (module for module in _with_packages(wanted) if module not in files):
                empty = SourceFile(folder.joinpath(*module.split("."), "__init__.py"), b"")
                files[module] = _read(module, folder) or empty
                waiting += _imported_by(module, files[module])
        return cls(files)

    @cached_property
    def digest(self) -> str:
        """A text that changes with any of the source, and not with its folder."""
        texts = sorted((name, file.text.replace(b"\r\n", b"\n")) for name, file in self.files.items())
        return hashlib.sha256(repr(texts).encode()).hexdigest()[:16]

    def module(self, name: str) -> ModuleType:
        """Give a module, which is run once in each process. One with no source here is imported as usual."""
        if name not in self.files:
            return import_module(name)
        with _ONE_AT_A_TIME:
            if self._prefix + name not in sys.modules:
                self._run(name)
            return sys.modules[self._prefix + name]

    @cached_property
    def _prefix(self) -> str:
        """What sets the names of these modules apart from those of another folder, or an earlier edit."""
        return f"user_{hashlib.sha256(repr(sorted(self.files.items())).encode()).hexdigest()[:16]}_"

    def _run(self, name: str) -> None:
        package, _, child = name.rpartition(".")
        parent, (path, text) = self.module(package) if package else None, self.files[name]
        if self._prefix + name in sys.modules:  # its package has imported it
            return
        spec = spec_from_file_location(self._prefix + name, path)
        assert spec is not None
        module = sys.modules[spec.name] = module_from_spec(spec)
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        try:
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[spec.name]
            raise
        if parent:
            setattr(parent, child, module)

    def _import(
        self, name: str, scope: Any = None, _: Any = None, fromlist: Sequence[str] = (), level: int = 0
    ) -> ModuleType:
        """Serve the import statements of these modules, and of no others."""
        if level:
            name = resolve_name("." * level + name, scope["__package__"]).removeprefix(self._prefix)
        if name.partition(".")[0] not in self.files:
            return builtins.__import__(name, fromlist=fromlist)
        for wanted in (*_with_packages(name), *(f"{name}.{item}" for item in fromlist or ())):
            if wanted in self.files:
                self.module(wanted)
        return builtins.__import__(self._prefix + name, fromlist=fromlist)


def _with_packages(name: str) -> Iterator[str]:
    """Give "a", "a.b" and "a.b.c" for the last of these."""
    return accumulate(name.split("."), "{}.{}".format)


def _read(name: str, folder: Path) -> SourceFile | None:
    place = folder.joinpath(*name.split("."))
    for path in (place / "__init__.py", place.with_name(f"{place.name}.py")):
        with suppress(OSError):
            return SourceFile(path, path.read_bytes())
    return None


def _installed_in(package: str) -> Path | None:
    """Find the folder that holds an installed module or package, without importing it."""
    invalidate_caches()
    with suppress(ImportError, ValueError):
        if (spec := find_spec(package)) and (
            places := [*(spec.submodule_search_locations or ()), spec.origin]
        ):
            return Path(places[0]).parent if places[0] else None
    return None


def _imported_by(name: str, file: SourceFile) -> Iterator[str]:
    """Give each name that a module imports, and which may be a module. A broken file fails when it is run."""
    package = name if file.path.name == "__init__.py" else name.rpartition(".")[0]
    with suppress(SyntaxError, ValueError, ImportError):
        for node in ast.walk(ast.parse(file.text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), package)
                yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))
