import dataclasses
import json
import re
import tomllib
from dataclasses import replace

import numpy as np
import pdfplumber
import pytest

from core.config import configured
from core.corrections import BeatEdit, Exclusion, MarkEdit
from core.details import Details
from core.events import Mark
from core.settings import Settings
from core.study import make_study
from devices import read_recording
from devices.corrections import save_corrections
from devices.recording import Recording
from devices.session.writer import SessionWriter
from devices.simulator import SCENARIOS, simulate
from monitor.cli import main
from monitor.document.drawing import MOST_COLUMNS, thinned
from monitor.document.model import Footnotes, decimals, spelt
from monitor.html.page import html_page
from monitor.views.report import strip_plan
from monitor.views.report.events import events
from monitor.views.report.letter import findings, particulars
from monitor.views.report.measure_tables import section_table, series_table
from monitor.views.report.page import report_document
from monitor.views.report.research import phase_columns
from tests import beat_input
from tests.monitor.views.report.pages import Page, chromium, number, read_page, text_of
from tests.support import MemorySignal, recordings, short

NOTES = (
    "<script>document.title = 'ran'</script>",
    '"><img src=x.png> [red] =1+1 {{ 7 * 7 }} $x^$',
    "a\x1b[2J\u202e",
)
NAME = 'bed <b>1</b> "}</style>'
SETTINGS = Settings(surrogates=40, age_years=34.0)


def course_of(recording, settings=SETTINGS):
    return make_study(recording, settings)


def of_beats(*channels, marks=()):
    signals = {part.channel: MemorySignal([part]) for part in beat_input.stretches(*channels)}
    duration_s = max(signal.stretches[0].end_s for signal in signals.values())
    return course_of(Recording("beats", "table", duration_s, signals, marks))


@pytest.fixture(scope="module")
def faint():
    return simulate(replace(SCENARIOS["vasovagal"], rest_s=180, tilt_s=300, recovery_s=70, ecg_rate_hz=250))


@pytest.fixture(scope="module")
def course(faint):
    marks = [*faint.recording.marks, *(Mark(200.0 + 20 * i, "note", text) for i, text in enumerate(NOTES))]
    return course_of(replace(faint.recording, name=NAME, marks=marks, notices=[NOTES[0]]))


@pytest.fixture(scope="module")
def page(course):
    return Page(html_page(report_document(course)))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_it_opens_with_the_pattern_and_has_every_part(page):
    names = [section.get("id") for section in page.root.iter("section")]
    drawn = ["trends", "faint", "ecg", "haemodynamics", "strips", "spectra", "fft", "lf"]
    drawn += ["time-frequency", "entropy", "coherence"]
    assert names[:6] == ["pattern", "incidents", "findings", "trends", "conclusion", "milestones"]
    assert [each.get("id") for each in page.root.findall(".//div[@class='letter']/section")] == names[:5]
    assert {"events", "phases", "quality", "methods"} <= set(names)
    assert "measures" not in names
    assert set(drawn) <= {name for name in names if page.section(name).find(".//svg") is not None}
    assert page.text("pattern").startswith("Reflex syncope")
    first, second, *_ = page.rows("findings")
    assert first[1].startswith("Faint: presumed") and second[1].startswith("VASIS class: 2B")
    assert "The heart paused for" in page.text("incidents")
    assert "presumed faint" in page.text("trends")
    assert page.facts["Length"] == "09:10 (rest 03:00, tilt 05:00, recovery 01:10)"
    assert page.facts["Age"] == "34 years"
    assert page.source.count("not a certified medical device") == 1
    assert "SIMULATED" in text_of(page.root.find(".//header"))


def test_the_table_by_minutes_has_the_true_pressures_and_rates(page, faint):
    truth = faint.truth
    spans = {
        "Supine": (60, 180),
        "Upright 1 min": (230, 240),
        "Upright 3 min": (350, 360),
        "Recovery": (540, 550),
    }
    series = {
        "Systolic mmHg": (truth.pulse_s, truth.sap_mmhg),
        "Diastolic mmHg": (truth.pulse_s, truth.dap_mmhg),
        "Rate bpm": (truth.qrs_s[1:], 60 / np.diff(truth.qrs_s)),
    }
    for label, (times_s, values) in series.items():
        shown = dict(zip(page.row("milestones", ""), page.row("milestones", label), strict=True))
        for title, (start_s, end_s) in spans.items():
            expected = np.median(values[(times_s > start_s) & (times_s < end_s)])
            assert number(shown[title]) == pytest.approx(expected, abs=1.5), (label, title)


