"""Reads `physionet:DATABASE/RECORD`: a public record, which is fetched a block at a time."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from devices.files.base.contents import Contents
from devices.files.base.decoding import decode_field
from devices.files.base.limits import FileError
from devices.files.formats.wfdb_record import read_record
from devices.recording import ReadOptions

PREFIX = "physionet:"
_NAME = re.compile(
    r"(?P<database>[-\w]+)/(?:(?P<version>\d+(?:\.\d+)+)/)?(?P<folder>(?:[-\w]+/)*)(?P<record>[-\w]+)(?:\.hea)?",
    re.ASCII,
)
_TIMEOUT_S = 20.0
_MOST_PAGE_BYTES = 4 << 20
_MOST_ANNOTATORS = 10


def read(name: str, options: ReadOptions) -> Contents:
    match = _NAME.fullmatch(name[len(PREFIX) :])
    if not match:
        raise FileError("names no record", "write it like physionet:mitdb/201")
    server = _Server(match["database"], match["version"], match["folder"])
    if server.size(f"{match['record']}.hea") is None:
        raise FileError("is not among PhysioNet's open records", "check the record's name and folder")
    return read_record(server, match["record"], options)


class _Server:
    """Fetches from a record's folder at PhysioNet. wfdb's client needs an extra, and has no size limit."""

    def __init__(self, database: str, version: str | None, folder: str) -> None:
        from wfdb.io import download

        if not version:
            page = self._get(f"{download.PN_CONTENT_URL}{database}/", _MOST_PAGE_BYTES) or b""
            if not (stated := re.search(rb"Version:\s*(\d+(?:\.\d+)+)", page)):
                raise FileError("names a database that PhysioNet does not have", "check its short name")
            version = stated[1].decode()
        self._root_url = f"{download.config.db_index_url.rstrip('/')}/{database}/{version}"
        self._url = f"{self._root_url}/{folder}".rstrip("/")

    def content(self, file: str, most_bytes: int) -> bytes | None:
        return self._get(f"{self._url}/{file}", most_bytes)

    def size(self, file: str) -> int | None:
        with self._response(f"{self._url}/{file}") as response:
            return None if response is None else int(response.headers.get("Content-Length", 1 << 62))

    def annotation_files(self, record: str) -> list[str]:
        listing = self.content("ANNOTATORS", 1 << 16) or self._get(f"{self._root_url}/ANNOTATORS", 1 << 16)
        annotators = re.findall(r"^\w+", decode_field(listing or b"atr"), re.MULTILINE | re.ASCII)
        return [f"{record}.{annotator}" for annotator in annotators[:_MOST_ANNOTATORS]]

    def copy(self, file: str, first: int, stop: int, target: BinaryIO) -> None:
        with self._response(f"{self._url}/{file}", Range=f"bytes={first}-{stop - 1}") as response:
            # A server may answer a request for a range with the whole file.
            target.seek(first if response and response.status_code == 206 else 0)
            for piece in response.iter_content(1 << 16) if response else ():
                target.write(piece)
                if target.tell() >= stop:
                    return
            raise ConnectionError

    def _get(self, url: str, most_bytes: int) -> bytes | None:
        with self._response(url) as response:
            data = b""
            for piece in () if response is None else response.iter_content(1 << 16):
                if len(data := data + piece) > most_bytes:
                    return None
            return data or None

    @contextmanager
    def _response(self, url: str, **asked: str) -> Iterator[Any]:
        import requests

        # Without an encoding, the length that is announced is the file's own.
        headers = {"Accept-Encoding": "identity", **asked}
        try:
            with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT_S) as response:
                if response.status_code in (401, 403):
                    raise FileError("is not open to all", "download it and open its .hea file")
                if response.status_code != 404:
                    response.raise_for_status()
                yield response if response.ok else None
        except OSError as error:
            raise FileError(
                f"cannot be fetched from PhysioNet ({type(error).__name__})",
                "check the connection, or download the record and open its .hea file",
            ) from error
