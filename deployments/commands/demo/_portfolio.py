"""The demo: a simulated portfolio with known faults, waste, retrofits and events, as ordinary inbox files."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from deployments.commands._new_workspace import init_workspace
from nightwatt.core import BoolArray, Calendar, Timeline, iso_times
from nightwatt.simulation import simulate_load, simulate_weather
from nightwatt.tariffs import bill, read_tariff
from schemas.lists import FINDING_REVIEWS, TARGETS
from schemas.settings import SETTINGS_FILE, SettingsError
from tasks.run.console import say

_FIRST, _LAST = date(2023, 10, 16), date(2025, 10, 15)
_ZONE, _REGION = "Europe/London", "GB-ENG"
_PLANTED = "planted.csv"
_BUILDINGS = {
    "Riverside": "Alder office, Ash office, Beech office, Birch laboratory, Cedar library, Chestnut office, "
    "Elder school, Elm laboratory, Hawthorn residence, Hazel sports, Holly office, Juniper data centre, "
    "Larch residence, Lime office, Maple depot",
    "Northgate": "Oak office, Olive school, Pine office, Plane library, Poplar laboratory, Rowan office, "
    "Spruce school, Sycamore sports, Walnut office, Whitebeam residence, Willow office, Yew school",
}
_SETTINGS = """
historical = true
year_starts = "April"
closed_days = [{ start = 2023-12-24, end = 2024-01-01 }, { start = 2024-12-24, end = 2025-01-01 }]
currency = "£"

[price_per_kwh]
electricity = 0.24
gas = 0.06

[co2_kg_per_kwh]
electricity = 0.2
gas = 0.18
"""
_TARIFF = """# A supply with a cheap night, as typed from its bill.
standing = { rate = 1.20, per = "day" }
capacity = { agreed = 300, unit = "kVA", rate = 0.05, per = "day", excess_rate = 0.12 }

[[energy]]
rate = 0.14
times = "00:00-07:00"

[[energy]]
rate = 0.27
times = "07:00-24:00"
"""
_ON_TARIFF, _OVERBILLED, _WRONG_MONTH = (
    ("Hazel sports", "Lime office", "Rowan office"),
    "Hazel sports",
    "2025-08",
)
_GAS = ("Alder office", "Elder school", "Oak office")
_DAILY, _BILLED = "Spruce school gas", "Quince sports"
_SUBMETER, _SOLAR, _OLD_METER = "Cedar library servers", "Larch residence solar", "Whitebeam residence, old"
_EXCHANGE = date(2025, 5, 19)
_GAS_DAY_STARTS_H = 5
_BILL_DAYS = (30, 32, 29, 31, 28, 33)
"""A meter reader's round, which repeats."""
_ESTIMATED_BILL = 8


class _Portfolio:
    def __init__(self) -> None:
        self.timeline = Timeline(_FIRST, _LAST, _ZONE, Calendar(_REGION))
        self.weather_hours = self.timeline.between(_FIRST, _LAST + timedelta(7))
        self.temp_c, self.humidity = simulate_weather(self.weather_hours, seed=1)
        self.planted: list[tuple[str, date, date | None, str]] = []
        random, temp_c = np.random.default_rng(0), self.temp_c[: len(self.timeline.hours)]
        self.kwh = {}
        facts: list[tuple[str, str, str, str, float]] = []
        for site, names in _BUILDINGS.items():
            for name in names.split(", "):
                use, size_kw = name.partition(" ")[2], random.lognormal(4.6, 0.5)
                for meter_id in [name, f"{name} gas"] if name in _GAS else [name]:
                    gas = meter_id != name
                    self.kwh[meter_id] = simulate_load(self.timeline, temp_c, use, size_kw, len(facts), gas)
                    facts.append(
                        (meter_id, site, "gas" if gas else "electricity", use, round(size_kw * 38, -1))
                    )
        self.coarse_kwh = {
            _DAILY: simulate_load(self.timeline, temp_c, "school", 120, len(facts), gas=True),
            _BILLED: simulate_load(self.timeline, temp_c, "sports", 35, len(facts) + 1),
        }
        """By the hour, although only their totals are written."""
        facts += [
            (_DAILY, "Northgate", "gas", "school", 3400),
            (_BILLED, "Northgate", "electricity", "sports", 1300),
        ]
        self.facts = pd.DataFrame(facts, columns=["meter_id", "site_id", "fuel", "use", "floor_area_m2"])

    def plant(
        self, meter_id: str, first: date, last: date | None, what: str, hours: range = range(24)
    ) -> BoolArray:
        self.planted.append((meter_id, first, last, what))
        return self.timeline.days_between(first, last)[self.timeline.day] & np.isin(
            self.timeline.cell % 24, hours
        )


