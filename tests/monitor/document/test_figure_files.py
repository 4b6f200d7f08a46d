import csv

import matplotlib
import numpy as np
import pdfplumber
import pytest
from matplotlib.figure import Figure

from monitor.document.drawing import house_style, panels
from monitor.document.figure_files import write_figure


@pytest.fixture
def figure():
    with house_style():
        figure, ((lines, picture),) = panels([30], 2)
        lines.set_title("=1+1")
        lines.set(xlabel="Hz", ylabel="ms²")
        lines.plot([1, 2, float("nan"), 4], [10, 20, 30, -40], label="rest")
        lines.axhline(15)
        lines.vlines(3, 5, 7, label="range")
        picture.imshow([[1, 2], [3, 4]], extent=(0, 20, 0, 1), origin="lower", label="density")
    return figure


def test_the_table_holds_what_is_drawn(figure, tmp_path):
    write_figure(figure, "a", tmp_path / "a.svg", tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    assert rows[0] == ["'=1+1", "rest", "1", "10", "", "Hz", "ms²"]
    assert [" ".join(row[1:5]).strip() for row in rows[1:]] == [
        *("rest 2 20", "rest 4 -40", "range 3 5", "range 3 7"),
        *("density 5 0.25 1", "density 15 0.25 2", "density 5 0.75 3", "density 15 0.75 4"),
    ]
    assert ">=1+1</text>" in (tmp_path / "a.svg").read_text("utf-8")


def test_a_pdf_keeps_the_figures_width_and_its_text(figure, tmp_path):
    write_figure(figure, "a", tmp_path / "a.pdf", tmp_path / "a.csv")
    with pdfplumber.open(tmp_path / "a.pdf") as pdf:
        assert pdf.pages[0].width * 25.4 / 72 == pytest.approx(180)
        assert "=1+1" in pdf.pages[0].extract_text()


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_panel_puts_its_numbers_where_matplotlib_would(scale, tmp_path):
    def places(figure, axes):
        axes.set(xlim=(-3, 47), yscale=scale, ylim=(0.7, 130), xlabel="across", ylabel="up")
        axes.set_yticks([0.1, 20, 100], ["under", "twenty", "hundred"])
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            figure.savefig(tmp_path / "a.pdf")
        with pdfplumber.open(tmp_path / "a.pdf") as pdf:
            return {word["text"]: (word["x0"], word["top"]) for word in pdf.pages[0].extract_words()}

    with house_style():
        figure, ((panel,),) = panels([30], bottom_mm=15, left_mm=25)
        plain = Figure(figure.get_size_inches())
        axes = plain.add_axes(panel.get_position())
        axes.tick_params(length=2, labelsize=7)
        ours, theirs = places(figure, panel), places(plain, axes)
    assert {"0", "40", "twenty", "hundred", "across"} <= set(ours) == set(theirs)
    assert np.array([ours[word] for word in theirs]) == pytest.approx(np.array([*theirs.values()]), abs=0.5)
