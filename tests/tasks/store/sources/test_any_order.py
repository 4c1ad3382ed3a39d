"""Whatever happens to the inbox, in whatever order, ``readings`` equals a plain model's."""

import os
import tempfile
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from deployments.cli import main
from tests.ingesting import ingest
from tests.portfolio import table, workspace

PATHS = [f"{meter}/{name}.csv" for meter in ("north", "south") for name in ("latest", "b", "old/c")]
PATTERNS = ["north/*", "south/*", "*latest.csv", "*/old/*"]
KWH_PER = {"kWh": 1, "Wh": 0.001}


@dataclass(frozen=True)
class Content:
    """Four hours of readings, whose values tell which content they came from."""

    label: int
    first_hour: int
    has_temperature: bool

    def rows(self):
        for hour in range(self.first_hour, self.first_hour + 4):
            yield hour, 100 + self.label + hour % 3 / 4, self.label if self.has_temperature else None

    def text(self):
        lines = [["time", "value", "temp_c"]]
        lines += [[f"2024-01-01T{hour:02d}:00Z", value, temp_c] for hour, value, temp_c in self.rows()]
        return "".join(",".join(map(str, line[: 2 + self.has_temperature])) + "\n" for line in lines)


@dataclass(eq=False)
class Version:
    path: str
    content: Content
    time_ns: int
    first_path: str
    serial: int
    number: int = 0
    retracted: bool = False
    in_inbox: bool = True
    overwritten: bool = False

    @property
    def rank(self):
        return self.time_ns, self.first_path, self.serial

    def is_copy_of(self, other):
        same_meter = meter_of(self.path) == meter_of(other.path)
        return same_meter and self.content == other.content and self.path != other.path


def meter_of(path):
    return path.split("/")[0]


def nearness(one, other):
    return len(Path(os.path.commonpath([one, other])).parts), Path(one).name == Path(other).name


class Model:
    """Every version ever seen, laid one over another in order of their times as first seen."""

    def __init__(self):
        self.versions, self.rules = [], []

    def at(self, path):
        return [version for version in self.versions if version.path == path]

    def see(self, inbox):
        """``inbox`` gives each path's content and time."""
        were_there = [version for version in self.versions if version.in_inbox]
        for version in self.versions:
            there = version.path in inbox and inbox[version.path][0] == version.content
            version.in_inbox = there and not version.overwritten
        arrived = {
            path: content
            for path, (content, _) in sorted(inbox.items())
            if not any(version.in_inbox for version in self.at(path))
        }
        self.follow_moves(arrived, were_there)
        for path in sorted(arrived, key=lambda path: (inbox[path][1], path)):
            self.add(Version(path, *inbox[path], first_path=path, serial=len(self.versions)))

    def follow_moves(self, arrived, were_there):
        """Bytes that left one path and are at another have moved, by the shortest way."""
        past = {path: [version.content for version in self.at(path)] for path in arrived}
        ways = [
            (version, path)
            for path, content in arrived.items()
            for version in self.versions
            if version.content == content and version.path != path and not version.in_inbox
            if version in were_there or not past[path] or not (version.overwritten or content in past[path])
        ]
        moved = []
        while ways:
            version, path = max(
                ways, key=lambda w: (w[0] in were_there, nearness(w[0].path, w[1]), w[0].rank)
            )
            ways = [way for way in ways if way[0] is not version and way[1] != path]
            version.path, version.in_inbox, version.overwritten = path, True, False
            moved.append(version)
            del arrived[path]
        for version in moved:
            self.put_on_top(version)

    def add(self, version):
        originals = [other for other in self.versions if version.is_copy_of(other)]
        if originals and all(earlier.content != version.content for earlier in self.at(version.path)):
            original = max(originals, key=lambda other: other.rank)
            version.time_ns, version.first_path = original.time_ns, original.first_path
            version.retracted = original.retracted
        self.versions.append(version)
        self.put_on_top(version)

    def put_on_top(self, version):
        """What a path holds now beats what it held before, whatever its time."""
        earlier = [other for other in self.at(version.path) if other is not version]
        version.number = 1 + max((other.number for other in earlier), default=0)
        for other in earlier:
            other.overwritten = True
            if other.rank > version.rank:
                version.time_ns = other.time_ns + 1

    def retract(self, version, retracted):
        for other in self.versions:
            if other is version or other.is_copy_of(version):
                other.retracted = retracted

    def scale(self, path):
        chosen = {"unit": "kWh", "multiplier": 1}
        chosen |= {name: value for pattern, name, value in self.rules if fnmatch(path, pattern)}
        return KWH_PER[chosen["unit"]] * chosen["multiplier"]

    def readings(self):
        kwh, temp_c = {}, {}
        for version in sorted(self.versions, key=lambda version: version.rank):
            for hour, value, degrees in [] if version.retracted else version.content.rows():
                kwh[meter_of(version.path), hour] = value * self.scale(version.path)
                if degrees is not None:
                    temp_c[meter_of(version.path), hour] = degrees
        return kwh, temp_c