def test_rest_and_tilt_are_the_summarys_numbers(page, course):
    phases = course.summary["phases"]
    for label, key in (("Mean", "mean"), ("LF band power", "lf_band_power"), ("SampEn", "sampen")):
        cells = page.row("phases", label)
        for place, series in enumerate(("sap", "dap", "rr")):
            rest, tilt = (phases[phase][series][key] for phase in ("rest", "tilt"))
            shown = [number(cell) for cell in cells[4 * place : 4 * place + 3]]
            assert shown == pytest.approx([rest, tilt, tilt - rest], abs=0.013 * max(rest, tilt))


def test_breathing_and_the_estimates_are_shown_with_the_summarys_numbers(page, course):
    rest = course.summary["phases"]["rest"]
    assert f"breathing {rest['breathing']['rate_per_min'] / 60:.2f} Hz" in page.text("spectra")
    assert page.text("spectra").index("LF band") < page.text("spectra").index(" at 0.")
    shown = dict(zip(page.row("episodes", ""), page.row("episodes", "Tilt 1"), strict=True))
    tilt = course.summary["phases"]["tilt"]["haemodynamics"]
    assert number(shown["Volume"]) == pytest.approx(tilt["sv_percent"], abs=0.51)
    assert "They are estimates" in page.text("haemodynamics")
    assert course.summary["haemodynamics"]["faint"]["text"] in page.text("haemodynamics")


def test_a_phase_too_short_for_a_measure_says_so_under_the_table(page):
    dash, letter = page.row("phases", "SampEn")[3]
    assert dash == "–"
    assert re.search(rf" {letter} Only \d+ beats of SAP, and 120 are needed\.", page.text("phases"))
    assert "There is none for recovery: only" in page.text("spectra")


def test_a_strip_shows_the_whole_pause_and_every_alert_is_in_one(course, faint, page):
    planned, left_out = strip_plan.plan_small_strips(course)
    start_s, end_s = faint.truth.pause_s
    assert any(strip.start_s < start_s and end_s < strip.end_s for strip in planned)
    assert not left_out
    assert "asystole" in [alert.kind for alert in course.alerts]
    assert all(alert.message in page.text("strips") for alert in course.alerts)


def test_the_printed_settings_are_a_config_file_that_gives_the_same_settings(page):
    block = page.section("methods").find(".//div[@class='settings']")
    lines = [line.strip() for line in block.itertext()]
    assert configured(Settings(), tomllib.loads("\n".join(lines)), "report") == SETTINGS
    assert {text_of(bold) for bold in block.iter("b")} == {"surrogates = 40", "age_years = 34.0"}


def test_it_needs_no_other_file(page):
    assert page.outside_references() == []
    ids = [element.get("id") for element in page.root.iter() if element.get("id")]
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:url\(|href=")#([\w-]+)', page.source)) <= set(ids)


def test_names_and_notes_stay_text(page):
    notes = [row[-1] for row in page.rows("events") if row[2] == "note"]
    assert notes == [*NOTES[:2], r"a\x1b[2J\u202e"]
    assert text_of(page.root.find(".//h1")) == NAME
    assert NOTES[0] in page.text("quality")
    assert not {"script", "img"} & {element.tag for element in page.root.iter()}


def test_chromium_prints_it_on_a4_with_nothing_cut_off(page, tmp_path):
    # The page forbids scripts, so a copy that may measure itself is what gets loaded.
    measure = """<script>
      const main = document.querySelector("main");
      main.style = "width: 180mm; padding: 0; margin: 0; max-width: none";
      document.documentElement.style.fontSize = "8.8pt";
      const edge = main.getBoundingClientRect().right + 1, all = (names) => [...main.querySelectorAll(names)];
      document.title = JSON.stringify({
        wide: all("table, p, svg, svg text").filter(e => e.getBoundingClientRect().right > edge).length,
        flattest: Math.min(...all("svg").map(e => e.getBoundingClientRect().height)),
      });
    </script></body>"""
    copy = re.sub(r"<meta http-equiv[^>]*>", "", page.source).replace("</body>", measure)
    (tmp_path / "a.html").write_text(copy, encoding="utf-8")
    pdf = tmp_path / "a.pdf"
    dom = chromium(tmp_path / "a.html", tmp_path / "profile", "--dump-dom", f"--print-to-pdf={pdf}")
    measured = json.loads(re.search(r"<title>(.*?)</title>", dom)[1])
    assert measured["wide"] == 0
    assert measured["flattest"] > 70
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf.read_bytes())
    with pdfplumber.open(pdf) as printed:
        first = printed.pages[0].extract_text()
    assert "Signature" in first and "Pressure and rate" not in first
    assert 6 <= len(sizes) <= 13
    assert np.array(sizes, dtype=float) * 25.4 / 72 == pytest.approx(
        np.tile([210, 297], (len(sizes), 1)), abs=1
    )


