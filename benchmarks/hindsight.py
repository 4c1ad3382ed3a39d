"""The wastes on the morning list of untouched real meters, judged by what their readings went on to show.

The 15th of every month is replayed with the two calendar years before, where the data has them.
`benchmarks/support/yardstick.py` is the judge. Constants were set on Cambridge 2009 and 2010.

The judge cannot see a rise after a fall, or one that is small beside the whole load, and eight weeks say
little of a heating rise's year.
"""

import pickle
import subprocess
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.support import contact_sheet, datasets, hindsight_replay, yardstick
from benchmarks.support.contact_sheet import Case
from benchmarks.support.markdown import header, row

CASES = {
    "cambridge-2009": ("cambridge", 2009),
    "cambridge-2010": ("cambridge", 2010),
    "cambridge-2011": ("cambridge", 2011),
    "cambridge-2012": ("cambridge", 2012),
    "Fox-2017": ("Fox", 2017),
    "Panther-2017": ("Panther", 2017),
    "gas-2013": ("cambridge_gas", 2013),
}
HELD_OUT_CAMBRIDGE = ("cambridge-2011", "cambridge-2012")
_LISTING = [
    "meter_id",
    "morning",
    "since",
    "seen",
    "ended",
    "yearly_kwh",
    "yearly_low_kwh",
    "yearly_high_kwh",
]
_MEASURES = (
    "Meters listed",
    "Real rises listed",
    "Their kWh",
    "Open wastes borne out",
    "Realised over claimed kWh",
    "Within the range",
    "Ended wastes still up",
    "Days before the rival",
)


def mornings_of(year):
    return [date(year, month, 15) for month in range(1, 13)]


def nightwatt(records, mornings, python=None):
    """The rows that this installation lists, or the one of another ``python``."""
    meters = [
        {"kwh": each.hourly_kwh, "temp_c": each.hourly_temp_c, "holidays": each.region, "fuel": each.fuel}
        for each in records
    ]
    if python is None:
        return hindsight_replay.replay(meters, mornings)
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "given"), Path(folder, "result")
        given.write_bytes(pickle.dumps((meters, mornings)))
        # Isolated, so that the other installation's packages are found and not these.
        subprocess.run([python, "-I", hindsight_replay.__file__, given, result], check=True)
        return pickle.loads(result.read_bytes())


def rival(records, mornings):
    """Lists a meter whose last four weeks look risen. It knows no start, and ends nothing."""
    return [
        {
            "meter_id": record.meter_id,
            "morning": morning,
            "since": morning,
            "seen": first_looks_risen(record, morning),
            "yearly_kwh": 365 * record.before(morning).kwh_a_day,
        }
        for record in records
        for morning in mornings
        if record.looks_risen(morning)
    ]


def first_looks_risen(record, morning):
    """The first day of the rival's listing that includes this morning, across breaks of under four weeks."""
    first = morning
    for days in range(1, yardstick.MAX_AGE_DAYS):
        day = morning - timedelta(days)
        if record.looks_risen(day):
            first = day
        elif (first - day).days >= yardstick.DAYS_BEFORE:
            break
    return first


def judged(records, mornings):
    """A row for each meter and morning, with what the yardstick says of it."""
    rows = [
        {
            "meter_id": record.meter_id,
            "morning": morning,
            "is_live": record.kwh[: pd.Timestamp(morning)].tail(yardstick.DAYS_BEFORE).count() > 0,
            "real_rise": (real_rise := record.has_real_rise(morning)),
            "rival_seen": first_looks_risen(record, morning) if real_rise else None,
            "share_after": record.after(morning).share,
            "realised_kwh": 365 * record.after(morning).kwh_a_day,
        }
        for record in records
        for morning in mornings
    ]
    return pd.DataFrame(rows)


