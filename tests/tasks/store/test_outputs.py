"""Workbooks, exports and lists that cannot be replaced."""

import pytest

from deployments.cli import main
from tasks.savings.stage import WORKBOOKS, write_workbooks
from tasks.store.outputs import Outputs
from tests.stuck_files import stuck


def test_an_open_workbook_is_named_and_the_next_run_replaces_it(large):
    folder = large / WORKBOOKS
    (current,) = folder.glob("works*.xlsx")
    content, former, excels = current.read_bytes(), folder / "a-0123abcd.xlsx", folder / f"~${current.name}"
    for path in (current, former, excels, removable := folder / "b-0123abcd.xlsx"):
        path.write_bytes(b"old")
    with stuck(current, former, excels):
        unwritten, unremoved = write_workbooks.fn(large)
    assert unwritten.startswith(f"{current.relative_to(large).as_posix()} could not be written")
    assert unremoved.startswith(f"{former.relative_to(large).as_posix()} could not be removed")
    assert not removable.exists() and not list(folder.glob("*.tmp"))
    assert write_workbooks.fn(large) == []
    assert current.read_bytes() == content and not former.exists()


def test_a_folder_in_a_files_place_and_a_file_in_a_folders_are_named(tmp_path):
    (tmp_path / "page.html").mkdir()
    (tmp_path / "meters").touch()
    outputs = Outputs(tmp_path)
    for name in ("page.html", "meters/a.html", "index.html"):
        outputs.write(tmp_path / name, "£")
    assert [failure.split()[0] for failure in outputs.failures] == ["page.html", "meters/a.html"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["index.html", "meters", "page.html"]
    assert (tmp_path / "index.html").read_text("utf-8") == "£"


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("out.xlsx", ["export", "savings", "--out", "out.xlsx"]),
        ("nre_reviews.csv", ["events", "add", "works", "2024-02-05", "--end", "2024-02-09"]),
    ],
)
def test_a_command_names_the_file_that_it_cannot_replace(large, name, arguments, capsys, monkeypatch):
    monkeypatch.chdir(large)
    (large / name).write_text("meter_id,start,end,decision,note\n")
    with stuck(large / name):
        assert main(arguments) != 0
    message = capsys.readouterr().err
    assert name in message and ".tmp" not in message and not list(large.glob("*.tmp"))


def test_a_file_is_written_only_if_it_differs_or_is_gone(tmp_path):
    outputs, page = Outputs(tmp_path), tmp_path / "page.html"
    outputs.write(page, "one")
    with_link = tmp_path / "link"
    with_link.hardlink_to(page)
    outputs.write(page, "one")
    assert page.samefile(with_link)
    outputs.write(page, "two")
    assert page.read_text() == "two"
    page.unlink()
    outputs.write(page, "two")
    assert page.read_text() == "two" and not outputs.failures
