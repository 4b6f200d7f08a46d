import re
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from wfdb.io import download

from monitor.cli import main
from tests.devices.files.made import TILT_S, assert_waves, marks, opened, refusal, saved, write_wfdb


class Handler(BaseHTTPRequestHandler):
    """PhysioNet's layout: a page for each database that names its version, and files in ranges."""

    def do_HEAD(self):
        self.do_GET(body=False)

    def do_GET(self, body=True):
        file = self.server.root / self.path.strip("/")
        status = self.server.status or (200 if file.is_file() else 404)
        data = file.read_bytes() if status == 200 else b""
        span = (
            re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
            if data and self.server.ranges
            else None
        )
        self.send_response(206 if span else status)
        if span:
            first, stop = int(span[1]), min(int(span[2] or len(data)) + 1, len(data))
            self.send_header("Content-Range", f"bytes {first}-{stop - 1}/{len(data)}")
            data = data[first:stop]
        self.send_header("Accept-Ranges", "bytes")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data * body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    for folder in ("content", "files/tiltdb/1.0.2/young"):
        (tmp_path / folder).mkdir(parents=True)
    saved(tmp_path, "<p>Published: 2016. Version: 1.0.2</p>", "content/tiltdb")
    saved(tmp_path, "atr\treference annotations\nqrs\tabsent here\n", "files/tiltdb/1.0.2/ANNOTATORS")
    write_wfdb(tmp_path / "files/tiltdb/1.0.2/young")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.root, running.status, running.ranges = tmp_path, None, True
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "PN_CONTENT_URL", f"http://127.0.0.1:{running.server_port}/content/")
        monkeypatch.setattr(download.config, "db_index_url", f"http://127.0.0.1:{running.server_port}/files/")
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield running
        running.shutdown()


@pytest.mark.parametrize("name", ["tiltdb/young/test", "tiltdb/1.0.2/young/test.hea"])
@pytest.mark.parametrize("ranges", [True, False])
def test_a_record_is_streamed_with_its_notes_without_wfdbs_cloud_extra(server, monkeypatch, name, ranges):
    server.ranges = ranges
    monkeypatch.setattr("devices.files.formats.wfdb_record._BLOCK_SAMPLES", 1001)
    for extra in ("aiohttp", "physionet"):
        monkeypatch.setitem(sys.modules, extra, None)
    recording = opened(f"physionet:{name}")
    assert_waves(recording, 250, 125)
    assert marks(recording) == [(TILT_S, "tilt")]


def test_analyze_names_its_folder_after_the_record(server, tmp_path):
    assert main(["analyze", "physionet:tiltdb/young/test", "--out", str(tmp_path / "out")]) == 0
    assert (tmp_path / "out/test/qrs.csv").read_text().count("\n") > 10


@pytest.mark.parametrize(
    ("name", "status", "cause"),
    [
        ("tiltdb", None, "write it like physionet:mitdb/201"),
        ("tiltdb/../test", None, "names no record"),
        ("other/test", None, "a database that PhysioNet does not have"),
        ("tiltdb/test", None, "check the record's name"),
        ("tiltdb/young/test", 403, "not open to all"),
        ("tiltdb/young/test", 503, "check the connection"),
    ],
)
def test_a_record_that_cannot_be_had_is_refused_with_the_cause(server, name, status, cause):
    server.status = status
    assert cause in refusal(f"physionet:{name}")


def test_a_server_that_fails_midway_is_not_called_a_damaged_file(server):
    recording = opened("physionet:tiltdb/young/test")
    server.status = 503
    with pytest.raises(ValueError, match="cannot be fetched from PhysioNet"):
        list(recording.batches())
