from datetime import UTC, date, datetime

import pytest

from nightwatt import InputError
from schemas.lists import Project, ignored_columns, read_dr_events, read_meters, read_projects, read_reviews


@pytest.fixture
def typed(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return tmp_path / "list.csv"

    return write


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_projects_as_a_spreadsheet_saves_them(typed, encoding):
    text = "Our projects;;\r\n\r\n Meter ID ;START;End\r\n"
    text += "007;03/04/2024;25/04/2024\r\n;;\r\nCafé;1 May 2024;45420\r\n"
    assert read_projects(typed(text, encoding)).rows == [
        Project("007", date(2024, 4, 3), date(2024, 4, 25)),
        Project("Café", date(2024, 5, 1), date(2024, 5, 8)),
    ]


def test_a_bad_row_is_named_and_the_others_stand(typed):
    listed = read_projects(
        typed("meter_id,start,end\na,2024-01-01,2024-01-02\nb,soon,2024-01-02\nc,2024-02-01,2024-01-02\n")
    )
    assert [project.meter_id for project in listed.rows] == ["a"]
    assert [message[:24] for _, message in listed.problems] == [
        "list.csv: row 3: start i",
        "list.csv: row 4: end (20",
    ]


def test_ambiguous_dates_name_their_row(typed):
    with pytest.raises(InputError, match="row 2: dates such as 03/04/2024"):
        read_projects(typed("meter_id,start,end\na,03/04/2024,05/04/2024\n"))


def test_building_facts_under_ashrae_names(typed):
    (facts,) = read_meters(typed("site_id,building_id,primary_use,square_feet\n0,12,Education,1000\n")).rows
    assert (facts.meter_id, facts.site_id, facts.use) == ("12", "0", "Education")
    assert facts.floor_area_m2 == pytest.approx(92.9, abs=0.01)


def test_an_empty_end_is_permanent(typed):
    ((_, review),) = read_reviews(
        typed('meter_id,start,end,decision,note\na,2024-01-01,,Confirmed,"x, ""y"""\n')
    ).rows
    assert (review.end, review.confirmed, review.note) == (None, True, 'x, "y"')


def test_demand_response_times_are_local(typed):
    path = typed("meter_id,start,end\na,7/15/2024 1:15 PM,7/15/2024 17:15\n")
    (event,) = read_dr_events(path, lambda _: "America/Los_Angeles").rows
    assert event.start == datetime(2024, 7, 15, 20, 15, tzinfo=UTC)


def test_a_meter_has_projects_in_turn(typed):
    text = "meter_id;start;end;Project ID;Reporting end;Project cost\n"
    text += "a;13/01/2023;20/01/2023;;;\na;01/03/2024;08/03/2024;007;01/03/2025;12.500,50\n"
    first, second = read_projects(typed(text)).rows
    assert (first.project_id, first.reporting_end, first.project_cost) == ("2023-01-13", None, None)
    assert (second.project_id, second.reporting_end, second.project_cost) == (
        "007",
        date(2025, 3, 1),
        12500.5,
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,2024-01-20,2024-02-01,other,,", "has works at the same time in row 2"),
        ("a,2025-01-01,2025-01-02,lights,,", "has the project_id 'lights' in row 2 already"),
        ("b,2025-01-01,2025-01-02,,2025-01-02,", "must lie after the works' end"),
        ("b,2025-01-01,2025-01-02,,,-1", "cannot be negative"),
        ("b,2025-01-01,2025-01-02,,,much", "project_cost"),
    ],
)
def test_a_project_that_cannot_be_is_named(typed, row, message):
    header = "meter_id,start,end,project_id,reporting_end,project_cost"
    listed = read_projects(typed(f"{header}\na,2024-01-10,2024-01-20,lights,,900\n{row}\n"))
    ((_, problem),) = listed.problems
    assert "row 3" in problem and message in problem and len(listed.rows) == 1


def test_everyday_headers_money_and_totals(typed):
    text = "Meter Number,Site Name,Fuel Type,Floor Area (sq ft)\nTotal,north,Gas,1000\nGrand total:,,,1000\n"
    (facts,) = read_meters(typed(text)).rows
    assert (facts.meter_id, facts.site_id, facts.fuel, round(facts.floor_area_m2)) == (
        "Total",
        "north",
        "gas",
        93,
    )
    text = "Meter ID,Start Date,End Date,Project Cost (GBP)\n"
    text += 'a,2024-01-01,2024-01-02,"£12,000.50"\n,,Total,£12000\n'
    listed = read_projects(typed(text))
    assert ([project.project_cost for project in listed.rows], listed.problems) == ([12000.5], [])


@pytest.mark.parametrize("last_note", ["", '"one, two"'])
def test_an_unclosed_quote_is_an_error_with_its_line(typed, last_note):
    rows = ['"two\nlines"', '6" pipe', '"never closed', last_note]
    text = "meter_id,start,end,decision,note\n" + "".join(
        f"a,2024-01-01,,confirmed,{note}\n" for note in rows
    )
    with pytest.raises(InputError, match="line 5: a quote"):
        read_reviews(typed(text))
    assert len(read_reviews(typed(text.replace('"never', "now"))).rows) == 4


def test_an_ignored_column_is_named_with_the_nearest_known_one(tmp_path):
    (tmp_path / "meters.csv").write_text("meter_id,Flor Area m2,Caretaker,\na,100,Ann,\n")
    assert ignored_columns(tmp_path) == [
        "meters.csv: the column 'Flor Area m2' is ignored. Did you mean 'floor_area_m2'?",
        "meters.csv: the column 'Caretaker' is ignored.",
    ]


def test_a_first_row_is_not_taken_for_units(typed):
    assert [facts.site_id for facts in read_meters(typed("meter_id,site_id\nhall,C\ngym,W\n")).rows] == [
        "C",
        "W",
    ]
