"""NEM12 files: channels, units, quality, updates and damage."""

import io
import zipfile

import pandas as pd
import pytest

from nightwatt import InputError


def channel(suffix, unit="kWh", minutes=30, nmi="4100000007"):
    return f"200,{nmi},E1E2B1Q1,1,{suffix},N1,A77,{unit},{minutes},"


def day(value, on="20240406", minutes=30, quality="A", updated="20240410010000"):
    return f"300,{on},{','.join([str(value)] * (1440 // minutes))},{quality},,,{updated},"


def nem12(*records):
    return "\r\n".join(["100,NEM12,202404110900,FROM,TO", *records, "900", ""])


def zipped(*texts):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for i, text in enumerate(texts):
            archive.writestr(f"{i}.csv", text)
    return packed.getvalue()


@pytest.mark.parametrize("minutes", [5, 15, 30])
def test_market_time_holds_across_a_clock_change(read, minutes):
    text = nem12(channel("E1", minutes=minutes), day(1, minutes=minutes), day(2, "20240407", minutes))
    found = read(text, "Australia/Sydney").readings
    starts = pd.date_range("2024-04-05 14:00Z", periods=2880 // minutes, freq=f"{minutes}min")
    assert found.timestamp.tolist() == starts.tolist()
    assert (set(found.interval_min), found.kwh.sum()) == ({minutes}, 3 * 1440 / minutes)


def test_imports_add_up_and_exports_come_off(read):
    found = read(
        nem12(
            *(channel("B1", "WH"), day(500)),
            *(channel("E1"), day(2), "500,O,S01,20240410010000,"),
            *(channel("E2", "MWh", 15), day(0.001, minutes=15)),
            *(channel("Q1", "kVArh"), day(9)),
            *(channel("F1"), day(2.1)),
            *(channel("N1", nmi="NB00000001"), day(-1)),
        )
    )
    totals = found.readings.groupby("meter_id").kwh.sum().to_dict()
    assert totals == {"4100000007": 48 * 3.5, "NB00000001": -48}
    assert found.quarantine.row.tolist() == [10, 12]


def test_null_intervals_are_gaps_and_substitutes_stay(read):
    records = [day(1, quality="V"), "400,1,40,S14,1,", "400,41,48,N,,", day(0, "20240407", quality="N")]
    found = read(nem12(channel("E1"), *records))
    assert found.readings.kwh.tolist() == [1] * 40
    assert found.readings.timestamp.max() == pd.Timestamp("2024-04-06 19:30+10:00")
    assert found.quarantine.row.tolist() == [3, 6]


def test_a_day_that_an_import_channel_lacks_is_not_understated(read):
    days = [day(1, on) for on in ("20240406", "20240407", "20240408")]
    found = read(nem12(channel("E1"), *days, channel("E2"), days[0], days[2]))
    assert (found.readings.kwh.tolist(), found.quarantine.row.tolist()) == ([2] * 96, [4])


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_update_wins_in_a_file_or_an_archive(read, order):
    days = [day(1), day(3, updated="20240411010000")][::order]
    archive = zipped(*(nem12(channel("E1"), one) for one in days), nem12(channel("B1"), day(1)))
    assert read(nem12(channel("E1"), *days)).readings.kwh.tolist() == [3] * 48
    assert read(archive, name="m.zip").readings.kwh.tolist() == [2] * 48


def test_a_repeated_day_counts_once(read):
    found = read(nem12(channel("E1"), day(1), day(1)))
    assert (found.readings.kwh.sum(), found.repeats) == (48, 48)


PLAIN = nem12(channel("E1"), day(1.5))


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", ";").replace(".", ","),
        f"{channel('E1')}\n{day(1.5)}\n",
        zipped(PLAIN),
    ],
    ids=["utf-16", "mark", "semicolons", "no header", "zip"],
)
def test_other_spellings_read_the_same(read, content):
    assert read(content).readings.kwh.tolist() == [1.5] * 48


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.removesuffix("900\r\n"), "truncated"),
        (PLAIN.replace("NEM12", "NEM13"), "NEM13 file"),
        (nem12(channel("E1"), day(1, minutes=15)), "line 3 .* 48 values"),
        (nem12(channel("E1"), day(1, "20241306")), "no date"),
        (nem12(channel("E1"), day("x")), "not a number"),
        (nem12(channel("E1"), day(1), "400,1,49,N,,"), "from 1 to 48"),
        (nem12(channel("E1", minutes=7)), "no interval length"),
        (nem12(day(1)), "does not belong"),
        (nem12(channel("B1"), day(1)), "an export with no import"),
        (nem12(channel("E1"), day(1), day(2)), "neither is the later"),
    ],
    ids=range(10),
)
def test_refusals_name_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_sentinel_is_known_before_the_unit(read):
    found = read(nem12(channel("E1", "Wh"), day(1000).replace("1000,", "99999999,", 1)), "Australia/Sydney")
    assert found.readings.kwh.tolist() == [1] * 47
    assert found.quarantine.reason.tolist() == ["a logger's code for a missing value"]


def test_a_channel_that_covers_part_of_the_span(read):
    dates = [f"2024040{number}" for number in range(1, 6)]
    exports = [day(1, on) for on in (dates[1], dates[3])]
    found = read(nem12(channel("E1"), *(day(3, on) for on in dates), channel("B1"), *exports))
    assert found.readings.kwh[::48].tolist() == [3, 2, 2, 3]
    assert found.quarantine.reason.tolist() == ["another channel of the NMI lacks this day"]
    assert any("B1 of 4100000007 runs only from 2024-04-02 to 2024-04-04" in c for _, c, _ in found.decisions)
