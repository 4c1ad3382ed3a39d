"""Long-horizon RMSLE on fault-free test rows, by cleaning method: one year trains and the next tests."""

from datetime import date

import pandas as pd

from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from nightwatt._methods import CLEANINGS
from nightwatt.studies import cleaning_trial, study_meter, with_site_tests

ALDI_P_VALUE = 0.01


def main():
    data, scores = datasets.parser(__doc__).parse_args().data, {}
    for name, year in (("cambridge", 2018), ("Panther", 2016), ("Fox", 2016)):
        meters = datasets.site(data, name, year, year + 1)
        days, hours = zip(
            *(study_meter(m, date(year + 1, 1, 1), len(meters), {}) for m in meters), strict=True
        )
        days, hours = with_site_tests(pd.concat(days), ALDI_P_VALUE, {}), pd.concat(hours, ignore_index=True)
        scores[name] = {
            cleaning: cleaning_trial(days, hours, cleaning, {}).metrics["rmsle_fault_free"]
            for cleaning in CLEANINGS
        }
    table = pd.DataFrame(scores).assign(Mean=lambda sites: sites.mean(axis=1, skipna=False))
    header("Cleaning", *table)
    for cleaning, values in table.iterrows():
        row(cleaning, *(f"{value:.3f}" for value in values))
    print(f"\nnightwatt is {1 - table.Mean['nightwatt'] / table.Mean['none']:.1%} better than none")


if __name__ == "__main__":
    main()
