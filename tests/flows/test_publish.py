import os
import shutil
import signal
from datetime import date

import pandas as pd
import pytest
from deltalake import DeltaTable, write_deltalake

from deployments.cli import main
from flows.backfill import backfill
from schemas.settings import SettingsError, parse_settings
from schemas.tables import PUBLIC_TABLES
from tasks.publish import delta, slices
from tasks.publish.tables import publish_tables
from tasks.store.workspace import Workspace
from tests.ingesting import ingest
from tests.portfolio import buildings, configure, drop, small_portfolio
from tests.published import KEY, SECRET, assert_published_as_exported, exported, published, s3_server
from tests.servers import exit_status, started
from tests.test_docs import blocks

NEXT_DAY = date(2024, 3, 21)


def publish(root, purge=False):
    return publish_tables.fn(Workspace(root), purge)


def drop_next_day(root):
    drop(root, "meters/next.csv", buildings(NEXT_DAY, NEXT_DAY, ["a", "b", "c"])[0])


@pytest.fixture
def lake(small):
    configure(small, '[publish]\nuri = "the lake"')
    return small / "the lake"


def test_the_tables_equal_the_exports_after_each_kind_of_change(small, lake, run):
    def check(summary):
        assert summary.failures == []
        assert_published_as_exported(small, lake)

    drop_next_day(small)
    drop(small, "meters/wrong.csv", small_portfolio()[0][100:150] * 3)
    check(run(small))
    assert len(published(lake, "superseded")) == 150
    assert main(["retract", "wrong.csv", "-w", str(small)]) == 0
    check(backfill(str(small), date(2024, 3, 19), date(2024, 3, 20), stages=["forecast"]))
    assert published(lake, "superseded").empty
    assert sorted(set(published(lake, "forecasts").issued)) == [date(2024, 3, day) for day in (19, 20, 21)]


def test_odd_ids_projects_and_decisions_are_published(large, tmp_path):
    configure(large, f'[publish]\nuri = "{tmp_path / "lake"}"')
    assert publish(large).failures == []
    (large / "finding_reviews.csv").write_text("meter_id,kind,since,decision\na,waste,2024-04-17,dismissed\n")
    assert publish(large).changed == ["decisions"]
    assert_published_as_exported(large, tmp_path / "lake")


def test_only_the_month_that_changed_is_written(small, lake):
    assert publish(small).changed == PUBLIC_TABLES
    (small / ".nightwatt/published.json").write_text("damaged")
    assert vars(publish(small)) == {"changed": [], "rows": 0, "failures": []}
    before = set(lake.glob("readings/*.parquet"))
    drop_next_day(small)
    ingest(small)
    assert set(publish(small).changed) == {"readings", "files", "file_choices", "validations"}
    (new,) = set(lake.glob("readings/*.parquet")) - before
    assert (len(before), len(pd.read_parquet(new))) == (3, 3 * 21 * 24)


def test_a_table_that_was_removed_or_has_other_columns_is_written_anew(small, lake, monkeypatch):
    now = slices.published_schema

    def then(name):
        return now(name).append(now(name)[0].with_name("gone"))

    with monkeypatch.context() as other_release:
        for module in (slices, delta):
            other_release.setattr(module, "published_schema", then)
        assert publish(small).failures == []
    shutil.rmtree(lake / "weather")
    monkeypatch.setattr(slices, "_GROUP_METERS", 1)
    assert publish(small).failures == []
    assert_published_as_exported(small, lake)


def test_another_owners_table_is_left_alone(small, tmp_path):
    configure(small, f'[publish]\nuri = "{(lake := tmp_path / "lake")}"')
    write_deltalake(lake / "costs", pd.DataFrame({"theirs": [1]}))
    (failure,) = publish(small).failures
    assert failure.startswith("costs could not be published: a table is there that this workspace did not")
    assert DeltaTable(lake / "costs").version() == 0
    assert len(published(lake, "readings")) == len(exported(small, "readings"))
    (small / ".nightwatt/identity.json").unlink()
    assert publish(small).failures[0].startswith("readings could not be published")


def publish_until(root, calls):
    """Dies just before that many files have been written or commits made."""
    left = [calls]

    def fatal(method):
        def call(*args):
            left[0] -= 1
            if not left[0]:
                os.kill(os.getpid(), signal.SIGKILL)
            return method(*args)

        return call

    for name in ("add", "commit"):
        setattr(delta.PublishedTable, name, fatal(getattr(delta.PublishedTable, name)))
    publish(root)


def test_a_kill_leaves_the_old_table_or_the_new(small, lake, forks):
    publish(small)
    old = exported(small, "readings")
    drop(small, "meters/doubled.csv", small_portfolio()[0] * 2)
    ingest(small)
    for calls in (2, 4, 5):
        assert exit_status(started(forks, publish_until, small, calls)) == -signal.SIGKILL
        pd.testing.assert_frame_equal(
            published(lake, "readings"), old if calls < 5 else exported(small, "readings")
        )
    for name in ("a person's notes.txt", "half-written.parquet#1"):
        (lake / "readings" / name).touch()
    assert publish(small, purge=True).failures == []
    assert_published_as_exported(small, lake)
    assert sorted(path.suffix for path in lake.glob("readings/*.*")) == [".parquet"] * 3 + [".txt"]


def test_the_inbox_is_no_place_for_them(small):
    configure(small, '[publish]\nuri = "inbox"')
    assert "Choose a folder of its own" in publish(small).failures[0]
    assert [path.name for path in small.glob("inbox/weather/*")] == ["weather.csv"]


def test_on_s3_a_refusal_costs_no_result_shows_no_secret_and_is_made_good(small, run, tmp_path, monkeypatch):
    configure(small, '[publish]\nuri = "s3://lake/energy/"')
    with s3_server(tmp_path) as files:
        drop_next_day(small)
        with monkeypatch.context() as patch:
            patch.setenv("AWS_SECRET_ACCESS_KEY", wrong := f"{SECRET}-mistyped")
            summary = run(small, stages=["ingest"])
        assert (summary.ending, len(summary.failures)) == ("partial", 2)
        assert "readings could not be published" in summary.failures[0] and "403" in summary.failures[0]
        assert exported(small, "readings").timestamp.max().date() == NEXT_DAY
        assert run(small, stages=["ingest"]).failures == []
        assert_published_as_exported(small, "s3://lake/energy")

        (example,) = blocks("tables.md", "py")
        exec(example.replace("s3://reporting", "s3://lake"), names := {})
        assert set(names["months"]["id"]) == {"a", "b", "c"}

        first = DeltaTable("s3://lake/energy/readings").file_uris()
        drop(small, "meters/doubled.csv", small_portfolio()[0] * 2)
        ingest(small)
        assert publish(small, purge=True).failures == []
        assert_published_as_exported(small, "s3://lake/energy")
        assert [files.get_file_info(uri.removeprefix("s3://")).is_file for uri in first] == [False] * 3
    for path in filter(os.path.isfile, small.rglob("*")):
        assert not any(secret.encode() in path.read_bytes() for secret in (KEY, SECRET, wrong)), path


@pytest.mark.parametrize("uri", ["s3://key:hush@lake/a", "s3://key:a/hush@lake/a", "az://lake/a?sig=hush"])
def test_credentials_in_the_address_are_refused_unseen(uri):
    with pytest.raises(SettingsError, match="environment variables") as refusal:
        parse_settings({"timezone": "UTC", "publish": {"uri": uri}})
    assert "hush" not in str(refusal.value)
