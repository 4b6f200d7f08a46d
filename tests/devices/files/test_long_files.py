"""Formats whose libraries would hold a file whole are read in pieces, and give the same as if they did."""

import struct
import tracemalloc

import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from devices.files.base import contents, sample_times, waves
from devices.files.formats import matlab_arrays, xdf
from tests.devices.files import made
from tests.devices.files.made import BP, ECG, T, assert_waves, marks, opened, samples, saved, xdf_chunk

OWN = struct.pack("<I", 1)


@pytest.fixture
def _small_pieces(monkeypatch):
    for module in (sample_times, waves, xdf, matlab_arrays):
        monkeypatch.setattr(module, "PIECE", 1000)
    monkeypatch.setattr(xdf, "_BATCH_BYTES", 4000)


def write_xdf(folder, stamps_s, values, clocks=(), *, per_chunk=125, stamp_every=1, footer_count=None):
    """An ECG at 250 Hz, beside a second channel. `clocks` has the time and offset of each comparison."""
    info = (
        b"<info><name>Amplifier</name><channel_count>2</channel_count><nominal_srate>250</nominal_srate>"
        b"<channel_format>float32</channel_format><desc><channels><channel><label>EEG</label></channel>"
        b"<channel><label>ECG</label><unit>mV</unit></channel></channels></desc></info>"
    )
    rows = [
        (b"\0" if n % stamp_every else struct.pack("<Bd", 8, stamp_s)) + struct.pack("<2f", 0, value)
        for n, (stamp_s, value) in enumerate(zip(stamps_s.tolist(), values.tolist(), strict=True))
    ]
    parts = [rows[first : first + per_chunk] for first in range(0, len(rows), per_chunk)]
    chunks = [xdf_chunk(2, OWN + info)]
    chunks += [xdf_chunk(3, OWN + struct.pack("<BI", 4, len(part)) + b"".join(part)) for part in parts]
    chunks += [xdf_chunk(4, OWN + struct.pack("<2d", *clock)) for clock in clocks]
    if footer_count:
        chunks.append(xdf_chunk(6, OWN + b"<info><sample_count>%d</sample_count></info>" % footer_count))
    return saved(folder, b"XDF:" + b"".join(chunks), "test.xdf")


TIMES_S = np.arange(30_000) / 250
DRIFT = [(500.0 + s, 100 + 1e-4 * s) for s in range(0, 120, 5)]
CLOCKS = {
    "none": (500 + TIMES_S, [], {}),
    "drift": (500 + TIMES_S, DRIFT, {}),
    "one chunk": (500 + TIMES_S, DRIFT, {"per_chunk": 30_000}),
    "few stamps": (500 + TIMES_S, DRIFT, {"stamp_every": 777}),
    "restart": (
        np.where(TIMES_S < 60.1, 500 + TIMES_S, TIMES_S - 50),
        [*DRIFT[:13], *((s - 50.0, 670 - 2e-4 * s) for s in range(65, 120, 5))],
        {},
    ),
    "jump while not compared": (
        500 + TIMES_S,
        [*DRIFT[:8], *((time_s, offset_s + 9) for time_s, offset_s in DRIFT[16:])],
        {},
    ),
    "device broke off": (500 + TIMES_S, [*DRIFT, (9000.0, 4e5)], {"footer_count": 29_990}),
    "footer written early": (500 + TIMES_S, DRIFT, {"footer_count": 29_990}),
}


@pytest.mark.usefixtures("_small_pieces")
@pytest.mark.parametrize("case", CLOCKS)
def test_xdf_has_the_samples_and_stamps_that_pyxdf_finds_in_the_whole_file(tmp_path, monkeypatch, case):
    stamps_s, clocks, layout = CLOCKS[case]
    path = write_xdf(tmp_path, stamps_s, made.ecg_at(TIMES_S), clocks, **layout)
    (whole,), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    timed = []

    def timing(stream, stamps, count, *rest):
        timed.append(stamps(0, count))
        return sample_times.arrival_timing(stream, stamps, count, *rest)

    monkeypatch.setattr(xdf, "arrival_timing", timing)
    assert_array_equal(samples(opened(path), "ecg")[1], whole["time_series"][:, 1])
    assert_allclose(timed[0], whole["time_stamps"], rtol=0, atol=1e-9)


