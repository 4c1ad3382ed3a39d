"""Bringing every published table up to date with the store."""

import json
import os
import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from nightwatt.core import some
from schemas.settings import SettingsError
from schemas.tables import PUBLIC_TABLES
from tasks.publish.slices import part_groups, slices
from tasks.run.execution.declare import stage_task
from tasks.store.atomic import write_text
from tasks.store.fingerprints import fingerprint
from tasks.store.identity import identify
from tasks.store.workspace import STATE_FOLDER, Workspace

_KNOWN = Path(STATE_FOLDER, "published.json")
"""By table, the slices that each group of parts gave. It only saves reading them again."""
_SECRET_NAME = re.compile(r"KEY|SECRET|TOKEN|PASSWORD|CREDENTIAL|SAS")
_LEAST_SECRET_LENGTH = 4
_MOST_ALIKE_FAILURES = 2
"""After so many tables in a row have failed, the place itself is taken to be out of reach."""


@dataclass
class Published:
    changed: list[str] = field(default_factory=list)
    rows: int = 0
    """In the files that were written."""
    failures: list[str] = field(default_factory=list)


@stage_task("publish the tables")
def publish_tables(workspace: Workspace, purge: bool) -> Published:
    """``purge`` also deletes every earlier version. Workers need no credentials, since none runs this."""
    done = Published()
    if not find_spec("deltalake"):
        done.failures.append(
            "Nothing was published: install Nightwatt with its extra, as nightwatt[publish]."
        )
        return done
    known, in_a_row = _known(workspace.root), 0
    for place, table in enumerate(PUBLIC_TABLES):
        try:
            known[table], in_a_row = _publish(workspace, table, known.get(table, {}), purge, done), 0
        except Exception as error:
            in_a_row += 1
            left = PUBLIC_TABLES[place:] if in_a_row == _MOST_ALIKE_FAILURES else [table]
            done.failures.append(
                f"{some(left)} could not be published: {_without_secrets(error)}. The results are "
                "stored, and the next run tries again."
            )
            if in_a_row == _MOST_ALIKE_FAILURES:
                break
    write_text(workspace.root / _KNOWN, json.dumps(known))
    return done


def _publish(
    workspace: Workspace, table: str, known: dict[str, list[str]], purge: bool, done: Published
) -> dict[str, list[str]]:
    from tasks.publish.delta import PublishedTable

    published, names = PublishedTable(table, *_place(workspace)), {}
    for group, keys in part_groups(workspace.store.manifest(), table).items():
        parts = fingerprint(group, keys)
        if keys and parts in known and published.slices.issuperset(known[parts]):
            names[parts] = known[parts]
            continue
        names[parts] = []
        for piece in slices(workspace, table, group, keys):
            names[parts].append(piece.name)
            if piece.name not in published.slices:
                published.add(piece)
                done.rows += len(piece.rows)
    is_changed = published.commit({name for of_group in names.values() for name in of_group})
    done.changed += [table] if is_changed else []
    if is_changed or purge:
        published.vacuum(at_once=purge)
    return names


def _place(workspace: Workspace) -> tuple[str, list[str] | None]:
    """Where the tables go, and whose they may be. Those inside the workspace move and are copied with it."""
    uri, identity = (workspace.settings.publish.uri or "").removeprefix("file://"), identify(workspace)
    owners = [*identity.copied_from, *identity.ids]
    if "://" in uri:
        return uri.rstrip("/"), owners
    folder = (workspace.root / Path(uri).expanduser()).resolve()
    if any(folder.is_relative_to(workspace.root / name) for name in ("inbox", "store")):
        raise SettingsError("publish.uri lies in the inbox or the store. Choose a folder of its own")
    return str(folder), None if folder.is_relative_to(workspace.root) else owners


def _known(root: Path) -> dict[str, dict[str, list[str]]]:
    try:
        return dict(json.loads((root / _KNOWN).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _without_secrets(error: Exception) -> str:
    """A storage service's reply may quote the key and the signature that it was sent."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error) or type(error).__name__)
    code = re.search(r"<Code>(\w+)</Code>", text)
    text = re.sub(r"<\?xml.*|<Error>.*", code[1] if code else "", text, flags=re.DOTALL)
    text = re.sub(r"(https?://[^\s?]+)\?\S+", r"\1", text)
    for name, value in os.environ.items():
        if _SECRET_NAME.search(name.upper()) and len(value) >= _LEAST_SECRET_LENGTH:
            text = text.replace(value, f"${name}")
    return " ".join(text.replace("↳", "").split()).rstrip(".")
