"""What a run says when a later release reads a kept file differently."""

from datetime import date

from tasks.store.sources import reading
from tests.ingesting import ingest
from tests.portfolio import building, drop, table, workspace


def test_only_the_files_that_were_misread_are_named(tmp_path, monkeypatch):
    root, as_frame = workspace(tmp_path), reading.as_frame
    for name, day in (("a/right", 1), ("a/doubled", 2), ("b/renamed", 3)):
        kwh = building(date(2024, 1, day), date(2024, 1, day))[0]
        drop(root, f"meters/{name}.csv", kwh.to_frame("kwh"))

    def misread(series):
        rows = as_frame(series)
        day = rows.timestamp[0].day
        return rows.assign(kwh=rows.kwh * (2 if day == 2 else 1), meter_id="tariff" if day == 3 else "a")

    with monkeypatch.context() as earlier:
        earlier.setattr("tasks.store.sources.intake.READER_VERSION", reading.READER_VERSION - 1)
        earlier.setattr(reading, "as_frame", misread)
        ingest(root)
    assert sorted(note for note in ingest(root).notes if "differently" in note) == [
        "This release reads inbox/meters/a/doubled.csv differently: the readings of a have changed.",
        "This release reads inbox/meters/b/renamed.csv differently: the readings belong to b, not tariff.",
    ]
    assert set(table(root, "readings").meter_id) == {"a", "b"}
    assert not any("differently" in note for note in ingest(root).notes)
