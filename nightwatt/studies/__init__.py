"""Score the topics' methods against each other, for ``compare`` and the benchmarks. None of it is public."""

from nightwatt.studies._cleaning import USER, cleaning_study, cleaning_trial, study_meter
from nightwatt.studies._detection import detection, scored_days, scored_site_days, with_site_steps
from nightwatt.studies._forecast import Backtest, rolling_errors
from nightwatt.studies._forecast_trials import Candidate, forecast_study, meter_errors
from nightwatt.studies._labellers import LABELLERS, judged_days, with_site_tests
from nightwatt.studies._labels import Truth, labels_study
from nightwatt.studies._like_day_rule import log_load
from nightwatt.studies._planting import (
    FAULT_KINDS,
    HABIT_KINDS,
    plant_fault,
    planted_truth,
    with_broken_habit,
    with_faults,
)
from nightwatt.studies._ranking import Lead, Ranking, ranked
from nightwatt.studies._savings import (
    MIN_REPORTING_DAYS,
    SavingsChoice,
    detection_scores,
    placebo_scores,
    savings_study,
)
from nightwatt.studies._savings_events import draw_event, with_load
from nightwatt.studies._site_days import (
    SITE_DAY_KINDS,
    SITE_DAY_SIZES,
    plan_site_days,
    planted_names,
    with_site_days,
)
from nightwatt.studies._trials import Criterion, Study, Trial, median_of
