import io
import subprocess
import sys
from datetime import date

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from deployments.cli import main
from deployments.commands._shared import for_workspace
from schemas.tables import PUBLIC_TABLES
from tasks.store.workspace import Workspace
from tests.portfolio import configure, drop, table, workspace


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[discords]\np_valeu = 0.1", "discords.p_valeu is no setting. Did you mean p_value?"),
        ("[forecast]\ndays = 9", "forecast.days = 9: input should be less than or equal to 7"),
        ('[sites.x]\ntimezone = "Mars/Base"', "sites.x.timezone: 'Mars/Base' is no known time zone"),
        ('[sites.x]\nholidays = "XX"', "sites.x.holidays"),
        ('[[files]]\npattern = "*"\nunit = "furlongs"', "files[1].unit"),
        ('[[files]]\npattern = "*"\ncolour = 1', "files[1].colour is no setting"),
        ('[[files]]\nunit = "kW"', "files[1].pattern is missing"),
        ('[schedule]\ncron = "nightly"', "schedule.cron"),
        ('[schedule]\ncron = "0 3 * * 5L"', "that Prefect takes"),
        ('[schedule]\ncron = "0 0 3 * * *"', "every second"),
        (
            "[sites.x]\nclosed_days = [{ start = 2024-02-05, end = 2024-02-03 }]",
            "closed_days[1]: end (2024-02-03)",
        ),
        ('[sites.x]\nweekend = ["fri", "s"]', "sites.x.weekend: 's' is no day of the week"),
        ("[forecast", "not valid TOML"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, capsys, text, message):
    configure(workspace(tmp_path), text)
    assert main(["run", "-w", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err


def test_a_site_has_its_own_weekend_and_ranges_of_closed_days(tmp_path):
    configure(
        workspace(tmp_path),
        '[sites.x]\nweekend = ["fri", "sat"]\n'
        "closed_days = [2024-02-05, { start = 2024-02-07, end = 2024-02-08 }]",
    )
    week = Workspace(tmp_path).site("x").timeline(date(2024, 2, 5), date(2024, 2, 11))
    assert week.off_day.tolist() == [True, False, True, True, True, True, False]


def test_init_and_demo_overwrite_nothing(tmp_path):
    assert main(["init", str(tmp_path), "--timezone", "UTC"]) == 0
    assert main(["init", str(tmp_path), "--timezone", "Europe/Paris"]) == 2
    assert main(["demo", str(tmp_path)]) == 2
    assert '"UTC"' in (tmp_path / "nightwatt.toml").read_text()


def test_init_says_what_to_do_next(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "my campus", "--timezone", "UTC"]) == 0
    assert "nightwatt run -w 'my campus'" in capsys.readouterr().err
    settings = tmp_path / "my campus/nightwatt.toml"
    assert "projects.csv   meter_id,start,end" in settings.read_text()
    settings.write_text(settings.read_text().replace("# historical", "historical"))
    assert Workspace(settings.parent).settings.historical


def test_a_suggested_command_works_from_the_current_folder(tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    message = "See `nightwatt export superseded` and `periods`."
    assert for_workspace(message, here) == message
    assert for_workspace(message, here / "a b") == "See `nightwatt export superseded -w 'a b'` and `periods`."
    assert f"superseded -w {tmp_path}`" in for_workspace(message, tmp_path)


def test_inspect_uses_the_workspaces_rules_and_stores_nothing(tmp_path, capsys):
    root = workspace(tmp_path, settings='[[files]]\npattern = "pump/*"\nunit = "kW"')
    path = drop(root, "meters/pump/july.csv", "time,value\n2024-07-01 00:00,4\n2024-07-01 00:15,8\n")
    assert main(["inspect", str(path)]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines()[1:] == [
        "pump,2024-07-01T00:00:00+01:00,15,1",
        "pump,2024-07-01T00:15:00+01:00,15,2",
    ]
    assert "kW  (a rule says so)" in err
    assert not (root / "store").exists()


def test_light_commands_and_the_library_load_no_orchestration():
    light = ["cli", "commands._inspection"]
    modules = ", ".join(
        [
            *(f"deployments.{name}" for name in light),
            "tasks.store.reviews.event_reviews",
            "tasks.store.reviews.finding_reviews",
            "nightwatt.savings",
            "nightwatt.forecast",
        ]
    )
    script = (
        f"import sys, {modules}; print(*{{'prefect', 'mlflow', 'great_expectations'}} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""
    )


@pytest.mark.parametrize("name", PUBLIC_TABLES)
def test_every_table_exports(large_done, capsys, name):
    assert main(["export", name, "-w", str(large_done[0])]) == 0
    assert len(pd.read_csv(io.StringIO(capsys.readouterr().out))) == len(table(large_done[0], name))


def test_ids_stay_text_in_every_format(large_done, tmp_path):
    for suffix in ("csv", "xlsx", "parquet"):
        assert (
            main(["export", "forecasts", "--out", str(tmp_path / f"out.{suffix}"), "-w", str(large_done[0])])
            == 0
        )
    assert "\n'=1+1,2024-04-17,2024-04-18T00:00:00+01:00," in (tmp_path / "out.csv").read_text()
    assert "=1+1" in [
        row[0] for row in CalamineWorkbook.from_path(tmp_path / "out.xlsx").get_sheet_by_index(0).to_python()
    ]
    assert "=1+1" in set(pd.read_parquet(tmp_path / "out.parquet").meter_id)


def test_a_newer_store_is_refused_by_name(small, capsys):
    (small / "store/format.json").write_text('{"format": 3}')
    assert main(["run", "-w", str(small)]) == main(["export", "readings", "-w", str(small)]) == 1
    assert "store format 3" in capsys.readouterr().err
