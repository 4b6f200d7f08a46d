"""Runs docs/study.md as it is written."""

import re
import shlex
from pathlib import Path

import pytest

from monitor.cli import main
from monitor.views.cohort import page
from tests.support import read_table

PAGE = (Path(__file__).parents[1] / "docs/study.md").read_text("utf-8")


def block(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))


def expanded(word):
    return sorted(map(str, Path().glob(word))) if "*" in word else [word]


def test_the_page_takes_a_folder_to_a_table_and_a_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # Each figure is drawn for its file, and once is enough.
    monkeypatch.setattr(page, "cohort_figures", lambda _: {})
    Path("subjects.csv").write_text(block("csv"), encoding="utf-8")
    for line in block("sh").splitlines():
        assert main([each for word in shlex.split(line)[1:] for each in expanded(word)]) == 0, line
        printed = capsys.readouterr().out
    assert printed.replace("\\", "/") == block("text")
    for path in re.findall(r"`((?:results|figures)/\S+)`", PAGE):
        assert Path(path).stat().st_size
    assert Path("figures/measures.pdf").read_bytes().startswith(b"%PDF")

    rows = {
        row["measure"]: row for row in read_table(Path("results/cohort/phases.csv")) if row["group"] == "all"
    }
    rr = rows["rr.mean"]
    # The simulator shortens the interval by 140 ms upright.
    assert float(rr["effect"]) == pytest.approx(-140, abs=10)
    assert float(rr["t_p"]) < float(rr["t_holm_p"]) < 0.05
    assert 1.4 < float(rows["sap.lf_band_power"]["effect"]) < 2.8
    assert {row["tilt.episodes"] for row in read_table(Path("results/cohort/tests.csv"))} == {"tilt1 tilt2"}
    drawn = {(row["panel"], row["series"]): row["y"] for row in read_table(Path("figures/measures.csv"))}
    assert drawn["RR: Mean", "all: tilt, mean"] == rr["tilt_mean"]
