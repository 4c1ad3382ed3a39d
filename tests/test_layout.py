import subprocess
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
RELEASED_MODULES = {
    "deployments": "cli serve",
    "flows": "backfill compare demand_response nightly",
    "nightwatt": "demand_response discords forecast readers report savings shapes",
    "schemas": "lists settings stages tables",
    "tasks": "compare demand_response discords forecast ingest merge publish report savings shapes",
}


@pytest.mark.parametrize("package", RELEASED_MODULES)
def test_released_module_paths_still_import(package):
    for name in RELEASED_MODULES[package].split():
        assert import_module(f"{package}.{name}").__doc__


def test_imports_keep_to_the_layers_and_run_in_no_circle():
    linter = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    result = subprocess.run(linter, cwd=PROJECT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout
    assert "No import runs in a circle, between or inside packages KEPT" in result.stdout


def test_no_folder_is_too_full_to_take_in():
    modules = Counter(
        path.parent for package in RELEASED_MODULES for path in (PROJECT / package).rglob("*.py")
    )
    assert {folder: count for folder, count in modules.items() if count > 20} == {}
