"""The stages of the pipeline, a module each: which tasks run, over which batches, in what order.

To add one:

1. Put the method in a topic of the library, as a function of a ``core.Meter``, and name it in the topic's
   face.
2. Declare its tables in ``schemas/tables.py``, and its name in ``schemas/stages.py``.
3. Write ``tasks/NAME.py``: tasks that return their parts from ``store.cached``, and what to log.
4. Write its module here, which runs the tasks over the batches and calls ``commit``, as ``shapes.py`` does.
5. Call it in ``nightly``, ``backfill`` and ``renew``, with the stages that it needs as ``after``.
"""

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
