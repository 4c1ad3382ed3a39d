"""The screening for faults, done once for some days of a batch and shared by the stages through the store."""

import numpy as np

from nightwatt.core import Columns, Meter, repeated
from tasks.run.planning.batches import for_each_meter
from tasks.store.tables.parts import Result, Store


def screen(store: Store, meters: list[Meter]) -> str:
    """Tells each meter its faulty hours, and returns the key of the part that holds them."""

    def packed(meter: Meter) -> dict[str, Columns]:
        row = {"meter_id": meter.meter_id, "faulty_hours": np.packbits(meter.faults.hours).tobytes()}
        return {"screenings": {name: repeated(value, 1) for name, value in row.items()}}

    inputs = [(meter.meter_id, meter.fuel, meter.timeline, meter.kwh, meter.temp_c) for meter in meters]
    # A meter that cannot be screened is left out here, and reported by the stage that needs it.
    key = store.cached(("screenings", inputs), lambda: Result(for_each_meter(meters, packed).tables))
    by_id = {meter.meter_id: meter for meter in meters}
    for row in store.arrow("screenings", key).to_pylist():
        meter, bits = by_id[row["meter_id"]], np.frombuffer(row["faulty_hours"], np.uint8)
        span = meter.timeline.first, meter.timeline.last
        meter.screened[span] = np.unpackbits(bits).reshape(-1, 24).astype(bool)
    return key
