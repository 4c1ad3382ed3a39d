"""Bias, coverage and width of savings on real buildings with no works, singly and in portfolios.

The matching's traits and group size, and the form of the pooling, were chosen on Cambridge from 2018 to 2020.
The least pooled width was set after seeing Fox. Panther has had no say.
A meter is fitted once for each period, and reused in every group.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.support.markdown import header, row
from benchmarks.support.placebos import CAMBRIDGE, PERIODS, meters_of, placebos_of
from nightwatt.savings import _result, peer_days
from nightwatt.savings._portfolio import portfolio_totals
from nightwatt.savings.uncertainty._peers import Peers
from nightwatt.savings.uncertainty._uncertainty import (
    CONFIDENCE,
    Subject,
    calibrate,
    detectable_fraction,
    estimate_uncertainty,
    interval,
    subject_and_peers,
)

PORTFOLIOS = 100
PORTFOLIO_SIZES = ((10, None), (20, None), (10, 12))
"""Projects and peers; None for all the other meters."""


@dataclass(frozen=True)
class Project:
    """A placebo, worked out so far that it can be a project among any of the other meters."""

    meter_id: str
    figures: dict
    subject: Subject
    peers: Peers
    guideline14_half_width: float

    def among(self, peer_ids):
        """The project's summary and its peers' table, with only these peers."""
        peers = self.peers
        kept = peers.table.peer_id.isin(peer_ids).to_numpy()
        peers = replace(peers, errors=peers.errors[kept], drifts=peers.drifts[kept], table=peers.table[kept])
        uncertainty = calibrate(self.subject, peers)
        key = {"site_id": "site", "fuel": "electricity", "meter_id": self.meter_id, "project_id": "none"}
        figures = _result.interval_figures(self.figures["adjusted_fraction"], uncertainty)
        return key | self.figures | figures, uncertainty.peers.table.assign(**key)


def projects_of(data, period):
    rows, projects = peer_days(meters_of(data, period)), []
    for placebo in placebos_of(data, period):
        meter, fitted, reviewed, peer_rows = (
            placebo.meter,
            placebo.fitted,
            placebo.reviewed,
            placebo.others(rows),
        )
        figures = _result.saving_figures(reviewed)
        figures["detectable_fraction"] = detectable_fraction(meter, fitted.before, fitted.hours, peer_rows)
        cvrmse = _result.fit_row(fitted.before, fitted.hours, fitted.baseline, "blend")["cvrmse"]
        by_guideline = estimate_uncertainty(reviewed, None, cvrmse).guideline14_half_width
        projects.append(
            Project(meter.meter_id, figures, *subject_and_peers(reviewed, peer_rows), by_guideline)
        )
    return projects


def fixed_width(projects):
    """The least half-width, in log units, that holds nine in ten of these projects."""
    errors = [abs(np.log1p(-project.figures["adjusted_fraction"])) for project in projects]
    return np.quantile(errors, CONFIDENCE, method="inverted_cdf")


def single_projects(period, projects, width):
    """Each meter in turn is the project, and all the others are its peers."""
    with_peers = pd.DataFrame([project.among(project.peers.table.peer_id)[0] for project in projects])
    alone = pd.DataFrame([project.among([])[0] for project in projects])
    saving = with_peers.adjusted_fraction
    by_guideline = np.array([project.guideline14_half_width for project in projects])
    site_ratio = np.exp([np.median(project.peers.errors) for project in projects])
    _single_row(period, "peers", saving, with_peers.low_fraction, with_peers.high_fraction)
    _single_row(period, "backtest", saving, alone.low_fraction, alone.high_fraction)
    fixed = pd.DataFrame([interval(fraction, width) for fraction in saving], columns=["low", "high"])
    _single_row(period, "fixed width, set on Cambridge 2019", saving, fixed.low, fixed.high)
    _single_row(period, "Guideline 14", saving, saving - by_guideline, saving + by_guideline)
    compared = (with_peers[f"peer_adjusted_{name}fraction"] for name in ("", "low_", "high_"))
    _single_row(period, "less matched peers", *compared)
    _single_row(period, "less the median of all peers", 1 - (1 - saving) / site_ratio)


def _single_row(period, method, saving, low=None, high=None):
    bounds = ["", "", ""]
    if low is not None:
        covered = (low <= 0) & (high >= 0)
        # The interval score: the width, plus a penalty on each miss that makes the true 90% bounds the best.
        score = high - low + 2 / (1 - CONFIDENCE) * (low.clip(lower=0) - high.clip(upper=0))
        half_width = ((high - low) / 2).median()
        bounds = [f"{covered.mean():.0%} of {len(covered)}", f"{half_width:.1%}", f"{score.mean():.2f}"]
    row(period, method, f"{saving.median():+.1%}", f"{saving.abs().median():.1%}", *bounds)


def portfolios(period, projects, size, peer_count):
    """Random groups of meters are the projects, and none of them is a peer."""
    random, totals = np.random.default_rng(0), []
    for _ in range(PORTFOLIOS):
        shuffled = [projects[i] for i in random.permutation(len(projects))]
        peer_ids = [project.meter_id for project in shuffled[size:][:peer_count]]
        summaries, tables = zip(*(project.among(peer_ids) for project in shuffled[:size]), strict=True)
        savings = pd.DataFrame(summaries).assign(verdict="good", cost=0, co2_kg=0)
        totals.append(portfolio_totals(savings, pd.concat(tables)).query("fuel == 'all'"))
    totals = pd.concat(totals)
    summed, pooled = totals.high_kwh - totals.low_kwh, totals.pooled_high_kwh - totals.pooled_low_kwh
    row(
        period,
        f"{size} and {len(peer_ids)}",
        f"{totals.adjusted_fraction.median():+.1%}",
        f"{((totals.low_kwh <= 0) & (totals.high_kwh >= 0)).mean():.0%}",
        f"{((totals.pooled_low_kwh <= 0) & (totals.pooled_high_kwh >= 0)).mean():.0%}",
        f"{(pooled / 2 / totals.baseline_kwh).median():.1%}",
        f"{(pooled / summed).median():.2f}",
    )


def detectable(period, projects):
    """What was foretold, beside the smallest saving that the year's own interval would have shown."""
    summaries = pd.DataFrame([project.among(project.peers.table.peer_id)[0] for project in projects])
    later = 1 - (1 - summaries.adjusted_fraction) / (1 - summaries.low_fraction)
    foretold = summaries.detectable_fraction
    ratios = " to ".join(f"{ratio:.2f}" for ratio in (foretold / later).quantile([0.1, 0.9]))
    row(period, f"{foretold.median():.1%}", f"{later.median():.1%}", ratios)


def tables(cases):
    """``cases`` has the projects of each period."""
    header(
        "Period",
        "Method",
        "Median saving",
        "Median absolute error",
        "Contains zero",
        "Median half-width",
        "Mean interval score",
    )
    for period, projects in cases.items():
        single_projects(period, projects, fixed_width(cases[CAMBRIDGE]))
    header(
        "Period",
        "Projects and peers",
        "Median saving",
        "Summed contains zero",
        "Pooled contains zero",
        "Pooled half-width",
        "Pooled over summed width",
    )
    for period, projects in cases.items():
        for size, peer_count in PORTFOLIO_SIZES:
            portfolios(period, projects, size, peer_count)
    header("Period", "Detectable, foretold", "Detectable, a year later", "Their ratio, 10% to 90% of meters")
    for period, projects in cases.items():
        detectable(period, projects)


def show(data):
    tables({period: projects_of(data, period) for period in PERIODS})
