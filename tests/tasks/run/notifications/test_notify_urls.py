"""Passwords from the environment, sent through Apprise to a server on loopback."""

import base64
import os
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import yaml

from tasks.run.notifications.notify_urls import unset_variables
from tasks.run.notifications.targets import Target


@pytest.fixture(scope="module")
def inbox():
    logins = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            logins.append(base64.b64decode(self.headers["Authorization"].split()[1]).decode())
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_port}", logins
        server.shutdown()


@pytest.mark.parametrize(
    ("url", "value", "login"),
    [
        ("json://me:$SECRET@HOST/in", "p@ss/w#rd?&:+ 1", "me:p@ss/w#rd?&:+ 1"),
        ("json://me:${SECRET}@HOST", "100%", "me:100%"),
        ("json://me:$SECRET@HOST", "p%40ss%2F", "me:p@ss/"),
        ("json://$SECRET@HOST", "me:p@ss", "me:p@ss"),
        ("json://HOST/?user=me&pass=$SECRET", "a&b#c", "me:a&b#c"),
        ("$SECRET", "json://me:p%40ss@HOST/in", "me:p@ss"),
        ("json://me:word@$SECRET/in", "HOST", "me:word"),
    ],
)
def test_the_login_arrives_as_it_was_meant(inbox, monkeypatch, url, value, login):
    host, logins = inbox
    monkeypatch.setenv("SECRET", value.replace("HOST", host))
    assert Target(url.replace("HOST", host)).send("title", "body")
    assert logins.pop() == login


def test_only_variables_are_named_as_unset(monkeypatch):
    monkeypatch.setenv("HERE", "1")
    assert unset_variables(("json://$HERE:${NOT_HERE}@host", "json://me:pa$sword@host")) == ["NOT_HERE"]


@pytest.mark.skipif(not shutil.which("docker-compose"), reason="docker-compose is not on the PATH")
def test_the_compose_file_passes_variables_to_the_runner(tmp_path):
    (tmp_path / "mine.env").write_text("MAIL_PASSWORD=p@ss/word\n")
    variables = {"POSTGRES_PASSWORD": "unused", "NIGHTWATT_WORKSPACE": str(tmp_path)}
    resolved = subprocess.check_output(
        ["docker-compose", "-f", Path(__file__).parents[4] / "docker/compose.yaml", "config"],
        env=os.environ | variables | {"NIGHTWATT_ENV_FILE": str(tmp_path / "mine.env")},
    )
    assert yaml.safe_load(resolved)["services"]["runner"]["environment"]["MAIL_PASSWORD"] == "p@ss/word"
