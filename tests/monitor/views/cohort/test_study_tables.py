"""Episodes, findings, quality and figures, from summaries with chosen numbers."""

import json

import numpy as np
import pytest
from scipy import stats

from monitor.cli import main
from monitor.views.cohort import figures, page
from tests.monitor.views.cohort.folders import write_summary
from tests.monitor.views.cohort.test_cohort import numbers, row
from tests.monitor.views.report.pages import read_page
from tests.support import read_table

REST, TILT, SECOND, LATE = np.random.default_rng(0).normal((110, 115, 100, 90), 5, (6, 4)).round(2).T
ANGLES = [3.0, -3.1, 2.9, -2.8, 3.1, -2.9]
DOUBT = "In tilt1, 14% of the pulses are artifacts."


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """t0 needs review, t1 was overruled, t2 only has a physician's remark, and t5 has no second tilt."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "cohort_figures", lambda _: {})
    for i in range(6):
        values = {"rest.sap.mean": REST[i], "tilt.sap.mean": TILT[i], "rest.rr.mean": 900.0 + i}
        values |= {"rest.rr_source": "pulse", "rest.coherence.rr_sap.mf_phase_rad": ANGLES[i]}
        episodes = [
            episode("supine", "supine1", REST[i]),
            episode("segment", "Late" if i else "late", LATE[i]),
            episode("segment", "rest", 1.0),
            episode("tilt", "tilt2", SECOND[i], angle_deg=70, faint={"met": i < 2}),
        ]
        findings = {
            "pattern": {"met": True, "name": "reflex_syncope"},
            "faint": {"met": True},
            "vasis": {"met": True, "class": "1"},
        }
        for kind, value in zip(findings, ("negative", False, "none"), strict=True):
            findings[kind] |= {"overruled": {"value": value if i == 1 else None}} if i in (1, 2) else {}
        quality = {"review": i == 0, "reasons": [DOUBT] * (i == 0), "artifact_share": i / 100}
        fields = {"episodes": episodes[: 3 if i == 5 else 4], "findings": findings, "quality": quality}
        fields |= {"incidents": [{"kind": "pause"}] * (i // 3 * 2)} if i else {}
        write_summary(tmp_path / f"in/t{i}", values, response_group="AB"[i % 2], **fields)
    return tmp_path


def episode(kind, label, sap_mmhg, **result):
    return {"kind": kind, "label": label, "sap": {"mean": sap_mmhg}, "result": result}


def cohort(*flags):
    return main(["cohort", "in", "--out", "out", *flags])


def test_two_episodes_are_compared_in_the_tests_that_have_both(folder, capsys):
    assert cohort("--compare", "supine1,Tilt2") == 0
    assert "have no tilt2: t5" in capsys.readouterr().err
    found, before, after = row(folder, "phases", group="all", measure="sap.mean"), REST[:5], SECOND[:5]
    expected = [before.mean(), after.mean(), (after - before).mean(), stats.ttest_rel(before, after).pvalue]
    assert expected == numbers(found, "supine1_mean", "tilt2_mean", "tilt2_less_supine1_mean", "t_p")
    assert [5, 6, REST.mean()] == numbers(found, "supine1_n", "supine1_all_n", "supine1_all_mean")
    test = row(folder, "tests", test="t0")
    assert [TILT[0] - REST[0], SECOND[0]] == numbers(test, "change.sap.mean", "tilt2.sap.mean")
    assert numbers(
        row(folder, "shares", phase="tilt2", measure="findings.faint", group="all"), "count", "n"
    ) == [2, 5]
    html = read_page(folder / "out/cohort.html")
    assert html.text("phases").startswith("supine1 against tilt2")
    assert html.row("phases", "Mean mmHg")[0].startswith(f"{before.mean():.0f} ± {before.std(ddof=1):.0f}")


def test_one_segment_is_set_against_rest_and_never_takes_the_place_of_a_phase(folder, capsys):
    assert cohort("--compare", "late") == 0
    found = row(folder, "phases", group="all", measure="sap.mean")
    assert [6, REST.mean(), LATE.mean()] == numbers(found, "late_n", "rest_mean", "late_mean")
    assert "called segment_rest" in capsys.readouterr().err


def test_results_of_the_first_release_get_one_message(folder, capsys):
    for name in ("old", "older"):
        write_summary(folder / "in" / name, {"rest.sap.mean": 120}, version="0.1.0")
    assert cohort() == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "old, older" in line and "Analyse those tests again" in line


def test_a_pattern_is_counted_by_name_and_an_overruled_finding_as_the_physicians(folder):
    assert cohort() == 0
    counts = {
        (each["measure"], each["value"]): f"{each['count']}/{each['n']}"
        for each in read_table(folder / "out/shares.csv")
        if each["group"] == "all" and each["measure"].startswith(("findings.", "incidents."))
    }
    assert counts == {
        ("findings.pattern", "negative"): "1/6",
        ("findings.pattern", "reflex_syncope"): "5/6",
        ("findings.faint", "yes"): "5/6",
        ("findings.vasis", "1"): "5/5",
        ("incidents.pause", "yes"): "3/5",
    }
    assert "value: t1 (pattern, faint, vasis)." in read_page(folder / "out/cohort.html").source


def test_angles_are_averaged_on_the_circle(folder):
    assert cohort() == 0
    found = row(folder, "phases", group="all", measure="coherence.rr_sap.mf_phase_rad")
    assert [stats.circmean(ANGLES, np.pi, -np.pi), stats.circstd(ANGLES)] == numbers(
        found, "rest_mean", "rest_sd"
    )


def test_the_groups_coherence_is_on_the_page_as_in_the_paper(folder):
    assert cohort("--sem") == 0
    cell = read_page(folder / "out/cohort.html").row("groups", "MF phase rad")[0]
    angles = ANGLES[::2]
    assert cell == f"{stats.circmean(angles):.3f} ± {stats.circstd(angles) / np.sqrt(3):.3f}"


def test_intervals_from_pulses_are_called_so_and_a_mixture_is_named(folder, capsys):
    assert cohort() == 0
    assert "Intervals are from pressure pulses" in capsys.readouterr().err
    assert ["Pulse interval"] in read_page(folder / "out/cohort.html").rows("phases")
    assert "from pulses" in row(folder, "phases", group="all", measure="rr.mean")["note"]
    write_summary(folder / "in/t0", {"rest.rr.mean": 900.0, "rest.rr_source": "ecg"})
    assert cohort() == 0
    assert "rest on pulse intervals in t1, t2" in capsys.readouterr().err
    assert ["RR"] in read_page(folder / "out/cohort.html").rows("phases")


def test_the_long_table_has_one_row_for_each_test_episode_and_measure(folder):
    assert cohort() == 0
    rows = read_table(folder / "out/long.csv")
    keyed = {(each["test"], each["episode"], each["measure"]): each for each in rows}
    assert len(keyed) == len(rows)
    found = keyed["t0", "tilt2", "sap.mean"]
    assert [SECOND[0]] == numbers(found, "value")
    assert [found[key] for key in ("group", "kind", "unit", "review")] == ["A", "tilt", "mmHg", "yes"]
    assert keyed["t0", "rest", "sap.mean"]["kind"] == "phase"
    assert keyed["t1", "tilt2", "result.angle_deg"]["value"] == "70"


def test_tests_that_need_review_are_listed_and_whatever_is_left_out_is_said(folder, capsys):
    assert cohort() == 0
    assert f"t0 needs review, and is counted. {DOUBT}" in capsys.readouterr().err
    assert read_table(folder / "out/review.csv") == [{"test": "t0", "left_out": "no", "reasons": DOUBT}]
    assert "in need of review: t0." in read_page(folder / "out/cohort.html").source
    assert row(folder, "tests", test="t3")["quality.artifact_share"] == "0.03"

    (folder / "in/t4/summary.json").write_text("damaged")
    assert cohort("--exclude", "files/T4.edf,t5", "--exclude-flagged") == 0
    printed, html = capsys.readouterr().out, read_page(folder / "out/cohort.html")
    for said in ("t4 (named in --exclude)", "t5 (named in --exclude)", "t0 (needs review)"):
        assert said in printed and said in html.text("left-out")
    assert DOUBT in html.text("review")
    assert [each["test"] for each in read_table(folder / "out/left_out.csv")] == ["t4", "t5", "t0"]
    assert {each["test"] for each in read_table(folder / "out/long.csv")} == {"t1", "t2", "t3"}
    assert [REST[1:4].mean()] == numbers(row(folder, "phases", group="all", measure="sap.mean"), "rest_mean")


def test_the_sem_is_in_the_tables_the_page_and_a_figures_data(folder, monkeypatch):
    monkeypatch.setattr(figures, "FIGURES", {"levels": ("sap.mean",)})
    assert cohort("--sem", "--compare", "supine1,late", "--figures", "out") == 0
    mean, sem = LATE.mean(), stats.sem(LATE)
    assert [sem] == numbers(row(folder, "phases", group="all", measure="sap.mean"), "late_sem")
    assert [stats.sem(LATE[::2])] == numbers(
        row(folder, "groups", phase="late", measure="sap.mean", group="A"), "sem"
    )
    assert (
        read_page(folder / "out/cohort.html")
        .row("phases", "Mean mmHg")[1]
        .startswith(f"{mean:.1f} ± {sem:.1f}")
    )
    drawn = read_table(folder / "out/levels.csv")
    for series, expected in (
        ("all: late, mean ± SEM", [mean - sem, mean + sem]),
        ("all: test t1", [REST[1], LATE[1]]),
    ):
        assert [float(each["y"]) for each in drawn if each["series"] == series] == pytest.approx(
            expected, rel=1e-5
        )
    assert "mean ± SEM" in (folder / "out/levels.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--compare tilt3", "They have rest, tilt, supine1, late"),
        ("--compare rest", "against itself"),
        ("--compare rest,tilt,late", "two names"),
        ("--exclude t11", "Did you mean t1?"),
        ("--exclude t1,t2,t3,t4,t5 --exclude-flagged", "Every test"),
        ("--figure-format pdf", "--figures DIR"),
        ("--figures in/t0/summary.json", "is a file"),
    ],
)
def test_a_wrong_flag_is_explained_and_writes_nothing(folder, capsys, flags, cause):
    assert cohort(*flags.split()) == 1
    assert cause in capsys.readouterr().err
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    "part",
    [
        {"episodes": [{"label": 1}]},
        {"episodes": [episode("tilt", "tilt1", "high")]},
        {"quality": {"reasons": [1]}},
        {"settings": {"segments": ["late"]}},
        {"findings": {"faint": {"overruled": True}}},
    ],
)
def test_a_damaged_part_of_a_summary_is_named(folder, capsys, part):
    path = folder / "in/t3/summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | part))
    assert cohort() == 1
    assert "t3" in capsys.readouterr().err
