"""One short test, written in every format by other libraries or from the format's description."""

import json
import struct

import numpy as np
import pyedflib
import pytest
import wfdb
from numpy.testing import assert_allclose
from scipy.io import savemat

from core.errors import InputError
from core.events import Pulse, Qrs
from devices.files import read_file
from devices.recording import ReadOptions

LENGTH_S = 10
TILT_S = 6.0
NAME, BORN = "Jane Roe", "1951-05-02"


def ecg_at(times_s):
    phase_s = times_s % 0.8
    peaks = ((0.2, 0.012, 1.2), (0.23, 0.012, -0.3), (0.45, 0.05, 0.25))
    waves = sum(size * np.exp(-(((phase_s - at_s) / width_s) ** 2)) for at_s, width_s, size in peaks)
    return waves + 0.05 * np.sin(1.7 * times_s)


def bp_at(times_s):
    phase_s = (times_s - 0.3) % 0.8
    return 76 + 44 * (phase_s / 0.12) * np.exp(1 - phase_s / 0.12) + 3 * np.sin(1.7 * times_s)


def times(rate_hz):
    return np.arange(round(LENGTH_S * rate_hz)) / rate_hz


T = times(250)
ECG, BP, SLOW_BP = ecg_at(T), bp_at(T), bp_at(times(125))
RR_MS = np.round(980 + 50 * np.random.default_rng(0).standard_normal(60))
BEAT_S = np.cumsum(RR_MS) / 1000
SAP, DAP = np.round(120 + 5 * np.sin(BEAT_S), 1), np.round(75 + 3 * np.cos(BEAT_S), 1)


def spelt(values, form="%.4f"):
    return [form % value for value in np.asarray(values).tolist()]


def noted(text, row, count):
    return [text * (index == row) for index in range(count)]


def table(columns, separator=",", *, headed=True):
    rows = [list(columns)] * headed + list(zip(*columns.values(), strict=True))
    return "".join(separator.join(row) + "\n" for row in rows)


