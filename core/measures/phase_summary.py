"""Computes everything that summary.json holds for a phase, and the reason for each value that it lacks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from core.beats.calibration import Shift, shift_at
from core.beats.series import ROUNDING, BeatSeries
from core.events import SERIES, ArModel, Phase, Series
from core.inputs import Floats
from core.measures import baroreflex, hrv, welch
from core.measures.catalogue import CORRECTED_KEYS, MeasureValue, SummaryColumn, note_on
from core.measures.resampling import is_mostly_gaps
from core.measures.segments import Segment
from core.measures.settings import VariabilitySettings
from core.measures.spectral_fit import Spectrum
from core.measures.surrogates import surrogate_entropies
from core.measures.windows import Measured, measure, spectral_beats

# Fewer beats than this, about half a minute, say too little of a spread or of a phase's mean pressure.
MIN_SPREAD_BEATS = 30
# One or two baroreflex sequences turn up by chance.
MIN_SEQUENCES = 3
# With fewer surrogates, the 2.5th and 97.5th percentiles lie beyond the extremes.
MIN_SURROGATES = 40
# Entropy costs the square of the length, so a long named segment gets no surrogates.
MOST_SURROGATE_BEATS = 1000
# A longer stretch is no steady state, and its entropy would take more memory than the rest of the analysis.
MOST_BEATS = 10_000

SPECTRAL_KEYS = tuple(key for key in Spectrum._fields if key not in ("model", *CORRECTED_KEYS))
ENTROPIES = ("sampen", "apen")
SURROGATE_SUFFIXES = ("_ar", "_ar_low", "_ar_high", "_agrees")
FFT_KEYS = ("lf", "mf", "hf", "total", "lf_hf")
SPECTRAL_HRV_KEYS = ("vlf_ms2", "lf_ms2", "hf_ms2", "lf_nu", "hf_nu", "lf_hf")
POINCARE_KEYS = ("sd1_ms", "sd2_ms")
PATTERN_KEYS = ("dfa_alpha1", *hrv.SYMBOLIC_KEYS)
COHERENCE_KEYS = ("lf", "mf", "hf", "mf_phase_rad", "threshold")
IN_AF = "withheld in atrial fibrillation"


@dataclass(frozen=True, slots=True, eq=False)
class PhaseSummary:
    # Exactly what summary.json holds under phases.<phase>: plain floats, bools, None, never NaN.
    values: dict[str, Any]
    # Why a value is None, by its dotted path within the phase, such as "brs" or "sap.lf_power".
    # A reason that holds for several values of a group stands once, under the group: see `reason`.
    notes: dict[str, str]
    # The fitted models, from which spectra are drawn.
    models: dict[Series, ArModel]
    # The entropy of each surrogate, under keys such as ("sap", "sampen").
    surrogate_entropies: dict[tuple[Series, str], Floats]
    # Frequencies and their coherence, under "rr_sap" and "rr_dap".
    coherence_curves: dict[str, tuple[Floats, Floats]]
    # The phase in radians at the same frequencies.
    phase_curves: dict[str, Floats] = field(default_factory=dict)
    # Frequencies and Welch's density.
    fft_curves: dict[Series, tuple[Floats, Floats]] = field(default_factory=dict)

    def reason(self, path: str) -> str | None:
        return note_on(self.notes, path)

    def read(self, path: str) -> MeasureValue:
        return SummaryColumn(self.values, self.notes).read(path)


def summarize_phase(segment: Segment, settings: VariabilitySettings, surrogates: int) -> PhaseSummary:
    """Measures a segment. Every key is always present, except that `brs` is None as a whole in AF."""
    summary = PhaseSummary({}, {}, {}, {}, {})
    summary.values.update(
        start_s=segment.start_s, end_s=segment.end_s, rhythm=segment.rhythm, rr_source=segment.rr_source
    )
    if segment.start_s is None:
        _withhold(summary, "", ("start_s", "end_s"), "no usable beats in this phase")
    for series in SERIES:
        _add_statistics(summary, series, segment.beats[series])
        _add_spectrum_and_entropy(summary, series, segment, settings)
        _add_surrogates(summary, series, segment.beats[series], settings, surrogates)
        _add_fft(summary, series, segment.beats[series], settings)
    _add_hrv(summary, segment, settings)
    with_sap = _add_coherence(summary, segment, "sap", settings)
    _add_coherence(summary, segment, "dap", settings)
    _add_baroreflex(summary, segment, with_sap, settings)
    return summary


def response_group(
    phases: Mapping[Phase, PhaseSummary], settings: VariabilitySettings, shifts: Sequence[Shift] = ()
) -> str | None:
    """Returns "A" if mean SAP rises enough from rest to tilt, else "B", or None with too few beats."""
    if "rest" not in phases or "tilt" not in phases:
        return None
    rest, tilt = phases["rest"].values["sap"], phases["tilt"].values["sap"]
    if min(rest["beats"], tilt["beats"]) < MIN_SPREAD_BEATS:
        return None
    before, after = (shift_at(shifts, phases[phase].values["end_s"]) or 0.0 for phase in ("rest", "tilt"))
    return "A" if tilt["mean"] - after - (rest["mean"] - before) > settings.response_rise_mmhg else "B"


def _group(summary: PhaseSummary, path: str) -> dict[str, Any]:
    group = summary.values
    for key in filter(None, path.split(".")):
        group = group.setdefault(key, {})
    return group


def _withhold(
    summary: PhaseSummary, path: str, keys: Iterable[str], reason: str, *, whole: bool = False
) -> None:
    """Sets values to None and notes why. With `whole`, the note covers all in the group that have none."""
    if whole:
        summary.notes[path] = reason
    for key in keys:
        _group(summary, path)[key] = None
        if summary.reason(path) != reason:
            summary.notes[f"{path}.{key}".lstrip(".")] = reason


def _too_few(series: Series, beats: BeatSeries, needed: int) -> str | None:
    count = len(beats.values)
    if count == 0:
        return f"no usable {series.upper()} values in this phase"
    return f"only {count} beats of {series.upper()}, and {needed} are needed" if count < needed else None


def _why_no_spectrum(series: Series, beats: BeatSeries, settings: VariabilitySettings) -> str | None:
    if reason := _too_few(series, beats, settings.min_beats):
        return reason
    if len(beats.values) > MOST_BEATS:
        return f"{series.upper()} has more than {MOST_BEATS} beats"
    if is_mostly_gaps(spectral_beats(series, beats, settings).times_s, settings.max_spline_gap_s):
        return f"{series.upper()} is mostly gaps"
    if beats.values.std() <= ROUNDING * (1 + abs(beats.values[0])):
        return f"{series.upper()} does not vary"
    return None


def _why_no_welch(series: Series, beats: BeatSeries, settings: VariabilitySettings) -> str | None:
    if reason := _why_no_spectrum(series, beats, settings):
        return reason
    beats = spectral_beats(series, beats, settings)
    if beats.duration_s < (needed_s := settings.welch_segment_s):
        return f"only {int(beats.duration_s)} s of {series.upper()}, and {needed_s} s are needed"
    return None


def _add_statistics(summary: PhaseSummary, series: Series, beats: BeatSeries) -> None:
    values, group = beats.values, _group(summary, series)
    group["beats"] = len(values)
    if reason := _too_few(series, beats, 1):
        _withhold(summary, series, ("mean", "sd", "min", "max"), reason, whole=True)
        return
    group.update(mean=float(values.mean()), sd=None, min=float(values.min()), max=float(values.max()))
    if reason := _too_few(series, beats, MIN_SPREAD_BEATS):
        _withhold(summary, series, ["sd"], reason)
    else:
        group["sd"] = float(values.std(ddof=1))


def _add_spectrum_and_entropy(
    summary: PhaseSummary, series: Series, segment: Segment, settings: VariabilitySettings
) -> None:
    beats = segment.beats[series]
    if reason := _why_no_spectrum(series, beats, settings):
        _withhold(summary, series, (*SPECTRAL_KEYS, *CORRECTED_KEYS, *ENTROPIES), reason, whole=True)
        return
    group = _group(summary, series)
    measured = Measured(series, beats, segment.corrected.get(series))
    spectrum, *entropies = measure([measured], settings)[0]
    if spectrum is None:
        reason = "the beats are too brief, or do not vary about their trend"
        _withhold(summary, series, (*SPECTRAL_KEYS, *CORRECTED_KEYS), reason)
    else:
        summary.models[series] = spectrum.model
        group.update({key: getattr(spectrum, key) for key in SPECTRAL_KEYS})
        if spectrum.lf_hf is None:
            _withhold(summary, series, ["lf_hf"], "the components are unstable")
        for band in ("hf", "lf"):
            if group[f"{band}_power"] is None:
                keys = (f"{band}_power", f"{band}_hz", "lf_hf")
                _withhold(summary, series, keys, f"no {band.upper()} rhythm among the spectrum's components")
        if spectrum.lf_corrected_power is None:
            _withhold(summary, series, CORRECTED_KEYS, "measured only for pressure in atrial fibrillation")
        else:
            group.update({key: getattr(spectrum, key) for key in CORRECTED_KEYS})
    for name, entropy in zip(ENTROPIES, entropies, strict=True):
        group[name] = entropy
        if entropy is None:
            _withhold(summary, series, [name], "no templates match")


def _add_surrogates(
    summary: PhaseSummary, series: Series, beats: BeatSeries, settings: VariabilitySettings, count: int
) -> None:
    group = _group(summary, series)
    too_long = len(beats.values) > max(MOST_SURROGATE_BEATS, settings.window_beats)
    wanted = count > 0 and not too_long and any(group[name] is not None for name in ENTROPIES)
    made = surrogate_entropies(beats.values, count, settings) if wanted else (np.empty(0), np.empty(0))
    for name, entropies in zip(ENTROPIES, made, strict=True):
        keys = [name + suffix for suffix in SURROGATE_SUFFIXES]
        known = entropies[~np.isnan(entropies)]
        if group[name] is None:
            _withhold(summary, series, keys, summary.reason(f"{series}.{name}") or "")
        elif count and too_long:
            _withhold(summary, series, keys, f"surrogates are made for at most {MOST_SURROGATE_BEATS} beats")
        elif not wanted:
            _withhold(summary, series, keys, "no surrogates were asked for")
        elif 2 * len(known) < count:
            _withhold(summary, series, keys, "no templates match in most of the surrogates")
        else:
            summary.surrogate_entropies[series, name] = known
            low, high = np.percentile(known, [2.5, 97.5]).tolist()
            group.update(zip(keys, (float(known.mean()), low, high, low <= group[name] <= high), strict=True))
            if count < MIN_SURROGATES:
                _withhold(
                    summary, series, keys[1:], f"only {count} surrogates, and {MIN_SURROGATES} are needed"
                )


def _add_fft(summary: PhaseSummary, series: Series, beats: BeatSeries, settings: VariabilitySettings) -> None:
    path = f"{series}.fft"
    if reason := _why_no_welch(series, beats, settings):
        _withhold(summary, path, FFT_KEYS, reason, whole=True)
        return
    density = welch.welch_density(spectral_beats(series, beats, settings), settings)
    bands = settings.fft_bands_hz
    if not density.all():
        _withhold(summary, path, FFT_KEYS, f"{series.upper()} does not vary about its trend", whole=True)
        return
    summary.fft_curves[series] = welch.frequencies_hz(density), density
    powers = {name: welch.power_in(density, band) for name, band in bands.items()}
    total = welch.power_in(density, (bands["lf"][0], bands["hf"][1]))
    _group(summary, path).update(powers, total=total, lf_hf=powers["lf"] / powers["hf"])


def _add_hrv(summary: PhaseSummary, segment: Segment, settings: VariabilitySettings) -> None:
    rr, group = segment.beats["rr"], _group(summary, "hrv")
    if segment.rhythm != "af" and len(rr.values) >= MIN_SPREAD_BEATS and (reason := hrv.why_meaningless(rr)):
        _withhold(
            summary,
            "hrv",
            ("sdnn_ms", "rmssd_ms", "pnn50", *SPECTRAL_HRV_KEYS, *POINCARE_KEYS, *PATTERN_KEYS),
            reason,
            whole=True,
        )
        return
    differences_ms = hrv.successive_differences_ms(rr)
    if reason := _too_few("rr", rr, MIN_SPREAD_BEATS):
        _withhold(summary, "hrv", ("sdnn_ms", "rmssd_ms", "pnn50"), reason, whole=True)
    else:
        group["sdnn_ms"] = summary.values["rr"]["sd"]
        if len(differences_ms) + 1 < MIN_SPREAD_BEATS:
            _withhold(summary, "hrv", ("rmssd_ms", "pnn50"), "too few intervals follow one another")
        else:
            group.update(rmssd_ms=hrv.rmssd_ms(differences_ms), pnn50=hrv.pnn50(differences_ms))
    if reason := IN_AF if segment.rhythm == "af" else summary.notes.get("rr.fft"):
        _withhold(summary, "hrv", SPECTRAL_HRV_KEYS, reason)
    else:
        group.update(hrv.spectral_indices(summary.fft_curves["rr"][1], settings))
    _add_nonlinear(summary, segment, settings)


def _add_nonlinear(summary: PhaseSummary, segment: Segment, settings: VariabilitySettings) -> None:
    rr, group = segment.beats["rr"], _group(summary, "hrv")
    if group["rmssd_ms"] is None:
        _withhold(summary, "hrv", POINCARE_KEYS, summary.reason("hrv.rmssd_ms") or "")
    else:
        group["sd1_ms"], group["sd2_ms"] = hrv.poincare_ms(rr)
    if reason := IN_AF if segment.rhythm == "af" else _why_no_spectrum("rr", rr, settings):
        _withhold(summary, "hrv", PATTERN_KEYS, reason)
        return
    group.update(dict.fromkeys(PATTERN_KEYS), dfa_alpha1=hrv.dfa_alpha1(rr))
    group.update(hrv.symbolic_percent(rr) or {})
    unknown = [key for key in PATTERN_KEYS if group[key] is None]
    _withhold(summary, "hrv", unknown, "too few intervals that vary follow one another")


def _why_no_coherence(segment: Segment, pressure: Series, settings: VariabilitySettings) -> str | None:
    for series in ("rr", pressure):
        if reason := _why_no_spectrum(series, segment.beats[series], settings):
            return reason
    both = spectral_beats("rr", segment.beats["rr"], settings), segment.beats[pressure]
    start_s, end_s = welch.shared_time(*both)
    if end_s - start_s < (needed_s := welch.min_coherence_s(settings)):
        shared = f"RR and {pressure.upper()} share only {int(max(0, end_s - start_s))} s"
        return f"{shared}, and {needed_s} s are needed"
    if welch.share_mostly_gaps(*both, settings):
        return f"the time that RR and {pressure.upper()} share is mostly gaps"
    return None


def _add_coherence(
    summary: PhaseSummary, segment: Segment, pressure: Series, settings: VariabilitySettings
) -> welch.Coupling | None:
    path = f"coherence.rr_{pressure}"
    if reason := _why_no_coherence(segment, pressure, settings):
        _withhold(summary, path, COHERENCE_KEYS, reason, whole=True)
        return None
    coupling = welch.couple(
        spectral_beats("rr", segment.beats["rr"], settings), segment.beats[pressure], settings
    )
    if not (coupling.rr * coupling.pressure).all():
        _withhold(summary, path, COHERENCE_KEYS, "a series does not vary about its trend", whole=True)
        return None
    coherence = coupling.coherence
    bands = {name: welch.in_band(coherence, band) for name, band in settings.fft_bands_hz.items()}
    _group(summary, path).update(
        {name: float(coherence[band].mean()) for name, band in bands.items()},
        mf_phase_rad=float(np.angle(coupling.cross[bands["mf"]].sum())),
        threshold=coupling.threshold,
    )
    # Beats say nothing of frequencies beyond about half the heart rate.
    shown = welch.in_band(coherence, (0.01, max(0.51, settings.fft_hf_band_hz[1])))
    summary.coherence_curves[f"rr_{pressure}"] = welch.frequencies_hz(coherence)[shown], coherence[shown]
    summary.phase_curves[f"rr_{pressure}"] = np.angle(coupling.cross[shown])
    return coupling


def _add_baroreflex(
    summary: PhaseSummary, segment: Segment, coupling: welch.Coupling | None, settings: VariabilitySettings
) -> None:
    if segment.rhythm == "af":
        _withhold(summary, "", ["brs"], IN_AF)
        return
    rr, sap, group = segment.beats["rr"], segment.beats["sap"], _group(summary, "brs")
    if reason := _why_no_spectrum("rr", rr, settings) or _why_no_spectrum("sap", sap, settings):
        _withhold(summary, "brs", ("sequence", "sequences", "alpha_lf", "transfer_lf"), reason, whole=True)
        return
    slopes = baroreflex.sequence_slopes(sap, rr, settings)
    if len(slopes) < MIN_SEQUENCES:
        _withhold(summary, "brs", ["sequence"], f"fewer than {MIN_SEQUENCES} baroreflex sequences")
    else:
        group["sequence"] = float(np.mean(slopes))
    group["sequences"] = len(slopes)
    if gains := coupling and baroreflex.spectral_gains(coupling, settings):
        group["alpha_lf"], group["transfer_lf"] = gains
    else:
        reason = summary.notes.get("coherence.rr_sap", "RR and SAP have no significant coherence in LF")
        _withhold(summary, "brs", ("alpha_lf", "transfer_lf"), reason)
