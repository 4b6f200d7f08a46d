"""Defines what a lab may change about the windows, the phases' segments and their analysis."""

from dataclasses import dataclass

Band = tuple[float, float]
# Beats say nothing of frequencies beyond half the heart rate, which is this at 120 a minute.
HIGHEST_WELCH_HZ = 1.0


@dataclass(frozen=True, slots=True)
class VariabilitySettings:
    # Beats in a full window, and in the segment that stands for a phase.
    window_beats: int = 300
    # The fewest beats that give a spectrum and entropy.
    min_beats: int = 120
    # Beats after a change of posture that belong to the transient and not to the new phase.
    settling_beats: int = 25
    # A longer time between two beats is a gap, which the spline would fill with swings of its own.
    max_spline_gap_s: float = 2.5
    # A window with a longer gap is not settled.
    max_settled_gap_s: float = 10.0
    # The rate at which beats are resampled for the autoregressive spectrum.
    resample_hz: float = 1.0
    # Low-passes the beats' spline before it is resampled. False is the tilt paper's plain spline.
    anti_alias: bool = True
    # The lowest autoregressive order that Akaike's criterion may choose.
    min_order: int = 7
    # The highest autoregressive order that Akaike's criterion may choose.
    max_order: int = 20
    # The LF band of the autoregressive spectrum and the LF alert, without its upper edge.
    lf_band_hz: tuple[float, float] = (0.03, 0.15)
    # The HF band of the autoregressive spectrum, without its upper edge.
    hf_band_hz: tuple[float, float] = (0.15, 0.40)
    # The length of each of Welch's segments, for the standard HRV bands, the FFT bands and coherence.
    welch_segment_s: int = 64
    # The LF band of standard HRV and of baroreflex gain, without its upper edge. VLF is all below it.
    hrv_lf_band_hz: tuple[float, float] = (0.04, 0.15)
    # The HF band of standard HRV, without its upper edge.
    hrv_hf_band_hz: tuple[float, float] = (0.15, 0.40)
    # The LF band of FFT power and coherence, without its upper edge.
    fft_lf_band_hz: tuple[float, float] = (0.01, 0.06)
    # The MF band of FFT power and coherence, without its upper edge.
    fft_mf_band_hz: tuple[float, float] = (0.07, 0.14)
    # The HF band of FFT power and coherence, without its upper edge.
    fft_hf_band_hz: tuple[float, float] = (0.15, 0.40)
    # The entropies' tolerance r, as a share of the standard deviation.
    entropy_tolerance: float = 0.2
    # The template length of sample entropy.
    sampen_m: int = 2
    # The template length of approximate entropy.
    apen_m: int = 1
    # Mean SAP must rise by more than this from rest to tilt for response group A.
    response_rise_mmhg: float = 5.0
    # The fewest beats in a baroreflex sequence.
    sequence_beats: int = 3
    # In a sequence, SAP changes by at least this much at each beat.
    sequence_step_mmhg: float = 1.0
    # In a sequence, RR changes by at least this much at each beat, in the same direction as SAP.
    sequence_step_ms: float = 4.0
    # In a sequence, SAP and RR correlate at least this well.
    sequence_correlation: float = 0.8

    def __post_init__(self) -> None:
        for name, low, high in (
            ("window_beats", 60, 2000),
            ("min_beats", 60, self.window_beats),
            ("settling_beats", 0, 1000),
            ("max_spline_gap_s", 1, 10),
            ("max_settled_gap_s", 1, 600),
            ("resample_hz", 0.5, 10),
            ("max_order", 2, 40),
            ("min_order", 2, self.max_order),
            ("welch_segment_s", 20, 600),
            ("entropy_tolerance", 0.01, 1),
            ("sampen_m", 1, 4),
            ("apen_m", 1, 4),
            ("response_rise_mmhg", 0, 100),
            ("sequence_beats", 3, 10),
            ("sequence_step_mmhg", 0.01, 10),
            ("sequence_step_ms", 0.01, 50),
            ("sequence_correlation", 0, 1),
        ):
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} must be from {low} to {high}")
        for name in ("lf_band_hz", "hf_band_hz"):
            band = getattr(self, name)
            if len(band) != 2 or not 0 < band[0] < band[1] <= self.resample_hz / 2:
                raise ValueError(f"{name} must be two rising frequencies above 0, up to half of resample_hz")
        if self.hf_band_hz[0] < self.lf_band_hz[1]:
            raise ValueError("hf_band_hz must start at or above the end of lf_band_hz")
        self._check_welch_bands("hrv_lf_band_hz", "hrv_hf_band_hz")
        self._check_welch_bands("fft_lf_band_hz", "fft_mf_band_hz", "fft_hf_band_hz")

    @property
    def fft_bands_hz(self) -> dict[str, Band]:
        return {"lf": self.fft_lf_band_hz, "mf": self.fft_mf_band_hz, "hf": self.fft_hf_band_hz}

    def _check_welch_bands(self, *names: str) -> None:
        below_hz = 0.0
        for name in names:
            band = getattr(self, name)
            if len(band) != 2 or not 0 < band[0] < band[1] <= HIGHEST_WELCH_HZ:
                raise ValueError(f"{name} must be two rising frequencies above 0, up to {HIGHEST_WELCH_HZ}")
            if band[0] < below_hz:
                raise ValueError(f"{name} must start at or above the end of the band below it")
            if (band[1] - band[0]) * self.welch_segment_s < 1 - 1e-9:
                raise ValueError(
                    f"{name} is narrower than a welch_segment_s of {self.welch_segment_s} resolves"
                )
            below_hz = band[1]


# A config file's `preset = "NAME"` (or a list of names) sets these fields before its own.
PRESETS: dict[str, dict[str, object]] = {
    "2hz": {"resample_hz": 2.0},
    "standard-hrv": {"lf_band_hz": (0.04, 0.15), "hf_band_hz": (0.15, 0.40)},
}
