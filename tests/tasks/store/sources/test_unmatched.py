from schemas.settings import parse_settings
from tasks.store.sources.unmatched import unmatched_settings
from tasks.store.tables.manifest import FORMAT, Manifest, Series, Version
from tasks.store.workspace import Workspace


def warnings(root, rows="hall,Boston", meters=("hall",), **settings):
    (root / "meters.csv").write_text(f"meter_id,site_id\n{rows}\n")
    gone = Version(1, "inbox/meters/supplier/march.csv", 1, "", 0, "", 0)
    manifest = Manifest(FORMAT, versions=[gone], meters={name: Series("") for name in meters})
    return unmatched_settings(Workspace(root, parse_settings({"timezone": "UTC"} | settings)), manifest)


def test_a_misspelt_site(tmp_path):
    (warning,) = warnings(tmp_path, sites={"Bostn": {}, "Boston": {}})
    assert "[sites.Bostn]" in warning and warning.endswith("Did you mean 'Boston'?")


def test_a_pattern_may_match_a_past_file_or_the_typical_weather(tmp_path):
    rules = [{"pattern": pattern} for pattern in ("supplier/*.csv", "tmy.csv", "suplier/*.csv")]
    (warning,) = warnings(tmp_path, files=rules, typical_weather="tmy.csv")
    assert "'suplier/*.csv'" in warning and warning.endswith("Did you mean 'supplier/march.csv'?")


def test_rows_without_readings_share_a_line_and_a_building_row_counts_as_used(tmp_path):
    rows = "\n".join(f"{name},Boston" for name in ["12", "libary", *(f"x{n}" for n in range(6))])
    assert warnings(tmp_path, rows, ["12_steam", "library"]) == [
        "meters.csv has 7 rows with no readings: 'libary' (Did you mean 'library'?), 'x0', 'x1', 'x2', 'x3' "
        "and 2 more."
    ]


def test_a_fuel_is_reported_only_when_it_seems_meant_for_one_without_a_factor(tmp_path):
    assert warnings(tmp_path, price_per_kwh={"gas": 1}) == []
    assert warnings(tmp_path, price_per_kwh={"electricty": 1, "electricity": 1}) == []
    price, co2 = warnings(
        tmp_path, price_per_kwh={"electricty": 1}, sites={"Boston": {"co2_kg_per_kwh": {"elec": 1}}}
    )
    assert "price_per_kwh names 'electricty'" in price and price.endswith("Did you mean 'electricity'?")
    assert "sites.Boston.co2_kg_per_kwh names 'elec'" in co2