class Outcome:
    """One method's rows beside the yardstick's."""

    def __init__(self, listing, truth):
        self.truth = truth
        rows = pd.DataFrame(listing, columns=_LISTING).merge(truth, on=["meter_id", "morning"])
        self.open = rows[rows.ended.isna()]
        age_days = np.array([(each.morning - each.since).days for each in self.open.itertuples()])
        self.judged = self.open[(age_days <= yardstick.MAX_AGE_DAYS) & self.open.share_after.notna()]
        listed = self.open.groupby(["meter_id", "morning"]).seen.min().rename("seen")
        self.rises = truth[truth.real_rise].join(listed, on=["meter_id", "morning"])
        # A waste that has ended while a later one is open is no claim that the meter is back.
        ended = rows[rows.ended.notna() & rows.share_after.notna()]
        self.ended = ended[~ended.set_index(["meter_id", "morning"]).index.isin(listed.index)]

    def measures(self):
        found, judged = self.rises.seen.notna(), self.judged
        ranged = judged[judged.yearly_low_kwh.notna()]
        within = ranged.realised_kwh.clip(lower=0).between(ranged.yearly_low_kwh, ranged.yearly_high_kwh)
        first_listed = self.rises[found].drop_duplicates(["meter_id", "rival_seen"])
        lead_days = [(each.rival_seen - each.seen).days for each in first_listed.itertuples()]
        return (
            f"{self.open.is_live.sum() / self.truth.is_live.sum():.1%}",
            _share(found),
            f"{self.rises.realised_kwh[found].sum() / self.rises.realised_kwh.sum():.0%}",
            _share(judged.share_after >= yardstick.BORNE_OUT),
            f"{judged.realised_kwh[judged.yearly_kwh.notna()].sum() / judged.yearly_kwh.sum():.2f}",
            f"{within.mean():.0%}" if len(within) else "",
            _share(self.ended.share_after >= yardstick.RISE),
            f"{np.median(lead_days):.0f}" if lead_days else "",
        )

    def sheets(self, records):
        """Each waste on its first morning, and each missed rise on its first and then once a quarter."""
        by_id = {record.meter_id: record for record in records}
        missed = self.rises[self.rises.seen.isna()]
        missed = missed.assign(quarter=[day.month // 3 for day in missed.morning], since=None, ended=None)
        groups = {
            "listed": self.open.drop_duplicates(["meter_id", "since"]).sort_values("yearly_kwh")[::-1],
            "missed": missed.drop_duplicates(["meter_id", "quarter"]).sort_values("realised_kwh")[::-1],
            "ended": self.ended.drop_duplicates(["meter_id", "since"]),
        }
        return {
            name: [
                Case(by_id[each.meter_id], each.morning, _title(each), each.since, each.ended)
                for each in rows.itertuples()
            ]
            for name, rows in groups.items()
        }


def _share(flags):
    return f"{flags.mean():.0%} of {len(flags)}" if len(flags) else ""


def _title(case):
    claimed = f"claims {case.yearly_kwh / 1000:,.0f} MWh, " if getattr(case, "yearly_kwh", 0) > 0 else ""
    return f"{claimed}then {case.share_after:+.0%}, {case.realised_kwh / 1000:,.0f} MWh"


def main():
    parser = datasets.parser(__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--beside", metavar="PYTHON", help="also replay with this other installation")
    parser.add_argument("--sheets", type=Path, metavar="FOLDER", help="draw the contact sheets here")
    arguments = parser.parse_args()
    header("Data", "Method", *_MEASURES)
    held_out = []
    for name in arguments.cases:
        site, year = CASES[name]
        records, mornings = yardstick.records(arguments.data, site, year), mornings_of(year)
        listings = {"Nightwatt": nightwatt(records, mornings), "Simple rival": rival(records, mornings)}
        if arguments.beside:
            listings["Beside"] = nightwatt(records, mornings, arguments.beside)
        truth = judged(records, mornings)
        for method, listing in listings.items():
            row(name, method, *Outcome(listing, truth).measures())
        if name in HELD_OUT_CAMBRIDGE:
            held_out.append((listings, truth))
        if arguments.sheets:
            for kind, cases in Outcome(listings["Nightwatt"], truth).sheets(records).items():
                contact_sheet.draw(cases, arguments.sheets / f"{name}-{kind}")
    if len(held_out) == len(HELD_OUT_CAMBRIDGE):
        truth = pd.concat(truth for _, truth in held_out)
        for method in held_out[0][0]:
            listing = [each for listings, _ in held_out for each in listings[method]]
            row(" and ".join(HELD_OUT_CAMBRIDGE), method, *Outcome(listing, truth).measures())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
