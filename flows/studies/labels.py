"""The study of the ways to find bad days."""

from collections import defaultdict

from nightwatt.studies import Study, Truth
from tasks.run.session import Run
from tasks.studies.labels import label_copy, plan_copies, sampled_meters, score_methods
from tasks.studies.plan import Plan, report_failures


def study_labels(run: Run, plan: Plan) -> Study:
    """Labels each site as it is and with bad days planted, and scores every method on the same days."""
    meter_ids = sampled_meters(plan)
    copies = plan_copies(plan, meter_ids)
    keys: dict[Truth, list[str]] = defaultdict(list)
    for copy, key in zip(copies, run.each(label_copy, [(copy,) for copy in copies]), strict=True):
        keys[copy.truth].append(key)
        report_failures(run, [key])
    # A meter that fails does so in every copy.
    run.summary.failures = list(dict.fromkeys(run.summary.failures))
    study = run.call(score_methods, run.workspace.root, dict(keys))
    if len(meter_ids) < plan.n_meters:
        study.remarks.append(
            f"The study uses a seeded sample of {len(meter_ids)} of {plan.n_meters:,} meters, "
            "and tests each site on its sampled meters."
        )
    return study
