"""Folders as Windows treats them. The system's refusals are stood in for."""

import os
from pathlib import Path

import pytest

from metaheur.storage import OutputError, check_folder, write_files
from tests.held_files import hold

OLD = {"study.toml": b"old study", "front.csv": b"old front", "result.json": b"old", "book.xlsx": b"old book"}
NEW = {"study.toml": b"new study", "extra.txt": b"new", "front.csv": b"new front", "result.json": b"new"}


def held_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_denied_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def deny(path, *_):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", deny)
    monkeypatch.setattr("tempfile.mkdtemp", None)  # which would try on and on
    with pytest.raises(OutputError, match="cannot write here"):
        check_folder(tmp_path / "out")
    assert len(tries) == 1


@pytest.mark.parametrize("name", OLD)
def test_a_held_file_leaves_the_folder_as_it_was(tmp_path, monkeypatch, name):
    write_files(tmp_path, OLD)
    hold(name, monkeypatch)
    with pytest.raises(OutputError, match=f"{name}: cannot write .* close it"):
        write_files(tmp_path, NEW, stale=("book.xlsx",))
    assert held_in(tmp_path) == OLD
    monkeypatch.undo()
    write_files(tmp_path, NEW, stale=("book.xlsx",))
    assert held_in(tmp_path) == NEW


def test_a_file_that_cannot_be_opened_is_found_before_anything_moves(tmp_path, monkeypatch):
    write_files(tmp_path, OLD)
    opened = Path.open

    def refusing(path, mode="r", *arguments, **options):
        if path.name == "front.csv" and mode != "rb":
            raise PermissionError(13, "Permission denied")
        return opened(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", refusing)
    with pytest.raises(OutputError, match="close it"):
        write_files(tmp_path, NEW, stale=("book.xlsx",))
    assert held_in(tmp_path) == OLD
