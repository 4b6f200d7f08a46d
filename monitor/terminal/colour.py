"""Holds the palette. Red, yellow and cyan are kept for alerts."""

from enum import IntEnum, auto

from core.events import Phase, Priority


class Colour(IntEnum):
    TEXT = 0
    STRONG = auto()
    LABEL = auto()
    FAINT = auto()
    ECG = auto()
    BP = auto()
    DAP = auto()
    LF = auto()
    HF = auto()
    MARK = auto()
    ODD_BEAT = auto()
    PROVISIONAL = auto()
    HIGH = auto()
    MEDIUM = auto()
    TECHNICAL = auto()
    HIGH_BANNER = auto()
    HIGH_FLASH = auto()
    MEDIUM_BANNER = auto()
    TECHNICAL_BANNER = auto()
    REST_CHIP = auto()
    TILT_CHIP = auto()
    RECOVERY_CHIP = auto()
    CHIP = auto()


# The background is painted, so that the colours also read in a light terminal.
BACKGROUND = "on color(16)"
# Banners and chips are reversed, not given a background, so that they still stand out under NO_COLOR.
STYLES: dict[Colour, str] = {
    Colour.TEXT: "color(252)",
    Colour.STRONG: "bold color(231)",
    Colour.LABEL: "color(246)",
    Colour.FAINT: "color(240)",
    Colour.ECG: "color(84)",
    Colour.BP: "color(217)",
    Colour.DAP: "color(174)",
    Colour.LF: "color(177)",
    Colour.HF: "color(75)",
    Colour.MARK: "bold color(153)",
    Colour.ODD_BEAT: "bold color(215)",
    Colour.PROVISIONAL: "color(180)",
    Colour.HIGH: "bold color(196)",
    Colour.MEDIUM: "bold color(220)",
    Colour.TECHNICAL: "bold color(51)",
    Colour.HIGH_BANNER: "bold reverse color(160) on color(231)",
    Colour.HIGH_FLASH: "bold color(160) on color(231)",
    Colour.MEDIUM_BANNER: "reverse color(220)",
    Colour.TECHNICAL_BANNER: "reverse color(44)",
    Colour.REST_CHIP: "bold reverse color(25) on color(231)",
    Colour.TILT_CHIP: "bold reverse color(91) on color(231)",
    Colour.RECOVERY_CHIP: "bold reverse color(28) on color(231)",
    Colour.CHIP: "reverse color(250)",
}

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
