from datetime import date

from tasks.run.execution.progress import Progress
from tasks.run.planning.batches import Batch

FORTY_METERS = Batch(None, None, date(2024, 1, 1), None, "0of1", (None,) * 40, ())


def lines(capsys, subjects, task_s):
    now = [0]
    progress = Progress("Labelling days", subjects, lambda: now[0])
    for place in range(len(subjects)):
        now[0] += task_s
        progress.finished(place)
    return capsys.readouterr().err.splitlines()


def test_a_long_round_counts_its_meters_every_so_often(capsys):
    said = lines(capsys, [FORTY_METERS] * 250, task_s=0.5)
    assert said == [f"Labelling days: {done:,} of 10,000 meters" for done in range(1200, 10_000, 1200)]


def test_a_very_long_round_takes_few_lines(capsys):
    said = lines(capsys, ["a project"] * 1000, task_s=60)
    assert len(said) == 19 and said[0] == "Labelling days: 50 of 1,000 tasks"


def test_a_short_round_and_a_single_task_say_nothing(capsys):
    assert lines(capsys, [FORTY_METERS] * 10, task_s=1) == []
    assert lines(capsys, [FORTY_METERS], task_s=100) == []
    assert lines(capsys, [], task_s=100) == []
