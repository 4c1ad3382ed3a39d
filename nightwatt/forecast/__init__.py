"""Forecast the load of many meters with one model."""

from nightwatt.forecast._frames import forecast_next_days

# isort: split
# The rest serves the application, and is not public.
from nightwatt.forecast._contest import Contest, contest, meter_marks
from nightwatt.forecast._frames import predict_registered
from nightwatt.forecast._last_year import REMEMBERED_DAYS
from nightwatt.forecast._long_horizon import default_split, errors_by_meter, fit_and_predict, sampled_hours
from nightwatt.forecast._next_days import (
    Night,
    forecast_meters,
    forecast_nights,
    forecast_rows,
    is_silent,
    issue_forecast,
)
from nightwatt.forecast._regression import HISTORY_DAYS, PAST_DAYS
from nightwatt.forecast._scores import SCORED_COLUMNS, portfolio_errors, score_forecasts
from nightwatt.forecast._totals import Load, Past, Total, loads_of, peaks
from nightwatt.forecast._training import (
    TRAINING_DAYS,
    ForecastModel,
    sampled_days,
    train_model,
    training_columns,
    training_rows,
)

__all__ = ["forecast_next_days"]
