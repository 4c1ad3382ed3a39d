"""The projects of a run, each with its meter, its reviews and its site's peers."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import date, timedelta

from nightwatt.core import did_you_mean
from nightwatt.savings import MOST_PEERS, Review
from schemas.lists import EVENT_REVIEWS, Project, read_projects, read_reviews
from tasks.run.planning.batches import Batch, StoredMeter, by_site
from tasks.store.fingerprints import fingerprint
from tasks.store.signed import Signed, signed_savings
from tasks.store.tables.manifest import Manifest
from tasks.store.workspace import Workspace

_NAME_SEPARATOR = "\0"
"""Between a meter's id and a project's, neither of which can hold it."""


@dataclass(frozen=True)
class Job:
    """One project to estimate."""

    batch: Batch
    """Holds the project's meter alone."""
    project: Project
    reviews: list[Review]
    name: str
    """Of its part, its page and its workbook. A meter's first project has the meter's id."""
    last_key: str | None = None
    """Of its part as the last run left it."""
    generation: tuple[StoredMeter, ...] = ()
    """The meters of what is generated behind this one."""
    signed: tuple[Signed, ...] = ()

    @property
    def follows_another(self) -> bool:
        return self.name != self.project.meter_id

    def __str__(self) -> str:
        return project_title(self.name)


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    peers: list[Batch]
    """One batch for each site that has a project."""
    group_sizes: dict[str, int]
    failures: list[str]
    notes: list[str]


def plan_projects(workspace: Workspace, batches: list[Batch]) -> Plan:
    projects = read_projects(workspace.root / "projects.csv").without(workspace.forgotten)
    reviews = read_reviews(workspace.root / EVENT_REVIEWS)
    problems = projects.problems + reviews.problems
    failures = [message for _, message in problems]
    with_project = {project.meter_id for project in projects.rows} | dict(projects.problems).keys()
    batch_of = {
        each.facts.meter_id: replace(batch, meters=(meter,))
        for batch in batches
        for meter in batch.meters
        for each in meter.chain
        if each.facts.meter_id in with_project
    }
    manifest = workspace.store.manifest()
    stored, last_keys = manifest.meters, project_keys(manifest)
    jobs, by_meter = [], defaultdict(list)
    for project in sorted(projects.rows, key=lambda project: project.start):
        by_meter[project.meter_id].append(project)
    for meter_id, in_turn in by_meter.items():
        # A saving without one of its reviews, or with the wrong dates, would be a wrong figure.
        if meter_id in dict(problems):
            failures.append(f"Project {meter_id}: no saving is given until that row is mended.")
        elif meter_id not in stored:
            failures.append(
                f"projects.csv: there are no readings of meter {meter_id!r}. Check its id."
                + did_you_mean(meter_id, stored)
            )
        elif meter_id in batch_of:
            decisions = [review for owner, review in reviews.rows if owner == meter_id]
            jobs += _jobs_of_meter(batch_of[meter_id], in_turn, decisions)
    generation = [meter for batch in batches for meter in batch.meters if meter.facts.generates]
    signed = signed_savings(workspace.root)
    jobs = [
        replace(
            job,
            last_key=last_keys.get(job.name),
            generation=tuple(each for each in generation if _is_behind(each, job.batch.meters[0])),
            signed=tuple(each for each in signed if _is_of(each, job.project)),
        )
        for job in jobs
    ]
    notes = [
        f"nre_reviews.csv: meter {meter_id!r} has no project, so its rows have no effect."
        for meter_id in sorted(dict(reviews.rows).keys() - with_project)
    ]
    # A project moves the meters above and below its own too, so those are no peers.
    touched = {
        name for job in jobs for meter in job.batch.meters for name in (meter.facts.meter_id, *meter.within)
    }
    touched |= {
        m.facts.meter_id for batch in batches for m in batch.meters if with_project.intersection(m.within)
    }
    peers = peer_batches(batches, [job.batch for job in jobs], with_project | touched)
    groups = Counter(project.group_id for project in projects.rows if project.group_id)
    # A row that cannot be read may belong to any group.
    groups.update(list(groups) if projects.problems else [])
    return Plan(jobs, peers, dict(groups), failures, notes)


def _is_behind(generation: StoredMeter, meter: StoredMeter) -> bool:
    """Generation with no parent of its own feeds its building's main meter."""
    facts = generation.facts
    if facts.parent_id:
        return facts.parent_id in (*meter.within, *(each.facts.meter_id for each in meter.chain))
    is_main = not meter.facts.parent_id and not meter.facts.generates
    return is_main and (facts.building, facts.generates) == (meter.facts.building, meter.facts.fuel)


def _is_of(signed: Signed, project: Project) -> bool:
    """By its days and not by the project's id, which changes with a corrected start."""
    through: date = signed.row["through"]
    return signed.row["meter_id"] == project.meter_id and project.start <= through <= (
        project.reporting_end or through
    )


def _jobs_of_meter(batch: Batch, in_turn: list[Project], decisions: list[Review]) -> list[Job]:
    """No kWh is credited twice: reporting ends at the next works, and a baseline has the earlier ones."""
    jobs = []
    for place, project in enumerate(in_turn):
        ends = [project.reporting_end, *(later.start - timedelta(1) for later in in_turn[place + 1 :])]
        project = replace(project, reporting_end=min(filter(None, ends), default=None))
        name, reviews = project.meter_id, decisions
        if place:
            reviews = [*_as_events(in_turn[:place]), *decisions]
            name += _NAME_SEPARATOR + project.project_id
        jobs.append(Job(batch, project, reviews, name))
    return jobs


def _as_events(earlier: list[Project]) -> list[Review]:
    """To a later project, works are days to leave out and then a lasting change."""
    return [
        review
        for project in earlier
        for review in (
            Review(project.start, project.end, note=f"The works of project {project.project_id}"),
            Review(project.end + timedelta(1), None, note=f"The saving of project {project.project_id}"),
        )
    ]


def project_title(name: str) -> str:
    return name.replace(_NAME_SEPARATOR, ", project ")


def project_meter(name: str) -> str:
    return name.partition(_NAME_SEPARATOR)[0]


def project_keys(manifest: Manifest, site_id: str | None = None) -> dict[str, str]:
    """The key of each current project's part, of one site or of all, by the project's name."""
    sites = manifest.stage("savings").parts
    parts = sorted(item for site in sites if site_id in (None, site) for item in sites[site].items())
    return {name.removeprefix("project/"): key for name, key in parts if name.startswith("project/")}


def peer_batches(batches: list[Batch], subjects: list[Batch], with_project: set[str]) -> list[Batch]:
    """For each site, meters without a project, of its subjects' fuels. A hash of the id picks among many.

    Meters without hours are picked apart, so that they take no place from an hourly project's peers.
    """
    wanted = {(batch.site.site_id, meter.facts.fuel) for batch in subjects for meter in batch.meters}
    peers = []
    for site_id, site_batches in by_site(batches).items():
        meters = [meter for batch in site_batches for meter in batch.meters]
        by_kind = defaultdict(list)
        for meter in sorted(meters, key=lambda meter: fingerprint(meter.facts.meter_id)):
            if meter.facts.meter_id not in with_project and (site_id, meter.facts.fuel) in wanted:
                by_kind[meter.facts.fuel, meter.first_hourly_day is None].append(meter)
        if chosen := [meter for of_kind in by_kind.values() for meter in of_kind[:MOST_PEERS]]:
            peers.append(replace(site_batches[0], name="peers", meters=tuple(chosen)))
    return peers
