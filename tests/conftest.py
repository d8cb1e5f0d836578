"""Fixtures for what a machine may lack: the real nights, Chromium, and an S3 server on loopback."""

import os
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import pytest

from tests.servers import find_free_port, launch_chromium, wait_for_port

SHARED = Path(__file__).resolve().parents[2] / "shared"

for _threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_threads, "1")
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


def require(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this machine has no {what}")


@pytest.fixture(scope="session")
def shared_data():
    require((SHARED / "data").is_dir(), "../shared/data")
    return SHARED / "data"


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromium"), "Chromium")
    with launch_chromium() as launched:
        yield launched


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    """A real S3 server: gives its folder and the environment that points boto3 at it."""
    folder, port = tmp_path_factory.mktemp("s3"), find_free_port()
    rclone = shutil.which("rclone", path=str(Path(sys.executable).parent))
    options = ["--addr", f"127.0.0.1:{port}", "--auth-key", "testkey,testsecret"]
    server = subprocess.Popen(
        [rclone, "serve", "s3", *options, "--dir-cache-time", "0s", "--config", "", str(folder)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        wait_for_port(port, server)
        yield (
            folder,
            {
                "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
                "AWS_ACCESS_KEY_ID": "testkey",
                "AWS_SECRET_ACCESS_KEY": "testsecret",
                "AWS_DEFAULT_REGION": "us-east-1",
            },
        )
    finally:
        server.terminate()
        server.wait()


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """A new bucket: gives its s3:// address and the folder that holds its files."""
    folder, environment = s3_server
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    name = f"bucket-{uuid.uuid4().hex[:8]}"
    (folder / name).mkdir()
    return f"s3://{name}", folder / name