def _plant_faults(portfolio: _Portfolio) -> None:
    kwh, plant = portfolio.kwh, portfolio.plant
    stuck = plant("Beech office", _LAST - timedelta(1), _LAST, "fault: stuck value")
    kwh["Beech office"][stuck] = kwh["Beech office"][stuck][0]
    kwh["Spruce school"][plant("Spruce school", _LAST, _LAST, "fault: zeros", range(5, 24))] = 0
    kwh["Elm laboratory"][plant("Elm laboratory", date(2025, 3, 4), date(2025, 3, 12), "fault: zeros")] = 0
    kwh["Holly office"][
        plant("Holly office", date(2025, 6, 9), date(2025, 6, 20), "fault: factor of 10")
    ] *= 10
    kwh["Pine office"][
        plant("Pine office", date(2025, 8, 6), date(2025, 8, 6), "fault: spike", range(3, 4))
    ] *= 14
    gap = np.flatnonzero(
        plant("Plane library", date(2025, 2, 11), date(2025, 2, 12), "fault: gap, then a lump")
    )
    kwh["Plane library"][gap[-1]], kwh["Plane library"][gap[:-1]] = kwh["Plane library"][gap].sum(), np.nan
    kwh["Yew school"][plant("Yew school", _LAST - timedelta(2), None, "fault: silent")] = np.nan
    nights = plant("Lime office", _LAST - timedelta(4), None, "unusual: plant left on")
    kwh["Lime office"][nights] += 0.4 * np.quantile(kwh["Lime office"], 0.1)
    open_day = plant("Willow office", date(2025, 9, 13), date(2025, 9, 13), "unusual: open day", range(9, 18))
    kwh["Willow office"][open_day] *= 2.4


def _plant_old_faults(portfolio: _Portfolio) -> None:
    """In the first year, on which the studies train, so that their cleanings have something to clean."""
    kwh, plant = portfolio.kwh, portfolio.plant
    kwh["Maple depot"][plant("Maple depot", date(2024, 1, 15), date(2024, 3, 24), "fault: zeros")] = 0
    kwh["Hawthorn residence"][
        plant("Hawthorn residence", date(2024, 5, 6), date(2024, 6, 16), "fault: zeros")
    ] = 0
    in_wh = plant("Juniper data centre", date(2024, 4, 8), date(2024, 4, 28), "fault: factor of 1,000")
    kwh["Juniper data centre"][in_wh] *= 1000
    stuck = plant("Sycamore sports", date(2024, 2, 5), date(2024, 3, 10), "fault: stuck value")
    kwh["Sycamore sports"][stuck] = kwh["Sycamore sports"][stuck][0]


