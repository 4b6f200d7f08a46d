"""Several tilts and stands in each test, against a reckoning from long.csv with pandas and SciPy."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tiltwatch
from monitor.cli import main
from monitor.views.cohort import page
from tests.monitor.views.cohort.folders import write_beats, write_summary
from tests.monitor.views.cohort.test_cohort import numbers, row
from tests.support import recordings

MEASURES = ("sap.mean", "rr.mean", "sap.lf_band_power", "sap.sampen", "hrv.rmssd_ms")
ORDER = ("supine", "stand", "supine", "tilt", "supine", "tilt")


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    monkeypatch.setattr(page, "cohort_figures", lambda _: {})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The last tilt is the longest, and so the main one. The first is the shortest episode."""
    folder = tmp_path_factory.mktemp("repeated")
    for seed in range(3):
        write_beats(folder / f"p{seed}.csv", seed, zip(ORDER, (140, 120, 150, 110, 150, 130), strict=True))
    analyze(folder, folder.glob("p*.csv"))
    return folder


def analyze(folder, files):
    assert main(["analyze", *map(str, files), "--surrogates", "0", "--out", str(folder / "in")]) == 0


def cohort(folder, *flags):
    assert main(["cohort", str(folder / "in"), "--out", str(folder / "out"), *flags]) == 0


def episodes(folder, measure):
    table = pd.read_csv(folder / "out/long.csv", dtype={"test": str})
    table = table[(table.measure == measure) & table.kind.isin(ORDER)]
    return table.assign(value=np.log(table.value)) if "power" in measure else table


def assert_row(folder, measure, names, first, second):
    back = np.exp if "power" in measure else np.asarray
    tested, found = stats.ttest_rel(second, first), row(folder, "phases", group="all", measure=measure)
    expected = [*back([(second - first).mean(), *tested.confidence_interval()]), tested.pvalue]
    expected += [stats.wilcoxon(second, first).pvalue, *np.median(back([first, second]), axis=1)]
    columns = ("effect", "ci_low", "ci_high", "t_p", "wilcoxon_p", *(f"{name}_median" for name in names))
    assert [float(found[name]) for name in columns] == pytest.approx(expected, rel=2e-4), measure


def assert_each_tilt_is_set_against_its_supine_time(folder):
    cohort(folder, "--compare", "supine,tilt")
    for measure in MEASURES:
        table = episodes(folder, measure)
        pairs = table.assign(before=table.value.shift())[table.kind == "tilt"].dropna(
            subset=["before", "value"]
        )
        means = pairs.groupby("test")[["before", "value"]].mean()
        assert_row(folder, measure, ("supine", "tilt"), means.before, means.value)


def test_each_tilt_is_set_against_the_supine_time_before_it_and_averaged(folder):
    assert_each_tilt_is_set_against_its_supine_time(folder)
    test = row(folder, "tests", test="p0")
    assert (test["supine.episodes"], test["tilt.episodes"]) == ("supine2 supine3", "tilt1 tilt2")
    assert "change.sap.mean" not in test


def test_so_it_is_with_the_real_postures(tmp_path):
    analyze(tmp_path, recordings("postures").glob("*.csv"))
    assert_each_tilt_is_set_against_its_supine_time(tmp_path)
    assert len(row(tmp_path, "tests", test="12726")["tilt.episodes"].split()) == 4


def test_a_tests_tilts_are_set_against_its_stands(folder):
    cohort(folder, "--compare", "tilt,stand")
    for measure in MEASURES:
        means = episodes(folder, measure).pivot_table("value", "test", "kind")
        assert_row(folder, measure, ("tilt", "stand"), means["tilt"], means["stand"])


@pytest.mark.parametrize("asked", ["stand1", "stand", "rest,stand1"])
def test_a_stand_is_set_against_the_supine_time_before_the_stand(folder, asked):
    cohort(folder, "--compare", asked)
    values = episodes(folder, "sap.mean").pivot(index="test", columns="episode", values="value")
    assert_row(folder, "sap.mean", ("rest", asked.split(",")[-1]), values.supine1, values.stand1)
    assert row(folder, "long", test="p0", episode="stand1", measure="sap.mean")["baseline"] == "supine1"


