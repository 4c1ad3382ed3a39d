"""Telling a moved workspace from a copy."""

import shutil

import pytest

from tasks.store.identity import identify
from tasks.store.workspace import Workspace
from tests.portfolio import rename, workspace


def identity_of(root):
    return identify(Workspace(root))


@pytest.fixture
def original(tmp_path):
    root = workspace(tmp_path / "original")
    return root, identity_of(root)


def test_a_move_and_a_name_keep_the_id(original, tmp_path):
    root, before = original
    rename(moved := root.rename(tmp_path / "moved"), "north")
    assert identity_of(moved).ids == before.ids
    assert identity_of(moved).paths == (str(root), str(moved))


def test_a_move_to_another_disk_keeps_what_was_marked_but_leaves_a_new_mark(original, tmp_path):
    root, before = original
    moved = shutil.copytree(root, tmp_path / "moved")
    shutil.rmtree(root)
    assert before.id in identity_of(moved).ids and identity_of(moved).id != before.id


def test_a_copy_is_another_workspace(original, tmp_path):
    root, before = original
    assert before.id not in identity_of(shutil.copytree(root, tmp_path / "copy")).ids
    assert identity_of(root) == before


def test_a_named_copy_in_another_container_is_another_workspace(original, tmp_path):
    root, before = original
    shutil.copytree(root.rename(tmp_path / "out of sight"), root)
    rename(root, "south")
    assert before.id not in identity_of(root).ids