def test_an_xdf_is_read_up_to_a_chunk_that_lacks_a_sample(tmp_path):
    data = write_xdf(tmp_path, 500 + T, ECG).read_bytes()
    short = xdf_chunk(3, OWN + struct.pack("<BIBd2f", 4, 2, 8, 510.0, 0, 1))
    recording = opened(saved(tmp_path, data + short))
    assert_waves(recording, 250, None)
    assert "cut off or damaged" in recording.notices[0]


@pytest.mark.usefixtures("_small_pieces")
@pytest.mark.parametrize("count", [999, 4000, 4001])
@pytest.mark.parametrize(("middle", "digits"), [(-0.5, 15), (0.0, 1), (0.5, 15), (1e9, 7)])
def test_a_median_by_pieces_is_numpys(count, middle, digits):
    values = np.random.default_rng(0).normal(middle, 1, count).round(digits)
    assert sample_times._median(lambda first, stop: values[first:stop], count) == np.median(values)


def write_simple_labchart(folder, times_s, data, **how):
    about = {"titles": ["ECG", "BP "], "units": ["mV  ", "mmHg"], "comtext": ["Tilt up"], "comtick": 1501.0}
    variables = {"data": data, "ticktimes": 30 + times_s, **about}
    savemat(folder / "test.mat", {f"{name}_block1": value for name, value in variables.items()}, **how)
    return folder / "test.mat"


@pytest.mark.usefixtures("_small_pieces")
@pytest.mark.parametrize("how", [{"format": "4"}, {"do_compression": True}])
@pytest.mark.parametrize("stack", [np.vstack, np.column_stack])
def test_labcharts_simple_format_has_its_channels_in_rows_or_columns(tmp_path, stack, how):
    recording = opened(write_simple_labchart(tmp_path, T, stack([ECG, BP]), **how))
    assert_waves(recording)
    assert marks(recording) == [(6.0, "tilt")]


def write_task_force(folder, signals, length_s):
    names = np.array(["Beginn der Aufzeichnung", "Kippung", "Ende der Aufzeichnung"], object)
    interventions = {"Name": names, "Reltime": [0.0, length_s / 2, length_s]}
    savemat(folder / "test.mat", {"IV": interventions, "RAW_SIGNALS": signals})
    return folder / "test.mat"


@pytest.mark.usefixtures("_small_pieces")
@pytest.mark.parametrize("layout", ["vector", "matrix", "structures"])
def test_a_task_force_wave_need_not_be_a_cell(tmp_path, layout):
    ecg, bp = made.ecg_at(made.times(1000)).reshape(2, -1), made.bp_at(made.times(100)).reshape(2, -1)
    signals = {"rawECG1": ecg, "BPCONT_NOTCH_UC": bp}
    if layout == "structures":
        signals = np.array(list(zip(ecg, bp, strict=True)), [(name, object) for name in signals])
    elif layout == "vector":
        signals = {name: wave.ravel() for name, wave in signals.items()}
    path = write_task_force(tmp_path, signals, 20 if layout == "vector" else 10)
    assert_waves(opened(path), 1000, 100)


LONG_WRITERS = {
    "XDF": lambda folder, t: write_xdf(folder, t, np.sin(t), DRIFT),
    "XDF in one chunk": lambda folder, t: write_xdf(folder, t, np.sin(t), DRIFT, per_chunk=len(t)),
    "LabChart": lambda folder, t: write_simple_labchart(folder, t, np.vstack([np.sin(t), made.bp_at(t)])),
    "Task Force": lambda folder, t: write_task_force(folder, {"rawECG1": np.sin(t)}, len(t)),
}


@pytest.mark.parametrize("case", LONG_WRITERS)
def test_memory_does_not_grow_with_the_length(tmp_path, monkeypatch, case):
    for module in (contents, sample_times, waves, xdf, matlab_arrays):
        monkeypatch.setattr(module, "PIECE", 2000)
    monkeypatch.setattr(xdf, "_BATCH_BYTES", 20_000)

    def peak_bytes(count):
        path = LONG_WRITERS[case](tmp_path, np.arange(count) / 250)
        tracemalloc.start()
        try:
            opened(path)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # pyxdf is slow under tracemalloc, and a MATLAB file has to fill the megabyte that is copied at once.
    count = 10_000 if "XDF" in case else 150_000
    # The first reading also imports libraries.
    short = min(peak_bytes(count), peak_bytes(count))
    # Held whole, each further sample would take at least 8 bytes.
    assert peak_bytes(5 * count) - short < 4 * (4 * count)
