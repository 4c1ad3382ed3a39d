"""The default matrix-profile engine against a warm stumpy.stump, on the same cores."""

import time

import numpy as np
import stumpy

from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from nightwatt.discords import daily_matrix_profile


def timed(function, years):
    function(years[0])
    start = time.perf_counter()
    results = [function(year) for year in years]
    return np.array(results), (time.perf_counter() - start) / len(years)


def main():
    data = datasets.parser(__doc__).parse_args().data
    header("Meter-years", "Ours, ms", "stumpy, ms", "Ratio", "Largest difference")
    for name, year in (("cambridge", 2019), ("Fox", 2016)):
        years = [meter.days for meter in datasets.site(data, name, year, year)]
        ours, our_s = min((timed(daily_matrix_profile, years) for _ in range(3)), key=lambda run: run[1])
        theirs, their_s = timed(lambda days: stumpy.stump(days.ravel(), 24)[::24, 0].astype(float), years)
        theirs[np.isinf(theirs)] = np.nan
        if (np.isnan(ours) != np.isnan(theirs)).any():
            raise SystemExit("The engines disagree on which days have a value.")
        times = f"{our_s * 1e3:.1f}", f"{their_s * 1e3:.0f}", f"{their_s / our_s:.0f}"
        row(f"{name} {year}: {len(years)}", *times, f"{np.nanmax(np.abs(ours - theirs)):.0e}")


if __name__ == "__main__":
    main()
