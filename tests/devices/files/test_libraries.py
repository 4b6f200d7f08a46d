"""A library that does not load is the computer's fault, and never the file's."""

import subprocess
import sys

import pytest

from core.errors import InputError
from devices.files import read_file
from tests.devices.files import made

READERS = {
    "bioread": made.write_acq,
    "pyxdf": made.write_xdf,
    "wfdb": made.write_wfdb,
    "pandas": made.write_csv,
}


@pytest.mark.parametrize("library", READERS)
@pytest.mark.parametrize("source", [None, "import a_lost_module", "raise ValueError('dtype size changed')"])
def test_a_library_that_is_missing_or_broken_is_named(library, source, tmp_path, monkeypatch):
    monkeypatch.setattr("devices.files.tables.rows._SMALL_TABLE", 0)
    path = READERS[library](tmp_path)
    monkeypatch.setitem(sys.modules, library, None)
    if source:
        del sys.modules[library]
        (tmp_path / "site").mkdir()
        (tmp_path / "site" / f"{library}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path / "site")
    with pytest.raises(InputError, match=f"the library {library} is missing or does not load"):
        list(read_file(path).batches())


def test_a_small_table_of_beats_is_read_without_the_slow_libraries(tmp_path):
    path = made.saved(tmp_path, made.table({"RR": made.spelt(made.RR_MS), "SBP": made.spelt(made.SAP)}))
    program = "import sys; from devices.files import read_file; read_file(sys.argv[1]); print(*sys.modules)"
    ran = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True, check=True)
    assert not {"charset_normalizer", "openpyxl", "pandas", "wfdb"} & set(ran.stdout.split())
