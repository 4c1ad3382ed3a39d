"""The study of baseline models and event detectors."""

from nightwatt.studies import Study, savings_study
from tasks.run.session import Run
from tasks.studies.plan import Plan, report_failures
from tasks.studies.savings import choice_in_use, placebo_peers, plan_placebos, score_placebos


def study_savings(run: Run, plan: Plan) -> Study:
    """Pretends works on meters that had none, and then plants events in the days after them."""
    placebos, study_id = plan_placebos(run.workspace, plan), run.summary.flow_run_id
    peer_keys = run.each(placebo_peers, [(batch, plan.split, study_id) for batch in placebos.peers])
    peers_of = {batch.site.site_id: [key] for batch, key in zip(placebos.peers, peer_keys, strict=True)}
    keys = run.each(
        score_placebos,
        [(batch, plan.split, peers_of.get(batch.site.site_id, []), study_id) for batch in placebos.batches],
    )
    report_failures(run, [*peer_keys, *keys])
    scores = run.store.read("study_placebos", keys)
    return savings_study(scores, plan.split, choice_in_use(run.workspace.settings), placebos.remarks)
