"""Lists every measure of a phase: its name, how it is written, where it is shown and when it is withheld."""

from collections.abc import Mapping
from enum import Flag, auto
from typing import Any, NamedTuple

from core.events import SERIES
from core.measures.hrv import SYMBOLIC_KEYS

UNITS = {"sap": "mmHg", "dap": "mmHg", "rr": "ms"}
# Only SAP and DAP have these, and only in AF.
CORRECTED_KEYS = ("lf_corrected_power", "lf_rhythm_percent")
NOT_AUTONOMIC = "RR's LF/HF is no autonomic index in atrial fibrillation"


class Where(Flag):
    BEDSIDE = auto()
    REVIEW = auto()
    # In review, after the others, if the terminal has room.
    WIDE_REVIEW = auto()
    REPORT = auto()
    COHORT = auto()


class Measure(NamedTuple):
    # Within a phase of summary.json, such as "sap.lf_power".
    path: str
    label: str
    # In the rows below, @ stands for the series' own unit.
    unit: str = ""
    shown: Where = Where.BEDSIDE | Where.REPORT | Where.COHORT
    # For a narrow column, where the label is too long.
    short: str = ""
    # Decimal places. None gives about three significant digits.
    digits: int | None = None
    # The series or sections for which the cohort has it in its main tables, and not its appendix.
    main_for: tuple[str, ...] = ()
    # It is withheld where it is a measure of RR in atrial fibrillation.
    autonomic: bool = False
    # Its series, or else its section.
    topic: str = ""
    block: str = ""

    @property
    def is_count(self) -> bool:
        return self.path.endswith(".beats")


_PAGES = Where.REPORT | Where.COHORT
_ALL, _WIDE = _PAGES | Where.BEDSIDE | Where.REVIEW, _PAGES | Where.WIDE_REVIEW
_SAP, _PRESSURES = ("sap",), ("sap", "dap")
_OF_EACH_SERIES = {
    "Beat values": (
        Measure("beats", "Beats", "", _ALL, digits=0, main_for=_SAP),
        Measure("mean", "Mean", "@", main_for=SERIES),
        Measure("sd", "SD", "@", main_for=SERIES),
        Measure("min", "Minimum", "@", _PAGES),
        Measure("max", "Maximum", "@", _PAGES),
    ),
    "Autoregressive spectrum": (
        Measure("lf_band_power", "LF band power", "@²", _ALL, "LF band", main_for=_PRESSURES),
        Measure(
            "lf_rhythm_percent",
            "LF explained by AF's intervals",
            "%",
            _WIDE | Where.BEDSIDE,
            "% by AF",
            0,
            _SAP,
        ),
        Measure(
            "lf_corrected_power",
            "Corrected LF power",
            "@²",
            _WIDE | Where.BEDSIDE,
            "LF left",
            main_for=_PRESSURES,
        ),
        Measure("hf_band_power", "HF band power", "@²", _ALL, "HF band"),
        Measure("band_lf_hf", "LF/HF of the bands", "", _ALL, "LF/HF", main_for=_SAP, autonomic=True),
        Measure("total_power", "Total power", "@²", _PAGES),
        Measure("lf_power", "LF component", "@²", _ALL, "LF comp", main_for=_PRESSURES),
        Measure("lf_unstable", "LF component is unstable", "", Where.BEDSIDE | Where.REPORT),
        Measure("lf_hz", "LF frequency", "Hz", _ALL, "at Hz", digits=3, main_for=_SAP),
        Measure("hf_power", "HF component", "@²", _WIDE | Where.BEDSIDE, "HF comp", main_for=_SAP),
        Measure("hf_unstable", "HF component is unstable", "", Where.BEDSIDE | Where.REPORT),
        Measure("hf_hz", "HF frequency", "Hz", _WIDE | Where.BEDSIDE, "at Hz", digits=3, main_for=_SAP),
        Measure("lf_hf", "LF/HF of the components", "", _PAGES, autonomic=True),
    ),
    "Entropy": (
        Measure("sampen", "SampEn", "", _ALL, digits=2, main_for=_PRESSURES),
        Measure("sampen_ar", "SampEn of surrogates", digits=2, main_for=_SAP),
        Measure("sampen_agrees", "Agrees with surrogates", "", Where.BEDSIDE | Where.REPORT),
        Measure("apen", "ApEn", "", _ALL, digits=2, main_for=_PRESSURES),
        Measure("apen_ar", "ApEn of surrogates", digits=2, main_for=_SAP),
        Measure("apen_agrees", "Agrees with surrogates", "", Where.BEDSIDE | Where.REPORT),
    ),
    "FFT bands": (
        *(Measure(f"fft.{key}", f"FFT {key.upper()}", "@²") for key in ("lf", "mf", "hf")),
        Measure("fft.total", "FFT total", "@²", _PAGES),
        Measure("fft.lf_hf", "FFT LF/HF", "", _PAGES, autonomic=True),
    ),
}
_OF_COHERENCE = (
    Measure("lf", "LF", digits=2),
    Measure("mf", "MF", digits=2, main_for=("coherence",)),
    Measure("hf", "HF", digits=2),
    Measure("threshold", "Significant above", "", Where.BEDSIDE, digits=2),
    Measure("mf_phase_rad", "MF phase", "rad", digits=2),
)
_OF_A_PHASE = {
    ("hrv", "Standard HRV"): (
        Measure("sdnn_ms", "SDNN", "ms"),
        Measure("rmssd_ms", "RMSSD", "ms", main_for=("hrv",)),
        Measure("pnn50", "pNN50", "%", digits=1),
        Measure("vlf_ms2", "VLF", "ms²"),
        Measure("lf_ms2", "LF", "ms²"),
        Measure("hf_ms2", "HF", "ms²"),
        Measure("lf_nu", "LF, normalised", "%"),
        Measure("hf_nu", "HF, normalised", "%"),
        Measure("lf_hf", "LF/HF", "", _PAGES, main_for=("hrv",)),
        Measure("sd1_ms", "Poincaré SD1", "ms", _PAGES),
        Measure("sd2_ms", "Poincaré SD2", "ms", _PAGES),
        Measure("dfa_alpha1", "DFA α1", "", _PAGES, digits=2),
        *(
            Measure(key, f"Symbolic pattern {key[9:].upper()}", "%", _PAGES, digits=1)
            for key in SYMBOLIC_KEYS
        ),
    ),
    ("brs", "Baroreflex sensitivity"): (
        Measure("sequence", "Sequence method", "ms/mmHg", main_for=("brs",)),
        Measure("alpha_lf", "Alpha index", "ms/mmHg", main_for=("brs",)),
        Measure("transfer_lf", "Transfer gain", "ms/mmHg"),
    ),
    ("haemodynamics", "Estimated haemodynamics"): (
        Measure("sv_percent", "Stroke volume", "% of supine", _PAGES, digits=0),
        Measure("co_percent", "Cardiac output", "% of supine", _PAGES, digits=0),
        Measure("tpr_percent", "Resistance", "% of supine", _PAGES, digits=0),
        Measure("ejection_ms", "Ejection time", "ms", _PAGES, digits=0),
        Measure("sv_ml", "Device's stroke volume", "ml", _PAGES, digits=0),
    ),
    ("coherence.rr_sap", "Coherence of RR with SAP"): _OF_COHERENCE,
    ("coherence.rr_dap", "Coherence of RR with DAP"): _OF_COHERENCE,
    ("breathing", "Breathing"): (
        Measure("rate_per_min", "Rate", "/min", _PAGES, digits=1, main_for=("breathing",)),
        Measure("known_percent", "Time with a known rate", "%", _PAGES, digits=0),
        Measure("slow_percent", "Time under 9 a minute", "% of known time", _PAGES, digits=0),
        Measure("sap_coherence_lf", "LF coherence with SAP", "", _PAGES, digits=2),
        Measure("sap_coherence_hf", "HF coherence with SAP", "", _PAGES, digits=2),
    ),
}


