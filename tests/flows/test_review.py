"""Deciding on findings and events, by command and by the review flow."""

import io
import shlex
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pandas as pd
import pytest

from deployments.cli import main
from flows.renew import renew
from schemas.settings import SettingsError
from tasks.store.reviews.deciding import Request, decide
from tasks.store.reviews.record import decisions_table
from tasks.store.workspace import Workspace
from tests.portfolio import building, table, workspace


def listed(root, capsys, *arguments):
    capsys.readouterr()
    assert main(["findings", "list", *arguments, "-w", str(root)]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out), keep_default_na=False)


def decisions(root):
    return decisions_table(Workspace(root))


def test_the_commands_keep_every_decision_and_peoples_own_columns(large, capsys):
    def command(line):
        assert main(["findings", *shlex.split(line), "-w", str(large)]) == 0
        return listed(large, capsys, "stuck")[["decision", "until"]].to_numpy().tolist()

    (large / "finding_reviews.csv").write_text(
        "Meter;Kind;Since;Decision;Until;Ticket\nstuck;Fault;15/04/2024;snoozed;30/04/2024;T7\n"
    )
    assert command("assign stuck --to Tom --by Ana --note =known") == [["assigned", ""]]
    assert command("fixed stuck --by Tom") == [["fixed", ""]]
    assert command("undo stuck fault --by Ana") == [["assigned", ""]]
    assert command("undo stuck fault --by Bo") == [["snoozed", "2024-04-30"]]
    rows = decisions(large)
    assert rows[["decision", "who", "note", "state", "undone_by"]].to_numpy().tolist() == [
        ["snoozed", "", "", "standing", ""],
        ["assigned", "Ana", "=known", "undone", "Bo"],
        ["fixed", "Tom", "=known", "undone", "Ana"],
    ]
    assert rows["fixed_on"][2] == date(2024, 4, 18) and rows["decided_at"][1:].is_monotonic_increasing
    assert pd.read_csv(large / "finding_reviews.csv")["Ticket"].fillna("").tolist() == ["T7", "", ""]


def test_people_who_decide_at_once_lose_nothing(large):
    notes = [f'{mark}; "a"\t| b, {mark}.' * number for number, mark in enumerate("\"';=#,\n<", 1)]
    with ThreadPoolExecutor(8) as people:
        asked = [Request("stuck", "assign", note=note, who=note[:3], assignee="Tom") for note in notes]
        list(people.map(lambda request: decide(Workspace(large), request), asked))
    assert sorted(decisions(large)["note"]) == sorted(" ".join(note.split()) for note in notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["accept", "stuk"], "Did you mean 'stuck'?"),
        (["accept", "stuck", "waste"], "has no waste finding"),
        (["accept", "stuck", "2024-01-01"], "has no finding from 2024-01-01"),
        (["undo", "stuck", "fault"], "no such decision"),
        (["fixed", "stuck", "--on", "2024-01-01"], "cannot have been fixed"),
        (["snooze", "stuck", "--until", "2024-04-17"], "as of 2024-04-17 already"),
    ],
)
def test_a_decision_on_no_finding_is_refused(large_done, capsys, arguments, message):
    assert main(["findings", *arguments, "-w", str(large_done[0])]) == 2
    assert message in capsys.readouterr().err
    assert not (large_done[0] / "finding_reviews.csv").exists()


def test_the_flow_records_a_decision_and_renews_the_report(large, server, capsys):
    from flows.review import review

    forecasts = table(large, "forecasts")
    with pytest.raises(SettingsError, match="Give until"):
        review(str(large), "stuck", "snooze")
    review(str(large), "stuck", "snooze", until=date(2024, 5, 1))
    assert "stuck" not in set(table(large, "findings").meter_id)
    assert "Stuck at 41.0" not in (large / "reports/index.html").read_text()
    assert listed(large, capsys, "stuck").decision.tolist() == ["snoozed"]
    review(str(large), "works", "confirm", "event", date(2024, 3, 4), note="Exams")
    assert table(large, "nre_events").iloc[0][["status", "note"]].tolist() == ["confirmed", "Exams"]
    pd.testing.assert_frame_equal(table(large, "forecasts"), forecasts)


def test_a_rise_that_is_a_waste_and_an_event_is_decided_once(tmp_path, run):
    kwh, temp_c = building(date(2023, 1, 1), date(2024, 9, 18))
    kwh["2024-03-16":] *= 0.85
    kwh["2024-07-01":] += 20
    root = workspace(tmp_path, kwh.to_frame("a"), temp_c)
    (root / "projects.csv").write_text("meter_id,start,end\na,2024-03-04,2024-03-15\n")
    run(root)
    assert table(root, "findings").kind.tolist() == ["waste"] and len(table(root, "nre_events")) == 1
    assert "The event that is the same rise is confirmed" in decide(Workspace(root), Request("a", "accept"))
    renew(str(root))
    assert table(root, "findings").empty
    assert table(root, "savings").adjusted_fraction.item() == pytest.approx(0.15, abs=0.02)
    decide(Workspace(root), Request("a", "undo", "waste"))
    assert decisions(root)["state"].tolist() == ["undone", "undone"]
