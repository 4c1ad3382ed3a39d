from datetime import date
from itertools import pairwise

import numpy as np

from nightwatt.faults import faulty_hours, in_window, screen
from tasks.discords import matrix_profiles, meter_labels, period_labels
from tasks.run.planning.batches import plan_batches
from tasks.run.planning.screening import share_screening
from tasks.run.planning.years import keys_by_year
from tasks.store.workspace import Workspace
from tests.ingesting import ingest
from tests.nightwatt.discords.test_patterns import nights_on
from tests.portfolio import between, building, drop, workspace

START, LAST = date(2022, 9, 5), date(2024, 2, 15)


def label(root, as_of):
    (batch,) = plan_batches(Workspace(root), as_of)
    keys = keys_by_year([meter_labels.fn(batch, matrix_profiles.fn(batch))[0]])
    return keys, batch.store.read("own_days", [key for year in keys.values() for key in year])


def test_a_waste_marks_its_days_across_years_and_past_years_stay(tmp_path):
    kwh, temp_c = building(date(2022, 1, 1), LAST)
    root = workspace(tmp_path, nights_on(kwh, START, LAST).to_frame(), temp_c.to_frame())
    ingest(root)
    earlier_keys, _ = label(root, date(2024, 1, 10))
    keys, days = label(root, LAST)
    assert [keys[year] == earlier_keys[year] for year in keys] == [True, True, False]
    # The office closes between Christmas and New Year, which those days are named for instead.
    closed = days.date.map(lambda day: (day.month, day.day) >= (12, 27))
    assert ((days.kind == "waste") == (days.date >= START))[~closed].all()

    review = f"meter_id,kind,since,decision,until,note\noffice,waste,{START},accepted,,\n"
    (root / "finding_reviews.csv").write_text(review)
    assert "waste" not in set(label(root, LAST)[1].kind)


def test_a_bill_over_the_new_year_is_labelled_once_and_past_years_stay(tmp_path):
    starts = [date(2022 + month // 12, month % 12 + 1, 15) for month in range(26)]
    bills = [f"hall,{start},{end},{3000 + 7 * (i % 5)}" for i, (start, end) in enumerate(pairwise(starts))]
    root = workspace(tmp_path)
    drop(root, "meters/bills.csv", "\n".join(["meter_id,start,end,kwh", *bills]))
    ingest(root)
    (earlier,), (batch,) = (plan_batches(Workspace(root), day) for day in (date(2024, 1, 20), LAST))
    earlier_keys, keys = (list(period_labels.fn(night).keys.values()) for night in (earlier, batch))
    assert [old == new for old, new in zip(earlier_keys, keys, strict=True)] == [True, True, False]
    assert list(batch.store.read("meter_periods", keys)["first"]) == starts[:-1]


def test_a_screening_is_shared_and_follows_a_correction(tmp_path):
    kwh, temp_c = building(date(2022, 10, 1), LAST)
    broken = kwh.mask(between(kwh, date(2023, 11, 6), date(2023, 11, 7)), 0)
    root = workspace(tmp_path, broken.to_frame(), temp_c.to_frame())

    def shared_faulty_days():
        ingest(root)
        (batch,) = plan_batches(Workspace(root), LAST)
        _, screenings = meter_labels.fn(batch, matrix_profiles.fn(batch))
        window = in_window(*batch.load(), LAST.year)
        assert share_screening(batch.store, [window]) in screenings.keys.values()
        (shared,) = window.screened.values()
        assert faulty_hours(window) is shared and (shared == screen(window).hours).all()
        return [window.timeline.dates[day] for day in np.flatnonzero(shared.any(axis=1))]

    assert shared_faulty_days() == [date(2023, 11, 6), date(2023, 11, 7)]
    mended = kwh[between(kwh, date(2023, 11, 6), date(2023, 11, 6))]
    drop(root, "meters/mended.csv", mended.rename_axis("timestamp").to_csv())
    assert shared_faulty_days() == [date(2023, 11, 7)]
