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
from monitor.document.model import (
    Block,
    ConfigLines,
    Footnotes,
    PageSection,
    Paragraph,
    Picture,
    SideBySide,
)
from monitor.views.report.measure_tables import measure_blocks, section_table, series_table
from monitor.views.report.research_figures import (
    coherence_figure,
    entropy_figure,
    fft_figure,
    lf_figure,
    spectra_figure,
    time_frequency_figure,
)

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
    if blocks := measure_blocks(study):
        yield PageSection("measures", "Measures of each episode", blocks)
    yield from _figures(study)
    yield _methods_section(study.settings)


def phase_columns(study: Study) -> dict[str, SummaryColumn]:
    titles = {"recovery": "Recov."}
    return {titles.get(p, p.capitalize()): phase_column(study.summary, p) for p in study.by_phase}


def _phases(study: Study) -> Iterator[PageSection]:
    tilted = "tilt" in study.by_phase
    title = "Variability at rest and in tilt" if tilted else "Variability at rest"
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
        change += f" The columns for tilt are of {episode_title(main)}."
    text = f"Powers are in mmHg² or ms². The measures are of the beats at these times: {segments}. {change}"
    yield PageSection("phases", title, [series, series_notes, Paragraph(text, "aside")], whole=True)
    pair = [[section_table(columns, groups, other_notes)] for groups in _halves()]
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
        *(Paragraph(text, "methods") for text in _methods(settings)),
        Paragraph(
            "These were the settings, as a config file would give them. Any in bold differ from the default.",
            "methods",
        ),
        ConfigLines(_setting_lines(settings)),
    ]
    return PageSection("methods", "Methods", blocks, whole=True)


def _hz(band: Band) -> str:
    return "–".join(f"{edge:.2f}" if round(edge, 2) == edge else f"{edge:g}" for edge in band)


def _methods(settings: Settings) -> Iterator[str]:
    """Gives the methods in paragraphs, fit to be quoted in a paper."""
    v, findings = settings.variability, settings.findings
    yield (
        f"The recording was analysed with tiltwatch {VERSION}, and times count from its first sample. "
        f"Pressure pulses were found by the {settings.pulse_detector} detector, which does not use the ECG. "
        "Where there was no ECG, the interval between pulses stands in for RR. Artifacts were left out of "
        "every series. In a regular rhythm, so was each ectopic beat and the beat after it."
    )
    yield (
        f"Rest is represented by its last {v.window_beats} beats. Tilt and recovery are represented by "
        f"beats {v.settling_beats + 1} to {v.settling_beats + v.window_beats} after their marks. No beats "
        f"were taken while the table moved, during a manoeuvre, or in the {AFTERMATH_S:g} s after one. A "
        f"spectrum or an entropy needs at least {v.min_beats} beats."
    )
    filtered = ", with a low-pass filter against aliasing" if v.anti_alias else ""
    yield (
        f"For the autoregressive spectrum, each series was resampled at {v.resample_hz:g} Hz by a cubic "
        f"spline{filtered}, and its linear trend was removed. The model was fitted by the Levinson-Durbin "
        f"recursion, and Akaike's criterion chose its order from {v.min_order} to {v.max_order}. The LF "
        f"band is {_hz(v.lf_band_hz)} Hz, and the HF band is {_hz(v.hf_band_hz)} Hz. The power of a band is "
        "the integral of the spectrum over it. The component of a band is the sum of the model's "
        "components that are centred in it."
    )
    agreement = (
        f" An entropy is said to agree with its {settings.surrogates} autoregressive surrogates if it lies "
        "within the central 95% of their entropies."
    )
    yield (
        f"Sample entropy (m = {v.sampen_m}) and approximate entropy (m = {v.apen_m}) were computed on the "
        f"beat values, with r = {v.entropy_tolerance:g} SD.{agreement if settings.surrogates else ''}"
    )
    yield (
        "The FFT bands, standard HRV and magnitude-squared coherence use Welch's method at "
        f"{welch.RATE_HZ:g} Hz, with Hann segments of {v.welch_segment_s} s that overlap by half. The FFT "
        f"bands are LF {_hz(v.fft_lf_band_hz)}, MF {_hz(v.fft_mf_band_hz)} and HF {_hz(v.fft_hf_band_hz)} "
        f"Hz. In standard HRV, LF is {_hz(v.hrv_lf_band_hz)} Hz, HF is {_hz(v.hrv_hf_band_hz)} Hz, and VLF "
        "is all below LF. A phase angle is negative when pressure leads."
    )
    yield (
        f"Baroreflex sensitivity is given in three ways. The first is the mean slope of sequences of "
        f"{v.sequence_beats} or more beats. The alpha index and the transfer gain are taken over "
        f"{_hz(v.hrv_lf_band_hz)} Hz, where coherence is significant."
    )
    yield (
        f"The orthostatic findings compare a running median of 30 s with the last {findings.reference_s:g} s "
        f"supine. A change counts as lasting once it has held for {findings.sustained_s:g} s."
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
