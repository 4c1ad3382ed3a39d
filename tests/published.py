"""Reading published tables as another tool would, and an S3 server to publish to."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager

import pandas as pd
import polars as pl
import pyarrow.fs
import pytest

from deployments.services.embedded import LOOPBACK, free_port
from schemas.tables import PUBLIC_TABLES, TABLES
from tasks.store.export import table_frames
from tasks.store.tables.parts import as_table
from tasks.store.workspace import Workspace
from tests.waiting import eventually

KEY, SECRET = "AKIANIGHTWATTTEST", "a-secret-0f-the-tests"


def published(uri, name, version=None):
    return _in_order(pl.read_delta(f"{uri}/{name}", version=version).to_arrow(), name)


def exported(root, name):
    return _in_order(as_table(name, pd.concat(table_frames(Workspace(root), name))), name)


def _in_order(rows, name):
    assert rows.column_names == TABLES[name].schema.names
    return (
        rows.cast(TABLES[name].schema).sort_by([(key, "ascending") for key in TABLES[name].key]).to_pandas()
    )


def assert_published_as_exported(root, uri):
    for name in PUBLIC_TABLES:
        pd.testing.assert_frame_equal(published(uri, name), exported(root, name), check_exact=True, obj=name)


@contextmanager
def s3_server(folder):
    """SeaweedFS on loopback, with the bucket `lake`. Gives the variables that a client needs."""
    if not shutil.which("weed"):
        pytest.skip("SeaweedFS's `weed` is not on the PATH")
    user = {"name": "tests", "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [user]}))
    ports = {
        f"-{part}.port{kind}": free_port()
        for part in ("master", "volume", "filer", "s3")
        for kind in ("", ".grpc")
    }
    arguments = [
        "weed",
        "server",
        "-s3",
        "-dir=.",
        f"-ip={LOOPBACK}",
        f"-ip.bind={LOOPBACK}",
        "-s3.config=s3.json",
    ]
    arguments += ["-master.volumeSizeLimitMB=16", "-master.telemetry=false", "-master.raftHashicorp"]
    arguments += ["-s3.port.iceberg=0", *(f"{name}={port}" for name, port in ports.items())]
    address = f"http://{LOOPBACK}:{ports['-s3.port']}"
    variables = {"AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": SECRET, "AWS_REGION": "eu-west-2"}
    variables |= {"AWS_ENDPOINT_URL": address, "AWS_ALLOW_HTTP": "true", "AWS_EC2_METADATA_DISABLED": "true"}
    with (folder / "log").open("w") as log, pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in variables.items():
            patch.setenv(name, value)
        server = subprocess.Popen(arguments, cwd=folder, stdout=log, stderr=log)
        files = pyarrow.fs.S3FileSystem(
            access_key=KEY,
            secret_key=SECRET,
            region="eu-west-2",
            endpoint_override=address,
            allow_bucket_creation=True,
        )

        def takes_a_file():
            try:
                files.create_dir("lake")
                files.open_output_stream("lake/ready").close()
            except OSError:
                return False
            return True

        try:
            eventually(takes_a_file)
            yield files
        finally:
            server.kill()
            server.wait()
