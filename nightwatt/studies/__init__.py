"""Score the topics' methods against each other, for ``compare`` and the benchmarks. None of it is public."""

from nightwatt.studies._cleaning import USER, cleaning_study, cleaning_trial, study_meter, with_site_tests
from nightwatt.studies._forecast import Backtest, rolling_errors
from nightwatt.studies._forecast_trials import Candidate, forecast_study, meter_errors
from nightwatt.studies._ranking import Lead, Ranking, ranked
from nightwatt.studies._savings import (
    MIN_REPORTING_DAYS,
    SavingsChoice,
    detection_scores,
    placebo_scores,
    savings_study,
)
from nightwatt.studies._savings_events import draw_event, with_load
from nightwatt.studies._trials import Criterion, Study, Trial, median_of
