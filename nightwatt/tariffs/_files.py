"""Reading a tariff's file, in either format."""

import json
import tomllib
from pathlib import Path

from nightwatt._errors import InputError
from nightwatt.tariffs._tariff import Tariff
from nightwatt.tariffs._typed import typed_tariff
from nightwatt.tariffs._urdb import urdb_tariff


def read_tariff(path: str | Path) -> Tariff:
    """Reads a tariff, which takes its file's name.

    Args:
        path: A ``.toml`` file in Nightwatt's format, or a ``.json`` file of the OpenEI Utility Rate Database.

    Raises:
        InputError: The file cannot be read, has a field that would change the bill and is not supported, or
            gives some hours no rate or two.
    """
    path = Path(path)
    try:
        if path.suffix.lower() not in (".toml", ".json"):
            raise InputError("a tariff's file must end in .toml or .json.")
        content = path.read_bytes()
        if path.suffix.lower() == ".json":
            return urdb_tariff(path.stem, json.loads(content))
        return typed_tariff(path, tomllib.loads(_text(content)))
    except OSError as error:
        raise InputError(f"{path.name}: it cannot be read: {error.strerror}.") from None
    except (InputError, ValueError) as error:
        raise InputError(f"{path.name}: {error}") from None


def _text(content: bytes) -> str:
    """As editors on Windows save it too."""
    try:
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")
