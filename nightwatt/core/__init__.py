"""What every topic builds on: one checked meter, with its clock grid, calendar, weather and faults.

Like days, degree days and the shared work on arrays, words and sheets are here too. None of it is public.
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
    filled_forward,
    mean,
    median,
    quantile,
    run_lengths,
    runs,
    shifted,
)
from nightwatt.core._columns import Columns, as_frame, joined, one_frame, repeated, take_rows
from nightwatt.core._sheets import MAX_ROWS, iso_times, new_workbook, records, write_sheet
from nightwatt.core._words import amount, counted, did_you_mean, money, slug, some, span
from nightwatt.core.faults import Fault, Faults, Habits
from nightwatt.core.meter._intervals import MAX_INTERVAL_MIN, infer_intervals, usual_step
from nightwatt.core.meter._meter import Meter, Readings
from nightwatt.core.meter._periods import MAX_DAILY_DAYS, NO_PERIODS, Periods
from nightwatt.core.meter._series import (
    Values,
    checked_columns,
    checked_series,
    meter_from_series,
    readings_of,
)
from nightwatt.core.meter._spans import are_daily, is_period_frame
from nightwatt.core.meter._years import in_window, label_window
from nightwatt.core.models._balance_points import BalancePointModel, fit_balance_points
from nightwatt.core.models._boosting import load_trees, predict_trees, train_trees
from nightwatt.core.models._changes import mean_variance_changes, pelt
from nightwatt.core.models._degree_days import (
    ADJUSTMENT_POINTS,
    CHART_POINTS,
    DETECTOR_POINTS,
    LABEL_POINTS,
    OCCUPANCY_POINTS,
    PEER_POINTS,
    TOWT_KNOTS_C,
    TREND_POINTS,
    BalancePoints,
    degrees,
    temperature_segments,
)
from nightwatt.core.models._expectation import (
    MIN_KNOWN_HOURS,
    Expectation,
    comparable_days,
    expectation,
    weather_effect,
)
from nightwatt.core.models._period_outlook import Outlook, period_outlook
from nightwatt.core.rises import DRIFT_DAYS, Pattern, Rise, lasting_rises, period_rises
from nightwatt.core.time._calendar import Calendar, first_weekday, public_holidays
from nightwatt.core.time._like_days import EARLIER, LATER, NO_DAY, like_days
from nightwatt.core.time._timeline import (
    DAY_S,
    FIRST_DAY_OFF,
    FIRST_WORKING_DAY,
    HOUR_S,
    LAST_DAY_OFF,
    LAST_WORKING_DAY,
    Timeline,
    epoch_seconds,
    shared_timeline,
    utc_times,
)
