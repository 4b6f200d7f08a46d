"""Defines the Finapres Nano Core's frames, `D4 LEN LEN D4 body CRC`, and what its status means."""

import struct
from dataclasses import dataclass
from typing import Self

RATE_HZ = 200.0
DATA_ID, STATUS_ID = 0x64, 0x73
# ID, counter, finger pressure, height correction, flags.
DATA = struct.Struct("<BHhh2xB")
# ID, counter, mode, error, warnings, height unit, cuff, Physiocal.
STATUS = struct.Struct("<BHBBIBBB4x")
STARTING, IDLE, MEASURING, ERROR = 0, 1, 3, 15
HEIGHT_ABSENT, HEIGHT_NOT_ZEROED, HEIGHT_ZEROED, HEIGHT_UNCERTAIN, HEIGHT_ZEROING = range(5)
PHYSIOCAL_OFF, PHYSIOCAL_IDLE, PHYSIOCAL_SCANNING, PHYSIOCAL_ADJUSTING = range(4)
ZEROING_ERRORS = (43, 44)
KEEP_ALIVE_ERROR = 45

_ERRORS = {
    (1,): "a general fault",
    tuple(range(2, 10)): "a fault in the cuff's light or cable; check its plug or change the cuff",
    (10,): "too much light; cover the hand",
    (11, 12, 13): "no usable pulse in the finger; warm the hand and refit the cuff",
    (14, 15, 16): "cuff pressure wrong, unstable or low; check the air hose",
    (17,): "mean pressure under 10 mmHg; check the patient, then the cuff",
    (18,): "finger signal out of range; refit the cuff",
    (19, 23): "pressure over 250 mmHg; check the patient, then the cuff",
    (20, 21): "pressure sensor out of range",
    (22, 24, 39): "overpressure; check the hose for kinks",
    (*range(25, 38), 46): "an internal fault; switch it off and on",
    (40, 41): "too hot; let it cool",
    (42,): "four hours on one cuff; change finger",
    (KEEP_ALIVE_ERROR,): "it lost touch with this computer; check the cable",
}
# By bit, the gravest first.
_WARNINGS = {
    5: "no pulse in the finger; check the patient, then the cuff",
    4: "very weak pulse; check the patient and warm the hand",
    2: "calibration disturbed; keep the hand still",
    3: "calibration disturbed; keep the hand still",
    15: "one cuff in use for 1.5 hours; change finger soon",
    0: "a general warning; check the cuff",
}


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0x8C if crc & 1 else 0)
    return crc


_CRCS = [_crc_of_byte(byte) for byte in range(256)]


def crc8(body: bytes) -> int:
    """Computes CRC-8/MAXIM."""
    crc = 0
    for byte in body:
        crc = _CRCS[crc ^ byte]
    return crc


def frame(body: bytes) -> bytes:
    return bytes([0xD4, len(body), len(body), 0xD4, *body, crc8(body)])


START, STOP, CLEAR_ERROR, KEEP_ALIVE = map(frame, (b"\x65\x01", b"\x65\x02", b"\x65\x06", b"\x61"))
ZERO_HEIGHT, PHYSIOCAL_ON = frame(b"\x7a"), frame(b"\x68\x01")
NO_SWAPS, USE_CUFF_1, RESET_SWAP_TIMER = map(frame, (b"\x63\x00", b"\x63\x01", b"\x63\xfc"))
# The device keeps what the last program set, so ADInstruments' driver also sends these before each start.
SETTINGS = PHYSIOCAL_ON + NO_SWAPS + USE_CUFF_1 + RESET_SWAP_TIMER


def unframe(buffer: bytes) -> tuple[list[bytes], bytes]:
    """Returns the bodies of the valid frames, and the bytes that may yet begin another."""
    bodies: list[bytes] = []
    at = 0
    while (at := buffer.find(0xD4, at)) >= 0:
        if len(buffer) < at + 4:
            return bodies, buffer[at:]
        length = buffer[at + 1]
        if length and buffer[at + 2] == length and buffer[at + 3] == 0xD4:
            end = at + 4 + length
            if len(buffer) <= end:
                return bodies, buffer[at:]
            if crc8(body := buffer[at + 4 : end]) == buffer[end]:
                bodies.append(body)
                at = end
        at += 1
    return bodies, b""


@dataclass(frozen=True, slots=True)
class CuffStatus:
    mode: int
    changing: bool
    error: int
    warnings: int
    height: int
    physiocal: int

    @classmethod
    def parse(cls, body: bytes) -> Self:
        _, _, mode, error, warnings, height, _, physiocal = STATUS.unpack(body)
        return cls(mode >> 4, bool(mode & 1), error & 0x7F, warnings, height >> 5, physiocal >> 6)

    @property
    def needs_zeroing(self) -> bool:
        return self.height in (HEIGHT_NOT_ZEROED, HEIGHT_UNCERTAIN)

    def fault(self) -> str | None:
        """Returns why there is no pressure, or may soon be none."""
        cause = next((words for codes, words in _ERRORS.items() if self.error in codes), "cause unknown")
        if self.mode == ERROR and self.error not in ZEROING_ERRORS:
            return f"Finger cuff stopped with error {self.error}: {cause}. Then restart the cuff."
        if self.mode != MEASURING:
            return "Finger cuff is not measuring. Check that it is on a finger, then restart the cuff."
        if self.error and self.error not in ZEROING_ERRORS:
            return f"Finger cuff reports error {self.error}: {cause}."
        if warning := next((words for bit, words in _WARNINGS.items() if self.warnings >> bit & 1), None):
            return f"Finger cuff reports {warning}."
        return None

    def advisory(self, *, zeroing: bool, zeroing_failed: bool) -> str | None:
        """Returns what a working cuff needs for its pressures to be right."""
        advice = []
        if zeroing or self.height == HEIGHT_ZEROING:
            advice.append("Zeroing the height unit. Keep its two ends together.")
        elif self.needs_zeroing:
            state = "could not be zeroed" if zeroing_failed else "is not zeroed"
            advice.append(
                f"Height unit {state}: hold its two ends together and press z, which stops the cuff. "
                "Until then pressures may be offset."
            )
        elif self.height == HEIGHT_ABSENT:
            advice.append("No height unit: keep the hand at heart level. 10 cm lower reads 8 mmHg too high.")
        if self.mode == MEASURING and self.physiocal == PHYSIOCAL_OFF:
            advice.append("Physiocal is off, so pressures may drift. Check them against an arm cuff.")
        return " ".join(advice) or None
