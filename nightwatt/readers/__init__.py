"""Read meter and weather files as people have them.

A file passes through five steps, a folder each. A step imports only from those before it.

1. ``_bytes``: archives and encodings, to a file of a known kind.
2. ``_tables``: text, workbooks and Parquet, to a header and rows.
3. ``_roles``: which columns hold times, meter ids and values.
4. ``_values``: times to UTC, and units to kWh and °C.
5. ``_series``: one meter's readings, each with its start and length.

``_formats`` stands beside step 2, and makes the same table from a standard format such as Green Button.
``_pipelines`` runs the steps for meter files, weather files and typed lists. The steps share ``_cells``
(what one cell's text means), ``_rules`` (what a user can settle) and ``_ledger`` (rows set aside).

An export that only has new column names needs only new words in ``_cells/vocabulary.toml``. A step that
cannot choose raises ``AmbiguousFileError`` with its possible rules, and ``_pipelines/remedies.py`` tries
them.
"""

from nightwatt.readers._pipelines.meters import MeterFile, read_meter_file
from nightwatt.readers._pipelines.weather import WeatherFile, read_weather_file
from nightwatt.readers._rules import FileRule

# isort: split
# The rest serves the application, and is not public.
from nightwatt.readers._cells.headers import FUEL_NAMES, squeezed, unit_in
from nightwatt.readers._cells.sentinels import SENTINEL
from nightwatt.readers._ledger import Ledger
from nightwatt.readers._pipelines.frame_times import column_times
from nightwatt.readers._pipelines.meter_table import VARIABLE
from nightwatt.readers._pipelines.meters import MeterScan
from nightwatt.readers._pipelines.typed_lists import TypedList, read_list
from nightwatt.readers._pipelines.weather import EVERY_SITE, scan_weather
from nightwatt.readers._roles.value_columns import WeatherOnlyError
from nightwatt.readers._rules import LEFT_OUT, WARNING
from nightwatt.readers._series.bills import SHORTEST_BILL_S
from nightwatt.readers._series.estimates import join_estimates
from nightwatt.readers._series.overlay import Overlay, bridge_registers, contested, overlay, ranges
from nightwatt.readers._series.rows import WRITTEN, Series
from nightwatt.readers._series.series import as_frame
from nightwatt.readers._values.zones import site_zone, zone_named

__all__ = ["FileRule", "MeterFile", "WeatherFile", "read_meter_file", "read_weather_file"]