def test_the_default_says_how_many_episodes_it_leaves_unused(folder, capsys):
    cohort(folder)
    assert "3 of 9 upright episodes. To use them all, give --compare supine,tilt" in capsys.readouterr().err


def test_entropy_is_of_as_many_beats_in_every_stretch(folder):
    cohort(folder, "--compare", "supine,tilt")
    summaries = [json.loads(path.read_text("utf-8")) for path in folder.glob("in/*/summary.json")]
    length = min(each["sap"]["beats"] for s in summaries for each in s["episodes"] if each["kind"] == "tilt")
    pulses = pd.read_csv(folder / "in/p1/pulses.csv").query("status == 'ok'")
    beats = pd.read_csv(folder / "in/p1/beats.csv").groupby("episode").time_s.min()
    supine = pulses[pulses.time_s < beats["tilt2"]].sap_mmhg[-length:]
    tilt = pulses[pulses.time_s > beats["tilt2"]].sap_mmhg[25 : 25 + length]
    for episode, values in (("supine3", supine), ("tilt2", tilt)):
        for measure, expected in (
            ("sap.sampen", tiltwatch.sample_entropy(values)),
            ("sap.entropy_beats", length),
        ):
            assert [expected] == numbers(
                row(folder, "long", test="p1", episode=episode, measure=measure), "value"
            )


def test_length_alone_makes_no_difference_in_entropy(tmp_path):
    for seed in range(6):
        write_beats(path := tmp_path / f"p{seed}.csv", seed, (("supine", 112), ("supine", 260)))
        path.write_text(path.read_text().replace("Tilt down", "Tilt up"))
    analyze(tmp_path, tmp_path.glob("p*.csv"))
    phases = [json.loads(path.read_text("utf-8"))["phases"] for path in tmp_path.glob("in/*/summary.json")]
    assert (
        stats.ttest_rel(*([each[name]["rr"]["apen"] for each in phases] for name in ("rest", "tilt"))).pvalue
        < 0.05
    )
    cohort(tmp_path)
    assert float(row(tmp_path, "phases", group="all", measure="rr.apen")["t_p"]) > 0.05


def test_an_arm_cuff_reading_makes_no_step_in_the_entropy(tmp_path):
    entropies = []
    for folder, note in (
        (tmp_path / "plain", ""),
        (tmp_path / "cuffed", "arm_cuff: [sap_mmhg=125 dap_mmhg=80]"),
    ):
        folder.mkdir()
        write_beats(path := folder / "p.csv", 0)
        lines = path.read_text().splitlines()
        lines[80] += note
        path.write_text("\n".join(lines))
        analyze(folder, [path])
        cohort(folder)
        entropies.append(row(folder, "tests", test="p"))
    plain, cuffed = entropies
    assert float(cuffed["rest.sap.mean"]) > float(plain["rest.sap.mean"]) + 8
    assert float(plain["rest.sap.entropy_beats"]) < float(plain["rest.sap.beats"])
    assert cuffed["rest.sap.sampen"] == plain["rest.sap.sampen"] != ""


def test_a_tilt_counts_only_with_its_own_supine_time(tmp_path):
    levels = (("supine1", 100), ("tilt1", 110), ("supine2", None), ("tilt2", 170), ("supine3", 150))
    listed = [{"kind": label[:-1], "label": label, "sap": {"mean": mean}} for label, mean in levels]
    write_summary(tmp_path / "in/one", {}, episodes=listed)
    for asked, effect in (("supine,tilt", 10), ("tilt,supine", -10)):
        cohort(tmp_path, "--compare", asked)
        found = row(tmp_path, "phases", measure="sap.mean")
        assert [100, 110, effect] == numbers(found, "supine_mean", "tilt_mean", "effect")
