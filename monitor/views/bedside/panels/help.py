"""The help page."""

from functools import partial

from monitor.terminal.colour import Colour
from monitor.terminal.grid import paragraph
from monitor.terminal.sheets import Section, key_section
from monitor.views.bedside.view import View

LEAST_WIDTH = 38

_PURPOSE = (
    "For research and teaching. "
    "It is not a certified medical device and must not be a patient's only monitor."
)
_MARKS = (
    ("t  d", "tilt up, tilt down"),
    ("p  x", "table's angle, manoeuvres"),
    ("n  s", "nitrate given, a symptom"),
    ("^G", "another drug given"),
    ("f", "faint; again when awake"),
    ("^F  ^D", "faint, down, even while typing"),
    ("m  k", "a note, an arm-cuff reading"),
    ("b", "take the LF baseline now"),
    ("e", "move or remove any mark"),
    ("u  ^R", "undo, redo"),
)
_ALERTS = (
    ("Ctrl-A", "acknowledge high alerts"),
    ("Ctrl-P", "pause the sound for 2 min"),
    ("v", "test the sounds"),
)
_CUFF = (("c", "restart a stopped cuff"), ("z", "zero the height sensor"))
_SCREEN = (
    ("tab  ↓", "series, the trend's measure"),
    ("w", "clinical layout"),
    ("r  l", "results, log"),
    ("^E  i", "the patient's details"),
    ("esc", "back to the bedside"),
    ("q", "quit"),
)
_REMOTE = (*_SCREEN[:2], ("r  l", "results, log"), ("esc  q", "back to the ward"))
_REPLAY = (
    ("space", "pause"),
    ("-  +", "slower, faster"),
    ("←  →", "seek 10 s"),
    ("[  ]", "seek 1 min"),
    ("g", "go to a time"),
)
_SIGNS = (
    ("╵  ∅", "a beat, one with no pulse"),
    ("E  ×", "ectopic, artifact"),
    ("--  ?", "unknown, unstable"),
    ("━●━", "LF ratio, its 95% interval"),
    ("[ ] ┄", "its alert limits, usual drift"),
)


def help_sections(view: View, width: int) -> list[Section]:
    section = partial(key_section, width=width)
    purpose = Section("tiltwatch", paragraph([], _PURPOSE, Colour.TEXT, width))
    if view.read_only:
        return [purpose, section("Screen", _REMOTE), section("Signs", _SIGNS)]
    alerts = (*_ALERTS, *_CUFF) if view.cuffs else _ALERTS
    return [
        purpose,
        section("Marks", _MARKS),
        section("Alerts", alerts),
        section("Screen", (*_SCREEN, ("^N", "next patient")) if view.patient.begin_next else _SCREEN),
        *([section("Replay", _REPLAY)] if view.playback else []),
        section("Signs", _SIGNS),
    ]
