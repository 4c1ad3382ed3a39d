"""What goes out of the list, and how often."""

import re

import pytest

from nightwatt.tariffs import Rates
from schemas.settings import parse_settings
from tasks.run.notifications import notify
from tasks.run.notifications.targets import Target
from tasks.run.summary import Summary
from tasks.store.workspace import Workspace
from tests.nightwatt.findings.letters import AS_OF, ago, table_of, waste

WASTE = table_of(wastes=[waste("m", 3, seen=0, daily_kwh=10)], rates={"m": Rates(0.3)}, m="." * 9)


@pytest.fixture
def send(tmp_path, monkeypatch):
    """Gives the messages that a run with these findings sends."""
    settings = parse_settings({"timezone": "UTC", "currency": "£", "notify": {"urls": ["json://localhost"]}})

    def run(findings, as_of=AS_OF):
        sent = []
        monkeypatch.setattr(Target, "send", lambda _target, _title, body: sent.append(body) or True)
        notify.notify(Workspace(tmp_path, settings), Summary("nightly", as_of=as_of), findings)
        return sent

    return run


def test_a_waste_goes_out_once_with_its_cost(send):
    assert send(WASTE) == [
        "m (waste, since 2024-03-17): base load up; it is likely to cost £1,095 a year\n"
        "Open waste costs £1,095 a year (1 finding)."
    ]
    assert send(WASTE) == []


def test_one_problem_goes_out_once_whatever_its_kind(send):
    assert len(send(table_of(m="...u..."))) == 1
    assert send(table_of(m="...u.34")) == send(WASTE) == []


def test_a_drop_is_not_the_start_of_a_waste(send):
    assert len(send(table_of(m="..d....")) + send(WASTE)) == 2


def test_a_site_wide_rise_goes_out_and_a_closure_does_not(send):
    assert send(table_of(**dict.fromkeys("xyz", "..d"))) == []
    assert send(table_of(**dict.fromkeys("xyz", "..u")))[0].startswith("Site north (unusual")


@pytest.mark.parametrize(
    ("findings", "which"),
    [(WASTE, "m,waste"), (table_of(**dict.fromkeys("xyz", "..u")), "north,unusual")],
)
def test_a_snoozed_finding_goes_out_again_even_if_its_night_was_missed(send, tmp_path, findings, which):
    send(findings)
    (tmp_path / "finding_reviews.csv").write_text(
        f"meter_id,kind,since,decision,until,note\n{which},{ago(3)},snoozed,{ago(-5)},\n"
    )
    assert [len(send(findings, ago(days))) for days in (-6, -7)] == [1, 0]


def test_what_does_not_fit_in_one_message_goes_out_in_the_next(send):
    names = [f"m{number:02d}" for number in range(60)]
    findings = table_of(wastes=[waste(name, 3, seen=0) for name in names], **dict.fromkeys(names, "." * 9))
    messages = [body for _ in range(4) for body in send(findings)]
    assert [body.count("(waste") for body in messages] == [25, 25, 10]
    assert sorted(re.findall(r"^m\d+", "\n".join(messages), re.MULTILINE)) == names
    assert "35 more" in messages[0]
