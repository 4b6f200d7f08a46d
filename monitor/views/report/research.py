"""Makes the research pages: the measures of variability, their figures, the methods and the settings."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from typing import Any

from matplotlib.figure import Figure

from core.clock import clock
from core.events import SERIES
from core.measures import welch
from core.measures.catalogue import SummaryColumn, Where, measures, phase_column, read
from core.measures.settings import Band
from core.settings import Settings
from core.study import Study
from core.timeline.episode import title as episode_title
from core.timeline.timeline import AFTERMATH_S
from core.version import VERSION
from monitor.document.measures import section_table, series_table
from monitor.document.model import (
    Block,
    ConfigLines,
    Footnotes,
    NumberTable,
    PageSection,
    Paragraph,
    Picture,
    SideBySide,
)
from monitor.views.report import episodes
from monitor.views.report.phase_figures import coherence_figure, entropy_figure, fft_figure, spectra_figure
from monitor.views.report.trends import lf_figure, time_frequency_figure

# Each caption says first what its figure shows, and then how to read it.
SPECTRA = (
    "Each panel shows how the variability of one series is spread over frequency. The solid line is the "
    "autoregressive spectrum, and the dashed lines are the components that add up to it. A component is "
    "filled in orange if its centre is in the LF band, and in blue if it is in the HF band. The panels of a "
    "row share one scale, so a tall peak below the LF band may be cut off. A component is called unstable "
    "when its power depends on how the model divided the spectrum. Use the power of the band in its place."
)
AF_SPECTRUM = (
    "In atrial fibrillation the RR spectrum is nearly flat, and its peaks say nothing of autonomic control."
)
FFT = (
    "These are the spectra of the same beats by Welch's method, which fits no model. The scale is "
    "logarithmic. The FFT powers in the tables are the areas under these lines, within the grey bands."
)
LF = (
    "The top panel shows the power in the LF band, over the {beats} beats up to each moment. The line is "
    "pale where it is less reliable: those beats are too few, have a long gap, or span a manoeuvre or a "
    "change of posture."
)
AF_LF = (
    "The irregular intervals of atrial fibrillation add LF power of their own. The black line is the power "
    "that remains without it, and is what the LF alert watches in that rhythm."
)
LF_RATIO = (
    "The second panel shows LF power as a multiple of the patient's baseline, with its 95% interval in "
    "pink. The dashed line is the LF alert's threshold for a rise. Most steady patients stay in the grey "
    "band."
)
BREATHING = (
    "The bottom panel shows the breathing rate, where it could be measured. Breathing that is slower than "
    "the dashed line falls in the LF band, and raises its power."
)
TIME_FREQUENCY = (
    "This shows how the spectrum changed during the test. Yellow is much power, and dark blue is little. "
    "Each vertical slice is the spectrum of the {beats} beats up to that moment, so a change appears late "
    "and fades slowly. The LF band lies between the dotted lines. White means that there was no spectrum."
)
ENTROPY = (
    "This asks whether linear rhythms and noise can explain the patient's entropy. A linear model of each "
    "phase made {surrogates} artificial series, called surrogates. Each shape shows how their entropies are "
    "spread, and the line in it spans their central 95%. The patient's value is a dot if it lies on that "
    "line. It is an open diamond if it lies outside, so that the model does not explain it. It is a cross "
    "if this could not be judged."
)
COHERENCE = (
    "The upper panels show how closely the RR interval follows pressure at each frequency, from 0 to 1. A "
    "curve is significant at 95% where it lies above the dotted line of its own colour. The lower panels "
    "show the phase angle, which is negative when pressure changes first. Its points are pale where "
    "coherence is not significant. The grey bands are those of the coherences in the tables."
)
AF_COHERENCE = (
    "In atrial fibrillation each interval sets the size of the next pulse, so coherence is no sign of a "
    "baroreflex."
)


def sections(study: Study) -> Iterator[PageSection]:
    yield from _phases(study)
    if blocks := episodes.measure_blocks(study):
        yield PageSection("measures", "Measures of each episode", blocks)
    yield from _figures(study)
    yield _methods_section(study.settings)


def phase_columns(study: Study) -> dict[str, SummaryColumn]:
    titles = {"recovery": "Recov."}
    return {titles.get(p, p.capitalize()): phase_column(study.summary, p) for p in study.by_phase}


def _phases(study: Study) -> Iterator[PageSection]:
    tilted = "tilt" in study.by_phase
    title = "Rest against tilt" if tilted else "Variability at rest"
    # The two tables may print on different pages, so each has its own notes.
    series_notes, other_notes, columns = Footnotes(), Footnotes(), phase_columns(study)
    if not (series := series_table(columns, series_notes)):
        yield PageSection("phases", title, [Paragraph(f"Not given: {_why_not(study, '{}.mean')}.", "absent")])
        return
    segments = ", ".join(
        f"{phase} {clock(summary.values['start_s'])}–{clock(summary.values['end_s'])}"
        for phase, summary in study.by_phase.items()
        if summary.values["start_s"] is not None
    )
    change = (
        "A change is the value in tilt minus that at rest."
        if tilted
        else "With no tilt mark, the whole recording is rest."
    )
    main = study.assessment.main_tilt
    if main and (main.kind == "stand" or len(study.timeline.uprights) > 1):
        change += f" Tilt here is {episode_title(main)}."
    text = f"Powers are in mmHg² or ms². The measures are of the beats at these times: {segments}. {change}"
    yield PageSection(
        "phases", title, [NumberTable(series, "dense"), series_notes, Paragraph(text, "aside")], whole=True
    )
    pair = [[NumberTable(section_table(columns, groups, other_notes), "dense")] for groups in _halves()]
    yield PageSection("indices", "Other indices", [SideBySide(pair), other_notes], whole=True)


def _halves() -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Parts the catalogue's groups, other than the series, into two runs with about as many rows."""
    groups = [
        group for each in measures(Where.REPORT) if (group := each.path.partition(".")[0]) not in SERIES
    ]
    middle = groups.index(groups[len(groups) // 2])
    return tuple(set(groups[:middle])), tuple(set(groups[middle:]))


def _figures(study: Study) -> Iterator[PageSection]:
    def shown(name: str, title: str, figure: Figure | None, path: str, *caption: str) -> PageSection:
        if figure is None:
            return PageSection(name, title, [Paragraph(f"Not drawn: {_why_not(study, path)}.", "absent")])
        return PageSection(name, title, [Picture(name, lambda: figure, " ".join(filter(None, caption)))])

    in_af = any(summary.values["rhythm"] == "af" for summary in study.by_phase.values())
    beats = study.settings.variability.window_beats
    lacking = [
        f"There is none for {phase}: {_why_not(study, '{}.total_power', phase)}."
        for phase, summary in study.by_phase.items()
        if not summary.models
    ]
    caption = [SPECTRA, *lacking, AF_SPECTRUM if in_af else ""]
    yield shown("spectra", "Spectra and their components", spectra_figure(study), "{}.total_power", *caption)
    yield shown("fft", "FFT spectra", fft_figure(study), "{}.fft.total", FFT)
    caption = [
        LF.format(beats=beats),
        AF_LF if in_af and study.beat_values["sap"] else "",
        LF_RATIO if any(each.ratio for each in study.lf_ratios) else "",
        BREATHING if study.breathing else "",
    ]
    yield shown("lf", "LF power over time", lf_figure(study), "{}.lf_band_power", *caption)
    text = TIME_FREQUENCY.format(beats=beats)
    yield shown("time-frequency", "Spectra over time", time_frequency_figure(study), "{}.total_power", text)
    text = ENTROPY.format(surrogates=study.settings.surrogates)
    yield shown("entropy", "Entropy against its surrogates", entropy_figure(study), "{}.apen_ar", text)
    caption = [COHERENCE, AF_COHERENCE if in_af else ""]
    yield shown("coherence", "Coherence and phase", coherence_figure(study), "coherence.rr_sap.mf", *caption)


def _why_not(study: Study, path: str, *phases: str) -> str:
    """Says why a figure is missing. `{}` in the path stands for SAP, or for RR without a pressure."""
    path = path.format("sap" if study.beat_values["sap"] or not study.beat_values["hr"] else "rr")
    reasons = {phase: read(study.summary, phase, path).reason for phase in phases or study.by_phase}
    if len(set(reasons.values())) == 1:
        return reasons.popitem()[1] or "too few beats follow one another"
    return "; ".join(f"{reason} ({phase})" for phase, reason in reasons.items() if reason)


def _methods_section(settings: Settings) -> PageSection:
    blocks: list[Block] = [
        Paragraph(_methods(settings), "methods"),
        Paragraph(
            "These were the settings, as a config file would give them. Any in bold differ from the default.",
            "methods",
        ),
        ConfigLines(_setting_lines(settings)),
    ]
    return PageSection("methods", "Methods", blocks, whole=True)


def _hz(band: Band) -> str:
    return "–".join(f"{edge:.2f}" if round(edge, 2) == edge else f"{edge:g}" for edge in band)


def _methods(settings: Settings) -> str:
    v, findings = settings.variability, settings.findings
    lf, hf = _hz(v.lf_band_hz), _hz(v.hf_band_hz)
    agreement = (
        f"An entropy agrees with its {settings.surrogates} autoregressive surrogates if it lies in their "
        "central 95%. "
    )
    resampling = f"at {v.resample_hz:g} Hz by a cubic spline"
    if v.anti_alias:
        resampling = f"by a cubic spline, low-pass filtered against aliasing, kept at {v.resample_hz:g} Hz"
    return (
        f"Analysed with tiltwatch {VERSION}. Times count from the first sample. Pulses were found without "
        f"the ECG, by the {settings.pulse_detector} detector. Artifacts were left out of every series, and "
        "so were ectopic beats and the beat after each in a regular rhythm. With no ECG, the pulse "
        f"interval stands in for RR. Rest is represented by its last {v.window_beats} beats, and tilt and "
        f"recovery by beats {v.settling_beats + 1} to {v.settling_beats + v.window_beats} after their "
        f"marks, without any manoeuvre, the {AFTERMATH_S:g} s after it, or a moving table; "
        f"a spectrum or entropy needs at least {v.min_beats}. For the spectrum, beats were resampled "
        f"{resampling}, freed of their linear trend and fitted with an "
        f"autoregressive model (Levinson-Durbin; order {v.min_order} to {v.max_order} by Akaike's "
        f"criterion). LF is {lf} Hz and HF {hf} Hz. A band's power is the spectrum's integral over it. Its "
        f"component is the sum of the components centred in it. Sample entropy (m = {v.sampen_m}) and "
        f"approximate entropy (m = {v.apen_m}) are of the beat values, with r = {v.entropy_tolerance:g} SD. "
        f"{agreement if settings.surrogates else ''}"
        f"FFT bands (LF {_hz(v.fft_lf_band_hz)}, MF {_hz(v.fft_mf_band_hz)}, "
        f"HF {_hz(v.fft_hf_band_hz)} Hz), standard HRV (LF {_hz(v.hrv_lf_band_hz)}, VLF below it, "
        f"HF {_hz(v.hrv_hf_band_hz)} Hz) and magnitude-squared coherence "
        f"are by Welch's method at {welch.RATE_HZ:g} Hz, "
        f"with {v.welch_segment_s} s Hann segments that overlap by half; phase is negative when pressure "
        f"leads. Baroreflex sensitivity is the mean slope of sequences of {v.sequence_beats} or more beats, "
        f"and the alpha index and transfer gain over {_hz(v.hrv_lf_band_hz)} Hz where coherence is "
        "significant. "
        f"Orthostatic findings compare the 30 s median, held for {findings.sustained_s:g} s, with the last "
        f"{findings.reference_s:g} s supine."
    )


def _setting_lines(settings: Settings) -> dict[str, list[tuple[str, bool]]]:
    """Gives each table of a config file with its lines, and whether each differs from the default."""
    tables: dict[str, list[tuple[str, bool]]] = {}

    def add(title: str, values: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
        for key, value in values.items():
            if isinstance(value, Mapping):
                add(f"{title}.{key}".lstrip("."), value, defaults[key])
            elif value is not None:
                tables.setdefault(title, []).append((f"{key} = {json.dumps(value)}", value != defaults[key]))

    add("", dataclasses.asdict(settings), dataclasses.asdict(Settings()))
    return tables
