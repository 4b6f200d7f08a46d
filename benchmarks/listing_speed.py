"""Times `tiltwatch list` after start-up, against only opening each session with sqlite3."""

import contextlib
import dataclasses
import io
import shutil
import sqlite3
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.real_records import markdown
from core.details import Details
from core.inputs import Samples
from core.settings import Settings
from devices.session.writer import SessionWriter
from monitor.cli import main

ROUNDS = 5


def write_session(path):
    """It has a minute of rows. The list reads only the last of each channel, through an index."""
    writer = SessionWriter.create(path, dataclasses.asdict(Settings()), [])
    rows = [[Samples("bp", tenth / 10, 100.0, np.zeros(10))] for tenth in range(600)]
    writer.write([*rows, Details("Anna Roe", "1970-01-02", "AB", "syncope", "none", "Normal", "0042", "F")])
    writer.close()


def open_each(folder):
    """SQLite touches a file only at the first statement, so the shortest one is given."""
    for path in folder.iterdir():
        with contextlib.closing(sqlite3.connect(path)) as db:
            db.execute("PRAGMA user_version")


def list_all(folder):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(["list", str(folder)])
    assert printed.getvalue().count("Anna Roe") == len(list(folder.iterdir()))


def cpu_s(job, folder):
    started_s = time.process_time()
    job(folder)
    return time.process_time() - started_s


def rows():
    with tempfile.TemporaryDirectory() as name:
        write_session(first := Path(name, "first.tilt"))
        for count in (200, 2000):
            (folder := Path(name, str(count))).mkdir()
            for number in range(count):
                shutil.copy(first, folder / f"{number}.tilt")
            times_s = [[cpu_s(job, folder) for job in (list_all, open_each)] for _ in range(ROUNDS)]
            own_s, bare_s = np.median(times_s, axis=0)
            yield count, f"{1000 * own_s:.0f} ms", f"{1000 * bare_s:.0f} ms", f"{own_s / bare_s:.1f}×"


if __name__ == "__main__":
    print(markdown(["Sessions", "`list`", "Opening each", "Ratio"], list(rows())))