def test_in_af_what_is_withheld_gives_its_reason():
    test = simulate(replace(SCENARIOS["af"], rest_s=150, tilt_s=0, ecg_rate_hz=250))
    course, notes = course_of(test.recording), Footnotes()
    (sap, _, rr) = next(
        row.cells for row in series_table(phase_columns(course), notes).rows if row.label == "FFT LF/HF"
    )
    assert number(sap.text) > 0
    assert (rr.text, rr.note) == (
        "–",
        notes.letters["RR's LF/HF is no autonomic index in atrial fibrillation."],
    )
    (heading,) = section_table(phase_columns(course), ("brs",), notes).rows
    assert heading.absent == "Withheld in atrial fibrillation."


def test_of_more_alerts_than_fit_the_urgent_are_kept_and_the_rest_are_counted():
    beats_s = beat_input.without(beat_input.beating([0, 1500], [70, 70]), 1440, 1447)
    outages = [("lost", start_s, start_s + 15) for start_s in range(20, 1400, 40)]
    notes = [Mark(float(time_s), "note", "chatter") for time_s in range(200)]
    course = of_beats(beat_input.ecg(beats_s), beat_input.bp(beats_s, outages=outages), marks=notes)
    planned, left_out = strip_plan.plan_small_strips(course)
    shown = [occasion.alert.kind for strip in planned for occasion in strip.occasions if occasion.alert]
    assert "asystole" in shown
    assert left_out == len(course.alerts) - len(shown) > 0
    entries, unlisted = events(course)
    assert "asystole" in [entry.name for entry in entries]
    assert len(entries) + unlisted == len(notes) + len(course.alerts)


def test_a_signal_that_is_lost_again_and_again_gets_one_strip_and_its_brief_losses_one_row():
    beats_s = beat_input.beating([0, 600], [70, 70])
    outages = [("lost", start_s, start_s + (30 if start_s == 260 else 7)) for start_s in range(20, 580, 80)]
    course = of_beats(beat_input.ecg(beats_s), beat_input.bp(beats_s, outages=outages))
    assert [alert.kind for alert in course.alerts] == ["bp_lost"] * 7
    planned, left_out = strip_plan.plan_small_strips(course)
    (shown,) = [each.time_s for strip in planned for each in strip.occasions if each.alert]
    assert 260 <= shown < 290 and left_out == 6
    (brief, long), _ = events(course)
    assert "6 times" in brief.text and long.time_s == shown


def test_the_methods_say_whether_the_spectrum_was_filtered(page):
    assert "low-pass filter" in page.text("methods")


def test_a_pressure_signal_with_hardly_any_pulses_is_named_among_the_findings():
    beats_s = beat_input.beating([0, 60], [70, 70])
    poor, sound = (
        {
            entry.cells[0]: entry
            for entry in findings(of_beats(beat_input.ecg(beats_s), beat_input.bp(pulses_s)))
        }
        for pulses_s in (beats_s[:3], beats_s)
    )
    assert poor["Signal"].weight == "grave"
    assert "only 3 pulses" in poor["Signal"].cells[1]
    assert "Signal" not in sound


def test_beats_that_need_review_are_flagged_among_the_findings_and_timed_in_the_notices():
    beats_s = beat_input.beating([0, 200], [70, 70])
    course = of_beats(beat_input.ecg(beats_s), beat_input.bp(beats_s[:100]))
    (entry,) = (entry for entry in findings(course) if entry.cells[0] == "Review")
    assert "under Data quality" in entry.cells[1][1].text
    assert re.search(r"pulses are missing, at 01:2\d", " ".join(course.notices))


