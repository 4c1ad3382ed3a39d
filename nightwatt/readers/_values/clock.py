"""A file's clock: from the times of one series' rows to instants in UTC."""

from dataclasses import dataclass, field
from datetime import timedelta, tzinfo
from functools import cached_property

import numpy as np

from nightwatt.core import DAY_S, HOUR_S, FloatArray, IntArray
from nightwatt.readers._cells.times import Numbering, Stamps
from nightwatt.readers._rules import AmbiguousFileError, Decisions, Remedy, remedy
from nightwatt.readers._values.numbered import elapsed_seconds
from nightwatt.readers._values.preamble import StatedZone
from nightwatt.readers._values.zones import (
    Instants,
    elapsed_on_change_days,
    instants,
    plausible,
    resolve_repeated_hour,
    shows_clock_change,
    yearly_offsets,
    zone_named,
)

SKIPPED_HOUR = "the time does not exist: the clocks skip it in spring"
_FIXED_CLOCK = (
    "its clock may never change, which would put summer readings an hour off. If it keeps winter time: "
    + remedy('timezone = "standard"')
    + ' If it keeps UTC, set timezone = "UTC".'
)
_LONG_DAY = (
    "it numbers more than 24 hours on a day when the site's clocks do not go back. If it comes from "
    f"another zone: {remedy('timezone')}"
)


@dataclass
class Clock:
    """Turns a file's distinct times into instants, for whichever site a series belongs to."""

    stamps: Stamps
    stated: StatedZone
    decisions: Decisions
    _known: dict[tuple[str, bool], Instants] = field(default_factory=dict)
    _days: dict[str, tuple[FloatArray, FloatArray]] = field(default_factory=dict)

    def zone(self, site_zone: str) -> tzinfo:
        if self.stated.unsigned and yearly_offsets(zone_named(site_zone))[0] < timedelta():
            hours = (self.stated.name or "").lstrip("+")
            raise AmbiguousFileError(
                "the offset above its header has no sign, and the site is west of Greenwich.",
                Remedy(timezone=f"-{hours}"),
                Remedy("it is ahead of UTC", timezone=f"+{hours}"),
            )
        return zone_named(self.stated.name or site_zone, site_zone)

    def _instants(self, site_zone: str, just_before: bool) -> Instants:
        if (site_zone, just_before) not in self._known:
            zone = self.zone(site_zone)
            if (np.isnan(self.stamps.offset_s) & ~np.isnan(self.stamps.wall_s)).any():
                self.decisions.add(
                    "time zone",
                    f"{zone}" + ("" if self.stated.name else ", the site's"),
                    self.stated.evidence,
                )
            else:
                self.decisions.add("time zone", "as each time states", "the times carry offsets")
            candidates = instants(self.stamps, zone, zone_named(site_zone), just_before=just_before)
            self._known[site_zone, just_before] = candidates
        return self._known[site_zone, just_before]

    def resolve(self, codes: IntArray, values: FloatArray, site_zone: str, ends: bool = False) -> FloatArray:
        """UTC seconds for one series' rows, in file order; NaN in the hour that spring skips."""
        if self._belies_title(codes, site_zone):
            return self._site_clock.resolve(codes, values, site_zone, ends)
        candidates = (
            self._of_ends(codes, site_zone)
            if ends
            else self._instants(site_zone, just_before=False).take(codes)
        )
        early, late = candidates.early, candidates.late
        resolved = resolve_repeated_hour(early, late, values)
        repeats_autumn_hour = (resolved > early).any()
        if repeats_autumn_hour:
            self.decisions.add("repeated autumn hour", "given twice; both kept", "two rows with one time")
        if self.stamps.numbering:
            resolved = self._count_elapsed(resolved, self.stamps.numbering, codes, values, site_zone)
        if (np.isnan(resolved) & ~np.isnan(values)).any():
            self.decisions.add("skipped spring hour", "its rows go to quarantine", "they are in the file")
            if not repeats_autumn_hour:
                self.decisions.warn(
                    _FIXED_CLOCK, "it has the skipped spring hour, and no repeated autumn hour"
                )
        return resolved

    def ignores_values(self, site_zone: str, ends: bool) -> bool:
        """Whether ``resolve`` gives the same instants for the same times, whatever a series' values."""
        if self.stamps.numbering or self.stated.title_offset:
            return False
        candidates = (self._instants(site_zone, just_before) for just_before in {False, ends})
        return not any((times.late > times.early).any() for times in candidates)

    def _belies_title(self, codes: IntArray, site_zone: str) -> bool:
        """Whether the title's offset only names the site's zone, since the times change with its clocks."""
        if not self.stated.title_offset:
            return False
        site = zone_named(site_zone)
        is_the_sites = self.zone(site_zone).utcoffset(None) in yearly_offsets(site)
        return is_the_sites and shows_clock_change(self.stamps.wall_s[codes], site)

    @cached_property
    def _site_clock(self) -> "Clock":
        evidence = f"the title gives {self.stated.name}, but the times change with the site's clocks"
        return Clock(self.stamps, StatedZone(None, evidence), self.decisions)

    def _count_elapsed(
        self, by_clock: FloatArray, numbering: Numbering, codes: IntArray, values: FloatArray, site_zone: str
    ) -> FloatArray:
        """Corrects the days of 23 or 25 hours on which the intervals' numbers count elapsed time."""
        if site_zone not in self._days:
            midnight_s = np.where(plausible(self.stamps.wall_s), numbering.midnight_s, np.nan)
            self._days[site_zone] = elapsed_on_change_days(midnight_s, self.zone(site_zone))
        start_s, hours = (per_time[codes] for per_time in self._days[site_zone])
        day_s, nominal_s = hours * HOUR_S, self.stamps.wall_s[codes] - numbering.midnight_s[codes]
        given = ~np.isnan(values + day_s) & np.isnan(self.stamps.offset_s[codes])
        if (given & (nominal_s >= DAY_S) & (day_s <= DAY_S) & (values != 0)).any():
            self.decisions.warn(_LONG_DAY, "the intervals' numbers")
        resolved = by_clock.copy()
        for start in np.unique(start_s[given & (day_s != DAY_S)]):
            rows = np.flatnonzero(given & (start_s == start))
            skipped = np.isnan(by_clock[rows])
            elapsed_s = elapsed_seconds(nominal_s[rows], skipped, day_s[rows[0]], 60 * numbering.step_min)
            if elapsed_s is not None:
                resolved[rows] = start + elapsed_s
                self.decisions.add(
                    "clock change", "numbers count the time since midnight", "a day of 23 or 25 hours"
                )
        return resolved

    def _of_ends(self, codes: IntArray, site_zone: str) -> Instants:
        """The instants of times that mark ends.

        An interval that ends as the clocks change may be stamped by the new clock (in London, 01:00 comes
        twice in autumn) or by the old one (02:00 comes twice). The old one is taken unless the rows show
        otherwise.
        """
        new = self._instants(site_zone, just_before=False).take(codes)
        old = self._instants(site_zone, just_before=True).take(codes)
        only_on_new = np.isnan(old.early) & ~np.isin(new.early, old.early)
        repeat_starts = new.early[(new.late > new.early) & (old.late == old.early)]
        repeats_on_new = len(np.unique(repeat_starts)) < len(repeat_starts)
        on_both = ~np.isnan(new.early + old.early)
        use_new = only_on_new | (repeats_on_new & on_both)
        return Instants(np.where(use_new, new.early, old.early), np.where(use_new, new.late, old.late))
