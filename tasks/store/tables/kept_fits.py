"""A part holds the fits that went into it, and the part that replaces it starts from those."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

import pandas as pd

from tasks.store.fingerprints import method_version
from tasks.store.tables.manifest_file import StoreError
from tasks.store.tables.parts import Result, Store


def earlier_fits(store: Store, keys: Iterable[str]) -> dict[str, bytes]:
    """Those of some parts, for ``keeping_fits``. One that is damaged, or from other code, gives none."""
    fits: dict[str, bytes] = {}
    for key in keys:
        with suppress(StoreError):
            if store.part(key).facts.get("method") == method_version():
                rows = store.arrow("kept_fits", key)
                fits.update(zip(rows["name"].to_pylist(), rows["content"].to_pylist(), strict=True))
    return fits


def keep_fits(result: Result, used: Mapping[str, Mapping[str, bytes]]) -> None:
    """``used`` is by meter, so that a meter's fits are forgotten with it."""
    if rows := [(meter_id, *fit) for meter_id, fits in used.items() for fit in fits.items()]:
        result.tables["kept_fits"] = pd.DataFrame(rows, columns=["meter_id", "name", "content"])
        result.facts["method"] = method_version()
