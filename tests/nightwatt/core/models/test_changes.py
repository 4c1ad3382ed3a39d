import numpy as np
import pytest

from nightwatt.core import Alarm, Cusum, mean_changes


def slow_alarm(cusum, scores, days):
    total, start = 0, 0
    for place, (score, length) in enumerate(zip(scores, days, strict=True)):
        if not np.isnan(score):
            most = 0.75 * cusum.threshold_days
            total = max(total + np.clip(np.clip((score - 1) / cusum.margin, -1, 1) * length, -most, most), 0)
        if total == 0:
            start = place + 1
        elif total >= cusum.threshold_days and score > 1 and days[start : place + 1].sum() >= cusum.min_days:
            return Alarm(start, place)
    return None


@pytest.mark.parametrize("seed", range(30))
def test_the_cusum_matches_pages_recursion(seed):
    random = np.random.default_rng(seed)
    # Eighths add up without rounding.
    scores = np.where(
        random.random(80) < 0.1, np.nan, random.normal(0.8, 1, 80).round(0) + random.integers(8, size=80) / 8
    )
    days, cusum = random.choice([1, 1, 1, 30], 80), Cusum(4, 0.5, min_days=seed % 3 * 4)
    assert cusum.first_alarm(scores, days) == slow_alarm(cusum, scores, days)


def test_one_wild_day_or_one_bill_raises_no_alarm():
    cusum, quiet = Cusum(5, 0.5), np.zeros(10)
    assert cusum.first_alarm(np.r_[quiet, 1000, quiet], np.full(21, 30)) is None
    assert cusum.first_alarm(np.r_[quiet, 2, 2, quiet], np.full(22, 30)) == Alarm(10, 11)
    assert cusum.first_alarm(np.r_[quiet, [2] * 9], np.ones(19, dtype=int)) == Alarm(10, 14)


def test_pelt_finds_the_steps_in_a_mean_and_none_in_noise():
    noise = np.random.default_rng(0).normal(size=90)
    assert mean_changes(noise, 1) == []
    assert mean_changes(noise + np.repeat([0, 5, 2], 30), 1) == [30, 60]
