"""Small cohorts of beats, and ways to score them."""

import csv
import io
import subprocess
import time

from pipeline import open_study
from tests.servers import SOMNOSCREEN, run_somnoscreen, start


def write_cohort(folder, ids, name="cohort.csv"):
    """Night n lasts 3600 + 30 n seconds, by which the stand-in knows it."""
    folder.mkdir(exist_ok=True)
    with (folder / name).open("w", newline="") as table:
        writer = csv.writer(table)
        writer.writerow(["participant_id", "beats", "reference_ahi"])
        for n, participant in enumerate(ids):
            if not (file := folder / f"{n}.csv").exists():
                file.write_text("\n".join(["time_s", *map(str, range(3601 + 30 * n))]))
            writer.writerow([participant, file.name, 5 * n])
    return folder / name


def score(cohort, study, *options, **more):
    return run_somnoscreen("score", cohort, "--out", study, "--models=ecg", *options, **more)


def start_scoring(cohort, study, *options):
    command = [*SOMNOSCREEN, "score", cohort, "--out", study, "--models=ecg", *options]
    return start(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def export(study, table="nights"):
    done = run_somnoscreen("export", study, "--table", table)
    assert done.returncode == 0, done.stderr
    return list(csv.DictReader(io.StringIO(done.stdout)))


def read_outcomes(study):
    rows = open_study(study).table("nights").query("model == 'ecg'")
    return {
        row.night_id: row.ahi if row.status == "scored" else row.reason for row in rows.itertuples()
    }
