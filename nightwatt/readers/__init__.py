"""Read meter and weather files as people have them."""

from nightwatt.readers._meters import MeterFile, read_meter_file
from nightwatt.readers._rules import FileRule
from nightwatt.readers._weather import WeatherFile, read_weather_file

__all__ = ["FileRule", "MeterFile", "WeatherFile", "read_meter_file", "read_weather_file"]
