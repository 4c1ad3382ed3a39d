"""The Arrow schema of every stored table, the stage that writes it, its key, and the order of its rows."""

from dataclasses import dataclass

import pyarrow as pa

_TYPES = {
    "text": pa.string(),
    "float": pa.float64(),
    "int": pa.int64(),
    "minutes": pa.int16(),
    "bool": pa.bool_(),
    "bytes": pa.binary(),
    "floats": pa.list_(pa.float64()),
    "date": pa.date32(),
    "time": pa.timestamp("ms", tz="UTC"),
}


@dataclass(frozen=True)
class Table:
    stage: str | None
    """None for a table that only passes between tasks."""
    schema: pa.Schema
    order: tuple[str, ...]
    key: tuple[str, ...]
    """The columns in which no two rows agree. Every public table has some."""
    open_ended: bool = False
    """Whether further columns are stored as they come."""


def _table(stage: str | None, order: str, columns: str, *, key: str = "", open_ended: bool = False) -> Table:
    """``columns`` lists ``name:type``; a name alone is a float. The key is by default the order."""
    pairs = [column.partition(":") for column in columns.split()]
    schema = pa.schema([(name, _TYPES[kind or "float"]) for name, _, kind in pairs])
    return Table(
        stage, schema, tuple(order.split()), tuple((key or order).split()) if stage else (), open_ended
    )


_READING = "meter_id:text timestamp:time interval_min:minutes kwh"
_ANY_LENGTH = "meter_id:text timestamp:time interval_min:int kwh"
_PERIOD = "meter_id:text start:time end:time kwh estimated:bool cost"
_WEATHER = "site_id:text timestamp:time temp_c humidity_pct"
_METER_DAY = (
    "meter_id:text date:date matrix_profile score label:text reason:text kind:text fault_hours:text "
    "kwh difference_kwh"
)

