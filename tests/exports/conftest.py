import shutil

import pytest

from tests.exports.firm import Firm


@pytest.fixture(scope="package")
def built(tmp_path_factory):
    return Firm(tmp_path_factory.mktemp("exports")).build()


@pytest.fixture
def firm(built, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PYTHONSAFEPATH", "")
    firm = Firm(shutil.copytree(built.path, tmp_path / "firm"))
    firm.capsys = capsys
    monkeypatch.chdir(firm.path)
    return firm
