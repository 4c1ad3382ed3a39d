"""The load on which a meter's kWh are paid for, with its tariff."""

from datetime import date, timedelta

from nightwatt import accounts
from nightwatt.tariffs import Supply
from tasks.run.planning.batches import Batch, StoredMeter

_CONTEXT_DAYS = 120
"""So many earlier days are loaded too, for a bill that starts in them and for like days."""


def supply_of(batch: Batch, stored: StoredMeter, first: date, last: date) -> Supply:
    """For those days. A sub-meter's is its main meter's, whose peak and blocks make the bill."""
    payer, days = stored.paid_by or stored, batch.site.timeline(first, last)
    if payer.tariff.is_flat:
        return Supply.without_load(payer.tariff, days)
    readings = batch.readings(payer, meter := batch.meter(payer))
    meter = meter.between(max(meter.timeline.first, first - timedelta(_CONTEXT_DAYS)), meter.timeline.last)
    use = accounts.whole_use(meter, readings, payer.facts.end)
    load = accounts.summed([(accounts.Demand.of(use), 1)], int(days.seconds[0]), len(days.seconds))
    served = days.days_between(payer.first_day, payer.facts.end)
    return Supply(payer.tariff, days, load.kwh, served, load.interval_min)
