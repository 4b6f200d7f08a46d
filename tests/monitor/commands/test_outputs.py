"""Every command that writes, against its input, a stranger's file, another test's output and its own."""

import shutil
import stat
from pathlib import Path

import pytest

from core.details import Details
from devices import read_recording
from devices.details import save_details
from devices.outputs import RECEIPTS
from monitor.cli import main
from tests.support import WINDOWS

QUICK = "--surrogates 0"
SHORT = "--rest 5 --tilt 0 --recovery 0 --ecg-rate 100"
# In each, {} is the folder of a patient. Then comes one of the files that it writes.
COMMANDS = {
    f"report {{}}/t.csv --clinical --out out/r.html {QUICK}": "out/r.html",
    f"report {{0}}/t.csv --clinical --out {{0}}.html --figures out {QUICK}": "out/trends.csv",
    "export {}/t.csv --out out/b.csv": "out/b.csv",
    "export {}/t.csv --out out/b.txt": "out/b.txt",
    "export {}/t.csv --out out/b.edf": "out/b.edf",
    "export {}/t.csv --out out/b.hea": "out/b.atr",
    f"simulate sinus --seed {{}} --out out/s.hea {SHORT}": "out/s.dat",
    "model av --pace 90 --atrial {}/t.csv --out out": "out/atrial.csv",
    "cohort {}/results --out out": "out/tests.csv",
}


@pytest.fixture(autouse=True)
def patients(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # What is drawn does not matter here, and drawing is slow.
    monkeypatch.setattr("matplotlib.figure.Figure.draw", lambda *_: None)
    for patient in (1, 2):
        table(f"{patient}/t.csv", patient)


def table(name, patient):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("rr_ms\n" + "".join(f"{800 + 50 * patient + n % 7}\n" for n in range(60)))


def run(command):
    return main(command.split())


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def refusal(command, capsys):
    before = everything()
    capsys.readouterr()
    assert run(command) == 1
    assert everything() == before
    return capsys.readouterr().err


@pytest.mark.parametrize(("command", "written"), COMMANDS.items())
def test_only_its_own_earlier_output_is_replaced_without_asking(command, written, capsys):
    if "cohort" in command:
        assert [run(f"analyze {n}/t.csv --out {n}/results {QUICK}") for n in (1, 2)] == [0, 0]
    inputs = everything()
    table(written, 9)
    assert "--overwrite" in refusal(command.format(1), capsys)
    assert run(command.format(1) + " --overwrite") == 0
    first = everything()
    assert "--overwrite" in refusal(command.format(2), capsys)
    assert run(command.format(1)) == 0
    assert everything() == first and inputs.items() <= first.items()


def test_analyze_keeps_a_strangers_table_and_its_own_once_it_was_edited(capsys):
    command = f"analyze 1/t.csv --out out {QUICK}"
    table("out/t/beats.csv", 9)
    assert "--overwrite" in refusal(command, capsys)
    assert run(f"{command} --overwrite") == 0
    first = everything()
    assert (run(command), run(command.replace("1/", "2/"))) == (0, 0)
    assert first.items() < everything().items()
    table("out/t/qrs.csv", 9)
    assert "--overwrite" in refusal(command, capsys)


@pytest.mark.parametrize(
    ("command", "source"),
    [
        ("analyze beats/beats.csv --out .", "beats/beats.csv"),
        ("export a.csv --out 1/../a.csv", "a.csv"),
        (f"report out/trends.csv --clinical --figures out {QUICK}", "out/trends.csv"),
        ("model av --pace 90 --atrial out/atrial.csv --out out", "out/atrial.csv"),
        ("cohort results --subjects out/tests.csv --out out", "out/tests.csv"),
        ("analyze 1/t.csv --tests out/t/qrs.csv --out out", "out/t/qrs.csv"),
    ],
)
def test_an_input_is_not_replaced_even_with_overwrite(command, source, capsys):
    table(source, 1)
    if "--subjects" in command or "--tests" in command:
        run(f"analyze 1/t.csv --out results {QUICK}")
        Path(source).write_text("test,age\nt,40\n")
    assert "is an input" in refusal(f"{command} --overwrite", capsys)


def test_a_copy_under_another_name_renews_the_same_export():
    shutil.copy("1/t.csv", "copy.csv")
    assert [run(f"export {name} --out b.txt") for name in ("1/t.csv", "copy.csv")] == [0, 0]
    assert b"copy" not in Path(RECEIPTS).read_bytes()


@pytest.mark.skipif(WINDOWS, reason="Windows has no such permissions")
def test_a_report_that_gains_a_name_becomes_private():
    command = f"report 1/t.csv --clinical {QUICK}"
    assert run(command) == 0
    assert Path("t.html").stat().st_mode == Path("1/t.csv").stat().st_mode
    save_details(read_recording("1/t.csv"), Details("Anna"))
    assert run(command) == 0
    assert stat.S_IMODE(Path("t.html").stat().st_mode) == 0o600


def test_a_folder_of_figures_holds_those_of_one_test(capsys):
    def figures():
        return {path.name for path in Path("out").glob("[!.]*")}

    first = f"report 1/t.csv --clinical --out 1.html --figures out {QUICK}"
    second = f"report 2/t.csv --letter --out 2.html --figures out {QUICK}"
    assert (run(first), run(f"{first} --figure-format pdf")) == (0, 0)
    assert figures() == {f"{name}.{end}" for name in ("trends", "strip1") for end in ("svg", "pdf", "csv")}
    for ending in ("svg", "csv"):
        shutil.copy(f"out/strip1.{ending}", f"out/chosen.{ending}")
    Path("out/strip1.pdf").write_text("retouched")
    assert run(f"{second} --overwrite") == 0
    assert figures() == {"trends.svg", "trends.csv", "chosen.svg", "chosen.csv", "strip1.pdf"}
    assert "also holds figures that may be of other data: chosen." in capsys.readouterr().err


def test_a_report_that_has_a_figures_name_is_not_removed_with_the_figures():
    assert run(f"report 1/t.csv --clinical --out out/strip1.pdf --figures out {QUICK}") == 0
    assert run(f"report 2/t.csv --letter --figures out --overwrite {QUICK}") == 0
    assert [path.name for path in Path("out").glob("strip1.*")] == ["strip1.pdf"]


def test_another_tests_figures_are_not_joined_even_where_no_names_clash(capsys):
    assert run(f"report 1/t.csv --clinical --out 1.html --figures out {QUICK}") == 0
    for path in Path("out").glob("trends.*"):
        path.unlink()
    assert "strip1" in refusal(f"report 2/t.csv --letter --out 2.html --figures out {QUICK}", capsys)
