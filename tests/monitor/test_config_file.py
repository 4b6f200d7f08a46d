import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.errors import InputError
from core.settings import Settings
from monitor.config_file import read_config

PLAIN = (
    'protocol = "fast-italian"\nage_years = 17\n# µ\n[variability]\nwindow_beats = 256\n[files]\nbp = "ABP"\n'
)


def read(tmp_path, content):
    path = tmp_path / "lab.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_config(path)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n\r\n"),
        PLAIN.upper().replace("ABP", "ABP").replace("_", "-"),
        PLAIN.replace("256", "2.56e2").replace("fast-italian", "Fast Italian"),
    ],
)
def test_the_same_settings_saved_or_typed_any_ordinary_way_read_the_same(tmp_path, content):
    config = read(tmp_path, content)
    settings = config.settings(Settings())
    assert (settings.protocol, settings.age_years, settings.variability.window_beats) == (
        "fast-italian",
        17,
        256,
    )
    assert config.files.bp == "ABP"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("protocl = 'italian'", "Did you mean protocol?"),
        ("window_beats = 200", "Did you mean variability.window_beats?"),
        ("[variabilty]\nwindow_beats = 200", "Did you mean variability?"),
        ("[variability]\npulse_detector = 'template'", "Did you mean pulse_detector?"),
        ("source = ['lsl:x']", "Did you mean sources?"),
        ("[files]\nrate = 5", "Did you mean files.rate_hz?"),
        ("protocol = 'spanish'", "Use one of papers, italian"),
        ("age_years = '17'", "age_years must be a number"),
        ("age_years = nan", "age_years must be a number"),
        ("age_years = -1", "age_years must be above 0"),
        ("surrogates = 1.5", "whole number"),
        ("age_years = 17,5", "line 1"),
        (PLAIN.encode("cp1252"), "not in UTF-8"),
        ("[unit]\nadress = 'x'", "Did you mean unit.address?"),
        ("variability = 3", "is a table"),
        ("age_years = 1\nAGE-YEARS = 2", "twice"),
        ("#" * (2**20 + 1), "over 1 MiB"),
    ],
    ids=lambda text: str(text)[:30],
)
def test_a_bad_setting_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=r"lab\.toml") as refusal:
        read(tmp_path, content)
    assert cause in str(refusal.value)


def test_a_preset_gives_way_to_a_setting_beside_it(tmp_path):
    assert read(tmp_path, "preset = '2 Hz'").settings(Settings()).variability.resample_hz == 2
    both = read(tmp_path, "preset = ['2hz', 'standard-hrv']\nvariability.resample_hz = 4").settings(
        Settings()
    )
    assert (both.variability.resample_hz, both.variability.lf_band_hz) == (4, (0.04, 0.15))


@given(st.integers(0, len(PLAIN)), st.binary(max_size=6))
def test_a_damaged_file_gives_settings_or_a_refusal(tmp_path, where, junk):
    try:
        config = read(tmp_path, PLAIN.encode()[:where] + junk + PLAIN.encode()[where + 2 :])
    except InputError as error:
        assert "lab.toml" in str(error)
    else:
        assert isinstance(config.settings(Settings()), Settings)
