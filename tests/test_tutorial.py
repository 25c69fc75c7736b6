"""The tutorial, followed from top to bottom in a copy of the folders that it names."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from tests.operations.desk import started
from tests.projects import VARHOUSE

ROOT = Path(__file__).parents[1]
PROGRAMS = {"varhouse": VARHOUSE, "python3": sys.executable}


class Reader:
    """Does what each kind of block asks. A block of text must be among what the last commands printed."""

    def __init__(self, folder, environment):
        self.folder, self.environment, self.printed = folder, environment, ""

    def sh(self, block):
        self.printed = "".join(self.run(*shlex.split(line)) for line in block.splitlines())

    def text(self, block):
        printed = [line.rstrip() for line in self.printed.splitlines()]
        assert [line for line in block.splitlines() if line not in printed] == [], self.printed

    def toml(self, block):
        with (self.folder / "varhouse.toml").open("a", encoding="utf-8") as config:
            config.write(block)

    def csv(self, block):
        (self.folder / "trades.csv").write_text(block, encoding="utf-8")

    def run(self, program, *arguments):
        if program == "mkdir":
            (self.folder / arguments[0]).mkdir()
            return ""
        if program == "cd":
            self.folder /= arguments[0]
            return ""
        command = [PROGRAMS[program], *arguments]
        if arguments == ("serve",):
            with started(*command, cwd=self.folder, environment=self.environment) as serve:
                return serve.stdout.readline()
        environment = os.environ | self.environment
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout


def test_the_tutorial_prints_what_it_shows(tmp_path, server):
    shutil.copytree(ROOT / "examples/fund", tmp_path / "examples/fund")
    reader = Reader(tmp_path, server)
    page = (ROOT / "docs/start/tutorial.md").read_text(encoding="utf-8")
    for kind, block in re.findall(r"^```(sh|text|toml|csv)\n(.*?)^```", page, re.M | re.S):
        getattr(reader, kind)(block)
    assert reader.printed.startswith("Running nightly at '30 20 * * 1-5' (America/New_York)")
    assert "Technology" in (reader.folder / "risk.html").read_text(encoding="utf-8")
