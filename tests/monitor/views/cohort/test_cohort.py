import csv
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from monitor.cli import main
from monitor.views.cohort import page
from monitor.views.cohort.tables import p_text
from tests.monitor.views.cohort.folders import write_summary
from tests.monitor.views.report.pages import read_page
from tests.support import read_table

N = 12
NAMES = [f"t{number:02}" for number in range(N)]
_random = np.random.default_rng(0)
AGE = _random.integers(30, 80, N)
REST = (80 + 0.6 * AGE + _random.normal(0, 2, N)).round(2)
TILT = (REST + np.repeat([12, -4], N // 2) + _random.normal(0, 2, N)).round(2)
LF = _random.uniform(2, 9, N).round(2)
WITHHELD = "Withheld in atrial fibrillation."


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Six tests are group A. The first three have no LF rhythm at rest, and the last has no spectrum."""
    monkeypatch.chdir(tmp_path)
    for i, name in enumerate(NAMES):
        values = {"rest.sap.mean": REST[i], "tilt.sap.mean": TILT[i], "tilt.sap.lf_power": 2 * LF[i]}
        if i < N - 1:
            values |= {"rest.sap.total_power": 20.0, "rest.sap.lf_power": LF[i] if i > 2 else None}
            values["rest.sap.sampen_agrees"] = i != 0
        notes = {f"phases.{phase}.brs": WITHHELD for phase in ("rest", "tilt")}
        write_summary(tmp_path / "in" / name, values, response_group="AB"[i >= 6], notes=notes)
    subjects(
        age=AGE,
        arm=["drug", "control"] * 6,
        patient=[i % 6 for i in range(N)],
        visit=6 * ["pre"] + 6 * ["post"],
    )
    return tmp_path


@pytest.fixture
def undrawn(monkeypatch):
    """Figures take most of the command's time."""
    monkeypatch.setattr(page, "cohort_figures", lambda _: {})


def subjects(**columns):
    with Path("subjects.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["test", *columns], *zip(NAMES, *columns.values(), strict=True)])


def cohort(*flags):
    return main(["cohort", "in", "--out", "out", "--subjects", "subjects.csv", *flags])


def row(folder, table, **cells):
    (found,) = [each for each in read_table(folder / f"out/{table}.csv") if cells.items() <= each.items()]
    return found


def numbers(cells, *names):
    return pytest.approx([float(cells[name]) for name in names], rel=1e-5)


def test_the_tables_and_the_page_have_scipys_numbers(folder, capsys):
    assert main(["cohort", "in"]) == 0
    assert capsys.readouterr().out.startswith("12 tests (6 in group A, 6 in group B) -> ")
    (folder / "in/cohort").rename(folder / "out")

    within = row(folder, "phases", group="all", measure="sap.mean")
    t_p, rank_p = stats.ttest_rel(REST, TILT).pvalue, stats.wilcoxon(REST, TILT).pvalue
    expected = [REST.mean(), TILT.std(ddof=1), (TILT - REST).mean(), t_p, rank_p]
    assert expected == numbers(within, "rest_mean", "tilt_sd", "change_mean", "t_p", "wilcoxon_p")
    between = row(folder, "groups", phase="tilt", measure="sap.mean", group="B", reference="A")
    a, b = TILT[:6], TILT[6:]
    expected = [b.mean() - a.mean(), stats.ttest_ind(a, b).pvalue, stats.mannwhitneyu(a, b).pvalue]
    assert expected == numbers(between, "difference", "t_p", "rank_p")

    html = read_page(folder / "out/cohort.html")
    rest, *_, shown_p, _ = html.row("phases", "Mean mmHg")
    assert rest.startswith(f"{REST.mean():.0f} ± {REST.std(ddof=1):.0f}") and shown_p == f"{t_p:.3f}"
    assert rest.endswith("{:.0f} [{:.0f}, {:.0f}]".format(*np.percentile(REST, [50, 25, 75])))
    assert "Baroreflex sensitivity. Withheld in atrial fibrillation" in html.text("others")
    assert html.section("figures").find(".//svg") is not None
    assert html.outside_references() == []
    assert "SIMULATED" not in html.source


def test_an_unknown_value_is_left_out_and_never_counts_as_zero_or_no(folder, undrawn):
    assert cohort() == 0
    lf = row(folder, "phases", group="all", measure="sap.lf_power")
    assert [8, 12, 8, LF[3:11].mean()] == numbers(lf, "rest_all_n", "tilt_all_n", "change_n", "change_mean")
    for measure, count in (("sap.lf_rhythm", 8), ("sap.sampen_agrees", 10)):
        share = row(folder, "shares", group="all", phase="rest", measure=measure)
        assert [count, 11, count / 11] == numbers(share, "count", "n", "share")
    brs = row(folder, "phases", group="A", measure="brs.sequence")
    assert (brs["rest_n"], brs["rest_mean"], brs["t_p"]) == ("0", "", "")
    assert WITHHELD in brs["note"]
    assert row(folder, "tests", test="t00")["rest.sap.lf_power"] == ""


def test_groups_come_from_any_column_with_controls_as_the_reference_and_adjusted(folder, undrawn):
    assert cohort("--by", "Arm", "--adjust", "age") == 0
    found = row(folder, "groups", phase="rest", measure="sap.mean", group="drug", reference="control")
    design = np.column_stack([np.arange(N) % 2 == 0, AGE, np.ones(N)])
    expected = [REST[::2].mean() - REST[1::2].mean(), np.linalg.lstsq(design, REST)[0][0]]
    assert expected == numbers(found, "difference", "adjusted_difference")
    assert [AGE[::2].mean()] == numbers(row(folder, "groups", measure="age", group="drug"), "mean")


def test_two_tests_of_one_subject_are_paired_by_name_and_never_pooled(folder, undrawn):
    order = [3, 0, 5, 1, 4, 2]
    subjects(patient=[*range(6), *order], visit=6 * ["pre"] + 6 * ["post"])
    assert cohort("--by", "visit", "--pair", "patient") == 0
    found = row(folder, "groups", phase="rest", measure="sap.mean", group="post", reference="pre")
    assert [6, stats.ttest_rel(REST[6:], REST[order]).pvalue] == numbers(found, "pairs", "t_p")
    assert {each["group"] for each in read_table(folder / "out/phases.csv")} == {"pre", "post"}


def test_the_means_of_a_paired_row_are_of_the_pairs(folder, undrawn):
    assert cohort("--by", "visit", "--pair", "patient") == 0
    # Only patients 3 and 4 have an LF rhythm at rest on both visits.
    pre, post = (
        row(folder, "groups", phase="rest", measure="sap.lf_power", group=g) for g in ("pre", "post")
    )
    before, after = LF[3:5].mean(), LF[9:11].mean()
    assert [2, before, 3, LF[3:6].mean()] == numbers(pre, "n", "mean", "all_n", "all_mean")
    assert [after, before, after - before] == numbers(post, "mean", "reference_mean", "difference")
    within = row(folder, "phases", group="pre", measure="sap.lf_power")
    mean = LF[3:6].mean()
    assert [mean, 2 * mean, mean] == numbers(within, "rest_mean", "tilt_mean", "change_mean")


def test_a_regression_finds_the_measure_that_follows_age_and_is_not_left_over(folder, undrawn):
    assert cohort("--regress", "age", "--on", "rest") == 0
    line = stats.linregress(REST, AGE)
    found = row(folder, "regression", term="rest.sap.mean")
    assert [line.slope, line.stderr, line.pvalue, line.rvalue**2] == numbers(
        found, "coefficient", "se", "p", "r2"
    )
    assert 0.8 < float(found["held_out_r2"]) < float(found["r2"])
    assert "held out of the whole procedure" in read_page(folder / "out/cohort.html").text("regression")
    assert cohort() == 0
    written = {path.stem for path in folder.glob("out/*.csv")}
    assert written == {"tests", "long", "phases", "groups", "shares"}


def test_names_stay_text_in_spreadsheets_and_on_the_page(folder):
    groups = ["=1+1", "<script>alert(1)</script>", "@SUM(A1) $x^$"]
    subjects(**{"+arm": groups * 4, "=dose": np.arange(N) - 20})
    (folder / "in/t11").rename(folder / "in/=t11")
    assert cohort("--by", "+arm") == 0
    for path in folder.glob("out/*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            for cell in (cell for cells in csv.reader(file) for cell in cells):
                assert not cell.startswith(("=", "+", "@")), path
    assert row(folder, "tests", test="t00")["'=dose"] == "-20"
    html = read_page(folder / "out/cohort.html")
    assert html.outside_references() == []
    assert all(name in html.text("groups") for name in groups)


def test_tests_that_are_unlike_the_others_or_have_no_row_are_named(folder, undrawn, capsys):
    for name, hz in (("x1", 1.0), ("x2", 1.0), ("x3", 2.0)):
        write_summary(folder / "in" / name, {}, settings={"variability": {"resample_hz": hz}}, simulated=True)
    assert cohort("--include", "unlike") == 0
    said, html = capsys.readouterr().err, read_page(folder / "out/cohort.html")
    for notice in ("resample_hz is 1.0 except in x3", "no row for x1, x2, x3", "is unknown: x1, x2, x3"):
        assert notice in said and notice in html.source
    assert "PARTLY SIMULATED" in html.source


def test_entropies_of_unequal_lengths_are_withheld_if_the_beats_are_not_there(folder, undrawn):
    values = {"rest.rr.beats": 140, "tilt.rr.beats": 300, "rest.rr.apen": 1.5, "tilt.rr.apen": 1.7}
    write_summary(folder / "one/t", values)
    assert main(["cohort", "one", "--out", "out"]) == 0
    found = row(folder, "phases", measure="rr.apen")
    assert (found["rest_mean"], found["tilt_mean"]) == ("1.5", "")
    assert "cannot be had at equal length" in found["note"]


def test_a_power_is_tested_as_a_logarithm_and_reported_as_a_ratio(folder, undrawn):
    powers = np.exp(np.random.default_rng(1).normal((1, 2), 0.8, (N, 2))).round(3)
    for i, name in enumerate(NAMES):
        values = {"rest.sap.lf_band_power": powers[i, 0], "tilt.sap.lf_band_power": powers[i, 1]}
        write_summary(folder / "in" / name, values | {"rest.sap.beats": 200 + i**2, "tilt.sap.beats": 300})
    assert cohort("--by", "arm", "--adjust", "age") == 0
    rest, tilt = np.log(powers.T)
    tested, found = (
        stats.ttest_rel(tilt, rest),
        row(folder, "phases", group="all", measure="sap.lf_band_power"),
    )
    assert found["scale"] == "ratio"
    expected = [*np.exp([np.mean(tilt - rest), *tested.confidence_interval()]), tested.pvalue]
    assert expected == numbers(found, "effect", "ci_low", "ci_high", "t_p")
    expected = [stats.gmean(powers[:, 1]), powers[:, 1].mean(), *np.quantile(powers[:, 1], [0.25, 0.5, 0.75])]
    assert expected == numbers(
        found, *(f"tilt_{n}" for n in ("geometric_mean", "mean", "q1", "median", "q3"))
    )

    drug, control = (tilt - rest)[::2], (tilt - rest)[1::2]
    tested = stats.ttest_ind(drug, control)
    expected = [*np.exp([drug.mean() - control.mean(), *tested.confidence_interval()]), tested.pvalue]
    found = row(folder, "groups", phase="change", measure="sap.lf_band_power", group="drug")
    assert expected == numbers(found, "effect", "ci_low", "ci_high", "t_p")
    design = np.column_stack([np.arange(N) % 2 == 0, AGE, np.ones(N)])
    assert [np.exp(np.linalg.lstsq(design, tilt - rest)[0][0])] == numbers(found, "adjusted_effect")
    html = read_page(folder / "out/cohort.html")
    assert html.row("phases", "LF band power mmHg²")[3].startswith(f"×{np.exp(np.mean(tilt - rest)):.2f}")
    assert "adjusted for the covariates age" in html.text("groups")
    assert "does not correct for multiple tests" in html.text("groups")

    beats = [row(folder, "phases", group="all", measure="sap.beats")]
    beats.append(row(folder, "groups", phase="rest", measure="sap.beats", group="drug"))
    assert [(each["t_p"], each["effect"]) for each in beats] == [("", "")] * 2


def test_chosen_measures_get_holms_correction_and_a_figure_with_each_test_once(folder):
    assert cohort("--by", "arm", "--measures", "sap.mean,SAP.lf_power", "--figures", "figures") == 0
    means, powers, other = (
        row(folder, "phases", group="all", measure=name) for name in ("sap.mean", "sap.lf_power", "dap.mean")
    )
    # Every LF power is doubled, which leaves no spread to test, so the family is of one.
    assert (means["t_holm_p"], powers["t_holm_p"], other["t_holm_p"]) == (means["t_p"], "", "")
    for i, name in enumerate(NAMES):
        values = {"rest.sap.mean": REST[i], "tilt.sap.mean": TILT[i], "rest.dap.mean": 70}
        write_summary(folder / "in" / name, values | {"tilt.dap.mean": 70 + LF[i] + 6 * (i % 2)})
    assert cohort("--by", "arm", "--measures", "sap.mean,dap.mean", "--figures", "figures") == 0
    within = row(folder, "phases", group="all", measure="dap.mean")
    between = row(folder, "groups", phase="change", measure="dap.mean", group="drug")
    for found in (within, between):
        assert [2 * float(found["t_p"])] == numbers(found, "t_holm_p")
    assert {path.name for path in folder.glob("figures/[a-z]*")} == {"measures.svg", "measures.csv"}
    drawn = [each["series"] for each in read_table(folder / "figures/measures.csv")]
    assert sorted({name[-3:] for name in drawn if ": test " in name}) == NAMES
    assert sum(": test " in name for name in drawn) == 2 * 2 * N
    picture = (folder / "figures/measures.svg").read_text("utf-8")
    for text in (
        "n = 6",
        "mean ± SD",
        "Upper brackets",
        "Holm",
        p_text(float(between["t_holm_p"])).lstrip("<"),
    ):
        assert text in picture
    assert cohort("--figures", "figures") == 0
    assert {path.stem for path in folder.glob("figures/[a-z]*")} == {"levels"}


def test_one_test_with_no_values_gives_a_page_of_reasons(folder):
    write_summary(folder / "one/t", {})
    assert main(["cohort", "one"]) == 0
    assert "makes no groups" in read_page(folder / "one/cohort/cohort.html").text("groups")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent", "absent is no folder"),
        (".", "holds no analysed tests"),
        ("in/t00", "Give the folder above it"),
        ("in --by arm", "with --subjects"),
        ("in --by rest.sap.mean", "is a measurement"),
        ("in --regress rest.sap.maen", "Did you mean rest.sap.mean?"),
        ("in --measures lf_band_power", "Did you mean sap.lf_band_power or dap.lf_band_power"),
        ("in --measures sap.beats", "is not tested"),
        ("in --include stael", "Did you mean stale?"),
        ("in --on rest", "--regress"),
        ("in --subjects absent.csv", "absent.csv"),
        ("in --subjects subjects.csv --pair patient", "--pair needs"),
        ("in --subjects subjects.csv --by arm --pair visit", "each with one test in a group"),
        ("in --subjects subjects.csv --regress age --adjust age", "adjusted for itself"),
    ],
)
def test_a_question_that_cannot_be_answered_gets_one_sentence_and_no_files(folder, capsys, arguments, cause):
    assert main(["cohort", *arguments.split(), "--out", "out"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"phases": 1}',
        '{"phases": {"rest": {"sap": {"mean": "high"}}}, "notes": {}, "settings": {}, "findings": {}}',
    ],
)
def test_a_damaged_summary_is_named(folder, capsys, text):
    (folder / "in/t03/summary.json").write_text(text)
    assert cohort() == 1
    assert "t03" in capsys.readouterr().err


def test_the_table_of_subjects_is_never_overwritten(folder, undrawn, capsys):
    kept = (folder / "subjects.csv").rename(folder / "groups.csv").read_bytes()
    assert main(["cohort", "in", "--subjects", "groups.csv", "--out", "."]) == 1
    assert "is an input" in capsys.readouterr().err
    assert (folder / "groups.csv").read_bytes() == kept


def test_rounding_never_carries_a_p_across_the_level_of_significance():
    assert [p_text(p) for p in (0.0004, 0.0499, 0.05)] == ["<0.001", "0.049", "0.050"]


def test_a_lone_group_is_not_repeated_and_only_what_is_unknown_is_called_so(folder, undrawn):
    values = {"rest.sap.mean": 120, "tilt.sap.mean": 110, "rest.sap.sd": None}
    write_summary(folder / "one/t", values, response_group="B")
    assert main(["cohort", "one"]) == 0
    html = read_page(folder / "one/cohort/cohort.html")
    assert "All tests, n = 1" in html.text("phases") and "Group B" not in html.text("phases")
    assert re.search("No test has [^.]*“SD”[^.]* under SAP", html.text("others"))


def test_a_figure_in_the_other_format_stays_only_while_it_shows_the_same_numbers(folder):
    def endings(measures, *flags):
        assert cohort("--measures", measures, "--figures", "figures", *flags) == 0
        return {path.suffix for path in folder.glob("figures/measures.*")}

    assert endings("sap.mean", "--figure-format", "pdf") == {".pdf", ".csv"}
    assert endings("sap.mean") == {".pdf", ".svg", ".csv"}
    assert endings("sap.lf_power") == {".svg", ".csv"}