def _placed(row: Measure, group: str, topic: str, block: str) -> Measure:
    unit = row.unit.replace("@", UNITS.get(group, ""))
    return row._replace(path=f"{group}.{row.path}", unit=unit, topic=topic, block=block)


_ROWS = [
    *(_placed(m, s, s.upper(), block) for s in SERIES for block, ms in _OF_EACH_SERIES.items() for m in ms),
    *(_placed(m, group, title, title) for (group, title), ms in _OF_A_PHASE.items() for m in ms),
]
MEASURES = {measure.path: measure for measure in _ROWS}


def measures(view: Where, *prefixes: str) -> list[Measure]:
    """Returns the measures that a view shows. With prefixes, it keeps those whose paths start with one."""
    return [m for m in MEASURES.values() if view & m.shown and m.path.startswith(prefixes or "")]


class MeasureValue(NamedTuple):
    value: Any
    # Why the value is None.
    reason: str = ""


def note_on(notes: Mapping[str, str], path: str) -> str | None:
    """Returns the note on the value at a dotted path, or on the nearest group that holds it."""
    while path and path not in notes:
        path = path.rpartition(".")[0]
    return notes.get(path)


class SummaryColumn(NamedTuple):
    """Reads the summary of any stretch of a test that has the keys of a phase."""

    values: Any
    notes: Mapping[str, str]
    # What its paths start with among the notes.
    prefix: str = ""

    def read(self, path: str) -> MeasureValue:
        of_rr = path.startswith("rr.") and path in MEASURES
        if of_rr and MEASURES[path].autonomic and self.read("rhythm").value == "af":
            return MeasureValue(None, NOT_AUTONOMIC)
        value = self.values
        for key in path.split("."):
            value = value.get(key) if isinstance(value, Mapping) else None
        if value is not None:
            return MeasureValue(value)
        return MeasureValue(None, str(note_on(self.notes, self.prefix + path) or "it was not measured"))


def phase_column(summary: Mapping[str, Any], phase: str) -> SummaryColumn:
    return SummaryColumn(summary["phases"].get(phase), summary["notes"], f"phases.{phase}.")


def read(summary: Mapping[str, Any], phase: str, path: str) -> MeasureValue:
    return phase_column(summary, phase).read(path)


def episode_column(summary: Mapping[str, Any], label: str) -> SummaryColumn:
    values = next((each for each in summary.get("episodes", ()) if each["label"] == label), None)
    return SummaryColumn(values, summary["notes"], f"episodes.{label}.")
