"""The stages of the pipeline, a module each: which tasks run, over which batches, in what order."""

from flows.stages.accounts import keep_accounts
from flows.stages.demand_response import predict_demand_response
from flows.stages.discords import label_days
from flows.stages.findings import collect_findings
from flows.stages.forecast import forecast_load
from flows.stages.ingest import ingest_files
from flows.stages.report import write_report
from flows.stages.savings import estimate_savings
from flows.stages.shapes import chart_shapes

__all__ = [
    "chart_shapes",
    "collect_findings",
    "estimate_savings",
    "forecast_load",
    "ingest_files",
    "keep_accounts",
    "label_days",
    "predict_demand_response",
    "write_report",
]
