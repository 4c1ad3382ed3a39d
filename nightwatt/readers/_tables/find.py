"""Hand an unpacked file to the reader for its kind."""

from nightwatt._errors import InputError
from nightwatt.readers._bytes.unpack import Payload
from nightwatt.readers._rules import Decisions, FileRule
from nightwatt.readers._tables.delimited import delimited_table
from nightwatt.readers._tables.parquet import parquet_table
from nightwatt.readers._tables.table import Locator, Table, check_width
from nightwatt.readers._tables.workbook import workbook_tables


def find_tables(
    payload: Payload, locate: Locator, rule: FileRule, decisions: Decisions, *, units_below: bool = True
) -> list[Table]:
    """The file's tables: one, or for a workbook one a sheet. Raises ``NoTableError`` if it has none."""
    if payload.kind == "parquet":
        decisions.add("format", "Parquet", "its first bytes")
        tables = [parquet_table(payload.path)]
    elif payload.kind == "sheets":
        tables = workbook_tables(payload.path, locate, rule, decisions, units_below)
    elif payload.kind == "text":
        tables = [delimited_table(payload.path, locate, decisions, units_below)]
    elif payload.kind == "nem12":
        raise InputError("it is NEM12 meter data. Move it to inbox/meters.")
    else:
        raise InputError("XML is read only as Green Button meter data. Export a CSV or xlsx file.")
    for table in tables:
        check_width(len(table.header))
    return tables