_MONTH = (
    "month:text days:int kwh generated_kwh estimated_kwh coarse_kwh cost co2_kg peak_kw peak_interval_min "
    "compared_kwh last_year_kwh expected_kwh"
)
_SAVING = (
    "meter_id:text baseline_kwh observed_kwh raw_fraction adjusted_fraction provisional_fraction "
    "low_fraction high_fraction interval_method:text verdict:text site_id:text fuel:text start:date "
    "end:date adjusted_kwh saving_kwh cost co2_kg normalised_kwh normalised_fraction "
    "guideline14_half_width peers:int hours:int missing_hours:int fault_hours:int weather_hours:int "
    "variable_hours:int project_id:text reporting_end:date project_cost payback_years "
    "peer_adjusted_fraction peer_adjusted_low_fraction peer_adjusted_high_fraction peer_note:text "
    "detectable_fraction resolution:text peak_kw_saved yearly_cost expected_fraction group_id:text "
    "rule_out:text log_half_width drift adjustment_doubt"
)
TABLES = {
    "source_readings": _table(None, "", _ANY_LENGTH, open_ended=True),
    "source_weather": _table(None, "", _WEATHER, open_ended=True),
    "fetched_weather": _table(None, "timestamp", "timestamp:time temp_c humidity_pct source:text"),
    "history_rows": _table(None, "", "start_s:int length_s:int", open_ended=True),
    "history_claims": _table(None, "", "serial:int first:int stop:int"),
    "standing": _table(None, "", "serial:int file:text version:int live:bool reread:bool accepted:bool"),
    "rejected": _table(None, "", "row:int reason:text meter_id:text"),
    "choices": _table(None, "", "topic:text choice:text evidence:text"),
    "failed_rows": _table(None, "", "suite:text expectation:text series_id:text time_s:int"),
    "failed_days": _table(None, "", "suite:text expectation:text series_id:text date:date"),
    "day_facts": _table(
        None,
        "",
        "meter_id:text site_id:text fuel:text date:date readings:int interval_min kwh peak_kw size_ratio "
        "interval_changes coverage overdue_days",
    ),
    "check_outcomes": _table(None, "", "suite:text expectation:text series_id:text success:bool"),
    "readings": _table("ingest", "meter_id timestamp", _READING, open_ended=True),
    "periods": _table("ingest", "meter_id start", _PERIOD, open_ended=True),
    "bills": _table(None, "meter_id start", f"{_PERIOD} problem:text"),
    "weather": _table("ingest", "site_id timestamp", _WEATHER),
    "daily_weather": _table("ingest", "site_id timestamp", "site_id:text timestamp:time temp_c"),
    "superseded": _table(
        "ingest",
        "meter_id timestamp",
        f"{_ANY_LENGTH} file:text replaced_by:text version:int replaced_by_version:int finer_kwh",
        key="meter_id timestamp file version",
    ),
    "quarantine": _table(
        "ingest",
        "file version row meter_id reason",
        "file:text row:int reason:text meter_id:text version:int entry:int",
        key="file version entry",
    ),
    "files": _table(
        "ingest",
        "file version",
        "file:text status:text stored:int repeats:int quarantined:int blanks:int message:text version:int "
        "modified:time first:time last:time",
    ),
    "file_choices": _table(
        "ingest", "file version entry", "file:text version:int topic:text choice:text evidence:text entry:int"
    ),
    "validations": _table(
        "validate",
        "date suite expectation",
        "date:date suite:text expectation:text type:text action:text success:bool checked:int failed:int "
        "meters:text description:text",
    ),
    "profiles": _table(None, "", "meter_id:text fuel:text date:date matrix_profile"),
    "site_days": _table(
        "discords",
        "site_id fuel date",
        "site_id:text date:date ks_d ks_p aldi:bool aldi_plus:bool fuel:text meters:int",
        key="site_id date fuel",
    ),
    "own_days": _table(None, "", f"{_METER_DAY} fuel:text odd:bool"),
    "meter_days": _table("discords", "meter_id date", f"{_METER_DAY} scope:text"),
    "meter_periods": _table(
        "discords",
        "meter_id date",
        "meter_id:text first:date date:date days:int kwh expected_kwh difference_kwh score label:text "
        "kind:text reason:text",
    ),
    "load_shapes": _table(
        "shapes",
        "meter_id date statistic",
        "meter_id:text date:date statistic:text observed expected limit alarm:bool direction:text "
        "run_days:int excess_kwh reason:text",
    ),
    "shape_models": _table(
        "shapes",
        "meter_id year statistic algorithm lags per_season",
        "meter_id:text year:int statistic:text algorithm:text lags:int per_season:bool mae mape chosen:bool",
    ),
    "screenings": _table(None, "", "meter_id:text faulty_hours:bytes"),
    "waste": _table(
        None,
        "meter_id since",
        "meter_id:text since:date date:date seen:date ended:date pattern:text reason:text size_kwh "
        "yearly_kwh before_kwh:floats now_kwh:floats yearly_low_kwh yearly_high_kwh if_it_stays_kwh "
        "standing:text fuel:text hours:text rise_kw weather:text this_year_kwh:floats last_year_kwh:floats "
        "daily_excess_kwh:floats daily_baseline_kwh:floats daily_off:floats is_seasonal:bool",
    ),
    "meter_months": _table(None, "id month", f"id:text site_id:text fuel:text {_MONTH}"),
    "meter_outlooks": _table(None, "id", "id:text fuel:text so_far_kwh kwh sd_kwh cost co2_kg"),
    "demands": _table(None, "", "meter_id:text fuel:text start_s:int kwh:floats interval_min:floats"),
    "summed_months": _table(None, "", f"id:text fuel:text {_MONTH}"),
    "summed_outlooks": _table(None, "", "id:text fuel:text so_far_kwh kwh cost co2_kg shared_kwh own_kwh"),
    "account_findings": _table(
        None,
        "meter_id kind since",
        "meter_id:text kind:text since:date date:date reason:text size_kwh cost is_new:bool",
    ),
    "costs": _table(
        "accounts", "meter_id month component", "meter_id:text month:text component:text cost assumed:text"
    ),
    "consumption": _table(
        "accounts",
        "level id fuel month",
        "level:text id:text site_id:text fuel:text month:text kwh generated_kwh estimated_kwh cost co2_kg "
        "peak_kw last_year_kwh expected_kwh target_kwh peak_interval_min compared_kwh remainder_kwh days:int",
        key="id level fuel month",
    ),
    "outlook": _table(
        "accounts",
        "level id fuel",
        "level:text id:text fuel:text kwh low_kwh high_kwh cost co2_kg target_kwh so_far_kwh site_id:text "
        "year_start:date",
        key="id level fuel",
    ),
    "peer_days": _table(
        None, "meter_id date", "meter_id:text fuel:text date:date kwh temp_c bill hourly:bool"
    ),
    "baselines": _table(
        "savings",
        "meter_id project_id",
        "meter_id:text model:text cvrmse nmbe r2 verdict:text days:int lightgbm_weight lightgbm_cvrmse "
        "towt_cvrmse outside_temperature_fraction project_id:text heating_balance_c cooling_balance_c",
    ),
    "counterfactuals": _table(
        "savings",
        "meter_id timestamp",
        "meter_id:text timestamp:time observed_kwh baseline_kwh adjusted_kwh event:text project_id:text "
        "end:time",
        key="meter_id project_id timestamp",
    ),
    "nre_events": _table(
        "savings",
        "meter_id project_id rank",
        "meter_id:text start:date end:date kind:text impact_kwh status:text impact_fraction site_shift "
        "site_moved:bool note:text rank:int baseline_days:text project_id:text",
    ),
    "savings": _table(
        "savings",
        "meter_id start",
        _SAVING,
        key="meter_id project_id",
    ),
    "monthly_savings": _table(
        "savings",
        "meter_id month project_id",
        "meter_id:text month:text baseline_kwh observed_kwh adjusted_kwh saving_kwh cumulative_kwh hours:int "
        "project_id:text",
        key="meter_id project_id month",
    ),
    "portfolio_savings": _table(
        "savings",
        "fuel",
        "fuel:text projects:int baseline_kwh saving_kwh adjusted_fraction low_kwh high_kwh cost co2_kg "
        "cautioned_projects:int cautioned_kwh pooled_low_kwh pooled_high_kwh",
    ),
    "group_savings": _table(
        "savings",
        "group_id fuel",
        "group_id:text fuel:text meters:int days:int baseline_kwh adjusted_kwh saving_kwh adjusted_fraction "
        "low_kwh high_kwh cost co2_kg project_cost payback_years verdict:text",
    ),
    "signed_savings": _table(
        "savings",
        "meter_id through",
        f"{_SAVING} since:date through:date signed_by:text signed_at:time note:text",
    ),
    "project_days": _table(
        None, "", "meter_id:text project_id:text date:date baseline_kwh adjusted_kwh cost co2_kg"
    ),
    "project_peers": _table(
        None,
        "meter_id project_id peer_id",
        "site_id:text fuel:text meter_id:text project_id:text peer_id:text",
        open_ended=True,
    ),
    "project_signatures": _table(None, "", "series:text temp_c daily_kwh"),
    "kept_fits": _table(None, "name", "meter_id:text name:text content:bytes"),
    "workbooks": _table(None, "meter_id", "meter_id:text xlsx:bytes"),
    "training_rows": _table(None, "meter_id", "meter_id:text", open_ended=True),
    "models": _table(None, "", "model:text"),
    "forecasts": _table(
        "forecast",
        "meter_id issued timestamp",
        "meter_id:text issued:date timestamp:time kwh low_kwh high_kwh method:text weather:text naive_kwh",
    ),
    "forecast_totals": _table(
        "forecast",
        "level id fuel issued timestamp",
        "level:text id:text fuel:text issued:date timestamp:time kwh low_kwh high_kwh meters:int "
        "missing_meters:int site_id:text",
        key="id level fuel issued timestamp",
    ),
    "peak_forecasts": _table(
        "forecast",
        "level id fuel issued date",
        "level:text id:text fuel:text issued:date date:date kw low_kw high_kw hour:int interval_min:int "
        "missing_meters:int site_id:text",
        key="id level fuel issued date",
    ),
    "forecast_pasts": _table(None, "", "id:text fuel:text past:bytes"),
    "forecast_scores": _table(
        "forecast",
        "meter_id issued date",
        "meter_id:text issued:date date:date observed_kwh rmse_kwh naive_rmse_kwh coverage",
    ),
    "study_days": _table(None, "meter_id", "meter_id:text", open_ended=True),
    "study_hours": _table(None, "meter_id", "meter_id:text", open_ended=True),
    "study_placebos": _table(None, "meter_id", "meter_id:text", open_ended=True),
    "dr_windows": _table(
        None,
        "meter_id start_s",
        "meter_id:text start_s:int end_s:int strategy:text first_s:int step_min:int since_midnight_min:int "
        "weekday:int before_kw:floats during_kw:floats before_temp_c:floats usual_before_kw:floats "
        "usual_during_kw:floats baseline_kw:floats faulty:bool",
    ),
    "dr_predictions": _table(
        "dr",
        "meter_id event_start model timestamp",
        "meter_id:text event_start:time timestamp:time model:text predicted_kwh baseline_kwh observed_kwh",
    ),
    "dr_reductions": _table(
        "dr",
        "event_start meter_id",
        "meter_id:text event_start:time event_end:time strategy:text baseline_kwh predicted_kwh observed_kwh "
        "expected_kwh delivered_kwh",
        key="meter_id event_start",
    ),
    "dr_portfolio": _table(
        "dr", "date", "date:date meters:int measured_meters:int baseline_kwh expected_kwh delivered_kwh"
    ),
    "findings": _table(
        "report",
        "rank",
        "rank:int meter_id:text kind:text since:date date:date reason:text size_kwh state:text scope:text "
        "site_id:text yearly_kwh yearly_cost yearly_co2_kg yearly_low_kwh yearly_high_kwh cost_so_far "
        "standing:text checks:text last_reading:date decision:text avoided_kwh avoided_cost",
    ),
    # No part holds it. It is read from the lists of reviews, so that a decision is in it at once.
    "decisions": _table(
        "report",
        "number",
        "number:int meter_id:text site_id:text kind:text since:date decision:text until:date fixed_on:date "
        "assignee:text note:text who:text decided_at:time state:text undone_by:text undone_at:time",
    ),
    "meter_rates": _table(None, "meter_id", "meter_id:text price co2_kg"),
    "waste_rates": _table(None, "meter_id since", "meter_id:text since:date price co2_kg price_so_far"),
    "spare_capacity": _table(
        None, "meter_id", "meter_id:text site_id:text kind:text yearly_cost reason:text"
    ),
    "opportunity_profiles": _table(
        None,
        "meter_id kind",
        "meter_id:text site_id:text fuel:text use:text routine:text skipped:text days:int use_kwh "
        "resolution:text floor_area_m2 mean_temp_c kind:text pool_kwh measure above_best_kwh share "
        "price_per_kwh co2_kg_per_kwh",
    ),
    "opportunities": _table(
        "report",
        "rank",
        "meter_id:text kind:text yearly_kwh yearly_cost yearly_co2_kg reason:text site_id:text rank:int",
        key="meter_id kind",
    ),
    "site_profiles": _table(None, "", "fuel:text date:date meters:int total:floats"),
}
PUBLIC_TABLES = [name for name, table in TABLES.items() if table.stage]
