"""A reader who follows a page of the manual from top to bottom, in a folder of their own.

    A block whose sentence ends in "as `FILE`:"   is saved as that file
    A block whose sentence ends in "to `FILE`:"   is added to the end of that file
    sh       Each line is run, and must exit with 0, or with N if it ends in "# exits with N"
    sql      Is run by `varhouse sql`
    python   Is run, in one namespace for the page
    text     Must be among the lines that the last block printed, in order. "..." stands for any text

Any other block is only shown. Commands run in this process and without Prefect, which would take most of
their time. `tests/operations` runs them through the flows.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import flows.cli.backfill
import flows.cli.nightly
from flows.cli import main
from flows.pipeline import refresh


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    file: str | None = None
    appends: bool = False


def blocks(page):
    """The fenced blocks of a page, in order."""
    pattern = r"(?:\b(as|to)\s`([\w/-]+\.\w+)`:\n\n)?^```(\w*)\n(.*?)^```"
    found = re.findall(pattern, page.read_text(encoding="utf-8"), re.M | re.S)
    return [Block(language, text, file or None, word == "to") for word, file, language, text in found]


class Reader:
    def __init__(self, folder, monkeypatch, capfd):
        self.monkeypatch, self.capfd = monkeypatch, capfd
        self.printed, self.names = "", {}
        monkeypatch.chdir(folder)
        monkeypatch.setenv("PYTHONSAFEPATH", "1")  # which `main` sets, and the next test must not inherit
        for command in (flows.cli.backfill, flows.cli.nightly):
            monkeypatch.setattr(command, "launch", refresh)

    def follow(self, block):
        if block.file:
            self.save(block)
        elif block.language == "text":
            self.compare(block.text)
        elif block.language in ("sh", "sql", "python"):
            self.capfd.readouterr()
            getattr(self, block.language)(block.text)
            self.printed = "".join(self.capfd.readouterr())

    def save(self, block):
        path = Path(block.file)
        assert path.exists() or not block.appends, f"there is no {path} to add to"
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a" if block.appends else "w", encoding="utf-8") as file:
            file.write(block.text)

    def compare(self, text):
        printed = (line.rstrip() for line in self.printed.splitlines())
        for line in filter(None, text.splitlines()):
            pattern = ".*".join(map(re.escape, line.split("...")))
            found = any(re.fullmatch(pattern, candidate) for candidate in printed)
            assert found, f"The page shows\n{line}\nbut this was printed:\n{self.printed}"

    def sh(self, text):
        for line in text.splitlines():
            expected = re.search(r"# exits with (\d+)$", line)
            status = self.run(line, *shlex.split(line, comments=True))
            assert status == (int(expected[1]) if expected else 0), line

    def sql(self, text):
        assert main(["sql", text]) == 0, text

    def python(self, text):
        exec(text, self.names)

    def run(self, line, program, *arguments):
        """Runs one line of a shell, and gives its exit status."""
        if program == "varhouse":
            return main(arguments)
        if program == "cd":
            os.chdir(arguments[0])
        elif program == "export":
            for argument in arguments:
                self.monkeypatch.setenv(*argument.split("=", 1))
        elif program in ("python", "python3"):
            self.monkeypatch.setattr(sys, "argv", list(arguments))
            runpy.run_path(arguments[0], run_name="__main__")
        else:
            return subprocess.run(line, shell=True).returncode
        return 0
