"""Recognises other senders on a topic, from the chunks that did not fit the one that is followed."""

from collections import deque
from dataclasses import dataclass

from devices.messages import Reading

# Stamps further apart than this are on different clocks.
CLOCK_REACH_S = 2.5
# Chunks that did not fit are a sender once there are this many in a row, with this much signal.
SURE_CHUNKS, SURE_S = 3, 1.0
# A sender that says nothing for this long has stopped.
GONE_S = 5.0
MAX_SENDERS = 8


@dataclass(slots=True)
class _Sender:
    start_s: float
    end_s: float
    arrived_s: float
    chunks: int = 0
    signal_s: float = 0.0

    @property
    def sure(self) -> bool:
        return self.chunks >= SURE_CHUNKS and self.signal_s >= SURE_S

    def distance_s(self, stamp_s: float, wall_s: float) -> float:
        return clock_distance_s(stamp_s, self.end_s, wall_s - self.arrived_s)


def clock_distance_s(stamp_s: float, end_s: float, silent_s: float) -> float:
    """How far a stamp is from a clock that read `end_s`, and has since either stood or run on."""
    return min(abs(stamp_s - end_s), abs(stamp_s - end_s - silent_s))


class SecondSenders:
    def __init__(self) -> None:
        self._senders: deque[_Sender] = deque(maxlen=MAX_SENDERS)

    def sending(self, wall_s: float) -> bool:
        return bool(self._senders) and any(
            each.sure and wall_s - each.arrived_s < GONE_S for each in self._senders
        )

    def note(self, reading: Reading, wall_s: float) -> bool:
        """Takes a chunk that was passed over, and says whether it is surely a second sender's."""
        stamp_s, length_s = reading.device_s, len(reading.values) / reading.rate_hz
        sender = min(self._senders, key=lambda each: each.distance_s(stamp_s, wall_s), default=None)
        if sender is None or sender.distance_s(stamp_s, wall_s) > CLOCK_REACH_S:
            sender = _Sender(stamp_s, stamp_s, wall_s)
        else:
            self._senders.remove(sender)
        self._senders.append(sender)
        # Stragglers of the first sender are scattered, and a sender's chunks follow one another.
        if not sender.sure and abs(stamp_s - sender.end_s) > length_s / 2:
            sender.chunks, sender.signal_s = 0, 0.0
        sender.end_s, sender.arrived_s = stamp_s + length_s, wall_s
        sender.chunks += 1
        sender.signal_s += length_s
        return sender.sure

    def on_their_clock(self, stamp_s: float, wall_s: float) -> bool:
        return any(each.sure and each.distance_s(stamp_s, wall_s) <= CLOCK_REACH_S for each in self._senders)

    def continued_by(self, stamp_s: float, tolerance_s: float) -> bool:
        return any(each.sure and abs(stamp_s - each.end_s) <= tolerance_s for each in self._senders)

    def forget_stopped(self, wall_s: float) -> None:
        if self._senders:
            self._senders = deque((s for s in self._senders if wall_s - s.arrived_s < GONE_S), MAX_SENDERS)

    def forget_sequel(self, end_s: float) -> None:
        """One that began just where the first ended is the first's live stream, sent beside its backlog."""
        self._senders = deque((s for s in self._senders if abs(s.start_s - end_s) > 1e-3), MAX_SENDERS)