def saved(folder, content, name="test.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def opened(path, **options):
    return read_file(path, ReadOptions(**options))


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        list(opened(path, **options).batches())
    assert "\n" not in str(caught.value)
    return str(caught.value)


def samples(recording, channel):
    """The times and values of the samples that are known, and their rate."""
    parts = list(recording.signals[channel].read(0, recording.duration_s))
    times_s = np.concatenate([part.start_s + np.arange(len(part.values)) / part.rate_hz for part in parts])
    values = np.concatenate([part.values.reshape(len(part.values), -1)[:, 0] for part in parts])
    return times_s[~np.isnan(values)], values[~np.isnan(values)], parts[0].rate_hz


def assert_waves(recording, ecg_hz=250, bp_hz=250, ecg_mv=0.002):
    """A rate of None says that the channel is not expected."""
    for channel, rate_hz, wave, slack in (("ecg", ecg_hz, ecg_at, ecg_mv), ("bp", bp_hz, bp_at, 0.06)):
        assert (channel in recording.signals) == bool(rate_hz)
        if rate_hz:
            times_s, values, found_hz = samples(recording, channel)
            assert found_hz == pytest.approx(rate_hz, rel=2e-5)
            assert_allclose(times_s, times(rate_hz), atol=3e-4)
            assert_allclose(values, wave(times(rate_hz)), atol=slack)


def beats(recording, channel):
    (stretch,) = recording.signals[channel].read(0, recording.duration_s)
    return [found for found in stretch.detections if isinstance(found, Qrs | Pulse)]


def marks(recording):
    return [(round(mark.time_s, 3), mark.label) for mark in recording.marks]


def used(recording):
    return [channel.name for channel in recording.channels if channel.used_as]


def write_csv(folder):
    columns = {"Time (s)": spelt(T, "%.3f"), "ECG (mV)": spelt(ECG), "BP (mmHg)": spelt(BP, "%.2f")}
    columns["Comment"] = noted("Tilt up", round(TILT_S * 250), len(T))
    return saved(folder, f"Patient,{NAME}\nBorn,{BORN}\n" + table(columns))


def write_edf(folder, kind=pyedflib.FILETYPE_EDFPLUS):
    path = folder / ("test.bdf" if kind == pyedflib.FILETYPE_BDFPLUS else "test.edf")
    top = 2**23 - 1 if kind == pyedflib.FILETYPE_BDFPLUS else 2**15 - 1
    signals = (("ECG", "uV", 250, -2000, 3000), ("ABP", "mmHg", 125, 0, 300))
    keys = ("label", "dimension", "sample_frequency", "physical_min", "physical_max")
    with pyedflib.EdfWriter(str(path), 2, kind) as file:
        levels = {"digital_min": -top - 1, "digital_max": top}
        file.setSignalHeaders([dict(zip(keys, signal, strict=True)) | levels for signal in signals])
        file.setPatientName(NAME.replace(" ", "_"))
        file.setBirthdate("02.05.1951")
        file.writeSamples([1000 * ECG, SLOW_BP])
        if kind != pyedflib.FILETYPE_EDF:
            file.writeAnnotation(TILT_S, -1, "Tilt up")
    return path


def write_bdf(folder):
    return write_edf(folder, pyedflib.FILETYPE_BDFPLUS)


def write_wfdb(folder, storage="16", name="test"):
    wfdb.write_signals(
        folder / name, [ECG, SLOW_BP], fs=125, kind="physical", formats=storage,
        channel_names=["MLII", "ABP"], units=["mV", "mmHg"], samples_per_frame=[2, 1],
        adc_gain=[1000, 15], baseline=[0, -1200], comments=[f"{NAME} {BORN}"],
    )  # fmt: skip
    at = np.array([100, round(TILT_S * 125)])
    notes = wfdb.Annotation(
        name, "atr", sample_indices=at, symbols=["N", '"'], notes=["", "Initiate slow tilt up"]
    )
    wfdb.write_annotations(folder / f"{name}.atr", notes)
    return folder / f"{name}.hea"


def labchart_variables():
    return {
        "data": np.concatenate([ECG / 1000, SLOW_BP]),
        "datastart": [[1.0], [len(ECG) + 1]],
        "dataend": [[float(len(ECG))], [len(ECG) + len(SLOW_BP)]],
        "samplerate": [[250.0], [125.0]],
        "titles": ["EKG     ", "Blodtryk"],
        "unittext": ["V   ", "mmHg"],
        "unittextmap": [[1.0], [2.0]],
        "tickrate": 250.0,
        "blocktimes": 738000.5,
        "com": [[-1.0, 1, TILT_S * 250, 1, 1]],
        "comtext": ["Tilt up"],
    }


def write_labchart_4(folder):
    savemat(folder / "test.mat", labchart_variables(), format="4")
    return folder / "test.mat"


def write_labchart_5(folder):
    savemat(folder / "test.mat", labchart_variables(), do_compression=True)
    return folder / "test.mat"


def labchart_block(day=45000.5, start_s=0.0):
    rows = table({"t": spelt(start_s + T, "%g"), "e": spelt(ECG / 1000, "%.6e"), "b": spelt(BP)}, "\t")
    lines = rows.split("\n")[1:]
    lines[round(TILT_S * 250)] += "\t#* Tilt up "
    return (
        f"Interval=\t0.004 s\nExcelDateTime=\t{day:.16e}\t15.03.2023 12:00:00\nTimeFormat=\tStartOfBlock\n"
        "DateFormat=\t\nChannelTitle=\tECG\tFinger Pressure\nRange=\t10.000 V\t10.000 V\n"
        "UnitName=\t*\tmmHg\n" + "\n".join(lines)
    )


def write_labchart_text(folder):
    return saved(folder, labchart_block().replace("\n", "\r\n"), "test.txt")


def write_acq(folder):
    """Version 3.8.1, uncompressed, in which a frame is two ECG samples with a pressure between them."""
    header = bytearray(1944)
    struct.pack_into("<2xiih4xd", header, 0, 41, len(header), 2, 4.0)
    for number, (name, unit, count, gain) in enumerate(
        ((b"ECG100C", b"mV", len(ECG), 1e-4), (b"Blood Pressure", b"mmHg", len(SLOW_BP), 0.01))
    ):
        channel = bytearray(254)
        struct.pack_into("<ih40s22x20siddh", channel, 0, 254, number, name, unit, count, gain, 0.0, number)
        struct.pack_into("<h", channel, 250, number + 1)
        header += channel
    header += struct.pack("<6h", 4, 0, 2, 2, 2, 2)
    frames = np.column_stack([ECG[0::2] * 1e4, SLOW_BP * 100, ECG[1::2] * 1e4]).round().astype("<i2")
    markers = struct.pack("<3i4h", 20, 1, round(TILT_S * 250), 0, 0, 0, 7) + b"Tilt up\0"
    journal = b"\x44\x33\x22\x11" + struct.pack("<hi", 0, len(NAME)) + NAME.encode() + bytes(100)
    return saved(folder, bytes(header) + frames.tobytes() + markers + journal, "test.acq")


def write_acq_text(folder, time="min", separator="\t"):
    columns = {time: spelt(T / {"min": 60, "sec": 1, "milliSec": 1e-3}[time], "%g")} if time else {}
    rows = table(columns | {"CH1": spelt(ECG), "CH13": spelt(BP)}, separator).split("\n")
    rows.insert(1, separator.join([""] * bool(time) + [str(len(T))] * 2))
    header = f"{NAME}.acq\n4 msec/sample\n2 channels\nECG (.5 - 35 Hz)\nmV\nBlood Pressure\nmmHg\n"
    return saved(folder, header + f"{separator}\n".join(rows), "test.txt")


def write_opensignals(folder, rows=slice(None)):
    device = {
        "sensor": ["EDA", "ECG"], "label": ["A1", "A2"], "column": ["nSeq", "I1", "A1", "A2"],
        "resolution": [4, 1, 10, 10], "sampling rate": 250, "device": "bitalino_rev", "comments": NAME,
    }  # fmt: skip
    counts = (np.arange(len(T)) % 16, 0 * T, 0 * T + 300, np.round((ECG / 3 + 0.5) * 1024))
    body = table({str(i): spelt(column[rows], "%d") for i, column in enumerate(counts)}, "\t", headed=False)
    header = f"# OpenSignals Text File Format\n# {json.dumps({'00:00': device})}\n# EndOfHeader\n"
    return saved(folder, header + body, "test.txt")


def xdf_chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def xdf_stream(number, name, unit, rate_hz, stamps_s, values, offset_s=0.0):
    kind = "string" if isinstance(values[0], str) else "float32"
    info = (
        f"<info><name>{name} device</name><type>{name}</type><channel_count>1</channel_count>"
        f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>{kind}</channel_format><desc><channels>"
        f"<channel><label>{name}</label><unit>{unit}</unit></channel></channels>"
        f"<subject><name>{NAME}</name></subject></desc></info>"
    )
    packed = [bytes([1, len(v)]) + v.encode() if kind == "string" else struct.pack("<f", v) for v in values]
    rows = b"".join(struct.pack("<Bd", 8, s - offset_s) + v for s, v in zip(stamps_s, packed, strict=True))
    own = struct.pack("<I", number)
    clocks = [xdf_chunk(4, own + struct.pack("<2d", at_s - offset_s, offset_s)) for at_s in (500, 505, 510)]
    data = xdf_chunk(3, own + struct.pack("<BI", 4, len(values)) + rows)
    return b"".join([xdf_chunk(2, own + info.encode()), data, *clocks])


def write_xdf(folder):
    streams = (
        xdf_stream(1, "Markers", "", 0, [500 + TILT_S], ["Tilt up"]),
        xdf_stream(2, "ECG", "microvolts", 250, 500 + T, 1000 * ECG),
        xdf_stream(3, "BP", "mmHg", 125, 500 + times(125), SLOW_BP, offset_s=123.0),
    )
    return saved(folder, b"XDF:" + xdf_chunk(1, b"<info/>") + b"".join(streams), "test.xdf")


def nova_table(heading, times_s, values):
    preamble = (
        "NOVAScope : 20210222_V1.12.R6333\nSerial number : 1\nHardware config : Basic\n\n"
        f'Measurement;Reference;Age(yrs);Gender;Patient\n"2026-03-16_10.50.45";{BORN};74;Female;{NAME}\n\n'
    )
    blank = [""] * len(values)
    columns = {"Time(sec)": spelt(times_s), heading: spelt(values), "Marker": blank, "Region": blank}
    return preamble + table(columns | {"": blank}, ";")


def write_nova(folder, *, waves=True):
    folder = folder / "nova"
    folder.mkdir()
    signals = {"reSYS(mmHg)": (BEAT_S, SAP), "reDIA(mmHg)": (BEAT_S, DAP), "fiSYS(mmHg)": (BEAT_S, SAP - 9)}
    signals["IBI(ms)"] = (BEAT_S, RR_MS)
    if waves:
        signals |= {"ECG II(mV)": (T, ECG), "Hgt(mmHg)": (T, 0 * T + 9)}
        signals |= {"reBAP(mmHg)": (times(125), SLOW_BP), "fiAP(mmHg)": (times(125), SLOW_BP - 9)}
    for heading, (times_s, values) in signals.items():
        name = f"2026-03-16_10.50.45 {heading.partition('(')[0]}.csv"
        saved(folder, nova_table(heading, times_s + 12 * waves, values), name)
    saved(folder, f'Time(sec);Label\n{TILT_S + 12 * waves};"Tilt up"\n', "2026-03-16_10.50.45 Markers.csv")
    return folder


def _cell(*parts):
    cell = np.empty(len(parts), object)
    cell[:] = parts
    return cell


def write_task_force(folder, *, waves=True):
    def split(values, rate_hz):
        return _cell(*np.split(values, [round(TILT_S * rate_hz)]))

    names = _cell("Beginn der Aufzeichnung", "Kippung", "Ende der Aufzeichnung")
    variables = {"IV": {"Name": names, "Reltime": [0.0, TILT_S, LENGTH_S]}, "Patient": {"Name": NAME}}
    series = {"Zeit": BEAT_S, "RRI": RR_MS, "sBP": SAP, "dBP": DAP}
    variables["BeatToBeat"] = {name: split(values, 1) for name, values in series.items()}
    if waves:
        ecg, bp = split(ecg_at(times(1000)), 1000), split(bp_at(times(100)), 100)
        variables["RAW_SIGNALS"] = {"rawECG1": ecg, "BPCONT_NOTCH_UC": bp}
    savemat(folder / "test.mat", variables)
    return folder / "test.mat"


def write_hrm(folder, interval=238):
    sections = (
        f"[Params]\nVersion=106\nInterval={interval}\n\n[Note]\n{NAME}\n\n[IntTimes]\n00:00:06.0\t70\t60\n"
        "32\t0\t0\n\n[IntNotes]\n1\tTilt up\n\n[HRZones]\n190\n170\n\n[HRData]\n"
    )
    return saved(folder, sections + "\r\n".join(spelt(RR_MS, "%d")), "test.hrm")


def write_beatscope(folder):
    clock_s = 86_380 + BEAT_S - BEAT_S[0]
    columns = {
        "Time (s)": [f"{s // 3600 % 24:02.0f}:{s // 60 % 60:02.0f}:{s % 60:06.3f}" for s in clock_s],
        "Systolic Pressure (mmHg)": spelt(SAP),
        "Diastolic Pressure (mmHg)": spelt(DAP),
        "Pulse Interval (ms)": spelt([*RR_MS[1:], 900], "%d"),
        "Markers": noted("Tilt up", 6, len(SAP)),
        "": [""] * len(SAP),
    }
    preamble = f"BeatScope Easy - v02.10\n\nIdentification;Born;Age (yrs)\n{NAME};{BORN};74\n\n"
    return saved(folder, preamble + table(columns, ";").replace(".", ","), "beats.Txt")


# Each with the rates of its ECG and pressure.
WAVE_WRITERS = {
    write_csv: (250, 250),
    write_edf: (250, 125),
    write_bdf: (250, 125),
    write_wfdb: (250, 125),
    write_labchart_4: (250, 125),
    write_labchart_5: (250, 125),
    write_labchart_text: (250, 250),
    write_acq: (250, 125),
    write_acq_text: (250, 250),
    write_opensignals: (250, None),
    write_xdf: (250, 125),
    write_nova: (250, 125),
    write_task_force: (1000, 100),
}
WRITERS = [*WAVE_WRITERS, write_hrm, write_beatscope]
