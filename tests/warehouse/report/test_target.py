import errno
import os

import pytest

from flows.cli import main
from varhouse.errors import ConfigError, VarhouseError
from warehouse.report import write_report
from warehouse.report.target import check_target, write_whole


@pytest.mark.parametrize("name", ["risk.duckdb", "risk.duckdb.wal", "varhouse.toml", "prices.csv", "."])
def test_what_is_not_html_is_never_replaced(folder, name):
    before = {file: file.read_bytes() for file in folder.path.iterdir() if file.is_file()}
    with pytest.raises(ConfigError, match="untouched"):
        write_report(folder.warehouse, folder.path / name)
    assert before == {file: file.read_bytes() for file in folder.path.iterdir() if file.is_file()}


@pytest.mark.parametrize("old", [b"", b"\xef\xbb\xbf\n<!DOCTYPE HTML>", b"<!-- saved -->\n<html lang=en>"])
def test_a_page_is_replaced_through_its_link_with_its_permissions(tmp_path, old):
    real, link = tmp_path / "real.html", tmp_path / "link.html"
    real.write_bytes(old)
    real.chmod(0o640)
    link.symlink_to(real)
    check_target(link, tmp_path / "risk.duckdb")
    write_whole(link, b"new")
    assert (real.read_bytes(), real.stat().st_mode & 0o777, link.is_symlink()) == (b"new", 0o640, True)


@pytest.mark.parametrize(
    ("name", "way"), [("pack.PDF", "print it to pack.PDF"), ("pack.xlsx", "export pack.xlsx")]
)
def test_another_format_gets_the_command_to_use(folder, tmp_path, capsys, name, way):
    assert main(["report", "--out", str(tmp_path / name), "--config", str(folder.config)]) == 2
    assert way in " ".join(capsys.readouterr().err.split())
    assert not list(tmp_path.iterdir())


def test_missing_folders_are_made(tmp_path):
    write_whole(tmp_path / "a" / "b" / "risk.html", b"new")
    assert [file.name for file in (tmp_path / "a" / "b").iterdir()] == ["risk.html"]


def test_a_full_disk_keeps_the_old_page_and_leaves_nothing(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    target = tmp_path / "risk.html"
    target.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(VarhouseError, match="cannot be written: No space"):
        write_whole(target, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_file_in_place_of_a_folder_is_explained(folder):
    with pytest.raises(VarhouseError, match="cannot be written"):
        write_whole(folder.config / "risk.html", b"new")
