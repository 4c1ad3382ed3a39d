"""The screening for faults, done once for each year of a batch and shared by the stages through the store."""

import numpy as np

from nightwatt.core import Columns, Load, Meter, repeated
from nightwatt.faults import in_window, screen, trusted_load
from tasks.run.planning.batches import Batch
from tasks.run.planning.each_meter import for_each_meter
from tasks.store.tables.parts import Result, Store


class Histories:
    """A batch's meters with all their days, which learn their faulty hours a year at a time."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self._by_id = batch, {meter.meter_id: meter for meter in batch.load()}
        self.meters = list(self._by_id.values())
        self.screenings: dict[str, str] = {}
        """The keys of the years so far. They stand for those years' hours and weather."""

    def screen(self, year: int, windows: list[Meter]) -> dict[str, str]:
        """Call it for each year in turn, with the meters in that year's window."""
        self.screenings[f"screenings/{self._batch.name}/{year}"] = share_screening(self._batch.store, windows)
        for window in windows:
            self._by_id[window.meter_id].screened.update(window.screened)
        return self.screenings

    def screen_every_year(self) -> None:
        for year in range(self._batch.first_day.year, self._batch.as_of.year + 1):
            self.screen(
                year, [in_window(meter, year) for meter in self.meters if meter.timeline.first.year <= year]
            )

    def up_to(self, window: Meter) -> Meter:
        """The meter from its first day to the window's last."""
        whole = self._by_id[window.meter_id]
        return whole.between(whole.timeline.first, window.timeline.last)

    def load(self, window: Meter) -> Load:
        return trusted_load(self.up_to(window))

    def periods(self, windows: list[Meter]) -> list[Meter]:
        """What a fingerprint needs besides the screenings: the meters that have daily readings or bills."""
        return [self.up_to(window) for window in windows if len(self._by_id[window.meter_id].periods)]


def share_screening(store: Store, meters: list[Meter]) -> str:
    """Tells each meter its faulty hours, and returns the key of the part that holds them."""

    def packed(meter: Meter) -> dict[str, Columns]:
        row = {"meter_id": meter.meter_id, "faulty_hours": np.packbits(screen(meter).hours).tobytes()}
        return {"screenings": {name: repeated(value, 1) for name, value in row.items()}}

    inputs = [
        (meter.meter_id, meter.fuel, meter.timeline, meter.kwh, meter.temp_c, meter.stated_mean_temp_c)
        for meter in meters
    ]
    # A meter that cannot be screened is left out here, and reported by the stage that needs it.
    key = store.cached(("screenings", inputs), lambda: Result(for_each_meter(meters, packed).tables))
    by_id = {meter.meter_id: meter for meter in meters}
    for row in store.arrow("screenings", key).to_pylist():
        meter, bits = by_id[row["meter_id"]], np.frombuffer(row["faulty_hours"], np.uint8)
        span = meter.timeline.first, meter.timeline.last
        meter.screened[span] = np.unpackbits(bits).reshape(-1, 24).astype(bool)
    return key
