"""Every refusal that names a flag is followed to the letter, and the file then opens."""

import ast
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import devices
from core.errors import InputError
from devices import read_recording
from tests.devices.files import made
from tests.devices.files.made import BEAT_S, BP, ECG, RR_MS, SAP, T, saved, spelt, table
from tests.devices.files.test_containers import workbook

RR, AT, SBP = spelt(RR_MS, "%d"), spelt(BEAT_S), spelt(SAP)
TIME, WAVES = {"Time (s)": spelt(T)}, {"ECG (mV)": spelt(ECG), "BP (mmHg)": spelt(BP)}
FAST = np.arange(10_000) / 1000
UNEVEN = spelt(np.cumsum(np.random.default_rng(0).choice([0.0001, 0.2], 10_000, p=[0.97, 0.03]) * (1 + FAST)))
SHEET = [["RR"], *([rr] for rr in RR_MS)]


def twice(heading, first, second):
    return table(TIME | {heading: spelt(first), "twin": spelt(second)}).replace("twin", heading)


def without_rate(folder):
    path = made.write_wfdb(folder)
    path.write_text(re.sub(r"^test 2 .*", "test 2", path.read_text()))
    return path


# The file, and the flags that it is first given.
CASES = {
    "no rate": (table({"ECG": spelt(made.ecg_at(FAST))}), {}),
    "uneven times": (table({"Time (s)": UNEVEN, "ECG": spelt(made.ecg_at(FAST))}), {}),
    "a header with no rate": (without_rate, {}),
    "intervals in samples": (table({"RR (samples)": RR}), {}),
    "sample numbers": (table({"sample": spelt(BEAT_S * 1000, "%d"), "SBP": SBP}), {}),
    "a wave's unknown times": (table({"wann": spelt(T)} | WAVES), {}),
    "unknown times in minutes": (table({"wann": spelt(BEAT_S / 60, "%.6f"), "SBP": SBP}), {}),
    "unknown intervals": (table({"Time (s)": AT, "foo": SBP, "bar": RR}), {}),
    "unknown pressures": (table({"Time (s)": AT, "oben": SBP}), {}),
    "no headings": (table({"a": SBP, "b": RR}, ";", headed=False), {}),
    "heart rates": (table({"HR": spelt(60_000 / RR_MS)}), {}),
    "minutes": (table({"Time": spelt(BEAT_S / 60, "%.6f"), "RR": RR}), {}),
    "ms called seconds": (table({"Time (s)": spelt(1000 * T)} | WAVES), {}),
    "an unknown ECG": (table(TIME | {"Kurve": spelt(ECG)}), {}),
    "two ECGs": (table(TIME | {"Ch1": spelt(ECG), "Ch2": spelt(-ECG)}), {}),
    "two pressures of one name": (twice("BP (mmHg)", BP, BP + 5), {}),
    "a name that two have": (twice("ECG", ECG, -ECG), {"ecg": "ECG"}),
    "a wrong channel": (table(TIME | WAVES), {"ecg": "II"}),
    "a wrong column": (table({"bar": RR}), {"rr": "baz"}),
    "a wrong time column": (table({"wann": AT, "RR": RR}), {"time": "when"}),
    "the ECG as the breathing": (table(TIME | WAVES), {"ecg": "ECG", "resp": "ECG"}),
    "one column for two": (table({"RR": RR, "SBP": SBP}), {"rr": "RR", "sap": "RR"}),
    "one channel for two": (table(TIME | WAVES), {"ecg": "ECG", "bp": "ECG"}),
    "an empty channel": (table(TIME | WAVES | {"Resp": ["1"] + [""] * (len(T) - 1)}), {"resp": "Resp"}),
    "a wrong unit of time": (table(TIME | WAVES), {"time_unit": "days"}),
    "a wrong unit of pressure": (table(TIME | WAVES), {"bp_unit": "psi"}),
    "a wave in kPa": (table(TIME | {"BP": spelt(BP / 7.5)}), {}),
    "a wave in volts": (table(TIME | {"BP (V)": spelt(BP / 100)}), {}),
    "beats in Pa": (table({"RR": RR, "SBP": spelt(SAP * 133.3)}), {}),
    "two sheets": (lambda folder: workbook(folder, A=SHEET, B=SHEET), {}),
    "a wrong sheet": (lambda folder: workbook(folder, A=SHEET), {"sheet": "C"}),
}
VALUE = r'"[^"]+"|[\w.]*\w'


def followed(message, flags):
    """The flags after doing what the message says, taking the first of any choice."""
    advice = message.partition("; ")[2]
    if match := re.search(r"leave out --([\w-]+)", advice):
        return {name: value for name, value in flags.items() if name != match[1]}
    if (match := re.search(r"--([\w-]+) one of ([^,]*?)(?:,|\.$)", advice)) or (
        match := re.search(r"with --([\w-]+) \w+; give (\w+),", message)
    ):
        given = [match.groups()]
    elif match := re.search(r"channels \(([^,)]+).* give it with --(\w+)", message):
        given = [(match[2], match[1])]
    else:
        given = re.findall(rf"--([\w-]+) ({VALUE})", advice.rpartition(" if ")[2])
    assert given, message
    found = {flag.replace("-", "_"): " ".join(shlex.split(value)) for flag, value in given}
    return flags | ({"rate_hz": float(found.pop("rate"))} if "rate" in found else {}) | found


def refused(case, folder):
    content, flags = CASES[case]
    path = content(folder) if callable(content) else saved(folder, content)
    with pytest.raises(InputError) as caught:
        read_recording(path, **flags)
    return path, followed(str(caught.value), flags)


@pytest.mark.parametrize("case", CASES)
def test_following_the_advice_opens_the_file(tmp_path, case):
    path, flags = refused(case, tmp_path)
    recording = read_recording(path, **flags)
    assert recording.duration_s > 4
    assert not any("break off" in notice for notice in recording.notices)


def test_every_refusal_that_names_a_flag_is_among_the_cases(tmp_path):
    package = Path(devices.__file__).parent
    lines = set()
    for path in [*package.glob("files/**/*.py"), package / "names.py", package / "units.py"]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            is_refusal = isinstance(node, ast.Call) and re.search(r"Error$|__init__$", ast.unparse(node.func))
            if is_refusal and re.search(r"--\w|\{flag|_advice|hint|; \{advice\}\.", ast.unparse(node)):
                lines.add((str(path), node.lineno))
    assert len(lines) > 15
    files = {file for file, _ in lines}

    def trace(frame, event, _):
        lines.discard((frame.f_code.co_filename, frame.f_lineno))
        is_hot = frame.f_code.co_name.startswith("<")
        return trace if frame.f_code.co_filename in files and not is_hot else None

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        for case in CASES:
            refused(case, tmp_path)
    finally:
        sys.settrace(before)
    assert not lines
