from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from nightwatt.core import meter_from_series
from nightwatt.studies import plan_site_days, planted_truth, with_faults, with_site_days
from nightwatt.studies._like_day_rule import LIKE_DAY_LIMIT, fails_plain_checks, like_day_distance
from nightwatt.studies._site_days import SiteDay
from tests.portfolio import REGION, building

WEDNESDAY = date(2023, 6, 14)


@pytest.fixture(scope="module")
def office():
    return meter_from_series(*building(date(2023, 4, 1), date(2023, 10, 20)), holidays=REGION)


def with_days(meter, kwh):
    return replace(meter, kwh=meter.timeline.to_hours(kwh))


@pytest.mark.parametrize("seed", range(5))
def test_the_truth_names_the_days_that_changed_and_none_before_the_split(office, seed):
    meter, kinds = with_faults(office, np.random.default_rng(seed), WEDNESDAY)
    truth = planted_truth(office, meter, kinds)
    changed = (meter.days != office.days).any(axis=1)
    assert truth.date[truth.bad == 1].min() >= WEDNESDAY
    assert changed[truth.bad == 1].all() and not changed[truth.bad == 0].any()


def test_days_that_had_zeros_are_not_scored(office):
    kwh = office.days.copy()
    kwh[3, 5] = 0
    original = with_days(office, kwh)
    truth = planted_truth(original, *with_faults(original, np.random.default_rng(0), count=0))
    assert np.flatnonzero(truth.bad.isna()).tolist() == [3]


def test_site_days_are_working_days_of_every_kind_and_size(office):
    site_days = plan_site_days(office.timeline, np.random.default_rng(0))
    assert len(site_days) == office.timeline.n_days // 14
    assert len({site_day.name for site_day in site_days[:9]}) == 9
    assert not any(office.timeline.off_day[office.timeline.index_of(each.day)] for each in site_days)


def planted_day(meter, kind, share=1.0):
    day = meter.timeline.index_of(WEDNESDAY)
    kwh = with_site_days(meter, [SiteDay(WEDNESDAY, kind, 2, share, 6)], np.random.default_rng(0)).days
    np.testing.assert_array_equal(np.delete(kwh, day, axis=0), np.delete(meter.days, day, axis=0))
    return kwh[day], meter.days[day]


def test_gross_site_days_do_what_their_names_say(office):
    after, before = planted_day(office, "shift")
    np.testing.assert_array_equal(after[4:], before[:-4])
    after, before = planted_day(office, "outage")
    assert np.flatnonzero(after != before).tolist() == list(range(6, 14)) and not after[6:14].any()
    after, _ = planted_day(office, "closure")
    sunday = office.days[office.timeline.index_of(date(2023, 6, 11))]
    assert after.sum() == pytest.approx(sunday.sum(), rel=0.15)
    np.testing.assert_array_equal(*planted_day(office, "outage", share=0))


def test_the_like_day_rule_matches_its_slow_twin(office):
    kwh = office.days.copy()
    kwh[40] *= 3
    kwh[50, :5], kwh[60] = np.nan, np.nan
    logs = np.log(kwh + 0.01 * np.nanmedian(kwh))
    nearest = np.full(len(kwh), np.nan)
    for day in set(range(len(kwh))) - {60}:
        others = [o for o in range(day - 28, day + 29, 7) if 0 <= o < len(kwh) and o not in (day, 60)]
        nearest[day] = min(np.sqrt(np.nanmean((logs[day] - logs[other]) ** 2)) for other in others)
    distance = like_day_distance(with_days(office, kwh))
    np.testing.assert_allclose(distance, np.nan_to_num(nearest / np.nanmedian(nearest)))
    assert distance.argmax() == 40 and distance[40] > LIKE_DAY_LIMIT


@pytest.mark.parametrize("value", [0, 5, -5, np.nan])
def test_a_flat_meter_has_no_distance(office, value):
    assert not like_day_distance(with_days(office, np.full_like(office.days, value))).any()


def test_the_plain_checks_find_zeros_stuck_days_and_copies(office):
    kwh = office.days.copy()
    kwh[10, 3], kwh[20], kwh[30], kwh[40, :23] = 0, 7, kwh[29], 7
    assert np.flatnonzero(fails_plain_checks(with_days(office, kwh))).tolist() == [10, 20, 30]
