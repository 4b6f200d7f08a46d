"""Holds the palette. Red, yellow and cyan are kept for alerts."""

from enum import IntEnum

from core.events import Phase, Priority

# The background is painted, so that the colours also read in a light terminal.
BACKGROUND = "on color(16)"


class Colour(IntEnum):
    """Numbers the styles, which are written as rich reads them.

    Banners and chips are reversed, not given a background, so that they still stand out under NO_COLOR.
    """

    style: str

    def __new__(cls, style: str) -> "Colour":
        colour = int.__new__(cls, number := len(cls.__members__))
        colour._value_, colour.style = number, style
        return colour

    TEXT = "color(252)"
    STRONG = "bold color(231)"
    LABEL = "color(246)"
    FAINT = "color(240)"
    ECG = "color(84)"
    BP = "color(217)"
    DAP = "color(174)"
    LF = "color(177)"
    HF = "color(75)"
    MARK = "bold color(153)"
    ODD_BEAT = "bold color(215)"
    PROVISIONAL = "color(180)"
    HIGH = "bold color(196)"
    MEDIUM = "bold color(220)"
    TECHNICAL = "bold color(51)"
    HIGH_BANNER = "bold reverse color(160) on color(231)"
    HIGH_FLASH = "bold color(160) on color(231)"
    MEDIUM_BANNER = "reverse color(220)"
    TECHNICAL_BANNER = "reverse color(44)"
    REST_CHIP = "bold reverse color(25) on color(231)"
    TILT_CHIP = "bold reverse color(91) on color(231)"
    RECOVERY_CHIP = "bold reverse color(28) on color(231)"
    CHIP = "reverse color(250)"


# Priority is told by a word and by arrows as well as by colour.
PRIORITY_WORDS: dict[Priority, str] = {"high": "▲▲ HIGH", "medium": "▲ MEDIUM", "technical": "◆ TECHNICAL"}
PRIORITY_COLOURS: dict[Priority, Colour] = {
    "high": Colour.HIGH,
    "medium": Colour.MEDIUM,
    "technical": Colour.TECHNICAL,
}
BANNER_COLOURS: dict[Priority, Colour] = {
    "high": Colour.HIGH_BANNER,
    "medium": Colour.MEDIUM_BANNER,
    "technical": Colour.TECHNICAL_BANNER,
}
PHASE_COLOURS: dict[Phase, Colour] = {
    "rest": Colour.REST_CHIP,
    "tilt": Colour.TILT_CHIP,
    "recovery": Colour.RECOVERY_CHIP,
}
