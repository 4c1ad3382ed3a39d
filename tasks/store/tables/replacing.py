"""Which of a stage's parts give way when it commits new ones."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from schemas.tables import TABLES
from tasks.store.tables.manifest import WHOLE_PORTFOLIO, Stage
from tasks.store.tables.parts import Store
from tasks.store.tables.table_keys import check_parts

TOTALS, CHAMPION, PASTS = "totals/", "champion/", "pasts/"
"""The forecast stage keeps the first two for each night and each training day, and the third for its last."""


@dataclass(frozen=True)
class Written:
    """The parts that a task wrote or found in place, by their names within a site."""

    site_id: str
    keys: dict[str, str]


def keys_of(written: Iterable[Written]) -> list[str]:
    return [key for parts in written for key in parts.keys.values()]


def written_by_site(written: Iterable[Written]) -> dict[str, list[Written]]:
    sites = defaultdict(list)
    for parts in written:
        sites[parts.site_id].append(parts)
    return sites


def replaced(name: str, stage: Stage, written: list[Written], sites: Collection[str] | None) -> Stage:
    """The stage with ``written`` in place of what it had for ``sites``, or for all sites if that is None.

    A stage's results are replaced whole. Only forecasts build up, so there each night's forecasts and
    totals, the scores and the model are replaced apart, each when new ones are written.
    """
    renewed = {_forecast_group(part) for parts in written for part in parts.keys}

    def gives_way(site_id: str, part: str) -> bool:
        in_scope = sites is None or site_id in (*sites, WHOLE_PORTFOLIO)
        if name != "forecast":
            return in_scope
        # One model serves every site, so it is trained on all of them whatever the scope.
        return _forecast_group(part) in renewed and (in_scope or _forecast_group(part) == "model")

    by_site = {
        site_id: {part: key for part, key in parts.items() if not gives_way(site_id, part)}
        for site_id, parts in stage.parts.items()
    }
    for parts in written:
        by_site.setdefault(parts.site_id, {}).update(parts.keys)
    by_site = {site_id: parts for site_id, parts in by_site.items() if parts}
    redone = name != "forecast" or "scores" in renewed
    still_stale = [site for site in stage.stale_sites if not (redone and (sites is None or site in sites))]
    return Stage(stage.as_of, by_site, still_stale)


def check_keys(store: Store, name: str, stage: Stage, written: list[Written]) -> None:
    """Raises ``RepeatedKeyError`` if two of the stage's parts hold the same row."""
    groups = {_forecast_group(part) for parts in written for part in parts.keys}
    holding = defaultdict(list)
    for parts in stage.parts.values():
        for part, key in parts.items():
            group = _forecast_group(part) if name == "forecast" else ""
            for table in store.part(key).tables if not group or group in groups else ():
                holding[table, group].append(key)
    for (table, _), table_keys in holding.items():
        if TABLES[table].stage == name and len(table_keys) > 1:
            check_parts(
                table, (store.parquet(table, key, columns=list(TABLES[table].key[:2])) for key in table_keys)
            )


def _forecast_group(part: str) -> str:
    return (
        part.rpartition("/")[0]
        if part.startswith(("issued/", "scores/", TOTALS, CHAMPION, PASTS))
        else "model"
    )
