"""Each target gets its own news once, through a real server on loopback."""

import json
import re
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from deployments.services.embedded import LOOPBACK
from schemas.settings import parse_settings
from tasks.run.notifications.notify import notify
from tasks.run.notifications.targets import Target
from tasks.run.summary import Summary
from tasks.store.workspace import Workspace
from tests.nightwatt.findings.letters import AS_OF, table_of, waste
from tests.servers import cli

NAMES = [f"meter {number:02d} {'with a long name ' * 5}" for number in range(20)]
FINDINGS = table_of(wastes=[waste(name, 3, seen=0) for name in NAMES], **dict.fromkeys(NAMES, "." * 9))


@pytest.fixture
def inbox():
    """Its address, the messages by path, and the paths that are down."""
    received, down = defaultdict(list), set()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["message"]
            if self.path not in down:
                received[self.path].append(message)
            self.send_response(500 if self.path in down else 200)
            self.end_headers()

    with HTTPServer((LOOPBACK, 0), Handler) as http:
        threading.Thread(target=http.serve_forever, daemon=True).start()
        yield f"json://{LOOPBACK}:{http.server_port}", received, down
        http.shutdown()


def night(root, findings=FINDINGS, **settings):
    summary = Summary("nightly", as_of=AS_OF)
    notify(Workspace(root, parse_settings({"timezone": "UTC"} | settings)), summary, findings)
    return summary.failures


def test_a_target_that_is_down_makes_no_other_repeat(inbox, tmp_path):
    url, received, down = inbox
    urls = {"urls": [f"{url}/down", f"{url}/up"]}
    down.add("/down")
    assert [len(night(tmp_path, notify=urls)) for _ in range(2)] == [1, 1]
    down.clear()
    assert night(tmp_path, notify=urls) == night(tmp_path, notify=urls) == []
    assert len(received["/up"]) == 1 and received["/down"] == received["/up"]


def test_a_site_gets_its_own_findings_with_checks_and_a_link(inbox, tmp_path):
    url, received, _ = inbox
    sites = {name: {"notify": {"urls": [f"{url}/{name}"]}} for name in ("north", "south")}
    night(tmp_path, FINDINGS[:1], sites=sites, report_url="https://energy.example.org/report/")
    (message,) = received.pop("/north")
    assert not received and "- Walk round after closing" in message
    assert re.search(r"https://energy\.example\.org/report/meters/meter-00\S+\.html", message)


def test_messages_fit_the_service(inbox, tmp_path, monkeypatch):
    url, received, _ = inbox
    assert Target(f"discord://{'1' * 18}/{'a' * 64}").most_characters == 2000
    monkeypatch.setattr(type(Target(url)._service), "body_maxlen", 2000)
    night(tmp_path, notify={"urls": [f"{url}/chat"]})
    assert len(received["/chat"]) > 1 and max(map(len, received["/chat"])) <= 2000
    assert re.findall(r"meter \d\d", "".join(received["/chat"])) == [name[:8] for name in NAMES]


def test_what_the_last_release_has_sent_is_not_sent_again(inbox, tmp_path):
    url, received, _ = inbox
    (tmp_path / ".nightwatt").mkdir()
    told = {"findings": [[NAMES[0], "waste", "2024-03-17", "2024-03-20"]], "failures": {}, "returned": []}
    (tmp_path / ".nightwatt/notified.json").write_text(json.dumps(told))
    night(tmp_path, FINDINGS[:1], notify={"urls": [url]})
    assert not received


@pytest.mark.parametrize(
    ("name", "text"), [("meters.csv", "meter_id,parent_id\na,a\n"), ("nightwatt.toml", "[forecast\n")]
)
def test_a_night_that_cannot_start_says_so(inbox, tmp_path, name, text):
    url, received, _ = inbox
    (tmp_path / "nightwatt.toml").write_text(f'timezone = "UTC"\n[notify]\nurls = ["{url}/ops"]\n')
    with (tmp_path / name).open("a") as file:
        file.write(text)
    assert cli("run", "-w", tmp_path).returncode == 2
    (message,) = received["/ops"]
    assert message.startswith(f"FAILED: The run stopped: {name}")
