"""Input past a limit is refused before the memory for it is taken."""

import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from scipy.io import savemat

from core.inputs import Gap
from tests.devices.files import made
from tests.devices.files.made import ECG, T, opened, refusal, saved, spelt, table

RATE, CHANNELS, LENGTH, LINE, SIZE = "20 kHz", "limit of 512", "72 h", "64 KiB", "4 GiB|more than it holds"


def patched(write, at, data):
    def make(folder):
        path = write(folder)
        sound = path.read_bytes()
        return saved(folder, sound[:at] + data + sound[at + len(data) :], path.name)

    return make


def edited(write, old, new):
    def make(folder):
        path = write(folder)
        assert old in path.read_bytes()
        return saved(folder, path.read_bytes().replace(old, new), path.name)

    return make


def text(make_text):
    return lambda folder: saved(folder, make_text())


def labchart(**changes):
    def make(folder):
        savemat(folder / "test.mat", made.labchart_variables() | changes, format="4")
        return folder / "test.mat"

    return make


def packed_mat(folder):
    packed = zlib.compress(struct.pack("<2I", 14, 2**32 - 8) + bytes(1 << 20))
    header = b"MATLAB 5.0".ljust(124) + b"\0\x01IM"
    return saved(folder, header + struct.pack("<2I", 15, len(packed)) + packed, "test.mat")


def xdf_samples(folder):
    chunk = made.xdf_chunk(3, struct.pack("<IBI", 2, 4, 2**31) + bytes(50))
    return saved(folder, made.write_xdf(folder).read_bytes() + chunk, "test.xdf")


def timed(times_s):
    return text(lambda: table({"Time (s)": spelt(times_s, "%.6f"), "ECG": spelt(ECG)}))


PAST_A_LIMIT = {
    "table rate": (timed(T / 100), RATE),
    "table's stated rate": (text(lambda: "Sampling rate: 48 kHz\nECG\n" + "0.1\n0.2\n" * 50), RATE),
    "table channels": (text(lambda: (",".join(["1.5"] * 513) + "\n") * 20), CHANNELS),
    "table jump": (timed(T + 1e9 * (T > 5)), LENGTH),
    "table's last time": (timed(T + 73 * 3600 * (T[-1] == T)), LENGTH),
    "table line": (text(lambda: "time,ECG\n0,1\n0.004," + "1" * 70_000 + "\n"), LINE),
    "no line end": (text(lambda: "1," * 5_000_000), LINE),
    "list length": (text(lambda: "2000\n" * 130_000), LENGTH),
    "beat jump": (text(lambda: "time,RR\n1,800\n1.8,800\n2.6,800\n1e9,800\n"), LENGTH),
    "EDF rate": (patched(made.write_edf, 244, b"0.001   "), RATE),
    "EDF channels": (patched(made.write_edf, 252, b"9999"), CHANNELS),
    "EDF length": (patched(made.write_edf, 236, b"99999999"), LENGTH),
    "EDF size": (patched(made.write_edf, 236, b"200000  "), SIZE),
    "WFDB rate": (edited(made.write_wfdb, b"16x2", b"16x999"), RATE),
    "WFDB channels": (edited(made.write_wfdb, b"test 2", b"test 99999999"), CHANNELS),
    "WFDB length": (edited(made.write_wfdb, b" 1250", b" 999999999999"), LENGTH),
    "WFDB size": (edited(made.write_wfdb, b" 1250", b" 30000000"), "cut off"),
    "WFDB skew": (edited(made.write_wfdb, b"16x2", b"16x2:999999999"), SIZE),
    "LabChart rate": (labchart(samplerate=[[40_000.0], [125.0]]), RATE),
    "LabChart size": (labchart(dataend=[[2500.0], [3e7]]), SIZE),
    "LabChart text rate": (edited(made.write_labchart_text, b"0.004 s", b"2.5e-005 s"), RATE),
    "LabChart text jump": (text(lambda: made.labchart_block() + made.labchart_block(45004.5)), LENGTH),
    "MATLAB 4 size": (patched(made.write_labchart_4, 8, struct.pack("<I", 2**31)), SIZE),
    "MATLAB 5 unpacked size": (packed_mat, SIZE),
    "AcqKnowledge rate": (patched(made.write_acq, 16, struct.pack("<d", 0.01)), RATE),
    "AcqKnowledge channels": (patched(made.write_acq, 10, struct.pack("<h", 30_000)), CHANNELS),
    "AcqKnowledge size": (patched(made.write_acq, 1944 + 88, struct.pack("<i", 60_000_000)), SIZE),
    "OpenSignals rate": (edited(made.write_opensignals, b'rate": 250', b'rate": 1e9'), RATE),
    "XDF channels": (edited(made.write_xdf, b"<channel_count>1</channel_count><nominal_srate>250",
                            b"<channel_count>999</channel_count><nominal_srate>2"), CHANNELS),
    "XDF size": (xdf_samples, SIZE),
}  # fmt: skip


