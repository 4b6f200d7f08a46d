"""Decodes a Finapres Nano Core's pressure at heart level, and keeps the rules for inflating its cuff.

Both directions use the frame `D4 LEN LEN D4 body CRC`.
"""

import math
import struct
from dataclasses import dataclass
from typing import Self

import numpy as np

from core.events import TechnicalKind
from devices.codecs.codec import Codec
from devices.messages import Message, Reading, Restart, Skipped, trouble_change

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


# Higher values appear as a measurement starts, and are not pressures.
JUNK_ABOVE_MMHG = 330.0
# One corrupt frame in 256 passes the CRC, so a longer skip of the counter needs a second frame to agree.
TRUSTED_SKIP = 16
# The device wants one every 500 ms, and the port's thread may wake late.
KEEP_ALIVE_S = 0.4
# The operator's yes says that a finger is in the cuff now, not that one will be later.
PERMIT_S = 15.0
# Two status frames fit in this. A device that sends none is started unheard.
LISTEN_S = 0.6
# After a start, the device may report idle for this long.
STARTING_S = 3.0
# The device may ignore a command, so each is repeated after this long.
ZEROING_REPEAT_S = 0.5
# The operator holds the sensor level for only so long, and a later zero would offset every pressure.
ZEROING_LIMIT_S = 6.0


class Zeroing:
    """Makes one try at zeroing the height unit, which the device allows only while it is idle."""

    def __init__(self, asked_s: float) -> None:
        self.until_s = asked_s + ZEROING_LIMIT_S
        self._sent_s = -math.inf
        self._stopped = False
        self._zeros = 0

    def due(self, now_s: float, status: CuffStatus) -> bytes:
        if now_s - self._sent_s < ZEROING_REPEAT_S:
            return b""
        # A cuff that was only just started still reports idle, so the first stop is always sent.
        if status.mode == MEASURING or not self._stopped:
            self._stopped, self._sent_s = True, now_s
            return STOP
        busy = status.changing or status.height == HEIGHT_ZEROING
        if busy or status.mode not in (IDLE, ERROR) or self._zeros == 2:
            return b""
        self._zeros += 1
        self._sent_s = now_s
        # After a refused zeroing, the device ignores the next until its error is cleared.
        return CLEAR_ERROR + ZERO_HEIGHT


