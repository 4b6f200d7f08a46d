"""Decodes a Finapres Nano Core's pressure at heart level, and keeps the rules for inflating its cuff."""

import math

import numpy as np

from core.events import TechnicalKind
from devices.codecs import nanocore_frames as wire
from devices.codecs.codec import Codec
from devices.messages import Message, Reading, Restart, Skipped, trouble_change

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

    def due(self, now_s: float, status: wire.CuffStatus) -> bytes:
        if now_s - self._sent_s < ZEROING_REPEAT_S:
            return b""
        # A cuff that was only just started still reports idle, so the first stop is always sent.
        if status.mode == wire.MEASURING or not self._stopped:
            self._stopped, self._sent_s = True, now_s
            return wire.STOP
        busy = status.changing or status.height == wire.HEIGHT_ZEROING
        if busy or status.mode not in (wire.IDLE, wire.ERROR) or self._zeros == 2:
            return b""
        self._zeros += 1
        self._sent_s = now_s
        # After a refused zeroing, the device ignores the next until its error is cleared.
        return wire.CLEAR_ERROR + wire.ZERO_HEIGHT


class NanoCore(Codec):
    """Each `permit` inflates the cuff at most once. Nothing else does, whatever the device or cable does."""

    stop = wire.STOP
    # Closing the port stops the cuff, which must not go on squeezing a finger unheard.
    reopen_after_s = 5.0

    def __init__(self) -> None:
        self._now_s = self._permit_until_s = self._started_s = self._kept_alive_s = (
            self._cleared_s
        ) = -math.inf
        self._started_unheard = False
        self._troubles: dict[TechnicalKind, str | None] = {}
        self._zeroing_failed = False
        self.reset()

    def reset(self) -> None:
        self._buffer = b""
        self._status: wire.CuffStatus | None = None
        self._zeroing: Zeroing | None = None
        self._listening_since_s: float | None = None
        self._sampled_since_status = False
        # The counter and the index that the next sample should have.
        self._counter: int | None = None
        self._index = 0
        self._doubted: tuple[int, float] | None = None
        self._run_mmhg: list[float] = []

    def permit(self, now_s: float) -> None:
        """The operator has just confirmed that the cuff is on a finger."""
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
        """The cuff is known not to be measuring, and only a new `permit` will start it."""
        status = self._status
        return status is not None and status.mode != wire.MEASURING and not self._starting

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
            commands += wire.KEEP_ALIVE
        return commands

    def _towards_start(self, listened_s: float) -> bytes:
        status = self._status
        if status is None:
            if listened_s < LISTEN_S or self._started_unheard:
                return b""
            # The permit stands, in case a device that was still off turns out to be idle.
            self._started_unheard = True
            return wire.SETTINGS + wire.START
        if status.mode == wire.STARTING or status.changing:
            return b""
        if status.mode == wire.ERROR and not self._started_unheard:
            if self._now_s - self._cleared_s < LISTEN_S:
                return b""
            self._cleared_s = self._now_s
            return wire.CLEAR_ERROR
        self._permit_until_s = -math.inf
        if status.mode != wire.IDLE:
            return b""
        self._started_s = self._now_s
        # The status has room for one error, so a refused zeroing that stayed there would hide the next.
        clear = wire.CLEAR_ERROR if status.error in wire.ZEROING_ERRORS else b""
        return clear + wire.SETTINGS + wire.START

    def feed(self, data: bytes) -> list[Message]:
        bodies, self._buffer = wire.unframe(self._buffer + data)
        messages: list[Message] = []
        for body in bodies:
            if body[0] == wire.DATA_ID and len(body) == wire.DATA.size:
                self.frames += 1
                self._sampled_since_status = True
                messages += self._add(*self._sample(body))
            elif body[0] == wire.STATUS_ID and len(body) == wire.STATUS.size:
                self.frames += 1
                status = wire.CuffStatus.parse(body)
                messages += self._end_run(status) + self._note(status)
        return messages + self._take()

    def _end_run(self, status: wire.CuffStatus) -> list[Message]:
        """The counter may stand still while the cuff does, so it cannot time the break."""
        sampled, self._sampled_since_status = self._sampled_since_status, False
        if sampled or status.mode == wire.MEASURING or self._counter is None:
            return []
        messages = self._take()
        self._counter, self._index = None, 0
        return [*messages, Restart()]

    def _note(self, status: wire.CuffStatus) -> list[Message]:
        self._status = status
        if status.mode == wire.MEASURING:
            self._permit_until_s = self._started_s = -math.inf
        on_its_way = self._starting and status.mode in (wire.STARTING, wire.IDLE)
        messages = self._tell("bp_lost", None if on_its_way else status.fault())
        if status.height in (wire.HEIGHT_ZEROED, wire.HEIGHT_ABSENT):
            self._zeroing, self._zeroing_failed = None, False
        # A device that is starting up or has failed gets no new advice, except on a try at zeroing.
        if status.mode in (wire.IDLE, wire.MEASURING) or self._zeroing or self._zeroing_failed:
            advisory = status.advisory(zeroing=bool(self._zeroing), zeroing_failed=self._zeroing_failed)
            messages += self._tell("device_advisory", advisory)
        return messages

    def _tell(self, kind: TechnicalKind, message: str | None) -> list[Message]:
        old, self._troubles[kind] = self._troubles.get(kind), message
        return trouble_change(kind, old, message)

    def _sample(self, body: bytes) -> tuple[int, float]:
        _, counter, finger, height, flags = wire.DATA.unpack(body)
        valid = flags >> 6 < wire.PHYSIOCAL_SCANNING
        # The flags' meaning is unconfirmed, so the slower status has a say too.
        if status := self._status:
            valid = valid and status.mode == wire.MEASURING and status.physiocal < wire.PHYSIOCAL_SCANNING
            height = 0 if status.height == wire.HEIGHT_ABSENT else height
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
        reading = Reading("bp", self._index / wire.RATE_HZ, wire.RATE_HZ, np.array(self._run_mmhg))
        self._index += len(self._run_mmhg)
        self._run_mmhg = []
        return [reading]
