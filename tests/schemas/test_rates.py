import math
from datetime import date

import pytest

from schemas.settings import SettingsError, parse_settings
from tasks.store.tariff_files import dated

APRIL = date(2024, 4, 1)


def rate_on(rate, day):
    return dated(rate).value_on(day)


def price(rate):
    return parse_settings({"timezone": "UTC", "price_per_kwh": {"gas": rate}}).price_per_kwh["gas"]


def test_a_rate_applies_from_its_start_in_any_order():
    rate = price([{"start": APRIL, "value": 0.1}, {"value": 0.3}])
    assert [rate_on(rate, day) for day in (date(2024, 3, 31), APRIL, date(2030, 1, 1))] == [0.3, 0.1, 0.1]
    assert rate_on(price(0.2), APRIL) == 0.2


def test_no_rate_is_guessed_before_the_first():
    assert math.isnan(rate_on(price([{"start": APRIL, "value": 0.1}]), date(2024, 3, 31)))


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ([{"value": 0.1}, {"value": 0.2}], "two rates have the same start"),
        ([{"value": -1}], r"price_per_kwh\.gas\[1\]\.value"),
        ([{"value": 1, "strat": APRIL}], "start"),
    ],
)
def test_a_wrong_rate_is_named(rate, message):
    with pytest.raises(SettingsError, match=message):
        price(rate)