@pytest.fixture(scope="module")
def _libraries_imported(tmp_path_factory):
    for write in (made.write_csv, made.write_edf, made.write_acq, made.write_xdf):
        opened(write(tmp_path_factory.mktemp("sound")))


def peak_bytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.usefixtures("_libraries_imported")
@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_in_little_memory(tmp_path, case):
    make, causes = PAST_A_LIMIT[case]
    path = make(tmp_path)
    message, peak = peak_bytes(lambda: refusal(path))
    assert message.startswith(str(path))
    assert any(cause in message for cause in causes.split("|")), message
    assert peak < 20e6


def test_files_just_inside_the_limits_are_read(tmp_path):
    assert opened(timed(T / 80)(tmp_path)).channels[0].rate_hz == 20_000
    columns = {"Time (s)": spelt(T[:9]), "ECG": spelt(ECG[:9])} | {f"EEG {n}": ["1"] * 9 for n in range(511)}
    assert len(opened(saved(tmp_path, table(columns))).channels) == 512


@pytest.mark.usefixtures("_libraries_imported")
def test_a_gap_of_three_days_costs_no_memory(tmp_path):
    path = timed(T + 71 * 3600 * (T >= 5))(tmp_path)

    def gap_s():
        return sum(i.end_s - i.start_s for b in opened(path).batches(3600) for i in b if isinstance(i, Gap))

    total_s, peak = peak_bytes(gap_s)
    assert total_s == pytest.approx(71 * 3600, abs=0.01)
    assert peak < 20e6


@pytest.mark.usefixtures("_libraries_imported")
@pytest.mark.parametrize("suffix", ["edf", "hea", "mat"])
def test_a_long_file_is_read_in_a_fraction_of_its_size(tmp_path, suffix):
    copies = 3000
    if suffix == "edf":
        data = made.write_edf(tmp_path, made.pyedflib.FILETYPE_EDF).read_bytes()
        saved(
            tmp_path, data[:236] + b"%-8d" % (10 * copies) + data[244:768] + data[768:] * copies, "test.edf"
        )
    elif suffix == "hea":
        edited(made.write_wfdb, b" 1250", b" %d" % (1250 * copies))(tmp_path)
        saved(tmp_path, (tmp_path / "test.dat").read_bytes() * copies, "test.dat")
    else:
        data, count = np.tile(ECG.astype(np.float32), copies), float(len(ECG) * copies)
        labchart(data=data, datastart=[[1.0], [-1.0]], dataend=[[count], [-1.0]])(tmp_path)

    def count_samples():
        batches = opened(tmp_path / f"test.{suffix}").batches(300)
        return sum(len(i.values) for batch in batches for i in batch if getattr(i, "channel", "") == "ecg")

    count, peak = peak_bytes(count_samples)
    assert count == len(ECG) * copies
    assert peak < 8 * count / 3
