"""Green Button feeds whose series restate, net or qualify each other."""

import pytest

from nightwatt import InputError

START_S = 1_709_510_400
FORWARD, NET, REVERSE, TOTAL = 1, 4, 19, 20


def series(kwh, flow=FORWARD, seconds=3600, skip=0, quality=None, **fields):
    readings = ""
    for i, value in enumerate(kwh):
        marks = (quality or {}).get(i, [])
        readings += (
            "<IntervalReading>"
            + "".join(f"<ReadingQuality><quality>{mark}</quality></ReadingQuality>" for mark in marks)
            + f"<timePeriod><duration>{seconds}</duration><start>{START_S + seconds * (i + skip)}</start>"
            f"</timePeriod><value>{value}</value></IntervalReading>"
        )
    fields = {"uom": 72, "flowDirection": flow, "powerOfTenMultiplier": 3} | fields
    return "".join(f"<{name}>{code}</{name}>" for name, code in fields.items()), readings


def dial(kwh, **fields):
    return series(kwh, accumulationBehaviour=1, **fields)


def point(*channels, customer=7, number=1):
    link = f"RetailCustomer/{customer}/UsagePoint/{number}"
    entries = [f'<link rel="self" href="{link}"/><UsagePoint/>']
    for i, (fields, readings) in enumerate(channels):
        own = f"{link}/MeterReading/{i}"
        entries += [
            f'<link rel="self" href="{own}"/><link rel="related" href="ReadingType/{i}"/><MeterReading/>',
            f'<link rel="self" href="ReadingType/{i}"/><ReadingType>{fields}</ReadingType>',
            f'<link rel="self" href="{own}/IntervalBlock/1"/><IntervalBlock>{readings}</IntervalBlock>',
        ]
    return "".join(f"<entry>{entry}</entry>" for entry in entries)


def feed(*points):
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(points)}</feed>'


FLOWS = {FORWARD: [5, 1, 4], REVERSE: [0, 3, 1], NET: [5, -2, 3], TOTAL: [5, 4, 5]}


@pytest.mark.parametrize(
    "flows",
    [
        (NET,),
        (NET, REVERSE),
        (FORWARD, NET),
        (TOTAL, NET),
        (TOTAL, REVERSE),
        (TOTAL, FORWARD, REVERSE),
        FLOWS,
    ],
)
def test_any_sufficient_channels_give_the_net(read, flows):
    found = read(feed(point(*(series(FLOWS[flow], flow) for flow in flows))))
    assert found.readings.kwh.tolist() == pytest.approx(FLOWS[NET])


@pytest.mark.parametrize(
    ("channels", "kwh", "set_aside"),
    [
        ([series([9], seconds=86400), series([2, 3, 4])], [2, 3, 4], [1]),
        ([series([10, 7]), series([1, 2, 3, 4], seconds=900)], [1, 2, 3, 4, 7], [1]),
        ([series([5, 6]), series([1, 1], REVERSE), series([5, 2], NET, skip=1)], [4, 5, 2], [5]),
        ([series([8, 9], uom=38), series([2, 3])], [2, 3], [1, 2]),
        ([series([8, 9], uom=73), series([2, 3])], [2, 3], [1, 2]),
        ([series([8, 9], uom=38, dataQualifier=8), series([2, 3], uom=38)], [2, 3], [1, 2]),
        ([dial([100, 102, 105]), series([2, 3])], [2, 3], [1, 2, 3]),
        ([dial([100, 102, 105]), series([5], seconds=86400)], [2, 3], [4]),
        ([series([5, 6]), series([3], REVERSE, 86400), series([4, 4], NET)], [4, 4], [1, 2, 3]),
        ([series([9, 6]), series([1, 2, 3], REVERSE, 1800)], [6, 3], []),
        ([series([5, 6]), series([1, 2], REVERSE, quality={1: [10]})], [4], [2, 4]),
        ([dial([3, 1, 4, 2, 5, 2]), dial([0] * 6, flow=REVERSE)], [3, 1, 4, 2, 5, 2], []),
        ([dial([120, 125, 130], flow=TOTAL), dial([20, 21, 21], flow=REVERSE)], [3, 5], []),
        ([dial([100, 100, 100])], [0, 0], []),
        ([dial([100, 104, 109]), dial([20, 21, 21], flow=REVERSE)], [3, 5], []),
        ([dial([3, 1, 4, 2, 5, 2, 6])], [3, 1, 4, 2, 5, 2, 6], []),
        ([series([1, 2, 3, 4, 5], quality={0: [8], 1: [10, 14], 3: [12], 4: [19]})], [1, 3, 5], [2, 4]),
        ([series([1, 2], defaultQuality=12, quality={0: [17]})], [1], [2]),
    ],
)
def test_each_interval_counts_once(read, channels, kwh, set_aside):
    found = read(feed(point(*channels)))
    assert found.readings.kwh.tolist() == pytest.approx(kwh)
    assert found.quarantine.row.tolist() == set_aside
    assert {*found.readings.meter_id, *found.quarantine.meter_id} == {"m"}


def test_only_shared_numbers_take_their_customer(read):
    text = feed(
        point(series([1, 2]), customer=7),
        point(series([4000, 5000], powerOfTenMultiplier=0), customer=8),
        point(dial([50, 52, 57]), customer=8, number=2),
    )
    assert read(text).readings.groupby("meter_id").kwh.sum().to_dict() == {"7-1": 3, "8-1": 9, "2": 7}


def test_a_falling_net_register_is_refused_with_a_rule_that_reads_it(read):
    text = feed(point(dial([4, -1, 2], flow=NET)))
    with pytest.raises(InputError, match="Set cumulative = false for"):
        read(text)
    assert read(text, cumulative=False).readings.kwh.tolist() == [4, -1, 2]


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ([series([1, 2], REVERSE)], "an export with no import"),
        ([series([1, 2], uom=73)], "not one of active energy"),
        ([series([1, 2], defaultQuality=12)], "a forecast"),
        ([series([1, 2]), dial([7, 8], flow=REVERSE)], "cannot be netted"),
    ],
)
def test_refusals_name_the_cause(read, channels, cause):
    with pytest.raises(InputError, match=cause):
        read(feed(point(*channels)))


def test_an_estimated_bill_is_joined_with_the_next(read):
    bills = series([900, 950, 600, 700], seconds=30 * 86400, quality={1: [8], 3: [8]})
    periods = read(feed(point(bills)), name="m.xml").periods
    assert periods.kwh.tolist() == pytest.approx([900, 1550, 700])
    assert periods.estimated.tolist() == [False, False, True]


def test_a_sentinel_is_known_before_the_power_of_ten(read):
    found = read(feed(point(series([5, -9999, 4, 6]), series([1, 1, 99999999, 1], REVERSE))))
    assert found.readings.kwh.tolist() == pytest.approx([4, 5])
    assert found.quarantine.reason.str.startswith("a logger's code").sum() == 2


@pytest.mark.parametrize("other", [{"uom": 42, "commodity": 9}, {"dataQualifier": 16}])
def test_water_and_a_second_maximum_are_no_use(read, other):
    found = read(feed(point(series([5, 1, 4])), point(series([7, 2, 9], **other), number=2)))
    assert (found.readings.kwh.tolist(), len(found.quarantine)) == ([5, 1, 4], 3)


def test_joules(read):
    assert read(feed(point(series([3600, 7200, 3600], uom=31)))).readings.kwh.sum() == pytest.approx(4)
