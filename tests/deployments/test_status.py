"""``nightwatt status`` on mornings of every kind. The nights are recorded without running their flow."""

import os
import shutil
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

from deployments.cli import main
from deployments.commands._status import workspace_status
from tasks.run import night_records
from tasks.run.execution.lock import writer_lock
from tasks.run.night_records import recorded_night, start_records
from tasks.run.schedule import Schedule
from tasks.run.summary import Summary
from tests.ingesting import ingest
from tests.portfolio import drop, workspace

NIGHT = "2024-03-21 03:00"
MORNING = "2024-03-21 08:00"


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def status(root, at=MORNING):
    found = workspace_status(root, utc(at))
    return found.exit_status, "\n".join(found.lines)


def set_first(root, text):
    path = root / "nightwatt.toml"
    path.write_text(f"{text}\n{path.read_text()}")


def hours(meter_id, first, last):
    index = pd.date_range(first, f"{last} 23:00", freq="h", tz="UTC")
    return pd.DataFrame({meter_id: 10.0 + index.hour}, index)


@pytest.fixture
def root(tmp_path):
    return workspace(tmp_path)


@pytest.fixture
def night(root, monkeypatch):
    def record(at=NIGHT, stages=None, **summary):
        clock = iter([utc(at).timestamp(), utc(at).timestamp() + 240])
        monkeypatch.setattr(night_records, "time", lambda: next(clock))
        with recorded_night(root, None, stages) as recorder:
            recorder.follow(Summary("nightly", as_of=date(2024, 3, 20), **summary))
        monkeypatch.undo()

    return record


def test_a_good_morning(root, night):
    drop(root, "meters/a.csv", hours("a", "2024-03-10", "2024-03-20"))
    ingest(root)
    night()
    assert status(root) == (
        0,
        "Last night: 2024-03-21 03:00 GMT, completed after 4 min, as of 2024-03-20\n"
        "Site default: readings to 2024-03-20 (yesterday)\n"
        "Next night: due at 2024-03-22 03:00 GMT",
    )


def test_only_a_full_run_makes_up_for_a_failed_night(root, night):
    assert status(root)[0] == 1 and "none has finished yet" in status(root)[1]
    night(failures=["a file", "a stage"], stage_failures=["a stage"])
    assert status(root)[0] == 1 and "  a stage\n  a file" in status(root)[1]
    night("2024-03-21 06:00", stages=["ingest"])
    with recorded_night(root, date(2024, 1, 1), None):
        pass
    assert status(root)[0] == 1
    night("2024-03-21 06:30", failures=["a file"])
    assert status(root)[0] == 3
    night("2024-03-21 07:00")
    assert status(root)[0] == 0
    assert len(list((root / ".nightwatt/nights").iterdir())) == 1


@pytest.mark.parametrize(
    ("cron", "last", "in_grace", "missed"),
    [
        ("0 3 * * *", NIGHT, "2024-03-22 04:59", "2024-03-22 05:01"),
        ("0 3 * * *", "2024-03-21 02:59", "2024-03-22 04:59", "2024-03-22 05:01"),
        ("0 3 * * 1-5", "2024-03-22 03:00", "2024-03-25 04:59", "2024-03-25 05:01"),
        # London's clocks go forward on 31 March, skipping 01:30, and back on 27 October, repeating it.
        ("0 3 * * *", "2024-03-30 03:00", "2024-03-31 03:59", "2024-03-31 04:01"),
        ("30 1 * * *", "2024-03-30 01:30", "2024-03-31 03:29", "2024-03-31 03:31"),
        ("@daily", "2024-03-21 00:00", "2024-03-22 01:59", "2024-03-22 02:01"),
        ("0 3 * * *", "2024-10-26 02:00", "2024-10-27 04:59", "2024-10-27 05:01"),
        ("30 1 * * *", "2024-10-27 00:30", "2024-10-28 03:29", "2024-10-28 03:31"),
        ("30 1 * * *", "2024-10-27 01:30", "2024-10-28 03:29", "2024-10-28 03:31"),
    ],
)
def test_a_night_is_missed_two_hours_after_its_time(root, night, cron, last, in_grace, missed):
    set_first(root, f'schedule = {{ cron = "{cron}" }}')
    night(last)
    assert status(root, in_grace)[0] == 0 and "not started yet" in status(root, in_grace)[1]
    assert status(root, missed)[0] == 1 and "Missed" in status(root, missed)[1]


def test_a_schedule_that_was_changed_in_prefect_holds_until_the_setting_changes(root, night):
    (warning,) = Schedule("0 3 * * *", "Europe/London").note_served(root, Schedule("0 1 * * *", "UTC"))
    night("2024-03-21 01:00")
    assert '"0 1 * * *" in UTC' in warning and status(root)[0] == 0
    set_first(root, 'schedule = { cron = "0 4 * * *" }')
    assert "Missed" in status(root)[1]


