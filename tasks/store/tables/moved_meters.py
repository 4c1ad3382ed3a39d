"""Parts are kept by site, so a meter that changes its site leaves rows behind in the old one's."""

from collections import defaultdict

import pandas as pd

from tasks.store.tables.manifest import Manifest
from tasks.store.tables.parts import Result, Store

MOVED = "moved"
"""Names the part of a night that holds the forecasts of meters that joined the site later."""


def note_changed_sites(manifest: Manifest, sites: set[str]) -> None:
    """Their results are redone by the next run, even a backfill of other sites, lest a meter count twice."""
    for stage in manifest.stages.values():
        stage.stale_sites = sorted({*stage.stale_sites, *sites})


def move_forecasts(store: Store, manifest: Manifest) -> None:
    """Past forecasts cannot be redone, so their rows go with the meter."""
    stage = manifest.stage("forecast")
    arriving: dict[tuple[str, str], list[pd.DataFrame]] = defaultdict(list)
    for site_id in stage.stale_sites:
        site_parts = stage.parts.get(site_id, {})
        for name, key in site_parts.items():
            if not name.startswith("issued/"):
                continue
            rows = store.read("forecasts", [key])
            homes = rows["meter_id"].map(
                {m: manifest.meters[m].site_id for m in rows["meter_id"].unique() if m in manifest.meters}
            )
            if (leaving := homes.notna() & (homes != site_id)).any():
                site_parts[name] = store.put(Result({"forecasts": rows[~leaving]}))
                for home, moved in rows[leaving].groupby(homes):
                    arriving[str(home), name.rpartition("/")[0]].append(moved)
    for (site_id, night), frames in arriving.items():
        # Where a backfill has issued the night again at the new site, that stands.
        present = store.read("forecasts", stage.part_keys(site_id, f"{night}/"))["meter_id"]
        moved = pd.concat(frames).drop_duplicates(["meter_id", "timestamp"])
        earlier = store.read("forecasts", stage.part_keys(site_id, f"{night}/{MOVED}"))
        rows = pd.concat([earlier, moved[~moved["meter_id"].isin(present)]])
        stage.parts.setdefault(site_id, {})[f"{night}/{MOVED}"] = store.put(Result({"forecasts": rows}))
