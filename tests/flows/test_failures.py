"""Kills, overlapping runs, a full disk, an absent MLflow and a dying Dask worker."""

import errno
import json
import os
import signal
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from deployments.cli import main
from deployments.services.embedded import LOOPBACK, free_port
from schemas.tables import PUBLIC_TABLES
from tasks.store.tables import parts
from tests.flows.killer import fatal_writes, run_until
from tests.portfolio import assert_same_tables, compute_with, configure, drop, small_portfolio, table
from tests.servers import cli, exit_status, inputs_of, started


def test_kills_at_any_point_leave_whole_tables_and_the_next_run_finishes(forks, small_done, run, tmp_path):
    root, writes = inputs_of(small_done, tmp_path / "killed"), list(fatal_writes())
    assert len(writes) == 23
    for write in writes:
        assert exit_status(started(forks, run_until, str(root), *write)) == -signal.SIGKILL, write
        for name in PUBLIC_TABLES:
            table(root, name)
    assert run(root).failures == []
    assert_same_tables(root, small_done)
    assert not list(root.glob("store/**/*.tmp"))


def run_command(root, messages):
    os.dup2(os.open(messages, os.O_WRONLY | os.O_CREAT), 2)
    sys.exit(main(["run", "-w", str(root)]))


def test_of_two_runs_started_together_one_waits(small_done, forks, tmp_path):
    root, files = inputs_of(small_done, tmp_path / "both"), [tmp_path / "first.txt", tmp_path / "second.txt"]
    runs = [started(forks, run_command, root, file) for file in files]
    assert [exit_status(process) for process in runs] == [0, 0]
    messages = [file.read_text() for file in files]
    assert sum("waiting for it to finish" in text for text in messages) == 1
    assert_same_tables(root, small_done)


def test_a_full_disk_leaves_the_previous_tables(small, small_done, run, monkeypatch):
    attempts = []

    def no_room(descriptor):
        attempts.append(descriptor)
        raise OSError(errno.ENOSPC, "No space left on device")

    def write_on_a_full_disk(path, content, write=parts.write_bytes):
        with monkeypatch.context() as full:
            full.setattr(os, "fsync", no_room)
            write(path, content)

    drop(small, "meters/more.csv", small_portfolio()[0][-24:] * 2)
    with monkeypatch.context() as patched, pytest.raises(OSError, match="No space"):
        patched.setattr(parts, "write_bytes", write_on_a_full_disk)
        run(small)
    assert len(attempts) == 1 and not list(small.glob("store/**/*.tmp"))
    assert_same_tables(small, small_done)
    run(small, stages=["ingest"])
    assert len(table(small, "superseded")) == 3 * 24


def test_a_passing_hiccup_is_retried(small, run, monkeypatch):
    write, hiccups = parts.pq.write_table, [OSError(errno.ESTALE, "Stale file handle")]

    def shaky(*args, **options):
        if hiccups:
            raise hiccups.pop()
        write(*args, **options)

    monkeypatch.setattr(parts.pq, "write_table", shaky)
    drop(small, "meters/more.csv", small_portfolio()[0][-24:] * 2)
    assert run(small, stages=["ingest"]).failures == []
    assert len(table(small, "superseded")) == 3 * 24


def test_without_mlflow_the_results_are_stored_all_the_same(small_done, run, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://{LOOPBACK}:{free_port()}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    root = inputs_of(small_done, tmp_path / "offline")
    assert "Not logged to MLflow: the run, ingest, discords" in run(root).notes[-1]
    assert_same_tables(root, small_done)


def test_a_dask_worker_may_die_midway(small_done, server, forks, run, tmp_path, monkeypatch):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    for name, value in server.items():
        monkeypatch.setenv(name, value)
    root, killed = inputs_of(small_done, tmp_path / "dask"), []
    options = {"n_workers": 2, "threads_per_worker": 1, "host": LOOPBACK, "dashboard_address": None}
    forked = {"distributed.worker.multiprocessing-method": forks.get_start_method()}
    with dask.config.set(forked), distributed.LocalCluster(**options) as cluster:

        def kill_a_busy_worker():
            deadline = time.monotonic() + 120
            while not killed and time.monotonic() < deadline:
                for worker in list(cluster.scheduler.workers.values()):
                    if any("control" in str(task.key) for task in list(worker.processing)):
                        killed.append(
                            next(
                                n.pid for n in cluster.workers.values() if n.worker_address == worker.address
                            )
                        )
                        os.kill(killed[0], signal.SIGKILL)
                time.sleep(0.005)

        compute_with(root, f'dask = "{cluster.scheduler_address}"')
        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        assert run(root).failures == []
    assert killed
    assert_same_tables(root, small_done)


def test_a_local_dask_cluster_gives_the_same_tables_quietly(small_done, server, tmp_path):
    pytest.importorskip("prefect_dask")
    root = inputs_of(small_done, tmp_path / "local")
    compute_with(root, 'workers = 1\ndask = "local"')
    done = cli("run", "-w", root, env=server)
    assert done.returncode == 0
    assert not any(word in done.stderr for word in ("Traceback", "INFO", "WARNING", "Warning:"))
    assert_same_tables(root, small_done)


@pytest.fixture
def inbox_server():
    received, status = [], [500]

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if status[0] == 200:
                received.append(body["message"])
            self.send_response(status[0])
            self.end_headers()

    with HTTPServer((LOOPBACK, 0), Handler) as http:
        threading.Thread(target=http.serve_forever, daemon=True).start()
        yield f"json://{LOOPBACK}:{http.server_port}/", received, status
        http.shutdown()


def test_a_finding_goes_out_once_even_if_the_first_try_fails(small, run, inbox_server):
    url, received, status = inbox_server
    configure(small, f'[notify]\nurls = ["{url}"]')
    drop(small, "meters/zeros.csv", small_portfolio()[0][["b"]][-10:] * 0)
    drop(small, "meters/empty.csv", "")
    assert "could not be sent" in run(small).failures[-1]
    status[0] = 200
    run(small)
    run(small)
    assert len(received) == 1
    assert "b (fault, since 2024-03-20): read zero for 10 hours" in received[0]
    assert "FAILED: inbox/meters/empty.csv" in received[0]


def test_a_failed_run_is_told_through_a_prefect_block(small, run, inbox_server):
    from datetime import date

    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    url, received, status = inbox_server
    status[0] = 200
    CustomWebhookNotificationBlock(
        name="ops", url=url.replace("json", "http"), json_data={"message": "{{body}}"}
    ).save("ops", overwrite=True)
    configure(small, '[notify]\nblock = "custom-webhook/ops"')
    with pytest.raises(Exception, match="no readings by"):
        run(small, as_of=date(2020, 1, 1))
    assert len(received) == 1 and "The run stopped" in received[0]