def test_a_running_night_is_told_from_a_hanging_and_a_killed_one(root, night):
    night(failures=["a file"])
    script = (
        "import sys; from tasks.run.night_records import recorded_night\n"
        "with recorded_night(sys.argv[1], None, None): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, root], **pipes) as process:
        process.stdout.readline()
        now = datetime.now(UTC)
        assert status(root, str(now))[0] == 3 and "Running" in status(root, str(now))[1]
        assert status(root, str(now + timedelta(2)))[0] == 1
        process.kill()
        process.wait()
    assert status(root, str(now))[0] == 1 and "killed" in status(root, str(now))[1]


@pytest.mark.parametrize(
    ("setting", "named"), [("curency = 1", "curency is no setting"), ("[", "valid TOML")]
)
def test_a_night_that_fails_on_its_settings_shows(root, night, setting, named, capsys):
    night()
    set_first(root, setting)
    assert main(["run", "-w", str(root)]) == 2
    assert main(["status", "-w", str(root)]) == 1
    assert named in capsys.readouterr().out


def test_bad_settings_and_no_workspace_are_wrong_usage(root, night, capsys):
    night()
    set_first(root, 'schedule = { cron = "at three" }')
    assert status(root)[0] == 2 and "is no cron expression" in status(root)[1]
    assert [main([name, "-w", str(root / "inbox")]) for name in ("status", "run")] == [2, 2]
    assert "is no workspace" in capsys.readouterr().err and not (root / "inbox/.nightwatt").exists()


def test_without_a_record_the_report_stands_for_the_last_night(root):
    page = root / "reports/index.html"
    page.parent.mkdir()
    page.touch()
    os.utime(page, (utc(NIGHT).timestamp(),) * 2)
    assert status(root)[0] == 0 and "no record of how it ended" in status(root)[1]
    start_records(root)
    page.touch()
    assert status(root, "2024-03-23 08:00")[0] == 1


@pytest.mark.parametrize("name", ["format-1.zip", "format-2.zip"])
def test_an_older_workspace_has_had_a_night_and_has_fresh_or_late_data(tmp_path, name):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures" / name, tmp_path)
    exit_status, text = status(next(tmp_path.rglob("nightwatt.toml")).parent, str(datetime.now(UTC)))
    assert exit_status == 3 and "no record of how it ended" in text and "readings to 2024-01-2" in text


def test_each_site_is_late_by_its_own_limit(root, night):
    (root / "meters.csv").write_text("meter_id,site_id\na,North\nb,South\n")
    drop(root, "meters/a.csv", hours("a", "2024-03-01", "2024-03-18"))
    drop(root, "meters/b.csv", hours("b", "2024-03-01", "2024-03-17"))
    drop(root, "meters/mistyped.csv", hours("b", "2025-01-20", "2025-01-20"))
    ingest(root)
    night()
    assert status(root)[0] == 3
    assert "2024-03-18 (3 days ago)\nSite South: readings to 2024-03-17 (4 days ago), late" in status(root)[1]
    set_first(root, "sites = { South = { late_after_days = 4 } }")
    # Also after midnight, when the next night has yet to read the inbox.
    assert status(root)[0] == status(root, "2024-03-22 02:00")[0] == 0
    night("2025-02-01 03:00")
    assert "South: readings to 2024-03-17" in status(root, "2025-02-01 08:00")[1]
    set_first(root, "historical = true")
    assert status(root, "2025-02-01 08:00")[0] == 0


def test_a_site_of_bills_is_late_only_when_they_are_overdue(root, night):
    edges = pd.date_range("2023-11-02", periods=5, freq="30D", tz="UTC")
    bills = pd.DataFrame(
        {"meter_id": "a", "start": edges[:-1], "end": edges[1:], "kwh": [900, 950, 990, 920]}
    )
    drop(root, "meters/bills.csv", bills.to_csv(index=False))
    assert ingest(root).failures == []
    # Two rhythms of 30 days and a week after 29 February is 6 May, which the night of the 7th works on.
    for day, expected in (("2024-05-06", 0), ("2024-05-07", 3)):
        night(f"{day} 02:00")
        exit_status, text = status(root, f"{day} 08:00")
        assert exit_status == expected and "bills to 2024-02-29" in text


def test_it_loads_no_large_library_and_waits_for_no_writer(root):
    drop(root, "meters/a.csv", hours("a", "2024-03-10", "2024-03-20"))
    ingest(root)
    script = (
        "import sys; from deployments.cli import main; main(['status', '-w', sys.argv[1]])\n"
        "print({'prefect', 'mlflow', 'numpy', 'pyarrow', 'great_expectations'} & set(sys.modules))"
    )
    with writer_lock(root):
        printed = subprocess.check_output([sys.executable, "-c", script, root], text=True, timeout=60)
    assert "readings to 2024-03-20" in printed and printed.endswith("set()\n")
