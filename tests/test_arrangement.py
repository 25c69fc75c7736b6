"""The rules of the tests' own files."""

import ast
from pathlib import Path

from tests.conftest import LONGEST_FILES

ROOT = Path(__file__).parents[1]


def imported(file):
    """Gives the dotted name of all that a file imports, wherever in the file it does so."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_nothing_imports_a_file_of_tests():
    """What tests share goes in a module whose name does not begin with `test_`."""
    files = [*ROOT.glob("tests/**/*.py"), *ROOT.glob("benchmarks/*.py")]
    tests = {file.stem for file in files if file.stem.startswith("test_")}
    assert Path(__file__).stem in tests
    assert [(file, name) for file in files for name in imported(file) if tests & set(name.split("."))] == []


def test_the_lists_of_quick_and_of_long_tests_name_files_that_exist():
    quick = (ROOT / "tests" / "quick.txt").read_text(encoding="utf-8").splitlines()
    assert [name for name in quick + LONGEST_FILES if not (ROOT / name.partition("::")[0]).exists()] == []
