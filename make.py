"""The project's tasks, on any system: `python make.py demo`. The Makefile calls this.

Everything is installed inside this folder, at the versions in requirements.lock.
"""

import os
import subprocess
import sys
from pathlib import Path

BIN = "Scripts" if os.name == "nt" else "bin"
UV, TOOLS_PYTHON = Path(".tools", BIN, "uv"), Path(".tools", BIN, "python")
INSTALL = "pip install --quiet --python .venv --compile-bytecode --constraints requirements.lock"
PACKAGES = {
    "installed": "--editable .",
    "installed-docs": "--editable . --group docs",
    "installed-dev": "--editable .[dask,postgres] --group dev",
}


def demo():
    install("installed")
    tool("varhouse demo demo")


def test(*arguments):
    install("installed-dev")
    # Many tests start a process, which would compile the source anew where PYTHONDONTWRITEBYTECODE is set.
    tool("python -m compileall -q flows tasks varhouse warehouse")
    # xdist's own order would leave the files with few, slow tests to the end. See tests/conftest.py.
    tool("pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder", *arguments)


def test_quick(*arguments):
    test("@tests/quick.txt", *arguments)


def laws(*arguments):
    install("installed-dev")
    tool("python -m tests.models.laws", *arguments)


def lint():
    install("installed-dev")
    for check in (
        "ruff check .",
        "ruff format --check .",
        "mypy",
        "lint-imports",
        "deptry .",
        "sqlfluff lint sql",
    ):
        tool(check)


def docs():
    install("installed-docs")
    tool("python -m docsite")
    os.environ["NO_MKDOCS_2_WARNING"] = "1"  # the theme's notice about its successor
    tool("mkdocs build")


def benchmarks(*names):
    install("installed-dev")
    uv(f"{INSTALL} --group benchmarks")
    tool("python -m benchmarks", *names)


def lock():
    uv(
        "pip compile pyproject.toml --quiet --universal --python-version 3.11 --all-extras "
        "--group dev --group benchmarks --group docs --no-header --no-annotate "
        "--output-file requirements.lock"
    )


def install(what):
    """Unless that was done since the dependencies last changed."""
    stamp = Path(".venv", what)
    changed = max(Path(name).stat().st_mtime for name in ("pyproject.toml", "requirements.lock"))
    if not stamp.exists() or stamp.stat().st_mtime < changed:
        print("Installing varhouse into .venv", flush=True)
        if not Path(".venv", BIN).exists():
            uv("venv --quiet --python .tools .venv")
        uv(f"{INSTALL} {PACKAGES[what]}")
        stamp.touch()


def uv(arguments):
    if not any(UV.parent.glob("uv*")):
        run(sys.executable, "-m", "venv", ".tools")
        run(TOOLS_PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "uv")
    run(UV, *arguments.split())


def tool(line, *arguments):
    name, *options = line.split()
    run(Path(".venv", BIN, name), *options, *arguments)


def run(*command):
    if status := subprocess.call([str(part) for part in command]):
        sys.exit(status)


if __name__ == "__main__":
    functions = demo, test, test_quick, laws, lint, docs, benchmarks, lock
    tasks = {task.__name__.replace("_", "-"): task for task in functions}
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Python 3.11 or later is needed: python3.12 make.py demo, or make demo PYTHON=python3.12")
    if len(sys.argv) < 2 or sys.argv[1] not in tasks:
        sys.exit(f"usage: python make.py {'|'.join(tasks)}")
    os.chdir(Path(__file__).parent)
    tasks[sys.argv[1]](*sys.argv[2:])
