"""Reads the pages that tiltwatch writes: as a tree, and in Chromium."""

import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

import pytest

VOID = {"meta", "link", "br", "img"}
OFFLINE = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


class Page(HTMLParser):
    """Fails on an element that is left open or closed out of turn."""

    def __init__(self, source):
        super().__init__()
        self.source, self._builder, self._open = source, TreeBuilder(), []
        self.feed(source)
        assert not self._open
        self.root = self._builder.close()

    def handle_starttag(self, tag, attrs):
        self._builder.start(tag, dict(attrs))
        self._open.append(tag)
        if tag in VOID:
            self.handle_endtag(tag)

    def handle_endtag(self, tag):
        assert self._open.pop() == tag, self.getpos()
        self._builder.end(tag)

    def handle_data(self, data):
        self._builder.data(data)

    def section(self, name):
        return self.root.find(f".//section[@id='{name}']")

    def text(self, name):
        return text_of(self.section(name))

    def rows(self, name):
        return [[text_of(cell) for cell in row] for row in self.section(name).iter("tr")]

    def row(self, name, label):
        """The cells of the section's first row with that label."""
        return next(cells for first, *cells in self.rows(name) if first == label)

    @property
    def facts(self):
        return {text_of(term): text_of(text) for term, text in self.root.find(".//dl")}

    def outside_references(self):
        """Whatever would run, or make a browser load another file."""
        found = re.findall(r"@import|url\((?!#)[^)]*", self.source)
        for element in self.root.iter():
            found += [element.tag] * (element.tag in ("script", "iframe", "object", "embed"))
            for name, value in element.items():
                links = name.endswith(("href", "src")) and not value.startswith(("#", "data:"))
                found += [value] * (links or name.startswith("on"))
        return found


def read_page(path):
    return Page(path.read_text(encoding="utf-8"))


def text_of(element):
    return " ".join("".join(element.itertext()).split())


def number(text):
    return float(text.replace("−", "-"))


def chromium(path, profile, *flags):
    """What Chromium prints for a file. Skips the test where there is no Chromium."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("there is no Chromium on PATH")
    # It refuses to start its sandbox as root, as in a container.
    sandbox = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [program, *OFFLINE.split(), *sandbox, f"--user-data-dir={profile}", *flags, path.as_uri()]
    return subprocess.run(command, capture_output=True, check=True, timeout=150, encoding="utf-8").stdout