def _plant_waste(portfolio: _Portfolio, root: Path) -> None:
    kwh, plant, timeline = portfolio.kwh, portfolio.plant, portfolio.timeline

    def base_kw(meter_id: str) -> float:
        return float(np.nanquantile(kwh[meter_id], 0.1))

    for meter_id, first, last, what in (
        ("Walnut office", date(2025, 8, 12), None, "waste: base load up"),
        ("Chestnut office", date(2025, 8, 26), date(2025, 10, 5), "waste: base load up, then mended"),
        ("Poplar laboratory", date(2025, 9, 2), None, "waste: new freezers, accepted"),
    ):
        kwh[meter_id][plant(meter_id, first, last, what)] += 0.3 * base_kw(meter_id)
    weekends = plant("Olive school", date(2025, 8, 30), None, "waste: weekends run as workdays", range(8, 17))
    kwh["Olive school"][weekends & timeline.weekend[timeline.day]] += 2.5 * base_kw("Olive school")
    evenings = plant("Plane library", date(2025, 9, 8), None, "waste: longer hours, snoozed", range(21, 24))
    kwh["Plane library"][evenings] += 1.8 * base_kw("Plane library")
    (root / FINDING_REVIEWS).write_text(
        "meter_id,kind,since,decision,until,note,fixed_on\n"
        "Poplar laboratory,waste,2025-09-02,accepted,,New freezers,\n"
        "Plane library,waste,2025-09-08,snoozed,2025-11-03,Open late until the examinations end,\n"
        "Chestnut office,waste,2025-08-26,fixed,,A pump was on hand,2025-10-06\n"
    )
    kwh["Pine office"][plant("Pine office", _FIRST, None, "opportunity: a high base load")] += 0.9 * base_kw(
        "Pine office"
    )
    boiler_kw = 0.2 * float(np.quantile(kwh["Oak office gas"], 0.95))
    all_year = plant("Oak office gas", _FIRST, None, "opportunity: heating in summer")
    noise = np.random.default_rng(1).uniform(0.8, 1.2, all_year.sum())
    kwh["Oak office gas"][all_year] = np.maximum(kwh["Oak office gas"], boiler_kw * noise)


def _plant_projects(portfolio: _Portfolio, root: Path) -> None:
    kwh, plant = portfolio.kwh, portfolio.plant
    projects = []
    for meter_id, start, saving, cost in (
        ("Alder office", date(2024, 10, 21), 0.15, 95000),
        ("Birch laboratory", date(2024, 11, 4), 0.10, 60000),
        ("Rowan office", date(2024, 10, 28), 0.20, 80000),
    ):
        kwh[meter_id][plant(meter_id, start + timedelta(12), None, f"retrofit: saves {saving:.0%}")] *= (
            1 - saving
        )
        projects.append((meter_id, start, start + timedelta(11), cost))
    controls = date(2024, 10, 28), date(2024, 11, 1)
    portfolio.coarse_kwh[_DAILY][plant(_DAILY, controls[1] + timedelta(1), None, "retrofit: saves 18%")] *= (
        0.82
    )
    projects.append((_DAILY, *controls, 9000))
    pd.DataFrame(projects, columns=["meter_id", "start", "end", "project_cost"]).to_csv(
        root / "projects.csv", index=False
    )
    kwh["Alder office"][
        plant("Alder office", date(2025, 4, 28), date(2025, 6, 8), "event: floor closed")
    ] *= 0.75
    added = plant("Rowan office", date(2025, 7, 7), None, "event: new server room")
    kwh["Rowan office"][added] += 0.2 * kwh["Rowan office"].mean()
    (root / "nre_reviews.csv").write_text(
        "meter_id,start,end,decision,note\nAlder office,2025-04-28,2025-06-08,confirmed,Second floor closed\n"
    )


def _plant_demand_response(portfolio: _Portfolio, root: Path) -> None:
    events = []
    for week, (meter_id, cut) in (
        (week, meter)
        for week in range(8)
        for meter in (
            ("Ash office", 0.2),
            ("Cedar library", 0.12),
            ("Hazel sports", 0.3),
            ("Oak office", 0.15),
        )
    ):
        day, hours = date(2025, 6, 24) + timedelta(14 * week + week % 3), range(14 + week % 2, 17 + week % 2)
        portfolio.kwh[meter_id][
            portfolio.plant(meter_id, day, day, f"demand response: {cut:.0%}", hours)
        ] *= 1 - cut
        events.append((meter_id, f"{day} {hours.start}:00", f"{day} {hours.stop}:00"))
    pd.DataFrame(events, columns=["meter_id", "start", "end"]).to_csv(root / "dr_events.csv", index=False)