paths, picks, first_hours = st.sampled_from(PATHS), st.integers(0, 59), st.integers(0, 5)
times_ns = st.integers(0, 99).map(lambda second: (1_700_000_000 + second) * 10**9)
rules = st.sampled_from([("unit", "Wh"), ("unit", "kWh"), ("multiplier", 2), ("multiplier", 5)])
with_files = precondition(lambda self: self.inbox)


def picked(options, pick):
    return list(options)[pick % len(options)]


class Inbox(RuleBasedStateMachine):
    """Does each thing to a real workspace, and shows the model the inbox whenever ingest sees it."""

    steps_a_night = 1

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.root = workspace(Path(self.folder.name).resolve() / "workspace")
        self.settings_text = (self.root / "nightwatt.toml").read_text()
        self.model, self.inbox, self.contents, self.steps = Model(), {}, [], 0

    def teardown(self):
        self.folder.cleanup()

    def file(self, path):
        file = self.root / "inbox/meters" / path
        file.parent.mkdir(parents=True, exist_ok=True)
        return file

    def write(self, path, content, time_ns):
        self.file(path).write_text(content.text())
        os.utime(self.file(path), ns=(time_ns, time_ns))
        self.inbox[path] = content, time_ns

    def rename(self, old, new):
        self.file(old).replace(self.file(new))
        self.inbox[new] = self.inbox.pop(old)

    @initialize(first_hour=first_hours, time_ns=times_ns)
    def start(self, first_hour, time_ns):
        self.add(PATHS[0], first_hour, True, time_ns)
        self.add(PATHS[1], 2, False, time_ns + 10**9)
        self.copy(0, PATHS[2], time_ns + 2 * 10**9)

    @rule(path=paths, first_hour=first_hours, has_temperature=st.booleans(), time_ns=times_ns)
    def add(self, path, first_hour, has_temperature, time_ns):
        self.contents.append(Content(len(self.contents) % 40, first_hour, has_temperature))
        self.write(path, self.contents[-1], time_ns)

    @with_files
    @rule(pick=picks, first_hour=first_hours, has_temperature=st.booleans(), time_ns=times_ns)
    def overwrite(self, pick, first_hour, has_temperature, time_ns):
        self.add(picked(self.inbox, pick), first_hour, has_temperature, time_ns)

    @precondition(lambda self: self.model.versions)
    @rule(pick=picks, elsewhere=st.none() | paths, time_ns=times_ns)
    def bring_back_earlier_bytes(self, pick, elsewhere, time_ns):
        version = picked(self.model.versions, pick)
        self.write(elsewhere or version.path, version.content, time_ns)

    @with_files
    @rule(pick=picks, to=paths)
    def move(self, pick, to):
        self.rename(picked(self.inbox, pick), to)

    @with_files
    @rule(pick=picks, first_hour=first_hours, time_ns=times_ns)
    def rotate(self, pick, first_hour, time_ns):
        meter = meter_of(picked(self.inbox, pick))
        newest, older, oldest = (path for path in PATHS if meter_of(path) == meter)
        for old, new in ((older, oldest), (newest, older)):
            if old in self.inbox:
                self.rename(old, new)
        self.add(newest, first_hour, False, time_ns)

    @with_files
    @rule(pick=picks, to=paths, time_ns=times_ns)
    def copy(self, pick, to, time_ns):
        self.write(to, picked(self.inbox.values(), pick)[0], time_ns)

    @with_files
    @rule(pick=picks, to=picks, time_ns=times_ns)
    def copy_within_a_meter(self, pick, to, time_ns):
        path = picked(self.inbox, pick)
        neighbours = [other for other in PATHS if meter_of(other) == meter_of(path) and other != path]
        self.copy(pick, picked(neighbours, to), time_ns)

    @with_files
    @rule(pick=picks)
    def delete(self, pick):
        path = picked(self.inbox, pick)
        self.file(path).unlink()
        del self.inbox[path]

    @with_files
    @rule(pick=picks, time_ns=times_ns)
    def touch(self, pick, time_ns):
        path = picked(self.inbox, pick)
        os.utime(self.file(path), ns=(time_ns, time_ns))
        self.inbox[path] = self.inbox[path][0], time_ns

    @precondition(lambda self: self.model.versions)
    @rule(pick=picks)
    def retract_or_undo(self, pick):
        version = picked(self.model.versions, pick)
        arguments = [f"inbox/meters/{version.path}", "--version", str(version.number), "-w", str(self.root)]
        assert main(["retract", *arguments, *(["--undo"] if version.retracted else [])]) == 0
        self.model.retract(version, not version.retracted)

    @rule(pattern=st.sampled_from(PATTERNS), setting=rules, kept=st.integers(0, 2))
    def change_rules(self, pattern, setting, kept):
        self.model.rules = [*self.model.rules[:kept], (pattern, *setting)]
        tables = [f"[[files]]\npattern = {p!r}\n{name} = {value!r}\n" for p, name, value in self.model.rules]
        (self.root / "nightwatt.toml").write_text("\n".join([self.settings_text, *tables]))

    @invariant()
    def readings_equal_the_models(self):
        self.steps += 1
        if (self.steps - 1) % self.steps_a_night:
            return
        assert ingest(self.root).failures == []
        self.model.see(self.inbox)
        kwh, temp_c = self.model.readings()
        rows = table(self.root, "readings").reindex(columns=["meter_id", "timestamp", "kwh", "temp_c"])
        rows.index = [(row.meter_id, row.timestamp.hour) for row in rows.itertuples()]
        assert len(rows) == len(kwh)
        assert rows.kwh.to_dict() == pytest.approx(kwh)
        assert rows.temp_c.dropna().to_dict() == temp_c
        files = table(self.root, "files")
        assert sorted(zip(files.file, files.version, files.status == "retracted", strict=True)) == sorted(
            (f"inbox/meters/{v.path}", v.number, v.retracted) for v in self.model.versions
        )


class BusyInbox(Inbox):
    steps_a_night = 3


@pytest.mark.parametrize(("machine", "examples"), [(Inbox, 4), (BusyInbox, 2)])
def test_readings_equal_a_plain_models_in_any_order(machine, examples):
    seeded = settings(
        max_examples=examples,
        stateful_step_count=20 * machine.steps_a_night,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(machine, settings=seeded)


@pytest.mark.parametrize("retracted_first", [False, True])
def test_a_file_that_changed_its_meter_is_retracted_with_its_copies_there(retracted_first):
    inbox, time_ns = Inbox(), 1_700_000_000 * 10**9
    add, retract, move, copy = [
        lambda: inbox.add("north/b.csv", 0, False, time_ns),
        lambda: inbox.retract_or_undo(0),
        lambda: inbox.rename("north/b.csv", "south/b.csv"),
        lambda: inbox.copy(0, "south/latest.csv", time_ns),
    ]
    for step in (add, retract, move, copy) if retracted_first else (add, copy, move, retract):
        step()
        inbox.readings_equal_the_models()
    assert table(inbox.root, "readings").empty
    inbox.teardown()
