"""The measures of variability, their figures and the methods."""

from collections.abc import Callable, Iterator

from matplotlib.figure import Figure

from core.clock import clock
from core.events import SERIES
from core.measures.catalogue import Where, measures, read
from core.study import Study
from core.timeline.kinds import title as episode_title
from monitor.document.model import Block, Footnotes, NumberTable, Paragraph, Picture, Section, SideBySide
from monitor.views.report import episodes, phase_figures, tables, trends
from monitor.views.report.methods import methods_section
from monitor.views.report.time_frequency import time_frequency_figure

AF_SPECTRUM = (
    " In atrial fibrillation the RR spectrum is nearly white, and its peaks say nothing of autonomic control."
)
AF_COHERENCE = (
    " In atrial fibrillation each interval sets the next pulse's size, so coherence there is no sign of a "
    "baroreflex."
)
AF_LF = (
    " The black line is the corrected power, which is what remains when the effect of AF's irregular "
    "intervals is taken out. In AF the LF alert watches that."
)
LF_RATIO = (
    " Below is the ratio that the LF alert watches, with its 95% interval and, dashed, the threshold for a "
    "rise. Most steady patients stay in the grey band."
)
BREATHING = (
    " Last is the breathing rate, where it could be told. Under the dashed line, breathing itself adds LF "
    "power."
)


def sections(study: Study) -> Iterator[Section]:
    yield from _phases(study)
    if blocks := episodes.measure_blocks(study):
        yield Section("measures", "Measures of each episode", blocks)
    yield from _figures(study)
    yield methods_section(study.settings)


def _phases(study: Study) -> Iterator[Section]:
    tilted = "tilt" in study.by_phase
    title = "Rest against tilt" if tilted else "Variability at rest"
    # The two tables may print on different pages, so each has its own notes.
    series_notes, other_notes = Footnotes(), Footnotes()
    if not (series := tables.series_table(study, series_notes)):
        yield Section("phases", title, [Paragraph(f"Not given: {_why_not(study, '{}.mean')}.", "absent")])
        return
    segments = ", ".join(
        f"{phase} {clock(summary.values['start_s'])}–{clock(summary.values['end_s'])}"
        for phase, summary in study.by_phase.items()
        if summary.values["start_s"] is not None
    )
    change = "Change is tilt less rest." if tilted else "With no tilt mark, the whole recording is rest."
    main = study.assessment.main_tilt
    if main and (main.kind == "stand" or len(study.timeline.uprights) > 1):
        change += f" Tilt here is {episode_title(main)}."
    text = f"Powers are in the series' unit squared. Segments: {segments}. {change}"
    yield Section(
        "phases", title, [NumberTable(series, "dense"), series_notes, Paragraph(text, "aside")], whole=True
    )
    pair = [[NumberTable(tables.section_table(study, groups, other_notes), "dense")] for groups in _halves()]
    yield Section("indices", "Other indices", [SideBySide(pair), other_notes], whole=True)


def _halves() -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The catalogue's groups other than the series, as two runs with about as many rows."""
    groups = [
        group for each in measures(Where.REPORT) if (group := each.path.partition(".")[0]) not in SERIES
    ]
    middle = groups.index(groups[len(groups) // 2])
    return tuple(set(groups[:middle])), tuple(set(groups[middle:]))


def _figures(study: Study) -> Iterator[Section]:
    def shown(
        name: str, title: str, draw: Callable[[Study], Figure | None], path: str, caption: str
    ) -> Section:
        figure = draw(study)
        block: Block = Paragraph(f"Not drawn: {_why_not(study, path)}.", "absent")
        return Section(name, title, [block if figure is None else Picture(name, lambda: figure, caption)])

    in_af = any(summary.values["rhythm"] == "af" for summary in study.by_phase.values())
    beats = study.settings.variability.window_beats
    lacking = "".join(
        f" There is none for {phase}: {_why_not(study, '{}.total_power', phase)}."
        for phase, summary in study.by_phase.items()
        if not summary.models
    )
    yield shown(
        "spectra",
        "Spectra and their components",
        phase_figures.spectra_figure,
        "{}.total_power",
        "The solid line is the autoregressive spectrum and the dashed lines are its components. Those "
        "centred in LF (orange) and HF (blue) are filled. Each row has one scale, which may cut off the "
        "drift below LF. An unstable LF component owes its size to how the model split the spectrum; "
        "read the band's power." + lacking + in_af * AF_SPECTRUM,
    )
    yield shown(
        "fft",
        "FFT spectra",
        phase_figures.fft_figure,
        "{}.fft.total",
        "Welch's density of each phase, on a logarithmic scale. The shaded bands are the FFT bands of the "
        "table.",
    )
    yield shown(
        "lf",
        "LF power over time",
        trends.lf_figure,
        "{}.lf_band_power",
        f"The LF band's power in the last {beats} beats, pale where the window is short, has a long gap or "
        "spans a manoeuvre or a change of posture."
        + (AF_LF if in_af and study.beat_values["sap"] else "")
        + any(ratio.ratio for ratio in study.lf_ratios) * LF_RATIO
        + bool(study.breathing) * BREATHING,
    )
    yield shown(
        "time-frequency",
        "Spectra over time",
        time_frequency_figure,
        "{}.total_power",
        f"Each column is the autoregressive spectrum of the {beats} beats up to that time, so a change "
        "shows late and lingers. Dotted lines are the edges of LF. It is blank where there was no spectrum.",
    )
    yield shown(
        "entropy",
        "Entropy against its surrogates",
        phase_figures.entropy_figure,
        "{}.apen_ar",
        f"Each shape is the spread of {study.settings.surrogates} series from a linear model of the "
        "segment, and its line their central 95%. The patient's value is a dot, or an open diamond where "
        "it lies outside that range and a linear process does not explain it. A cross could not be judged.",
    )
    yield shown(
        "coherence",
        "Coherence and phase",
        phase_figures.coherence_figure,
        "coherence.rr_sap.mf",
        "Coherence above a phase's dotted line is significant at 95%. Phase is negative when pressure "
        "leads, and pale where coherence is not significant. The shaded bands are the FFT bands of the "
        "table." + in_af * AF_COHERENCE,
    )


def _why_not(study: Study, path: str, *phases: str) -> str:
    """Why a figure is missing. `{}` in the path stands for SAP, or for RR where there is no pressure."""
    path = path.format("sap" if study.beat_values["sap"] or not study.beat_values["hr"] else "rr")
    reasons = {phase: read(study.summary, phase, path).reason for phase in phases or study.by_phase}
    if len(set(reasons.values())) == 1:
        return reasons.popitem()[1] or "too few beats follow one another"
    return "; ".join(f"{reason} ({phase})" for phase, reason in reasons.items() if reason)
