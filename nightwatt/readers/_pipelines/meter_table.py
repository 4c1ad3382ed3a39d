"""One table of a meter file, loaded: which rows and columns make each meter's series, and in what unit."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from nightwatt.core import DAY_S, BoolArray, FloatArray, IntArray, usual_step
from nightwatt.readers._bytes.unpack import stem
from nightwatt.readers._cells.headers import EXPORTED, IMPORTED, Header, tokens
from nightwatt.readers._cells.sentinels import SENTINEL
from nightwatt.readers._cells.times import DAY_MIN, Numbering, Stamps
from nightwatt.readers._cells.units import UNITS
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._ledger import Ledger
from nightwatt.readers._roles.find import find_layout
from nightwatt.readers._roles.layout import Slots
from nightwatt.readers._roles.period_columns import are_bills
from nightwatt.readers._rules import BY_RULE, Decisions, FileRule
from nightwatt.readers._series.parts import added
from nightwatt.readers._series.periods import Timing
from nightwatt.readers._series.rows import WRITTEN, Series
from nightwatt.readers._tables.table import Table
from nightwatt.readers._values.channel_rows import block_signs, split_channels
from nightwatt.readers._values.clock import SKIPPED_HOUR, Clock
from nightwatt.readers._values.columns import Coded, load_columns
from nightwatt.readers._values.conversion import AIR_RANGE_C, scale, scales, to_celsius
from nightwatt.readers._values.edges import marks_ends, one_minute_early
from nightwatt.readers._values.factors import row_factors
from nightwatt.readers._values.lengths import stated_minutes
from nightwatt.readers._values.meter_ids import fuel_ending, row_meters
from nightwatt.readers._values.period_rows import PeriodRows
from nightwatt.readers._values.preamble import stated_zone
from nightwatt.readers._values.repeated_times import telling_column
from nightwatt.readers._values.row_times import row_times, usable_rows
from nightwatt.readers._values.stated_units import preferred_rows, stated_unit, units_of_cells
from nightwatt.readers._values.zones import distinct_minutes, first_instants

VARIABLE = "var:"
"""Starts the name of a column that holds one of the user's own variables."""
BAD_END = "the period's end cannot be read, or is not after its start"
_MAX_EXTRAS = 16
"""Further columns of numbers that are loaded beside the energy; later ones are left out."""


