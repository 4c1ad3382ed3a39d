"""The end of each meter's labelled periods, read a batch and a year at a time."""

from datetime import date

import pandas as pd

from tasks.store.tables.manifest import Manifest
from tasks.store.tables.parts import Store


def recent_periods(store: Store, manifest: Manifest, after: date) -> pd.DataFrame:
    """The ``meter_periods`` that end after a day, and each meter's last however old it is."""

    def recent(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[(rows["date"] > after) | ~rows["meter_id"].duplicated(keep="last")]

    keys = manifest.stage("discords").part_keys(prefix="periods/")
    parts = store.scan("meter_periods", keys, columns=["meter_id", "first", "date", "days", "label"])
    return recent(pd.concat(map(recent, parts)).sort_values(["meter_id", "date"], ignore_index=True))
