import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import edfio
import pytest

from tests.readers.files import make_edf, put, wave
from tests.servers import run_somnoscreen

ROOT = Path(__file__).parents[1]
_WATCH_SOCKETS = """
import sys
def watch(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else "127.0.0.1"
        if host not in ("127.0.0.1", "::1"):
            print("outside:", event, host)
            raise OSError("not loopback")
sys.addaudithook(watch)
from dashboard.cli import main
main()
"""


@pytest.mark.parametrize(
    ("package", "above"),
    [("models", "pipeline|dashboard|streamlit"), ("pipeline", "dashboard|streamlit")],
)
def test_imports_run_one_way(package, above):
    pattern = re.compile(rf"^\s*(from|import) ({above})\b", re.MULTILINE)
    assert [
        file for file in (ROOT / package).rglob("*.py") if pattern.search(file.read_text())
    ] == []


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from dashboard.cli import build_app, _COMMANDS; build_app(list(_COMMANDS))"
    )
    script += "; print({'numpy', 'pandas', 'torch', 'streamlit', 'boto3'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_streamlits_settings_keep_to_loopback_and_send_no_statistics():
    settings = tomllib.loads((ROOT / ".streamlit/config.toml").read_text())
    assert (settings["server"]["address"], settings["browser"]["gatherUsageStats"]) == (
        "127.0.0.1",
        False,
    )


def test_a_local_run_stays_on_loopback_and_keeps_no_name_from_a_header(tmp_path):
    patient = edfio.Patient(code="HOSPITAL-NUMBER", name="Family_Name")
    data = make_edf([("Abdomen", wave(4000), 10)], patient=patient)
    put(tmp_path, "in/a.edf", data)
    put(tmp_path, "in/b.edf", data[:400])
    call = [
        sys.executable,
        "-c",
        _WATCH_SOCKETS,
        "score",
        tmp_path / "in",
        "--out",
        tmp_path / "study",
    ]
    done = subprocess.run(call, capture_output=True, text=True)
    assert "1 scored, 0 unscorable, 1 failed" in done.stdout, done.stderr
    assert "outside:" not in done.stdout
    kept = [(done.stdout + done.stderr + run_somnoscreen("check", tmp_path / "in").stdout).encode()]
    kept += [file.read_bytes() for file in (tmp_path / "study").rglob("*") if file.is_file()]
    for index in (tmp_path / "study/index").iterdir():
        with zipfile.ZipFile(index) as archive:
            kept += map(archive.read, archive.namelist())
    assert not any(b"HOSPITAL" in data or b"Family_Name" in data for data in kept)