class MeterTable:
    """A table after steps 3 and 4. Call ``name_meters``, then ``channels`` for each id in ``meters``."""

    def __init__(
        self,
        table: Table,
        name: str,
        rule: FileRule,
        zone_of: Callable[[str], str],
        decisions: Decisions,
        ledger: Ledger,
    ) -> None:
        self.table, self.name, self.rule, self.zone_of = table, name, rule, zone_of
        self.decisions, self.ledger = decisions, ledger
        layout = self.layout = find_layout(table, rule, decisions)
        self.values = layout.slots.columns if layout.slots else layout.values
        text = {*layout.time.used, *layout.labels.values(), *layout.beside.values()}
        factor = [] if layout.factor is None else [layout.factor]
        numbers = [*self.values, *layout.extras[:_MAX_EXTRAS], *factor]
        in_large_unit = any((UNITS[layout.headers[c].unit or "kwh"].factor or 1) > 1 for c in self.values)
        bills = are_bills(table, layout.time) and not in_large_unit
        self.columns = load_columns(table, text, numbers, rule, decisions, bills)
        self.times = row_times(
            table, self.columns, layout.time, rule, zone_of(""), decisions, layout.labels.get("issued")
        )
        self.usable = usable_rows(table, self.columns, self.times, ledger)
        self.owners = row_meters(layout, self.columns, self.usable, rule, decisions)
        self._leave_out_water()
        owner_codes = self.owners.ids.codes if self.owners else np.zeros(len(self.usable), np.int32)
        self.periods = (
            PeriodRows(layout, self.columns, self.times, rule, decisions, owner_codes)
            if layout.time.coarse
            else None
        )
        if self.periods:
            ledger.reject(self.columns.rows[self.usable & self.periods.cancelled], "the bill is cancelled")
            self.usable &= ~self.periods.cancelled
        self._blank_s: dict[str, FloatArray] = {}
        without_offset_s = self.times.stamps.wall_s - np.nan_to_num(self.times.stamps.offset_s)
        self.step_min = usual_step(distinct_minutes(without_offset_s))
        stamps = self.times.stamps
        if layout.slots:
            stamps, self.step_min = _slot_stamps(stamps, layout.slots), layout.slots.interval_min
        ends = not layout.slots and marks_ends(
            layout, self.times, self.usable, self.periods, self.step_min, zone_of(""), rule, decisions
        )
        self.ends, self.edge_is_known = bool(ends), ends is not None
        if self.ends and one_minute_early(stamps, self.step_min):
            stamps = Stamps(stamps.wall_s + 60, stamps.offset_s, stamps.hour_24)
        self.clock = Clock(stamps, stated_zone(table, layout.time, stem(name), rule), decisions)
        self.extras = self._extras() | (self.periods.extras() if self.periods else {})
        self.factor = 1.0
        self.row_factors = row_factors(layout, self.columns, rule, decisions)
        self.block_signs = block_signs(table, layout, self.columns, self.times.texts, self.usable)
        if self.block_signs is None:
            self._label_repeated_times()
        self.meters: dict[str, list[tuple[IntArray, int]]] = {}
        """By id, the rows and the value column of each of the meter's series."""
        self.fuels: dict[str, str] = {}
        """By id, the meter's fuel where the table names it."""

    def _leave_out_water(self) -> None:
        """Among fuels, where a rule's multiplier for their volumes would make energy of it."""
        if self.owners and (fuels := self.owners.fuels) and "water" in fuels.texts and len(fuels.texts) > 1:
            is_water = self.usable & (fuels.codes == fuels.texts.index("water"))
            self.ledger.reject(self.columns.rows[is_water], "water is no energy")
            self.usable &= ~is_water

    def _label_repeated_times(self) -> None:
        """Where times repeat, take on the column that says which meter or channel each row is of."""
        # A bill's charges may have rows of their own, with no energy.
        has_value = ~np.isnan(self.columns.numbers[self.values[0]]) if len(self.values) == 1 else True
        rows = self.usable & has_value
        telling = rows.any() and telling_column(
            self.table, self.layout, self.columns, self.times.texts, rows, self.rule
        )
        if telling:
            self.columns.text[telling.column] = telling.cells
            self.layout = replace(self.layout, labels=self.layout.labels | {telling.role: telling.column})
            name = repr(self.table.header[telling.column])
            self.decisions.add(f"{telling.role} column", name, "it tells apart the rows of one time")
            self.owners = row_meters(self.layout, self.columns, self.usable, self.rule, self.decisions)

    def name_meters(self, fallback: str, deliberate: bool) -> None:
        """``fallback`` names the meter of a table that names none; ``deliberate`` if a user chose it."""
        layout = self.layout
        columns = self.values[:1] if layout.slots else self.values
        if self.owners and (not self.owners.unnamed or (len(self.owners.ids.texts) > 1 and not layout.wide)):
            for owner, rows in self._rows_by_id(self.owners.ids, fallback if self.owners.unnamed else ""):
                for column in columns:
                    self._enter(owner, rows, column)
            return
        rows = np.flatnonzero(self.usable)
        # A single column with a unit, such as "Zużycie (kWh)", names a quantity in a language that the
        # vocabulary lacks. Taken for a meter's name, it would merge the meters of all such files.
        lone_quantity = len(columns) == 1 and (deliberate or layout.headers[columns[0]].unit)
        by_header = layout.wide and not lone_quantity
        for column in columns:
            is_named = by_header and column not in layout.fuels
            self._enter(layout.headers[column].meter_name if is_named else fallback, rows, column)
        if not by_header:
            self.decisions.add(
                "meter", fallback, BY_RULE if self.rule.meter_id else "the folder's or file's name"
            )
        if len(columns) > 1:
            empty = np.logical_and.reduce([np.isnan(self.columns.numbers[column]) for column in columns])
            empty &= ~np.logical_or.reduce([self.columns.sentinels[column] for column in columns])
            bad = [row for column in columns for row in self.columns.not_numbers[column]]
            self.ledger.reject(np.setdiff1d(self.columns.rows[empty & self.usable], bad), "no value")

    def _enter(self, owner: str, rows: IntArray, column: int) -> None:
        meter_id = owner + fuel_ending(self.layout.fuels.get(column, ""))
        self.meters.setdefault(meter_id, []).append((rows, column))
        fuels = self.owners and self.owners.fuels
        if fuel := fuels.texts[fuels.codes[rows[0]]] if fuels else self.layout.headers[column].fuel:
            self.fuels[meter_id] = fuel

    def _rows_by_id(self, ids: Coded, prefix: str) -> Iterator[tuple[str, IntArray]]:
        codes = np.where(self.usable, ids.codes, len(ids.texts))
        order = np.argsort(codes.astype(np.min_scalar_type(len(ids.texts))), kind="stable").astype(np.int32)
        bounds = np.searchsorted(codes[order], np.arange(len(ids.texts) + 1))
        for meter_id, start, end in zip(ids.texts, bounds, bounds[1:], strict=False):
            if not prefix + meter_id:
                self.ledger.reject(self.columns.rows[order[start:end]], "the row names no meter")
            elif end > start:
                yield prefix + meter_id, order[start:end]

    def _extras(self) -> dict[str, FloatArray]:
        extras: dict[str, FloatArray] = {}
        for column in self.layout.extras[:_MAX_EXTRAS]:
            header, values = self.layout.headers[column], self.columns.numbers[column]
            if header.role == "temperature" and "temp_c" not in extras:
                celsius = to_celsius(values, header.unit, self.rule, self.decisions)
                extras["temp_c"] = np.where(
                    (celsius < AIR_RANGE_C[0]) | (celsius > AIR_RANGE_C[1]), np.nan, celsius
                )
                self.decisions.add("own weather", repr(header.text), "a temperature column")
            elif not np.isnan(values).all():
                extras[VARIABLE + header.text] = values
                self.decisions.add("variable", repr(header.text), "kept for projects that name it")
        return extras

    def timing(self, meter_id: str) -> Timing:
        """What the table says about the meter's times. Call it after ``channels``."""
        words = {
            word for _, column in self.meters[meter_id] for word in tokens(self.layout.headers[column].text)
        }
        named_dial = bool(words & WORDS["bill"]["dial"]) and not words & WORDS["energy"]["consumption"]
        zone = self.clock.zone(self.zone_of(meter_id))
        blank_s = self._blank_s.get(meter_id, np.zeros(0))
        return Timing(self.ends, self.step_min, zone, self.edge_is_known, named_dial, blank_s)

    def channels(self, meter_id: str) -> Iterator[tuple[int, Series]]:
        """The meter's series with their direction: ``IMPORTED`` (also for a net value) or ``EXPORTED``."""
        parts: dict[int, dict[str, list[Series]]] = {}
        for rows, column in self.meters[meter_id]:
            header = self.layout.headers[column]
            for sign, part, channel_rows in self._split(meter_id, rows, header):
                series = self._series(meter_id, self._in_one_unit(meter_id, channel_rows, column), column)
                parts.setdefault(sign, {}).setdefault(header.part + part, []).append(series)
        for sign, by_part in parts.items():
            if len(by_part) > 1:
                self.decisions.add("parts", "added up", BY_RULE if self.rule.sum_columns else "their names")
                tiers = bool(self.periods) and all(part.lower().startswith("tier") for part in by_part)
                yield (
                    sign,
                    added(list(by_part.values()), bool(self.rule.cumulative), self.ledger, tiers=tiers),
                )
            else:
                yield from ((sign, series) for pieces in by_part.values() for series in pieces)

    def _split(self, meter_id: str, rows: IntArray, header: Header) -> Iterator[tuple[int, str, IntArray]]:
        """The direction, the tariff and the rows of each channel in one value column."""
        if "channel" in self.layout.labels:
            labels = self.columns.text[self.layout.labels["channel"]]
            is_export_column = header.sign == EXPORTED and len(self.meters[meter_id]) > 1
            channels = split_channels(labels, self.times.texts.codes, rows, self.rule, self.decisions)
            for sign, part, channel_rows in channels:
                yield EXPORTED if is_export_column else sign, part, channel_rows
        elif self.block_signs is not None:
            for sign in np.unique(self.block_signs[rows]):
                yield int(sign), "", rows[self.block_signs[rows] == sign]
        else:
            alone = len(self.meters[meter_id]) == 1 and (self.rule.value_columns or self.layout.wide)
            yield IMPORTED if alone else header.sign or IMPORTED, "", rows

    def _in_one_unit(self, meter_id: str, rows: IntArray, column: int) -> IntArray:
        """The rows without those that give the same use again, as a volume or a power."""
        for role in ("unit", "channel"):
            if (label := self.layout.label(role, column)) is not None and not self.rule.unit:
                units = self.columns.text[label]
                kept, unmatched = preferred_rows(units, self.times.texts.codes, rows, self.decisions)
                self.ledger.reject(self.columns.rows[unmatched], "a volume without its energy", meter_id)
                rows = kept
        return rows

    def _series(self, meter_id: str, rows: IntArray, column: int) -> Series:
        factor, power = self.unit(column, rows)
        if self.row_factors is not None:
            stated = self.row_factors[rows] > 0
            self.ledger.reject(self.columns.rows[rows[~stated]], "the row has no factor", meter_id)
            rows, factor, power = rows[stated], (factor * self.row_factors[rows])[stated], power[stated]
            self.factor *= float(self.row_factors[rows].max(initial=0)) or 1
        if (not_energy := np.isnan(factor)).any():
            self.ledger.reject(
                self.columns.rows[rows[not_energy]], "the unit is not one of active energy", meter_id
            )
            rows, factor, power = rows[~not_energy], factor[~not_energy], power[~not_energy]
        zone, codes = self.zone_of(meter_id), self.times.texts.codes[rows]
        lengths = stated_minutes(self.layout, self.columns, self.times, self.step_min, rows, column)
        if slots := self.layout.slots:
            grid = np.column_stack([self.columns.numbers[c][rows] for c in slots.columns])
            time_s, values = self._slot_instants(codes, grid, slots, zone).ravel(), grid.ravel()
            coded = np.column_stack([self.columns.sentinels[c][rows] for c in slots.columns])
            width = grid.shape[1]
            rows, factor, power = np.repeat(rows, width), np.repeat(factor, width), np.repeat(power, width)
            lengths = np.full(len(rows), float(slots.interval_min))
            empty = (np.isnan(grid) & ~coded).all(axis=1)
            self.ledger.reject(self.columns.rows[rows[::width][empty]], "no value", meter_id)
        else:
            values, coded = self.columns.numbers[column][rows], self.columns.sentinels[column][rows]
            if self.periods:
                time_s, lengths = self._period_times(self.periods, meter_id, rows, values, lengths)
            else:
                time_s = self.clock.resolve(codes, values, zone, self.ends)
        extras = {name: extra[rows] for name, extra in self.extras.items()}
        extras[WRITTEN] = np.where(coded.ravel(), np.inf, values)
        series = Series(meter_id, self.columns.rows[rows], time_s, values * factor, power, lengths, extras)
        if self.periods and not slots:
            series = self._without_bounds(series, self.periods.blank[rows])
        series = self._without_missing(self._without_sentinels(series), slots.columns if slots else (column,))
        return series.without(np.isnan(series.time_s), SKIPPED_HOUR, self.ledger)

    def _period_times(
        self, periods: PeriodRows, meter_id: str, rows: IntArray, values: FloatArray, lengths: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The rows' instants, and their lengths in minutes where an end or a number of days states them."""
        zone, wall_s = self.clock.zone(self.zone_of(meter_id)), periods.wall_s[rows]
        meant_s = periods.closing_s(rows) if self.ends else wall_s
        codes = self.times.texts.codes[rows]
        # A date has one start, even where the clocks skip or repeat its midnight.
        is_date = (wall_s % DAY_S == 0) & np.isnan(self.times.stamps.offset_s[codes])
        time_s = self.clock.resolve(
            codes, np.where(is_date, np.nan, values), self.zone_of(meter_id), self.ends
        )
        time_s = np.where(is_date | (meant_s != wall_s), first_instants(meant_s, zone), time_s)
        if self.rule.cumulative:
            return time_s, lengths
        stated = periods.minutes(rows, time_s, self.ends, zone)
        if (
            not self.edge_is_known
            and (stated > DAY_MIN + 60).any()
            and not pd.to_datetime(wall_s, unit="s").is_month_start.all()
        ):
            raise self.timing(meter_id).edge_error()
        return time_s, np.where(np.isnan(stated), lengths, stated)

    def _without_bounds(self, series: Series, is_blank: BoolArray) -> Series:
        """Notes the times that have no value. The outermost only bounds a period, and so is no fault."""
        is_blank = is_blank & ~np.isnan(series.time_s)
        self._blank_s[series.meter_id] = series.time_s[is_blank]
        if self.layout.time.until:
            return series.without(series.interval_min <= 0, BAD_END, self.ledger)
        if not is_blank.any() or len(self.values) > 1:
            return series
        is_bound = is_blank & (series.time_s == (np.nanmin if self.ends else np.nanmax)(series.time_s))
        is_bound &= ~np.isin(series.row, list(self.columns.not_numbers[self.values[0]]))
        self.ledger.blanks += int(is_bound.sum())
        return series.take(~is_bound)

    def _without_sentinels(self, series: Series) -> Series:
        """Until here, an infinite written value marks them."""
        coded = np.isinf(series.extras[WRITTEN])
        self.ledger.note_implausible(series.time_s[coded], SENTINEL, series.meter_id)
        return series.without(coded, SENTINEL, self.ledger)

    def _without_missing(self, series: Series, columns: tuple[int, ...]) -> Series:
        missing = np.isnan(series.value)
        if not missing.any():
            return series
        blank = series.row[missing]
        texts = [cell for column in columns for cell in self.columns.not_numbers[column].items()]
        blank_rows = set(blank.tolist()) if texts else set()
        unreadable = [(row, text) for row, text in texts if row in blank_rows]
        for row, text in unreadable:
            self.ledger.reject(np.array([row]), f"not a number: {text!r}", series.meter_id)
        is_part = self.layout.headers[columns[0]].part
        is_main_column = "meter" in self.layout.labels and columns == self.values[:1] and not is_part
        # In a row of several values, an empty cell is counted but the row is not set aside.
        if len(self.values) == 1 or is_main_column:
            self.ledger.reject(
                np.setdiff1d(blank, [row for row, _ in unreadable]), "no value", series.meter_id
            )
        else:
            self.ledger.blanks += len(blank) - len(unreadable)
        return series.take(~missing)

    def _slot_instants(self, codes: IntArray, grid: FloatArray, slots: Slots, zone: str) -> FloatArray:
        n_slots = grid.shape[1]
        cells = codes[:, None].astype(np.int64) * n_slots + np.arange(n_slots)
        return self.clock.resolve(cells.ravel(), grid.ravel(), zone).reshape(grid.shape)

    def unit(self, value: int, rows: IntArray) -> tuple[FloatArray, BoolArray]:
        """For each row, the factor to kWh or kW (NaN for other quantities) and whether it is a power."""
        header = self.layout.headers[value]
        for role in () if self.rule.unit else ("unit", "channel"):
            if (label := self.layout.label(role, value)) is None:
                continue
            column = self.columns.text[label]
            is_required = role == "unit" and not self.rule.multiplier
            units = units_of_cells(column.texts, self.decisions, required=is_required)
            if any(units):
                factors = scales(units, column.codes[rows], self.rule, self.decisions)
                is_power = np.array([bool(unit and unit.power) for unit in units])
                self.factor = float(np.nan_to_num(factors).max()) or 1.0
                return factors[column.codes[rows]], is_power[column.codes[rows]]
        name, evidence = stated_unit(self.table, header, self.name, self.rule, self.step_min)
        self.decisions.add("unit", UNITS[name].label, evidence)
        self.factor = scale(UNITS[name], self.rule)
        return np.full(len(rows), self.factor), np.full(len(rows), UNITS[name].power)


def _slot_stamps(days: Stamps, slots: Slots) -> Stamps:
    """The clock time of each interval of each day."""
    wall = (days.wall_s[:, None] + 60 * np.array(slots.start_min)).ravel()
    midnight_s, offset_s = (np.repeat(values, len(slots.columns)) for values in (days.wall_s, days.offset_s))
    numbering = Numbering(midnight_s, slots.interval_min) if slots.numbered else None
    return Stamps(wall, offset_s, np.zeros(len(wall), dtype=bool), numbering)
