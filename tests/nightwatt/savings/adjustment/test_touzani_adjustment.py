"""The adjustment of Touzani et al. (2019): a model of the load on the event-free reporting days."""

from datetime import date

import numpy as np
import pytest

from nightwatt import InputError
from nightwatt.core import meter_from_series
from nightwatt.savings import Review, estimate_savings, write_workbook
from nightwatt.savings.adjustment._adjustment import adjust
from tests.nightwatt.savings.test_periods import DAYS, HOURS, TEMP_C, bills, estimate, scaled
from tests.workbooks import evaluated_checks

EVENT = Review(date(2023, 10, 15), date(2023, 12, 14))


@pytest.mark.parametrize(
    ("kwh", "read"), [(HOURS, None), (DAYS, None), (DAYS, bills)], ids=["hourly", "daily", "billing"]
)
def test_it_restores_the_saving_and_the_workbook_redoes_it(kwh, read, tmp_path):
    kwh = scaled(kwh, 1.5, str(EVENT.start), str(EVENT.end))
    savings = estimate(read(kwh) if read else kwh, TEMP_C, reviews=[EVENT], adjustment="touzani")
    assert savings.summary["raw_fraction"] < 0.15
    assert savings.summary["adjusted_fraction"] == pytest.approx(0.2, abs=0.01)
    write_workbook(tmp_path / "book.xlsx", savings, {})
    checks = evaluated_checks(tmp_path / "book.xlsx")
    assert f"impact_kwh of the event of {EVENT.start}" in checks
    for redone, reported in checks.values():
        assert redone == pytest.approx(reported)


def test_it_sees_neither_the_baseline_nor_the_load_in_the_event():
    def adjusted(factor, baseline_kwh):
        meter = meter_from_series(scaled(HOURS, factor, str(EVENT.start), str(EVENT.end))["2023-03":], TEMP_C)
        inside = meter.timeline.days_between(*EVENT.dates)[meter.timeline.day]
        flat_kwh = np.full(len(inside), baseline_kwh)
        return adjust(meter, flat_kwh, 0 * flat_kwh, np.ones(len(inside), bool), inside, "touzani").kwh

    np.testing.assert_array_equal(adjusted(1.5, 10.0), adjusted(0.2, 500.0))


def test_too_few_event_free_bills_give_a_verdict_and_no_figure():
    nearly_all = [Review(date(2023, 4, 20), None)]
    ours, theirs = (
        estimate(bills(DAYS), reviews=nearly_all, adjustment=name).summary
        for name in ("nightwatt", "touzani")
    )
    assert ours["adjusted_fraction"] == pytest.approx(0.2, abs=0.02)
    assert np.isnan(theirs["adjusted_fraction"]) and "no adjusted saving" in theirs["verdict"]


def test_an_unknown_adjustment_is_refused():
    with pytest.raises(InputError, match=r"adjustment.*touzani"):
        estimate_savings(DAYS, TEMP_C, "2023-02-01", "2023-02-05", adjustment="gbm")
