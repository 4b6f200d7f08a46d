"""Finds the reader for a file, or for the two files of `ECGFILE+BPFILE`."""

import gzip
import shutil
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from core.errors import InputError
from devices.files.assembly import assemble
from devices.files.base.contents import Contents, Fetch
from devices.files.base.decoding import TemporaryFolder, check_unpacked_size, inner_name, is_gzip, read_head
from devices.files.base.flags import called
from devices.files.base.limits import DamageError, FileError, naming_faults
from devices.files.base.waves import NoRateError
from devices.files.formats import (
    acqknowledge,
    acqknowledge_text,
    bids,
    delimited,
    edf,
    finapres,
    labchart_text,
    matlab,
    opensignals,
    physionet,
    polar_hrm,
    wfdb_record,
    xdf,
)
from devices.files.tables.workbook import MAGIC, OLD_OFFICE_MAGIC
from devices.recording import ReadOptions, Recording

# The first that recognises a file reads it, and delimited text takes any text.
FORMATS = (
    edf, xdf, matlab, acqknowledge,
    bids, wfdb_record, labchart_text, acqknowledge_text, opensignals, polar_hrm, delimited,
)  # fmt: skip
_TABLES = (bids, labchart_text, acqknowledge_text, delimited)

_OWN_EXPORT = "give the recording's own export"
# Files that are often given by mistake, by their first bytes.
_OTHERS = {
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"II*\0", b"MM\0*"): ("is a picture", _OWN_EXPORT),
    (b"%PDF",): ("is a PDF", _OWN_EXPORT),
    (OLD_OFFICE_MAGIC,): ("is an old or password-protected Office file", "save the sheet as CSV or .xlsx"),
    (b"\x89HDF",): ("is an HDF5 file, which is not read", "export it as EDF or text"),
}


def read_file(path: str | Path, options: ReadOptions = ReadOptions()) -> Recording:  # noqa: B008
    """Opens a file, a Finapres NOVA folder, `ECGFILE+BPFILE` or `physionet:DATABASE/RECORD`."""
    name, path = str(path), Path(path)
    with naming_faults(name):
        if name.lower().startswith(physionet.PREFIX):
            name = name.replace("\\", "/")
            return assemble(physionet.read(name, options), name, None, options)
        if not path.exists() and (pair := split_pair(name)):
            return _read_pair(*pair, options)
        path = main_path(path)
        return assemble(_read_contents(path, options), str(path), path, options)


def main_path(path: Path) -> Path:
    """Returns the file that stands for a recording of several files, whichever of them is named."""
    return wfdb_record.header_for(path) or bids.main_table(path) or path


def _read_contents(path: Path, options: ReadOptions) -> Contents:
    if path.is_dir():
        folder = finapres.read_folder(path, options)
        _note_unused_flags(options, folder)
        return folder
    if not path.exists():
        raise FileError("does not exist", "check its name")
    if not path.is_file():
        raise FileError("is a device or a pipe", "save it to a file first")
    check_unpacked_size(path)
    head = read_head(path)
    if not head.data.strip(b"\0 \t\r\n\xef\xbb\xbf\xff\xfe"):
        raise FileError("is empty", "check that the export finished")
    for magic, refusal in _OTHERS.items():
        if head.data.startswith(magic):
            raise FileError(*refusal)
    is_binary = (
        not head.text or head.data.startswith(MAGIC) or any(f.recognises(head) for f in (edf, xdf, matlab))
    )
    if is_binary and is_gzip(path):
        return _read_unpacked(path, options)
    for reader in FORMATS:
        if reader.recognises(head):
            contents: Contents = reader.read(path, options)
            contents.is_table = reader in _TABLES
            if reader is not delimited:
                _note_unused_flags(options, contents)
            return contents
    raise FileError("is in no format that tiltwatch reads", "export it as EDF or text")


def _read_unpacked(path: Path, options: ReadOptions) -> Contents:
    """Reads an unpacked copy, for a binary format whose reader has to move about in the file."""
    folder = TemporaryFolder()
    with gzip.GzipFile(path) as packed, (copy := folder.path / inner_name(path)).open("wb") as unpacked:
        shutil.copyfileobj(packed, unpacked)
    if is_gzip(copy):
        raise DamageError("it is compressed twice")

    def keeping_folder(fetch: Fetch) -> Fetch:
        return lambda first, stop, _folder=folder: fetch(first, stop)  # type: ignore[misc]

    try:
        contents = _read_contents(copy, options)
    except InputError:
        folder.remove()
        raise
    contents.tracks = [
        replace(track, runs=[replace(run, fetch=keeping_folder(run.fetch)) for run in track.runs])
        for track in contents.tracks
    ]
    return contents