def test_corrections_are_applied_and_counted_unless_raw(folder, capsys):
    test = short("sinus", rest_s=20.0, tilt_s=0.0, ecg_rate_hz=250.0)
    writer = SessionWriter.create(folder / "a.tilt", dataclasses.asdict(Settings()), [])
    writer.write(list(test.recording.batches()))
    writer.close()
    edits = [
        BeatEdit("ecg", float(test.truth.qrs_s[8])),
        Exclusion(2.0, 3.0),
        MarkEdit(None, Mark(15.0, "tilt")),
    ]
    save_corrections(read_recording("a.tilt"), edits)

    assert main(["report", "a.tilt"]) == 0
    assert capsys.readouterr().out == "a.tilt -> a.html (3 corrections applied)\n"
    assert main(["report", "a.tilt", "--raw", "--out", "new/raw.html"]) == 0
    corrected, raw = read_page(folder / "a.html"), read_page(folder / "new/raw.html")
    assert (corrected.facts["Corrections"], raw.facts["Corrections"]) == ("3 applied", "ignored (--raw)")
    assert "1 beat edit, 1 exclusion, 1 mark edit" in corrected.text("quality")
    assert "tilt 00:05" in corrected.facts["Length"]
    assert "no tilt mark" in raw.facts["Length"]
    assert int(corrected.row("quality", "ECG")[4]) == int(raw.row("quality", "ECG")[4]) - 1


def test_a_few_rr_intervals_give_reasons_and_the_same_page_every_time(folder):
    (folder / "few.txt").write_text("800\n810\n790\n805\n")
    assert main(["report", "few.txt"]) == main(["report", "few.txt", "--out", "again.html"]) == 0
    page = read_page(folder / "few.html")
    assert page.source == read_page(folder / "again.html").source
    assert "--tilt-at" in page.text("findings")
    assert "SIMULATED" not in page.source
    for name in ("spectra", "lf", "entropy"):
        assert re.search(r"Not drawn: only \d beats of RR, and 120 are needed", page.text(name))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["absent.edf"], "absent.edf"), (["few.txt", "--out", "few.txt"], "must end in .html")],
)
def test_a_refusal_is_one_sentence_and_writes_nothing(folder, capsys, arguments, cause):
    (folder / "few.txt").write_text("800\n810\n")
    assert main(["report", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.read_text() for path in folder.iterdir()] == ["800\n810\n"]


def test_a_real_asystole_heads_its_report(folder):
    assert main(["report", str(recordings("icu/asystole-true/a142s.hea")), "--surrogates", "0"]) == 0
    page = read_page(folder / "a142s.html")
    assert "asystole" in page.rows("findings")[0][1]
    assert "No heartbeat" in page.text("strips")


def test_a_thinned_line_keeps_its_extremes_and_its_gaps():
    times_s = np.r_[np.arange(50_000), 60_000 + np.arange(50_000)].astype(float)
    values = np.random.default_rng(0).normal(size=len(times_s))
    values[[12_345, 77_777]] = -40, 40
    _, kept = thinned(times_s, values, 8.0)
    assert len(kept) < 2 * MOST_COLUMNS
    assert (np.nanmin(kept), np.nanmax(kept), np.isnan(kept).sum()) == (-40, 40, 1)


@pytest.mark.parametrize(
    ("value", "text"),
    [(121.6, "+122"), (-6.127, "−6.13"), (0.0834, "+0.083"), (-1e-5, "0.000"), (300, "+300")],
)
def test_numbers_have_about_three_digits(value, text):
    assert spelt(value, decimals([value]), signed=True) == text


@pytest.mark.parametrize(
    ("postures", "parts"),
    [
        (["stand", None, "tilt", None], "stand 00:10, rest in between 00:10, tilt 00:10, recovery 00:20"),
        (["tilt", None, "tilt"], "tilt 00:40, rest in between 00:10"),
        (["stand", None], "stand 00:10, recovery 00:40"),
    ],
)
def test_the_length_tells_standing_from_tilt_and_a_rest_between_from_recovery(postures, parts):
    marks = [
        Mark(10.0 * step, "tilt", posture=posture) if posture else Mark(10.0 * step, "down")
        for step, posture in enumerate(postures, 1)
    ]
    course = of_beats(beat_input.ecg(beat_input.beating([50], [60])), marks=marks)
    course.recording = replace(course.recording, duration_s=60.0)
    assert particulars(course, Details(), None, False)["Length"] == f"01:00 (rest 00:10, {parts})"


def test_a_stand_is_not_called_a_tilt_unless_the_page_says_so(monkeypatch):
    monkeypatch.setattr("monitor.html.page.inline", lambda *_: "")
    beats_s = beat_input.beating([300], [70])
    sap = 120 + np.random.default_rng(0).normal(0, 3, len(beats_s))
    stood = of_beats(beat_input.bp(beats_s, sap), marks=[Mark(140.0, "tilt", posture="stand")])
    page = Page(html_page(report_document(stood)))
    assert page.text("response").count("early standing") == 3
    assert "The columns for tilt are of Stand 1." in page.text("phases")