def _plant_estate(portfolio: _Portfolio, root: Path) -> None:
    """Buildings of several meters: gas beside electricity, a sub-meter, solar panels and an exchange."""
    kwh, timeline, facts = portfolio.kwh, portfolio.timeline, portfolio.facts
    kwh[_SUBMETER] = simulate_load(timeline, portfolio.temp_c[: len(timeline.day)], "data centre", 6, seed=40)
    kwh["Cedar library"] = kwh["Cedar library"] + kwh[_SUBMETER]
    summer = np.cos(2 * np.pi * (timeline.day_of_year - 172) / 365)[timeline.day]
    sun = (np.cos(2 * np.pi * (timeline.cell % 24 - 12.5) / 24) + 0.4 * summer).clip(0)
    kwh[_SOLAR] = 9 * sun * np.random.default_rng(2).uniform(0.3, 1, timeline.n_days)[timeline.day]
    kwh["Larch residence"] = kwh["Larch residence"] - kwh[_SOLAR]
    is_new = portfolio.plant("Whitebeam residence", _EXCHANGE, None, "estate: a new meter")
    kwh[_OLD_METER] = np.where(is_new, np.nan, kwh["Whitebeam residence"])
    kwh["Whitebeam residence"][~is_new] = np.nan
    facts["building_id"] = facts["meter_id"].str.removesuffix(" gas")
    facts.loc[facts["fuel"] == "gas", "floor_area_m2"] = np.nan
    facts["start"] = np.where(facts["meter_id"] == "Whitebeam residence", str(_EXCHANGE), "")
    more = [
        {"meter_id": _SUBMETER, "site_id": "Riverside", "parent_id": "Cedar library"},
        {"meter_id": _SOLAR, "site_id": "Riverside", "building_id": "Larch residence", "role": "generation"},
        {"meter_id": _OLD_METER, "building_id": "Whitebeam residence", "end": _EXCHANGE - timedelta(1)},
    ]
    portfolio.facts = pd.concat([facts, pd.DataFrame(more)], ignore_index=True)
    (root / TARGETS).write_text(
        "id,fuel,percent_below,base_year\nportfolio,,5,2024\nAlder office,electricity,10,2024\n"
    )


def _plant_tariff(portfolio: _Portfolio, root: Path) -> None:
    """Three meters on a day-and-night tariff. One has spare capacity, and bills of which one is wrong."""
    facts, path = portfolio.facts, root / "tariffs" / "day-and-night.toml"
    path.parent.mkdir()
    path.write_text(_TARIFF, encoding="utf-8")
    facts["tariff"] = np.where(facts["meter_id"].isin(_ON_TARIFF), path.stem, "")
    agreed_kva = {name: round(1.3 * np.nanmax(portfolio.kwh[name]), -1) for name in _ON_TARIFF}
    facts["agreed_capacity"] = facts["meter_id"].map(agreed_kva).mask(facts["meter_id"] == _OVERBILLED)
    kwh = (
        pd.Series(portfolio.kwh[_OVERBILLED], portfolio.timeline.hours).round(2)["2024-10":"2025-09"].ffill()
    )
    first = date.fromisoformat(f"{_WRONG_MONTH}-01")
    portfolio.plant(_OVERBILLED, first, first + timedelta(30), "bill: 15% too many kWh")
    kwh[_WRONG_MONTH] *= 1.15
    months = pd.period_range("2024-10", "2025-09", freq="M")
    bills = {
        "Meter": _OVERBILLED,
        "Period start": months.start_time.date,
        "Period end": months.end_time.date,
        "Consumption (kWh)": kwh.resample("MS").sum().round().to_numpy(int),
        "Total (£)": bill(kwh, read_tariff(path)).groupby("month")["cost"].sum().round(2).to_numpy(),
    }
    pd.DataFrame(bills).to_csv(root / "inbox" / "meters" / "supplier-bills.csv", index=False)


def _write_gas_days(portfolio: _Portfolio, folder: Path) -> None:
    """As a gas supplier's portal gives them: each from 05:00 to 05:00."""
    starts = np.flatnonzero(portfolio.timeline.cell % 24 == _GAS_DAY_STARTS_H)
    kwh = np.add.reduceat(portfolio.coarse_kwh[_DAILY], starts)[:-1].round()
    unread = portfolio.plant(_DAILY, date(2025, 2, 3), date(2025, 2, 7), "fault: zeros, then a catch-up")
    days = np.flatnonzero(unread[starts[:-1]])
    kwh[days[-1]], kwh[days[:-1]] = kwh[days].sum(), 0
    times = portfolio.timeline.hours[starts].strftime("%Y-%m-%d %H:%M")
    rows = pd.DataFrame(
        {"Meter": _DAILY, "Start": times[:-1], "End": times[1:], "Energy (kWh)": kwh.astype(int)}
    )
    rows.to_csv(folder / "gas-days.csv", index=False)