class NanoCore(Codec):
    """Drives the cuff. Only a `permit` inflates it, and at most once, whatever the device or cable does."""

    stop = STOP
    # Closing the port stops the cuff, which must not go on squeezing a finger unheard.
    reopen_after_s = 5.0

    def __init__(self) -> None:
        self._now_s = self._permit_until_s = self._started_s = -math.inf
        self._kept_alive_s = self._cleared_s = -math.inf
        self._started_unheard = False
        self._troubles: dict[TechnicalKind, str | None] = {}
        self._zeroing_failed = False
        self.reset()

    def reset(self) -> None:
        self._buffer = b""
        self._status: CuffStatus | None = None
        self._zeroing: Zeroing | None = None
        self._listening_since_s: float | None = None
        self._sampled_since_status = False
        # The counter and the index that the next sample should have.
        self._counter: int | None = None
        self._index = 0
        self._doubted: tuple[int, float] | None = None
        self._run_mmhg: list[float] = []

    def permit(self, now_s: float) -> None:
        """Allows one start, since the operator has just confirmed that the cuff is on a finger."""
        self._permit_until_s, self._started_unheard = now_s + PERMIT_S, False

    @property
    def needs_zeroing(self) -> bool:
        status = self._status
        return status is not None and status.needs_zeroing and self._zeroing is None

    def zero_height(self, now_s: float) -> None:
        """Stops the cuff and zeroes a height unit that needs it. Only a new `permit` starts the cuff."""
        if self.needs_zeroing:
            self._zeroing = Zeroing(now_s)
            self._permit_until_s = self._started_s = -math.inf

    @property
    def stopped(self) -> bool:
        """Tells whether the cuff is known not to be measuring, so that only a new `permit` will start it."""
        status = self._status
        return status is not None and status.mode != MEASURING and not self._starting

    @property
    def _starting(self) -> bool:
        return self._now_s < max(self._permit_until_s, self._started_s + STARTING_S)

    def due(self, now_s: float) -> bytes:
        self._now_s = now_s
        if self._listening_since_s is None:
            self._listening_since_s = now_s
        if self._zeroing and now_s > self._zeroing.until_s:
            self._zeroing, self._zeroing_failed = None, True
        commands = b""
        if self._zeroing and self._status:
            commands = self._zeroing.due(now_s, self._status)
        elif now_s < self._permit_until_s:
            commands = self._towards_start(now_s - self._listening_since_s)
        if not self.stopped and now_s - self._kept_alive_s >= KEEP_ALIVE_S:
            self._kept_alive_s = now_s
            commands += KEEP_ALIVE
        return commands

    def _towards_start(self, listened_s: float) -> bytes:
        status = self._status
        if status is None:
            if listened_s < LISTEN_S or self._started_unheard:
                return b""
            # The permit stands, in case a device that was still off turns out to be idle.
            self._started_unheard = True
            return SETTINGS + START
        if status.mode == STARTING or status.changing:
            return b""
        if status.mode == ERROR and not self._started_unheard:
            if self._now_s - self._cleared_s < LISTEN_S:
                return b""
            self._cleared_s = self._now_s
            return CLEAR_ERROR
        self._permit_until_s = -math.inf
        if status.mode != IDLE:
            return b""
        self._started_s = self._now_s
        # The status has room for one error, so a refused zeroing that stayed there would hide the next.
        clear = CLEAR_ERROR if status.error in ZEROING_ERRORS else b""
        return clear + SETTINGS + START

    def feed(self, data: bytes) -> list[Message]:
        bodies, self._buffer = unframe(self._buffer + data)
        messages: list[Message] = []
        for body in bodies:
            if body[0] == DATA_ID and len(body) == DATA.size:
                self.frames += 1
                self._sampled_since_status = True
                messages += self._add(*self._sample(body))
            elif body[0] == STATUS_ID and len(body) == STATUS.size:
                self.frames += 1
                status = CuffStatus.parse(body)
                messages += self._end_run(status) + self._note(status)
        return messages + self._take()

    def _end_run(self, status: CuffStatus) -> list[Message]:
        """Restarts the clock after a stop. The counter may stand still meanwhile, and cannot time it."""
        sampled, self._sampled_since_status = self._sampled_since_status, False
        if sampled or status.mode == MEASURING or self._counter is None:
            return []
        messages = self._take()
        self._counter, self._index = None, 0
        return [*messages, Restart()]

    def _note(self, status: CuffStatus) -> list[Message]:
        self._status = status
        if status.mode == MEASURING:
            self._permit_until_s = self._started_s = -math.inf
        on_its_way = self._starting and status.mode in (STARTING, IDLE)
        messages = self._tell("bp_lost", None if on_its_way else status.fault())
        if status.height in (HEIGHT_ZEROED, HEIGHT_ABSENT):
            self._zeroing, self._zeroing_failed = None, False
        # A device that is starting up or has failed gets no new advice, except on a try at zeroing.
        if status.mode in (IDLE, MEASURING) or self._zeroing or self._zeroing_failed:
            advisory = status.advisory(zeroing=bool(self._zeroing), zeroing_failed=self._zeroing_failed)
            messages += self._tell("device_advisory", advisory)
        return messages

    def _tell(self, kind: TechnicalKind, message: str | None) -> list[Message]:
        old, self._troubles[kind] = self._troubles.get(kind), message
        return trouble_change(kind, old, message)

    def _sample(self, body: bytes) -> tuple[int, float]:
        _, counter, finger, height, flags = DATA.unpack(body)
        valid = flags >> 6 < PHYSIOCAL_SCANNING
        # The flags' meaning is unconfirmed, so the slower status has a say too.
        if status := self._status:
            valid = valid and status.mode == MEASURING and status.physiocal < PHYSIOCAL_SCANNING
            height = 0 if status.height == HEIGHT_ABSENT else height
        valid = valid and max(finger, finger + height) / 10 <= JUNK_ABOVE_MMHG
        return counter, (finger + height) / 10 if valid else math.nan

    def _add(self, counter: int, mmhg: float) -> list[Message]:
        messages: list[Message] = []
        skip = 0 if self._counter is None else (counter - self._counter) % 0x10000
        doubted, self._doubted = self._doubted, None
        if skip > TRUSTED_SKIP:
            if doubted is None or (doubted[0] + 1) % 0x10000 != counter:
                self._doubted = counter, mmhg
                return []
            messages = self._skip(skip - 1)
            self._run_mmhg.append(doubted[1])
        elif skip:
            messages = self._skip(skip)
        self._run_mmhg.append(mmhg)
        self._counter = counter + 1
        return messages

    def _skip(self, count: int) -> list[Message]:
        messages = self._take()
        if count >= 0x8000:
            self._index = 0
            return [*messages, Restart()]
        self._index += count
        return [*messages, Skipped(count, "lost samples")]

    def _take(self) -> list[Message]:
        if not self._run_mmhg:
            return []
        reading = Reading("bp", self._index / RATE_HZ, RATE_HZ, np.array(self._run_mmhg))
        self._index += len(self._run_mmhg)
        self._run_mmhg = []
        return [reading]
