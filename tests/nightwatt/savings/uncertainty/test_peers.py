"""The comparison group, the detectable saving and the pooled bounds of a portfolio."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from nightwatt.savings import estimate_savings, portfolio_totals, write_workbook
from nightwatt.savings.uncertainty._peers import TRAITS, Peers
from nightwatt.savings.uncertainty._uncertainty import Subject, calibrate
from tests.portfolio import REGION, between, building
from tests.workbooks import evaluated_checks

FIRST, START, END, LAST = date(2022, 2, 1), date(2023, 2, 1), date(2023, 2, 5), date(2024, 1, 31)
POOLED, SUMMED = ["pooled_low_kwh", "pooled_high_kwh"], ["low_kwh", "high_kwh"]


def estimate(kwh, temp_c, **options):
    return estimate_savings(kwh, temp_c, START, END, holidays=REGION, model="towt", **options)


def after_works(kwh, factor):
    return kwh.mask(between(kwh, END, LAST), kwh * factor)


@pytest.fixture(scope="module")
def site():
    """An office, six offices like it and six meters whose load hardly follows the people."""
    offices = {f"office {seed}": building(FIRST, LAST, seed=seed)[0] for seed in range(1, 7)}
    plants = {name.replace("office", "plant"): kwh + 500 for name, kwh in offices.items()}
    return *building(FIRST, LAST), offices, plants


@pytest.fixture(scope="module")
def lockdown(site):
    """The works save 10%, and all offices lose 30% of their load at the same time."""
    kwh, temp_c, offices, plants = site
    emptied = {name: after_works(office, 0.7) for name, office in offices.items()}
    return estimate(after_works(kwh, 0.9 * 0.7), temp_c, peers=plants | emptied)


def test_what_like_meters_did_without_works_is_taken_out(lockdown):
    summary = lockdown.summary
    assert sorted(lockdown.peers.query("matched").peer_id) == [f"office {seed}" for seed in range(1, 7)]
    assert summary["adjusted_fraction"] == pytest.approx(0.37, abs=0.015)
    assert summary["peer_adjusted_fraction"] == pytest.approx(0.1, abs=0.015)
    assert summary["peer_adjusted_low_fraction"] < 0.1 < summary["peer_adjusted_high_fraction"]
    assert re.search(r"6 most similar meters .* \d\d% less .* overstate", summary["peer_note"])


def test_an_ordinary_year_has_no_note_and_the_same_match_and_detectable_saving(site, lockdown):
    kwh, temp_c, offices, plants = site
    ordinary = estimate(after_works(kwh, 0.9), temp_c, peers=offices | plants)
    assert ordinary.summary["peer_adjusted_fraction"] == pytest.approx(0.1, abs=0.015)
    assert ordinary.summary["peer_note"] == ""
    assert ordinary.peers[["peer_id", "matched"]].equals(lockdown.peers[["peer_id", "matched"]])
    assert ordinary.summary["detectable_fraction"] == lockdown.summary["detectable_fraction"]


def test_too_few_peers_are_named_but_give_no_figure(site):
    kwh, temp_c, offices, _ = site
    result = estimate(kwh, temp_c, peers=offices)
    assert np.isnan(result.summary["peer_adjusted_fraction"]) and result.summary["peer_note"] == ""
    assert result.peers.matched.tolist() == [False] * 6


@pytest.mark.parametrize(("times", "shown"), [(1.25, True), (0.75, False)])
def test_the_saving_foretold_as_detectable_is_about_the_least_that_later_shows(site, times, shown):
    kwh, temp_c, *_ = site
    ahead = estimate(kwh[:"2022-12-31"], temp_c).summary
    assert np.isnan(ahead["adjusted_fraction"])
    later = estimate(after_works(kwh, 1 - times * ahead["detectable_fraction"]), temp_c).summary
    assert (later["low_fraction"] > 0) == shown


def test_the_peers_year_before_sets_the_detectable_saving():
    first, last = date(2021, 2, 1), date(2023, 1, 31)
    kwh, temp_c = building(first, last)

    def detectable(factor):
        peer = kwh.mask(between(kwh, FIRST, last), kwh * factor)
        peers = {f"p{number}": peer for number in range(10)}
        return estimate(kwh, temp_c, peers=peers).summary["detectable_fraction"]

    assert detectable(1) < 0.03
    assert detectable(0.8) == pytest.approx(0.2, abs=0.03)


def test_a_net_load_near_zero_has_no_detectable_fraction(site):
    kwh, temp_c, *_ = site
    assert np.isnan(estimate(kwh[:"2023-01-31"] - kwh.mean(), temp_c).summary["detectable_fraction"])


def test_the_workbook_names_the_peers_and_redoes_the_figures(lockdown, tmp_path):
    write_workbook(tmp_path / "book.xlsx", lockdown, {})
    header, *rows = CalamineWorkbook.from_path(tmp_path / "book.xlsx").get_sheet_by_name("Peers").to_python()
    assert pd.DataFrame(rows, columns=header).query("matched").peer_id.str.startswith("office").sum() == 6
    checks = evaluated_checks(tmp_path / "book.xlsx")
    assert {f"peer_adjusted_{name}fraction" for name in ("", "low_", "high_")} < set(checks)
    for item, (redone, reported) in checks.items():
        assert redone == pytest.approx(reported), item


def made_peers(errors, traits):
    table = pd.DataFrame(traits, columns=TRAITS).assign(baseline_kwh=1.0, observed_kwh=np.exp(errors))
    return Peers(errors, np.zeros(len(errors)), pd.Series(), table)


def test_the_peer_adjusted_interval_covers_nine_in_ten():
    random, covered = np.random.default_rng(0), []
    for _ in range(400):
        traits = random.uniform(size=(31, 3))
        errors = -0.4 * traits.mean(axis=1) + 0.03 * random.standard_t(3, 31)
        result = calibrate(Subject(0, traits[0], 0), made_peers(errors[1:], traits[1:]))
        left = errors[0] - np.log(result.comparison.use_ratio)
        covered.append(abs(left) <= result.peer_adjusted_log_half_width)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


def test_a_doubtful_adjustment_widens_the_peer_adjusted_interval():
    random = np.random.default_rng(0)
    peers = made_peers(random.normal(0, 0.1, 20), random.uniform(size=(20, 3)))
    sure, doubtful = (calibrate(Subject(0, np.full(3, np.nan), doubt), peers) for doubt in (0, 0.2))
    assert doubtful.peer_adjusted_log_half_width == pytest.approx(
        np.hypot(sure.peer_adjusted_log_half_width, 0.2)
    )


def programme(sizes_kwh, shared=0.0, peers=200, site_id="a", fuel="electricity"):
    """Projects that save 10%, with peers whose errors are normal with a deviation of 0.02."""
    spread = np.random.default_rng(0).normal(size=peers)
    errors = shared + 0.02 * (spread - spread.mean()) / spread.std()
    width = np.quantile(np.abs(errors), 0.9)
    keys = pd.DataFrame({"meter_id": [f"{fuel} {number}" for number in range(len(sizes_kwh))]})
    keys = keys.assign(site_id=site_id, fuel=fuel, project_id="first")
    savings = keys.assign(baseline_kwh=sizes_kwh, saving_kwh=0.1 * np.array(sizes_kwh), verdict="good")
    savings = savings.assign(low_fraction=0.1 - width, high_fraction=0.1 + width, cost=0, co2_kg=0)
    return savings, keys.merge(pd.DataFrame({"peer_id": range(peers), "project_error": errors}), how="cross")


def totals(*programmes):
    savings, peers = (pd.concat(frames) for frames in zip(*programmes, strict=True))
    return portfolio_totals(savings, peers).set_index("fuel")


def width_ratio(total):
    return (total.pooled_high_kwh - total.pooled_low_kwh) / (total.high_kwh - total.low_kwh)


@pytest.fixture
def resampling_alone(monkeypatch):
    monkeypatch.setattr("nightwatt.savings.uncertainty._pooling._MIN_WIDTH", 0)


def test_many_projects_keep_over_half_of_the_summed_width():
    assert width_ratio(totals(programme([100] * 100)).loc["all"]) == pytest.approx(0.55)


@pytest.mark.parametrize("sizes_kwh", [[100] * 16, [1000] + [100] * 9, [100, 300]])
def test_independent_errors_add_in_quadrature(sizes_kwh, resampling_alone):
    # The mean of 200 peers is itself uncertain, and that error is common to all projects.
    expected = np.hypot(np.linalg.norm(sizes_kwh) / sum(sizes_kwh), 200**-0.5)
    assert width_ratio(totals(programme(sizes_kwh)).loc["all"]) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("shared", [-0.2, 0.2])
def test_an_error_that_the_site_shares_does_not_cancel(shared):
    total = totals(programme([100] * 16, shared)).loc["all"]
    truth_kwh = total.saving_kwh + 1600 * np.expm1(shared)
    assert total.pooled_low_kwh < truth_kwh < total.pooled_high_kwh
    assert total.pooled_low_kwh < total.saving_kwh < total.pooled_high_kwh


def test_few_peers_leave_more_doubt_than_many(resampling_alone):
    few, many = (totals(programme([100] * 30, peers=count)).loc["all"] for count in (10, 200))
    assert few.pooled_low_kwh < many.pooled_low_kwh - 0.5 * (many.saving_kwh - many.pooled_low_kwh)


def test_projects_with_too_few_peers_add_their_own_bounds():
    pooled, gas = programme([100] * 16), programme([100] * 4, peers=9, fuel="gas")
    total = totals(pooled, gas)
    assert total.loc["gas", POOLED].tolist() == pytest.approx(total.loc["gas", SUMMED].tolist())
    assert total.loc["all", POOLED].tolist() == pytest.approx(total[POOLED].drop("all").sum().tolist())
    for total in (portfolio_totals(pooled[0]), totals(programme([100]))):
        np.testing.assert_allclose(total[POOLED], total[SUMMED])


def test_sites_pool_apart_and_row_order_does_not_matter(resampling_alone):
    sites = programme([100] * 8), programme([100] * 8, site_id="b")
    total = totals(*sites)
    assert width_ratio(total.loc["all"]) == pytest.approx(0.25, rel=0.15)
    shuffled = [[frame.sample(frac=1, random_state=0) for frame in frames] for frames in reversed(sites)]
    pd.testing.assert_frame_equal(totals(*shuffled), total)


def test_one_meters_projects_err_together_even_where_a_peer_lacks_some_dates(resampling_alone):
    savings, peers = programme([100] * 4)
    second = savings.assign(project_id="second"), peers.assign(project_id="second").query("peer_id > 4")
    assert width_ratio(totals((savings, peers), second).loc["all"]) == pytest.approx(0.5, rel=0.1)


def test_a_project_without_bounds_leaves_its_totals_without_and_no_project_gives_no_row():
    savings, peers = programme([100] * 4)
    savings.loc[0, ["low_fraction", "high_fraction"]] = np.nan
    assert portfolio_totals(savings, peers)[POOLED].isna().all(axis=None)
    assert portfolio_totals(savings.assign(saving_kwh=np.nan), peers).empty
