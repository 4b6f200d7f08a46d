"""The palette. Red, yellow and cyan are kept for alerts."""

from enum import IntEnum, auto

from core.events import Phase, Priority


class Ink(IntEnum):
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
STYLES: dict[Ink, str] = {
    Ink.TEXT: "color(252)",
    Ink.STRONG: "bold color(231)",
    Ink.LABEL: "color(246)",
    Ink.FAINT: "color(240)",
    Ink.ECG: "color(84)",
    Ink.BP: "color(217)",
    Ink.DAP: "color(174)",
    Ink.LF: "color(177)",
    Ink.HF: "color(75)",
    Ink.MARK: "bold color(153)",
    Ink.ODD_BEAT: "bold color(215)",
    Ink.PROVISIONAL: "color(180)",
    Ink.HIGH: "bold color(196)",
    Ink.MEDIUM: "bold color(220)",
    Ink.TECHNICAL: "bold color(51)",
    Ink.HIGH_BANNER: "bold reverse color(160) on color(231)",
    Ink.HIGH_FLASH: "bold color(160) on color(231)",
    Ink.MEDIUM_BANNER: "reverse color(220)",
    Ink.TECHNICAL_BANNER: "reverse color(44)",
    Ink.REST_CHIP: "bold reverse color(25) on color(231)",
    Ink.TILT_CHIP: "bold reverse color(91) on color(231)",
    Ink.RECOVERY_CHIP: "bold reverse color(28) on color(231)",
    Ink.CHIP: "reverse color(250)",
}

PRIORITY_INKS: dict[Priority, Ink] = {"high": Ink.HIGH, "medium": Ink.MEDIUM, "technical": Ink.TECHNICAL}
BANNER_INKS: dict[Priority, Ink] = {
    "high": Ink.HIGH_BANNER,
    "medium": Ink.MEDIUM_BANNER,
    "technical": Ink.TECHNICAL_BANNER,
}
PHASE_INKS: dict[Phase, Ink] = {"rest": Ink.REST_CHIP, "tilt": Ink.TILT_CHIP, "recovery": Ink.RECOVERY_CHIP}
