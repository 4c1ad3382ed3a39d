"""One ingest's changes to the record of the files: what must be read, and what came of reading it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from nightwatt.core import counted, some
from nightwatt.readers import FileRule
from tasks.store.checksums import checksum
from tasks.store.fingerprints import fingerprint, reader_libraries
from tasks.store.sources.archive import MOST_BYTES_AT_ONCE, Archive, FileChangedError
from tasks.store.sources.inbox import is_weather, list_inbox
from tasks.store.sources.migration import UNKNOWN_STAMP, settle_old_moves
from tasks.store.sources.reading import READER_VERSION, Attempt, rules_of
from tasks.store.sources.redaction import may_hold, redacted
from tasks.store.sources.versions import Move, add_versions, follow_files
from tasks.store.tables.manifest import Reading, Version
from tasks.store.tables.manifest_file import StoreError
from tasks.store.workspace import Workspace

SeriesId = tuple[bool, str]
"""Whether it is weather, and the site's or the meter's id."""
_OUT_OF_REACH = (
    "its bytes are not in the store, so a changed rule, time zone or reader could not reach it. Its readings "
    "stay as they were read. Put the file back in the inbox, or retract this version."
)


class Intake:
    """Works on its own copy of the manifest, which ingest commits at its end."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.manifest = workspace, workspace.store.manifest()
        stamps = {version.name: version.stamp for version in self.manifest.versions if version.stamp}
        self.listing = list_inbox(workspace.root, stamps)
        self._before = {version.serial: version.reading for version in self.manifest.versions}
        migrated = [version for version in self.manifest.versions if version.stamp == UNKNOWN_STAMP]
        self._arrivals = follow_files(self.manifest, self.listing)
        self.notes = settle_old_moves(self.manifest, migrated)
        if dated := self._arrivals.future_dated:
            self.notes.append(
                f"{some(dated)}: the time of modification lies in the future, so the time of arrival ranks "
                "it among overlapping files. Check the clock of the computer that wrote it."
            )
        self._archive = Archive(workspace.store.root)
        self._kept = self._archive.contents()
        self.lost_histories = self._note_damage()
        self._known_rules: dict[tuple[bool, FileRule, str], str] = {}
        # A retracted file is read after a move, to learn which meters' files are now its copies.
        moved = {move.version.serial for move in self._arrivals.moves}
        self.to_read = [
            version
            for version in (*self.manifest.versions, *self._arrivals.new)
            if (not version.retracted or version.serial in moved)
            and version.attempt != self._attempt(version)
        ]
        self.accepted: dict[int, Attempt] = {}
        """By serial, the versions that gave readings in this ingest."""
        self.reread: set[int] = set()
        """The serials whose earlier rows no longer hold."""
        self.unwanted: set[str] = set()
        """The contents of refused files that have left the inbox."""

    def _rules(self, name: str, reading: Reading | None) -> str:
        """Worked out once for all the nights that name the same meters under the same rule."""
        alike = is_weather(name), self.workspace.settings.rule_for(name), reading.series if reading else ""
        if alike not in self._known_rules:
            self._known_rules[alike] = rules_of(self.workspace, name, self.manifest.ids_of(reading))
        return self._known_rules[alike]

    def _attempt(self, version: Version) -> str:
        rules = self._rules(version.name, version.reading)
        has_bytes = version.stamp is not None or version.kept_as in self._kept
        left_out = sorted(self.workspace.forgotten) if version.withheld else []
        return fingerprint(READER_VERSION, reader_libraries(), rules, version.name, has_bytes, *left_out)[:16]

    def _note_damage(self) -> set[SeriesId]:
        """The series whose history is damaged. Every version with a damaged part is to be read again."""
        store, manifest = self.workspace.store, self.manifest
        lost = {
            (weather, series_id)
            for weather in (False, True)
            for series_id, key in manifest.histories(weather).items()
            if not store.is_whole(key)
        }
        for version in manifest.versions:
            if (
                version.reading
                and version.reading.quarantine
                and not store.is_whole(version.reading.quarantine)
            ):
                version.reading, version.attempt = replace(version.reading, quarantine=""), ""
            if lost and lost & self._series_of([version.reading]):
                version.attempt = ""
                # Its rows are gone from that history, so there is nothing to keep when it is restored.
                version.reading = None if version.retracted else version.reading
        return lost

    def _series_of(self, readings: Iterable[Reading | None]) -> set[SeriesId]:
        distinct = {(reading.weather, reading.series): reading for reading in readings if reading}
        return {(r.weather, series_id) for r in distinct.values() for series_id in self.manifest.ids_of(r)}

    def record(self, attempts: dict[int, Attempt]) -> None:
        """Takes in what came of reading ``to_read``. A version without an attempt changed meanwhile."""
        changing = {version.serial for version in self.to_read if version.serial not in attempts}
        read = [
            (version, attempt)
            for version in self.to_read
            if (attempt := attempts.get(version.serial)) and attempt.has_bytes and not attempt.refusal
        ]
        packed = self.manifest.pack(attempt.ids for _, attempt in read)
        outcomes = {
            version.serial: self._outcome(version, attempt, series)
            for (version, attempt), series in zip(read, packed, strict=True)
        }
        changing |= self._keep_bytes(attempts, outcomes)
        out_of_reach = []
        for version in self.to_read:
            if version.serial in changing:
                self.listing.growing.append(version.name)
                continue
            self._enter(version, attempts[version.serial], outcomes.get(version.serial))
            out_of_reach += [str(version)] if version.message == _OUT_OF_REACH else []
        add_versions(self.manifest, [v for v in self._arrivals.new if v.serial not in changing])
        self._drop_unwanted()
        self._check_rebuilt()
        self.notes += filter(None, map(self._told_of, self._arrivals.moves))
        if out_of_reach:
            self.notes.append(
                "A changed rule, time zone or reader could not reach "
                f"{counted(len(out_of_reach), 'version')} whose bytes are not in the store: "
                f"{some(out_of_reach)}. Their readings stay as they were read; `nightwatt export files` "
                "gives their dates."
            )

    def _outcome(self, version: Version, attempt: Attempt, series: str) -> Reading:
        reading = Reading(
            READER_VERSION,
            reader_libraries(),
            "",
            is_weather(version.name),
            series,
            attempt.span_s,
            attempt.counts,
            attempt.quarantine,
        )
        return replace(reading, rules=self._rules(version.name, reading))

    def _keep_bytes(self, attempts: dict[int, Attempt], outcomes: dict[int, Reading]) -> set[int]:
        """Archives each file in the inbox whose bytes are not kept yet. Returns those that have changed."""
        changed = set()
        latest_at: dict[str, str] = {}
        latest_for: dict[tuple[bool, str], str] = {}
        for version in (*self.manifest.versions, *self._arrivals.new):
            reading = outcomes.get(version.serial) or version.reading
            series = (reading.weather, reading.series) if reading else (False, "")
            like = latest_at.get(version.name) or latest_for.get(series)
            try:
                if version.stamp and version.serial in attempts:
                    self._withhold(version, attempts[version.serial], like)
                if version.stamp and not version.withheld and version.content not in self._kept:
                    path = self.workspace.root / version.name
                    self._archive.keep(path, version.content, like, unpack=reading is not None)
                    self._kept.add(version.content)
            except (FileChangedError, FileNotFoundError):
                changed.add(version.serial)
            if reading and version.kept_as in self._kept:
                latest_at[version.name] = latest_for[series] = version.kept_as
        return changed

    def _withhold(self, version: Version, attempt: Attempt, like: str | None) -> None:
        """Of a file with a forgotten meter, only a copy without that meter is kept."""
        workspace, path = self.workspace, self.workspace.root / version.name
        is_doubtful = bool(attempt.refusal and workspace.forgotten) and not is_weather(version.name)
        version.withheld, version.redacted = attempt.withheld or is_doubtful, ""
        if not version.withheld or path.stat().st_size > MOST_BYTES_AT_ONCE:
            return
        if checksum(data := path.read_bytes()) != version.content:
            raise FileChangedError
        if is_doubtful:
            version.withheld = may_hold(version.name, data, workspace.forgotten)
        elif copy := redacted(workspace, version.name, data, workspace.forgotten):
            version.redacted = checksum(copy)
            self._archive.keep_bytes(copy, version.redacted, like)
            self._kept.add(version.redacted)

    def _enter(self, version: Version, attempt: Attempt, reading: Reading | None) -> None:
        earlier = version.reading
        if reading:
            version.reading, version.was_read, version.message = reading, True, ""
            self.accepted[version.serial] = attempt
        elif not attempt.has_bytes:
            rules = self._rules(version.name, earlier)
            if earlier:
                version.message = (
                    "" if (earlier.reader, earlier.rules) == (READER_VERSION, rules) else _OUT_OF_REACH
                )
            elif version.was_read:
                version.message = f"{version}: its bytes are not in the store. Put it back, or retract it."
        elif earlier and (earlier.reader, earlier.libraries) != (READER_VERSION, reader_libraries()):
            version.message = f"{attempt.refusal} It keeps the readings that an earlier release took from it."
            self.notes += [] if version.stamp else [version.message]
        else:
            version.reading, version.message = None, attempt.refusal
        if version.reading is not earlier:
            self.reread.add(version.serial)
            version.unmerged = True
        version.attempt = self._attempt(version)

    def _drop_unwanted(self) -> None:
        """A refused file that was removed was not wanted. One that was overwritten awaits its rule."""
        versions = self.manifest.versions
        self.manifest.versions = [
            v for v in versions if v.stamp or ((v.was_read or v.overwritten) and not v.is_spent)
        ]
        self.unwanted = {v.content for v in versions} - {v.content for v in self.manifest.versions}

    def _check_rebuilt(self) -> None:
        if not self.lost_histories:
            return
        stranded = [
            str(version)
            for version in self.manifest.versions
            if version.live
            and version.serial not in self.accepted
            and self.lost_histories & self._series_of([version.reading])
        ]
        names = some(sorted(series_id or "every site" for _, series_id in self.lost_histories))
        if stranded:
            raise StoreError(
                f"{self.workspace.store.root} is damaged: the history of {names} is missing or cut short, "
                f"and cannot be rebuilt without {some(stranded)}. Nothing was deleted. Restore the store "
                "from a backup, put those files back in the inbox, or go on without them by `nightwatt "
                "retract FILE --version N`."
            )
        self.notes.append(f"The store's history of {names} was damaged, and is rebuilt from the kept files.")

    def _told_of(self, move: Move) -> str:
        """A move is news only if it changes what the file means."""
        version, before = move.version, self._before[move.version.serial]
        moved = f"{move.old_name} moved to {version.name}"
        if version.retracted:
            return f"{moved}, and stays retracted."
        if before is None or version.reading is None:
            return ""
        old_ids, new_ids = self.manifest.ids_of(before), self.manifest.ids_of(version.reading)
        if old_ids != new_ids:
            then, now = (some(ids) or "every site" for ids in (old_ids, new_ids))
            return f"{moved}, so its readings now belong to {now}, not {then}."
        rule_for = self.workspace.settings.rule_for
        if rule_for(move.old_name) != rule_for(version.name):
            return f"{moved}, where other [[files]] rules apply. It was read again by those."
        return ""

    def corrections(self, altered: set[int]) -> list[str]:
        """Names each file that an earlier reader read otherwise. ``altered`` now have other rows."""
        by_ids = defaultdict(list)
        for version in self.manifest.versions:
            before = self._before.get(version.serial)
            if before and before.reader < READER_VERSION and version.serial in self.accepted:
                old_ids, new_ids = (tuple(self.manifest.ids_of(r)) for r in (before, version.reading))
                if old_ids != new_ids or version.serial in altered:
                    by_ids[old_ids, new_ids].append(str(version))
        notes = []
        for (old_ids, new_ids), names in by_ids.items():
            then, now = (", ".join(ids) or "every site" for ids in (old_ids, new_ids))
            change = (
                f"belong to {now}, not {then}" if then != now else f"of {some(list(new_ids))} have changed"
            )
            notes.append(f"This release reads {', '.join(names)} differently: the readings {change}.")
        return notes

    def changed_series(self) -> set[SeriesId]:
        """Those that a changed version holds, or held before."""
        changed = [version for version in self.manifest.versions if version.unmerged]
        readings = [r for version in changed for r in (version.reading, self._before.get(version.serial))]
        return self._series_of(readings) | self.lost_histories

    def warnings(self) -> list[str]:
        """This ingest's news, and the files in the inbox that only an earlier release could read."""
        return self.notes + [v.message for v in self.manifest.versions if v.stamp and v.live and v.message]

    def failures(self) -> list[str]:
        """Refused files that are in the inbox, or whose readings were in the tables until a rule changed."""
        refused = [v for v in self.manifest.versions if v.reading is None and not v.retracted]
        return [v.message for v in refused if v.stamp or v.was_read] + self.listing.problems
