"""The real command in a pseudo-terminal."""

import re
import signal
import sys
import time
from dataclasses import replace

import pytest

from devices.export import export, true_beats
from tests.support import short
from tests.terminal import Screen

BRAILLE = "[\u2801-\u28ff]"
COLOUR = rb"\x1b\[(?:[0-9]+;)*(?:[349][0-8]|10[0-7])[;m]"


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Five minutes at rest, with no marks."""
    path = tmp_path_factory.mktemp("dashboard") / "bed.edf"
    simulated = short("sinus", rest_s=300.0, tilt_s=0.0)
    export(replace(simulated.recording, marks=()), true_beats(simulated.truth), path)
    return path


def test_a_test_is_marked_resized_rewound_and_left(recording):
    with Screen("replay", recording) as screen:
        screen.wait_for(rf"(?s)REST 00:\d\d.*HR \d\d /min.*{BRAILLE}")
        screen.press("t")
        screen.wait_for(r"(?s)TILT 00:\d\d.*▲tilt")
        screen.press("m", "[red]pale", "enter", "l")
        screen.wait_for(r"note +\[red\]pale")
        screen.press("escape")
        screen.wait_for("Whole test")
        for size, sign in (
            ((160, 50), "Rest against now"),
            ((40, 10), r"HR \d\d   BP"),
            ((80, 24), "SampEn"),
        ):
            screen.resize(*size)
            screen.wait_for(sign)
            screen.wait_until(lambda: "? help" in screen.lines[-1], "keys in the last row")
        screen.press("home")
        screen.wait_for("REST 00:0")
        screen.press("]", "]")
        screen.wait_for(r"(?s)TILT.* 0[23]:\d\d of 05:00")
        screen.press("d")
        screen.wait_for("RECOVERY")
        assert not screen.restored
        screen.press("q")
        assert (screen.finish(), screen.restored) == (0, True)
    assert re.search(COLOUR, screen.output)
    assert b"\x1b[?1002h" not in screen.output, "the bedside asks for no mouse"


@pytest.mark.parametrize(
    ("env", "ending"),
    [({"NO_COLOR": "1"}, signal.SIGTERM), ({"PYTHONIOENCODING": "ascii", "TERM": "dumb"}, signal.SIGINT)],
    ids=["no colour", "ascii"],
)
def test_a_plain_terminal_shows_it_all_and_is_restored_on_a_signal(recording, env, ending):
    with Screen("replay", recording, "--speed", 4, env=env) as screen:
        screen.wait_for(r"(?s)REST.*ECG ok.*HR \d\d /min.*BP 1\d\d/\d\d.*Whole test.*q quit")
        assert (screen.finish(ending), screen.restored) == (0, True)
    if "NO_COLOR" in env:
        assert not re.search(COLOUR, screen.output)
    else:
        assert screen.output.isascii()


@pytest.mark.parametrize(
    "broken", ["monitor.views.bedside.marking:Marking.undo", "monitor.terminal.painter:Painter.paint"]
)
def test_after_an_error_the_terminal_is_restored_and_then_told_why(recording, broken):
    owner, name = broken.rsplit(".", 1)
    program = (
        f"import pkgutil, sys; setattr(pkgutil.resolve_name({owner!r}), {name!r}, lambda *_: 1 / 0); "
        "from monitor.cli import main; sys.exit(main())"
    )
    with Screen("replay", recording, command=[sys.executable, "-c", program]) as screen:
        screen.wait_until(lambda: b"\x1b[?1049h" in screen.output, "full screen")
        screen.press("u")
        assert (screen.finish(), screen.restored) == (1, True)
    last_words = screen.output.rpartition(b"\x1b[?1049l")[2]
    assert b"ZeroDivisionError" in last_words
    assert b"Traceback" not in screen.output


def test_a_blocked_terminal_holds_up_neither_the_keys_nor_the_analysis_nor_the_exit(recording):
    termios = pytest.importorskip("termios")
    # Says in a file how far the analysis has come, since the screen cannot.
    done = recording.with_name("analysed")
    program = (
        "import pathlib, sys; from core.analyzer import Analyzer as A; finish = A.finish; "
        f"A.finish = lambda self: pathlib.Path({str(done)!r}).touch() or finish(self); "
        "from monitor.cli import main; sys.exit(main())"
    )
    with Screen("replay", recording, command=[sys.executable, "-c", program]) as screen:
        screen.wait_for("ECG ok")
        termios.tcflow(screen._slave, termios.TCOOFF)
        screen.press("t", "end")
        screen.wait_until(done.exists, "end of the analysis")
        time.sleep(2.5)
        assert "TILT" not in screen.text
        termios.tcflow(screen._slave, termios.TCOON)
        screen.wait_for(r"(?s)TILT.*ended.*The screen was blocked for \d+ s")
        termios.tcflow(screen._slave, termios.TCOOFF)
        screen.press("q")
        assert screen.finish() == 0


def test_the_demo_shows_a_simulated_tilt_and_its_lf_alert():
    with Screen("demo", "--speed", 60) as screen:
        screen.wait_for("SIMULATED")
        raised = screen.wait_for(r"(?s)TILT.*MEDIUM +(\d\d):(\d\d) +LF power of SAP is [2-9]")
        # At its own speed of 6, from 09:20, with ten seconds allowed for starting.
        assert (60 * int(raised[1]) + int(raised[2]) - 560) / 6 < 50
        screen.press("q")
        # With no speaker, the alert's one chime is the terminal's bell.
        assert (screen.finish(), screen.bells) == (0, 1)
