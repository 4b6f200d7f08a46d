"""The manual agrees with the product."""

import dataclasses
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from core.config import configured
from core.settings import Settings
from core.version import VERSION
from monitor.cli import parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "replay_data/README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or anchor in anchors(path)


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert linked == {page.name for page in ROOT.glob("docs/*.md")}


def test_the_citation_is_of_this_version():
    assert f"version: {VERSION}" in (ROOT / "CITATION.cff").read_text("utf-8").splitlines()


def test_every_command_in_the_manual_is_accepted():
    text = "\n".join(page.read_text("utf-8") for page in PAGES).replace("\\\n", " ")
    code = "\n".join(text.split("```")[1::2] + re.findall(r"^ {4}.*", text, re.MULTILINE))
    commands = re.findall(r"^ *tiltwatch [^|>\n]*?(?= *(?:[|>]|&?$))", code, re.MULTILINE)
    assert len(commands) > 20
    for command in commands:
        assert parse(shlex.split(command, comments=True)[1:]).run


def test_the_list_of_settings_has_each_one_at_its_default():
    text = (ROOT / "docs/settings.toml").read_text("utf-8")
    assert configured(Settings(), tomllib.loads(text), "settings.toml") == Settings()
    defaults = dataclasses.asdict(Settings())
    names = [
        name for key, value in defaults.items() for name in (value if isinstance(value, dict) else [key])
    ]
    assert sorted(re.findall(r"^(?:# )?(\w+) = ", text, re.MULTILINE)) == sorted(names)


def test_the_example_of_the_python_page_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    monkeypatch.setenv("MPLBACKEND", "agg")
    for block in (ROOT / "docs/python.md").read_text("utf-8").split("```python")[1:]:
        exec(block.split("```")[0], names)
    assert names["tilt"]["rr"]["mean"] == pytest.approx(700, abs=5)
    assert names["found"].lf_band_power > 0 < names["entropy"]


def test_the_example_of_the_simulators_page_runs():
    names = {}
    exec((ROOT / "docs/simulator.md").read_text("utf-8").split("```python")[1].split("```")[0], names)
    assert {"valsalva", "carotid_massage", "nitrate"} <= {mark.label for mark in names["recording"].marks}


def test_each_paper_in_the_citation_is_named_in_the_manual():
    manual = " ".join((ROOT / "docs/methods.md").read_text("utf-8").split())
    titles = re.findall(r'^ +title: "(.*)"', (ROOT / "CITATION.cff").read_text("utf-8"), re.MULTILINE)
    assert sorted(titles) == sorted(re.findall(r"(?<!\*)\*([^*]+)\.\*", manual.split("## Papers")[1]))
