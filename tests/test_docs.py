"""The manual's commands and examples run as written, on the demo, and its lists are complete."""

import re
import shlex
import subprocess
import sys
import tomllib
from contextlib import chdir
from datetime import date
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

from deployments.cli import _parser, main
from nightwatt.readers import read_meter_file, read_weather_file
from nightwatt.savings import Review, estimate_savings
from schemas.settings import Settings, parse_settings
from schemas.tables import PUBLIC_TABLES, TABLES
from tests.nightwatt.tariffs.typed import typed as typed_tariff
from tests.portfolio import configure, drop, small_portfolio, table
from tests.servers import own_environment

PROJECT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]}


def blocks(page, language):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", PAGES[page].read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = (
        line.strip().removeprefix("uv run ") for block in blocks(page, "sh") for line in block.splitlines()
    )
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("nightwatt ")]


@pytest.fixture(scope="module")
def beside_demo(server, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, chdir(folder := tmp_path_factory.mktemp("manual")):
        patch.setenv("PREFECT_API_URL", server["PREFECT_API_URL"])
        # Other tests keep the other cores busy, so helper processes would only add their start.
        patch.setenv("LOKY_MAX_CPU_COUNT", "1")
        assert main(commands("README.md")[0]) == 0
        configure(folder / "nightwatt-demo", "[forecast.lightgbm]\nrounds = 20")
        yield folder


def test_the_demo_finds_what_it_planted(beside_demo):
    root = beside_demo / "nightwatt-demo"
    planted = pd.read_csv(root / "planted.csv")
    labels = table(root, "meter_days").set_index(["meter_id", "date"]).label
    labels = pd.concat([labels, table(root, "meter_periods").set_index(["meter_id", "date"]).label])
    faulty = set()
    for row in planted[planted.what.str.startswith("fault") & planted.end.notna()].itertuples():
        assert labels[row.meter_id, date.fromisoformat(row.end)] == "fault", row
        faulty |= {(row.meter_id, day) for day in pd.date_range(row.start, row.end).date}
    assert set(labels.index[labels == "fault"]) - faulty == set()
    assert table(root, "validations").query("not success").meters.tolist() == ["Yew school"]
    savings = table(root, "savings").provisional_fraction
    assert savings[:3].tolist() == pytest.approx([0.15, 0.10, 0.20], abs=0.01)
    assert savings[3:].tolist() == pytest.approx([0.18], abs=0.02)
    assert set(table(root, "findings").query("state in ('new', 'continuing')").meter_id) == {
        "Beech office",
        "Lime office",
        "Spruce school",
        "Yew school",
        "Walnut office",
        "Olive school",
        "Quince sports",
        "Hazel sports",
    }


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_examples_run(page, beside_demo):
    for arguments in commands(page):
        # The demo has run, and the services have a test of their own.
        if arguments[0] in ("demo", "up"):
            _parser().parse_args(arguments)
            continue
        assert main(arguments) == 0, arguments
        if arguments[0] == "init":
            drop(beside_demo / arguments[1], "meters/mine.csv", small_portfolio()[0][["a"]][-240:])
    if code := "\n".join(blocks(page, "python")):
        # In a process of their own, since an example may point MLflow at the demo for good.
        subprocess.run([sys.executable, "-c", code], env=own_environment(), check=True)
    for text in blocks(page, "toml"):
        if page == "tariffs.md":
            assert len(typed_tariff(beside_demo, text).versions) == 2
        else:
            parse_settings({"timezone": "UTC"} | tomllib.loads(text))


def test_the_walk_through_gives_its_figures(tmp_path):
    """Its commands stand in ``console`` blocks, which are only parsed, as they would take four flow runs."""
    page = "walk-through.md"
    typed = re.findall(r"^\$ nightwatt (.*)", "\n".join(blocks(page, "console")), re.MULTILINE)
    assert len(typed) > 5
    for line in typed:
        _parser().parse_args(shlex.split(line.partition(">")[0]))
    subprocess.run([sys.executable, "-c", *blocks(page, "python")], cwd=tmp_path, check=True)
    zone = "Europe/London"
    readings = read_meter_file(tmp_path / "downloads/electricity.csv", zone).readings
    kwh = readings.query("meter_id == 'Library'").set_index("timestamp")["kwh"].tz_convert(zone)
    temp_c = read_weather_file(tmp_path / "downloads/weather.csv", zone).weather.set_index("timestamp").temp_c
    closed = Review(date(2025, 6, 2), date(2025, 7, 13))
    saving = estimate_savings(kwh, temp_c, "2025-01-06", "2025-01-17", holidays="GB-ENG", reviews=[closed])
    for line in (
        "a saving of {raw_fraction:.1%} (",
        "a saving of {saving_kwh:,.0f} kWh ({adjusted_fraction:.1%})",
    ):
        assert line.format(**saving.summary) in PAGES[page].read_text()


def test_links_lead_somewhere():
    links = [
        (path, link) for path in PAGES.values() for link in re.findall(r"\]\(([^):]+)\)", path.read_text())
    ]
    assert len(links) > 20
    for path, link in links:
        name, _, anchor = link.partition("#")
        target = path.parent / name if name else path
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-").lower() for h in headings], link


def test_every_setting_column_and_public_name_is_described():
    schema, words = Settings.model_json_schema(), re.findall(r"\w+", PAGES["settings.md"].read_text())
    assert {key for part in (schema, *schema["$defs"].values()) for key in part["properties"]} <= set(words)
    described = dict(re.findall(r"^\| `(\w+)` \| `(.*?)`", PAGES["tables.md"].read_text(), re.MULTILINE))
    (more,) = re.findall(
        r"`signed_savings` \| Those of `savings`, then `(.*?)`", PAGES["tables.md"].read_text()
    )
    described["signed_savings"] = f"{described['savings']}, {more}"
    assert described == {name: ", ".join(TABLES[name].schema.names) for name in PUBLIC_TABLES}
    modules = re.findall(r"^\| `(nightwatt[.\w]*)` \| (.*)", PAGES["python-api.md"].read_text(), re.MULTILINE)
    assert len(modules) == 8
    for module, names in modules:
        assert set(re.findall(r"`(\w+)`", names)) == set(import_module(module).__all__)
