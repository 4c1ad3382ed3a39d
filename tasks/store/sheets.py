"""CSV for people, who open it in a spreadsheet."""

from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import pandas as pd

from tasks.store.outputs import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(frames: Iterable[pd.DataFrame], out: TextIO) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    for i, frame in enumerate(frames):
        frame = frame.copy()
        for name, kind in frame.dtypes.items():
            if pd.api.types.infer_dtype(frame[name]) == "boolean":
                frame[name] = frame[name].map({True: "true", False: "false"})
            elif isinstance(kind, pd.StringDtype):
                frame[name] = frame[name].mask(frame[name].str.startswith(_FORMULA_STARTS), "'" + frame[name])
        frame.to_csv(out, header=i == 0, index=False, lineterminator="\n", float_format="%.15g")


def save_list(path: Path, rows: pd.DataFrame) -> None:
    """Replaces a list in the workspace in one step, with every cell as text."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as out:
        write_csv([rows.astype("str").fillna("")], out)