def _write_bills(portfolio: _Portfolio, folder: Path) -> None:
    """With inclusive ends, and one estimate that the next bill puts right."""
    timeline, hourly_kwh = portfolio.timeline, portfolio.coarse_kwh[_BILLED]
    edges = np.cumsum([0, *np.resize(_BILL_DAYS, timeline.n_days // min(_BILL_DAYS))])
    edges = edges[edges < timeline.n_days]
    left_on = portfolio.plant(_BILLED, timeline.dates[edges[-4]], None, "waste: higher use")
    hourly_kwh[left_on] += 0.25 * hourly_kwh.mean()
    kwh = np.add.reduceat(np.bincount(timeline.day, hourly_kwh), edges)[:-1].round()
    overestimate_kwh = round(0.3 * kwh[_ESTIMATED_BILL])
    kwh[_ESTIMATED_BILL : _ESTIMATED_BILL + 2] += overestimate_kwh, -overestimate_kwh
    bills = {
        "Meter": _BILLED,
        "Period start": [f"{timeline.dates[day]:%d/%m/%Y}" for day in edges[:-1]],
        "Period end": [f"{timeline.dates[day - 1]:%d/%m/%Y}" for day in edges[1:]],
        "Consumption (kWh)": kwh.astype(int),
        "Read type": np.where(np.arange(len(kwh)) == _ESTIMATED_BILL, "E", "A"),
    }
    pd.DataFrame(bills).to_csv(folder / "bills.csv", index=False)


def write_demo(root: Path) -> None:
    """A demo that is there already is left as it is, with whatever the user has changed in it."""
    if (root / _PLANTED).exists():
        return
    if root.exists() and (not root.is_dir() or any(root.iterdir())):
        raise SettingsError(f"{root} is not an empty folder. Name a new one: nightwatt demo DIR")
    say(f"Simulating 35 meters over two years in {root} ...")
    portfolio = _Portfolio()
    init_workspace(root, _ZONE, _REGION)
    with (root / SETTINGS_FILE).open("a", encoding="utf-8") as settings:
        settings.write(_SETTINGS)
    _plant_waste(portfolio, root)
    _plant_faults(portfolio)
    _plant_old_faults(portfolio)
    _plant_projects(portfolio, root)
    _plant_demand_response(portfolio, root)
    _plant_estate(portfolio, root)
    _plant_tariff(portfolio, root)
    portfolio.facts.to_csv(root / "meters.csv", index=False)

    hours, inbox = portfolio.timeline.hours, root / "inbox"
    wide = pd.DataFrame(portfolio.kwh, index=pd.Index(iso_times(hours), name="timestamp")).round(2)
    riverside = portfolio.facts["meter_id"][portfolio.facts["site_id"] == "Riverside"]
    wide[riverside].to_csv(inbox / "meters" / "riverside.csv")
    long = wide.drop(columns=riverside).melt(var_name="meter_id", value_name="kwh", ignore_index=False)
    long.dropna().to_csv(
        inbox / "meters" / "northgate.csv.gz", compression={"method": "gzip", "compresslevel": 1}
    )
    _write_gas_days(portfolio, inbox / "meters")
    _write_bills(portfolio, inbox / "meters")
    weather = {"temp_c": portfolio.temp_c, "humidity_pct": portfolio.humidity}
    times = pd.Index(iso_times(portfolio.weather_hours.hours), name="timestamp")
    pd.DataFrame(weather, index=times).to_csv(inbox / "weather" / "weather.csv")
    pd.DataFrame(portfolio.planted, columns=["meter_id", "start", "end", "what"]).to_csv(
        root / _PLANTED, index=False
    )