def _note_unused_flags(options: ReadOptions, contents: Contents) -> None:
    given = [name for name in ("rr", "sap", "dap", "map", "time", "time_unit") if getattr(options, name)]
    if given:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        contents.notice(f"This format says what its columns are, so it is read without {flags}.")


def split_pair(name: str) -> tuple[Path, Path] | None:
    """Finds the two files, whose names may hold a +. The second may be named from the first's folder."""
    pairs = [(Path(name[:at]), Path(name[at + 1 :])) for at, char in enumerate(name[1:-1], 1) if char == "+"]
    pairs = [(ecg, bp) for ecg, bp in pairs if ecg.is_file()]
    pairs += [(ecg, ecg.parent / bp) for ecg, bp in pairs]
    return next((pair for pair in pairs if pair[1].exists()), pairs[0] if pairs else None)


def _read_pair(ecg_path: Path, bp_path: Path, options: ReadOptions) -> Recording:
    ecg_options, bp_options = replace(options, bp=None), replace(options, ecg=None)
    with naming_faults(ecg_path):
        ecg, ecg_was_counted = _read_counted(ecg_path, ecg_options)
    with naming_faults(bp_path):
        if ecg_was_counted:
            bp = _read_as_long_as(ecg, ecg_path, bp_path, bp_options)
        else:
            bp, _ = _read_counted(bp_path, bp_options)
    _align(ecg, bp)
    named_in_second = (
        options.resp and not called(options.resp, ecg.tracks) and called(options.resp, bp.tracks)
    )
    first = assemble(ecg, str(ecg_path), ecg_path, ecg_options, "ecg", belt=not named_in_second)
    if "resp" in first.signals:
        bp_options = replace(bp_options, resp=None)
    second = assemble(bp, str(bp_path), bp_path, bp_options, "bp", belt="resp" not in first.signals)
    repeated = {(round(mark.time_s, 1), mark.label, mark.text) for mark in first.marks}
    further = [m for m in second.marks if (round(m.time_s, 1), m.label, m.text) not in repeated]
    return replace(
        first,
        format=" + ".join(dict.fromkeys((first.format, second.format))),
        duration_s=max(first.duration_s, second.duration_s),
        signals={**first.signals, **second.signals},
        marks=sorted([*first.marks, *further], key=lambda mark: mark.time_s),
        channels=[*first.channels, *second.channels],
        notices=list(dict.fromkeys([*first.notices, *second.notices])),
        volumes=second.volumes,
        simulated=first.simulated or second.simulated,
        # No such file exists. It keeps the pair's corrections apart from those of the ECG alone.
        path=ecg_path.with_name(f"{ecg_path.name}+{bp_path.name}"),
    )


def _read_counted(path: Path, options: ReadOptions) -> tuple[Contents, bool]:
    """Reads a file, and tells whether it needed `--rate`, which must not reach one with a rate of its own."""
    try:
        return _read_contents(path, replace(options, rate_hz=None)), False
    except InputError:
        if options.rate_hz is None:
            raise
    return _read_contents(path, options), True


def _read_as_long_as(ecg: Contents, ecg_path: Path, path: Path, options: ReadOptions) -> Contents:
    """Reads the pressure when `--rate` was the ECG's. If it has no rate either, the two lengths give one."""
    try:
        return _read_contents(path, replace(options, rate_hz=None))
    except NoRateError as error:
        rows = error.rows
    assert options.rate_hz
    ratio = options.rate_hz * ecg.end_s() / rows
    simple = Fraction(ratio).limit_denominator(2)
    if not simple or abs(simple / ratio - 1) > 0.005:
        raise FileError(
            f"has no time column, and its {rows} rows are no simple fraction of those of {ecg_path}",
            'add a time column, or a first line such as "Sampling rate: 100 Hz"',
        )
    rate_hz = options.rate_hz / float(simple)
    contents = _read_contents(path, replace(options, rate_hz=rate_hz))
    contents.notice(f"{path.name} is taken to last as long as the ECG, which puts it at {rate_hz:g} Hz.")
    return contents


def _align(ecg: Contents, bp: Contents) -> None:
    """Aligns the two files by their own times if those overlap, and else by their first samples."""
    if ecg.origin_s is not None and bp.origin_s is not None:
        later_s = bp.origin_s - ecg.origin_s
        if -bp.end_s() < later_s < ecg.end_s():
            (bp if later_s > 0 else ecg).start_at(-abs(later_s))
            return
    ecg.notice("The two files share no clock, so they are taken to start together.")
