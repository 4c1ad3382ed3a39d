"""What every topic builds on: a meter, its clock and calendar, its expected use and change detection.

The shared work on arrays, words and sheets is here too. The core judges nothing, and none of it is public.
"""

from nightwatt.core._arguments import (
    ELECTRICITY,
    DateLike,
    checked_choice,
    checked_date,
    checked_fuel,
    checked_number,
    checked_weekend,
)
from nightwatt.core._arrays import (
    MAD_TO_SD,
    BoolArray,
    DayMatrix,
    FloatArray,
    IntArray,
    across_gaps,
    filled_forward,
    mean,
    median,
    quantile,
    run_lengths,
    run_totals,
    runs,
    shifted,
)
from nightwatt.core._columns import Columns, as_frame, joined, one_frame, repeated, take_rows
from nightwatt.core._long_sheets import add_rows
from nightwatt.core._sheets import MAX_ROWS, iso_times, new_workbook, records, write_sheet
from nightwatt.core._words import amount, counted, did_you_mean, money, slug, some, span
from nightwatt.core.meter._intervals import MAX_INTERVAL_MIN, infer_intervals, usual_step
from nightwatt.core.meter._meter import Meter, Readings
from nightwatt.core.meter._periods import MAX_DAILY_DAYS, NO_PERIODS, Periods
from nightwatt.core.meter._series import (
    Values,
    checked_columns,
    checked_series,
    meter_from_series,
    readings_of,
    zone_name,
)
from nightwatt.core.meter._spans import are_daily, is_period_frame
from nightwatt.core.models._balance_points import BalancePointModel, fit_balance_points
from nightwatt.core.models._boosting import load_trees, predict_trees, train_trees
from nightwatt.core.models._changes import Alarm, Cusum, mean_changes, mean_variance_changes, pelt
from nightwatt.core.models._degree_days import (
    ADJUSTMENT_POINTS,
    CHART_POINTS,
    DETECTOR_POINTS,
    EXPECTED_USE_POINTS,
    OCCUPANCY_POINTS,
    PEER_POINTS,
    TOWT_KNOTS_C,
    TREND_POINTS,
    BalancePoints,
    degrees,
    temperature_segments,
)
from nightwatt.core.models._expected_use import ExpectedUse, Residuals
from nightwatt.core.models._fitting import fit_expected_use, settled, unfitted
from nightwatt.core.models._kept import keeping_fits, kept_fit, kept_numbers
from nightwatt.core.models._load import MIN_KNOWN_HOURS, Load
from nightwatt.core.models._references import before, in_like_weather, most_alike, recent, years_earlier
from nightwatt.core.time._calendar import Calendar, first_weekday, public_holidays
from nightwatt.core.time._like_days import EARLIER, LATER, NO_DAY, like_days
from nightwatt.core.time._timeline import (
    DAY_S,
    FIRST_DAY_OFF,
    FIRST_WORKING_DAY,
    HOUR_S,
    LAST_DAY_OFF,
    LAST_WORKING_DAY,
    SEASON_DAYS,
    YEAR_DAYS,
    Timeline,
    epoch_seconds,
    shared_timeline,
    utc_times,
)
