"""A paragraph of methods for a paper, and the settings that were used."""

from core.measures import welch
from core.measures.settings import Band
from core.settings import Settings
from core.timeline.timeline import AFTERMATH_S
from core.version import VERSION
from monitor.document.model import Block, ConfigLines, Paragraph, Section
from monitor.views.report.tables import setting_lines


def methods_section(settings: Settings) -> Section:
    blocks: list[Block] = [
        Paragraph(_methods(settings), "methods"),
        Paragraph(
            "These were the settings, as a config file would give them. Any in bold differ from the default.",
            "methods",
        ),
        ConfigLines(setting_lines(settings)),
    ]
    return Section("methods", "Methods", blocks, whole=True)


def _hz(band: Band) -> str:
    return "–".join(f"{edge:.2f}" if round(edge, 2) == edge else f"{edge:g}" for edge in band)


def _methods(settings: Settings) -> str:
    v, findings = settings.variability, settings.findings
    lf, hf = _hz(v.lf_band_hz), _hz(v.hf_band_hz)
    agreement = (
        f"Each agrees with its {settings.surrogates} autoregressive surrogates if it lies within their "
        "central 95%. "
    )
    return (
        f"Analysed with tiltwatch {VERSION}. Times count from the first sample. Pulses were found without "
        f"the ECG, by the {settings.pulse_detector} detector. Artifacts were left out of every series, and "
        "so were ectopic beats and the beat after each in a regular rhythm. With no ECG, the pulse "
        f"interval stands in for RR. Rest is represented by its last {v.window_beats} beats, and tilt and "
        f"recovery by beats {v.settling_beats + 1} to {v.settling_beats + v.window_beats} after their "
        f"marks, without any manoeuvre, the {AFTERMATH_S:g} s after it, or a moving table; "
        f"a spectrum or entropy needs at least {v.min_beats}. For the spectrum, beats were resampled "
        f"at {v.resample_hz:g} Hz by a cubic spline, freed of their linear trend and fitted with an "
        f"autoregressive model (Levinson-Durbin; order {v.min_order} to {v.max_order} by Akaike's "
        f"criterion). LF is {lf} Hz and HF {hf} Hz. Their power is the sum of the components centred in the "
        f"band, and their band power the spectrum's integral over it. Sample entropy (m = {v.sampen_m}) and "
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
