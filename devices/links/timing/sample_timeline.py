"""Puts the samples and marks of any number of devices on one time line."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace

from core.events import CHANNELS, Channel, Mark, TechnicalKind
from core.inputs import Fault, Input, Samples
from core.signals import SIGNALS
from devices.links.timing.channel_clock import (
    Arrival,
    ChannelClock,
    DriftFollower,
    Feed,
    LateSamples,
    RateCheck,
)
from devices.messages import NOUNS, Message, Reading, Remark, Restart, Skipped, Trouble
from devices.notes import NoteReader

# A one-off loss has no end of its own, so it stays on screen for this long.
LINGER_S = 5.0

_Key = tuple[TechnicalKind, str]


class LinkFaults:
    """Turns the links' troubles into faults, each raised once for a cause and cleared once."""

    def __init__(self) -> None:
        self._until_s: dict[_Key, float] = {}
        self._reported: dict[_Key, str | None] = {}
        self._changes: list[tuple[_Key, str | None]] = []

    def set(self, kind: TechnicalKind, source: str, message: str | None, until_s: float = math.inf) -> None:
        """Raises the fault, or with no message clears it. `until_s` is on the wall clock.

        A fault that is on keeps its message, so that a count or an estimate in it does not make it flicker.
        """
        key = (kind, source)
        if (key in self._until_s) != (message is not None):
            self._changes.append((key, message))
        if message is None:
            self._until_s.pop(key, None)
        else:
            self._until_s[key] = until_s

    def report(self, kind: TechnicalKind, source: str, message: str | None) -> None:
        """Works like `set`, for a link's own words, where a new cause replaces the one before."""
        key = (kind, source)
        if message != self._reported.get(key):
            self._reported[key] = message
            self._changes.append((key, message))

    def is_reported(self, kind: TechnicalKind, source: str) -> bool:
        return self._reported.get((kind, source)) is not None

    def note_loss(self, source: str, message: str, wall_s: float) -> None:
        self.set("data_dropped", source, message, wall_s + LINGER_S)

    def expire(self, wall_s: float) -> None:
        for (kind, source), until_s in list(self._until_s.items()):
            if until_s <= wall_s:
                self.set(kind, source, None)

    def take(self, time_s: float) -> list[Fault]:
        changes, self._changes = self._changes, []
        return [Fault(time_s, kind, source, message) for (kind, source), message in changes]


# No samples for this long is a lost signal. It leaves time to say so within 3 s.
SILENCE_S = 2.0
# A device may take this long to boot and send its first sample.
START_UP_S = 2.7
# Two times agree if they are this close. Further apart, they are on different clocks.
AGREEMENT_S = 2.5
# A lone sender's stamps may skip this much more than really passed, and still make a gap.
BELIEVABLE_GAP_S = 120.0
# A channel that keeps coming, but this far behind the other for this long, is put back in step.
LAG_S, LAG_PATIENCE_S = 1.9, 4.0
# A mark stamped further than this from the present is on some other clock, and means now.
MARK_REACH_S = 1800.0


class SampleTimeline:
    """Times samples by counting them. Stamps and arrival only say where a run of samples begins."""

    def __init__(self, feeds: Sequence[Feed], wall_s: float, resume_s: float | None = None) -> None:
        """Starts a new test at its first sample, or resumes one that is at `resume_s` now."""
        # How many of each kind of unusable input there have been, by feed.
        self.skipped: Counter[tuple[str, str]] = Counter()
        self._feeds = feeds
        self._opened_s = wall_s
        self._resume_s = resume_s
        self._clocks: dict[Channel, ChannelClock] = {}
        self._faults = LinkFaults()
        self._drift: DriftFollower | None = None
        self._late_samples: dict[tuple[Feed, Channel | None], LateSamples] = {}
        self._early_remarks: deque[tuple[Feed, Remark]] = deque(maxlen=100)
        self._notes = NoteReader(live=True)

    def open(self, wall_s: float) -> None:
        """Says that the links are being opened now, if that is later than it was made."""
        if self._resume_s is not None:
            self._resume_s += wall_s - self._opened_s
        self._opened_s = wall_s

    def now_s(self, wall_s: float) -> float:
        """Returns the time of the newest sample, run on by the wall clock while none come."""
        if not self._clocks:
            return 0.0 if self._resume_s is None else self._resume_s + wall_s - self._opened_s
        clocks = self._beat_clocks() or list(self._clocks.values())
        newest_s = max(clock.arrived_s - clock.late_s for clock in clocks)
        return max(clock.end_s for clock in clocks) + wall_s - newest_s

    def _beat_clocks(self) -> list[ChannelClock]:
        """Returns the clocks of the ECG and the pressure. A belt follows them, and never moves them."""
        return [self._clocks[channel] for channel in CHANNELS if channel in self._clocks]

    def _carries_only_a_belt(self, feed: Feed) -> bool:
        channels = feed.channels or {channel for channel, clock in self._clocks.items() if clock.feed is feed}
        return bool(channels) and channels.isdisjoint(CHANNELS)

    def add(self, feed: Feed, message: Message, wall_s: float) -> list[Input]:
        inputs: list[Input] = []
        match message:
            case Reading():
                for reading, late_s in self._arrivals(feed, message, wall_s):
                    inputs += self._place(feed, reading, wall_s, late_s)
                while self._clocks and self._early_remarks:
                    inputs += self._marks(*self._early_remarks.popleft(), wall_s)
            case Remark() if not self._clocks:
                self._early_remarks.append((feed, message))
            case Remark():
                inputs += self._marks(feed, message, wall_s)
            case Restart():
                self._late_samples = {
                    key: each for key, each in self._late_samples.items() if key[0] is not feed
                }
                for clock in self._clocks.values():
                    if clock.feed is feed:
                        clock.device_s = None
            case Trouble(kind="link_down"):
                # No alarm rests on a belt, so the loss of its link is only advice.
                advice = self._carries_only_a_belt(feed)
                self._faults.report("link_down", feed.name, None if advice else message.message)
                self._faults.report(
                    "device_advisory", f"link {feed.name}", message.message if advice else None
                )
            case Trouble():
                self._faults.report(message.kind, feed.name, message.message)
                # A link that says why it drops data needs no count of it beside that.
                if message.kind == "data_dropped" and message.message:
                    for name, what in self.skipped:
                        if name == feed.name:
                            self._faults.set("data_dropped", f"{what} of {name}", None)
            case Skipped():
                self._count(feed, message, wall_s)
        return [*inputs, *self._faults.take(self.now_s(wall_s))]

    def tick(self, wall_s: float) -> list[Input]:
        """Notices silence. Call it a few times a second."""
        self._faults.expire(wall_s)
        starting = wall_s - self._opened_s < START_UP_S
        for channel in CHANNELS:
            if clock := self._clocks.get(channel):
                patience_s = max(SILENCE_S, 1.5 * clock.last_length_s)
                silent = clock.feed if wall_s - clock.arrived_s > patience_s else None
            else:
                silent = next((f for f in self._feeds if channel in f.channels and not starting), None)
            if silent and (kind := SIGNALS[channel].lost_alert):
                self._faults.set(
                    kind, "silence", SIGNALS[channel].lost_message(f"nothing from {silent.name}")
                )
        if not (starting or self._beat_clocks() or any(feed.channels & {*CHANNELS} for feed in self._feeds)):
            names = ", ".join(feed.name for feed in self._feeds)
            what = "ECG or pressure" if self._clocks else "samples"
            self._faults.set("link_down", "silence", f"No {what} from {names} yet. Check the sender.")
        return [*self._faults.take(self.now_s(wall_s))]

    def _arrivals(self, feed: Feed, reading: Reading, wall_s: float) -> list[Arrival]:
        if not len(reading.values):
            return []
        # The channels of one port lose the same stretch. Stamped ones may each have a clock of their own.
        key = (feed, reading.channel if feed.stamped else None)
        if key not in self._late_samples:
            self._late_samples[key] = LateSamples(stamped=feed.stamped)
        start_s = reading.device_s + feed.delays_s.get(reading.channel, 0.0)
        return self._late_samples[key].add(reading, start_s + reading.length_s, wall_s)

    def _place(self, feed: Feed, reading: Reading, wall_s: float, late_s: float) -> list[Input]:
        channel, values, rate_hz = reading.channel, reading.values, reading.rate_hz
        clock = self._clocks.get(channel)
        if clock and clock.feed is not feed and wall_s - clock.arrived_s < SILENCE_S:
            self._count(feed, Skipped(len(values), f"samples of a second {NOUNS[channel]}"), wall_s)
            return []
        delay_s = feed.delays_s.get(channel, 0.0)
        device_s, length_s = reading.device_s + delay_s, len(values) / rate_hz
        if clock is None or clock.feed is not feed or not clock.follows_on(reading, device_s):
            clock, repeated = self._begin_run(feed, reading, device_s, wall_s)
            values = values[repeated:]
        clock.device_s, clock.arrived_s, clock.last_length_s = device_s + length_s, wall_s, length_s
        clock.late_s, clock.last_values = late_s, reading.values
        self._check_rate(channel, clock, device_s, wall_s)
        self._catch_up(channel, clock, len(values) / rate_hz, wall_s)
        if channel == "bp" and self._drift and (ecg := self._running(wall_s, {"ecg"})):
            ecg_now_s = ecg.end_s + min(wall_s - ecg.arrived_s, ecg.last_length_s)
            if not (late_s or ecg.late_s):
                self._drift.observe(clock.end_s + length_s - ecg_now_s, length_s)
            values = self._drift.slip(values, rate_hz)
        samples = Samples(channel, clock.end_s - delay_s, rate_hz, values)
        clock.count += len(values)
        if kind := SIGNALS[channel].lost_alert:
            self._faults.set(kind, "silence", None)
            self._faults.set("link_down", "silence", None)
        # A delayed channel's first samples are from before the test began.
        kept = samples if samples.start_s >= 0 and len(values) else samples.between(0.0, math.inf)
        # Cutting them off can leave a start that is a rounding error below zero.
        return [replace(kept, start_s=0.0) if kept.start_s < 0 else kept] if kept else []

    def _begin_run(
        self, feed: Feed, reading: Reading, device_s: float, wall_s: float
    ) -> tuple[ChannelClock, int]:
        """Finds the place of a reading that does not follow on, and how many of its samples are repeats."""
        channel, rate_hz = reading.channel, reading.rate_hz
        length_s = len(reading.values) / rate_hz
        clock = self._clocks.get(channel)
        other = self._running(wall_s, {*(CHANNELS if self._beat_clocks() else SIGNALS)} - {channel})
        by_arrival_s = self.now_s(wall_s) - (length_s if self._clocks else 0.0)
        own_s = clock.position_s(device_s) if clock and clock.feed is feed else None
        if clock and own_s is not None and rate_hz == clock.rate_hz and -length_s < own_s - clock.end_s < 0:
            return clock, round((clock.end_s - own_s) * rate_hz)

        shared_s = other.position_s(device_s) if other and other.feed.clock == feed.clock else None
        alone = feed.stamped and (other is None or other.feed.clock == feed.clock)
        reach_s = BELIEVABLE_GAP_S if alone else AGREEMENT_S
        if clock and own_s is not None and clock.end_s <= own_s <= by_arrival_s + reach_s + length_s:
            # A counter cannot tell how long its device was unplugged, but a stamp can.
            believed = feed.stamped or own_s >= by_arrival_s - AGREEMENT_S
            start_s = own_s if believed else by_arrival_s
        else:
            on_shared = shared_s is not None and abs(shared_s - by_arrival_s) <= AGREEMENT_S + length_s
            start_s = shared_s if on_shared and shared_s is not None else by_arrival_s
            if channel in CHANNELS:
                self._drift = DriftFollower(same_clock=on_shared)

        if clock is None:
            clock = self._clocks[channel] = ChannelClock(
                feed, rate_hz, start_s, RateCheck(stamped=feed.stamped)
            )
            return clock, 0
        end_s = clock.end_s
        clock.move_to(start_s, rate_hz)
        if start_s != own_s:
            clock.feed, clock.rate_check = feed, RateCheck(stamped=feed.stamped)
        elif clock.rate_check.share is None and wall_s - clock.arrived_s < SILENCE_S:
            gap_s = clock.end_s - end_s
            length = f"{1000 * gap_s:.0f} ms" if gap_s < 1 else f"{gap_s:.1f} s"
            missing = f"{length} of {NOUNS[channel]}"
            self._faults.note_loss(f"gap in {channel}", f"{missing} from {feed.name} never came.", wall_s)
        return clock, 0

    def _running(self, wall_s: float, among: set[Channel]) -> ChannelClock | None:
        clocks = (self._clocks[each] for each in SIGNALS if each in among and each in self._clocks)
        return next((one for one in clocks if wall_s - one.arrived_s < SILENCE_S + one.last_length_s), None)

    def _check_rate(self, channel: Channel, clock: ChannelClock, device_s: float, wall_s: float) -> None:
        clock.rate_check.add(wall_s, device_s, clock.last_length_s)
        message = None
        if share := clock.rate_check.share:
            message = (
                f"{clock.feed.name} states {clock.rate_hz:g} Hz for {NOUNS[channel]}, but about "
                f"{float(f'{share * clock.rate_hz:.2g}'):g} a second arrive. Check its rate."
            )
            # A run of gaps is how a wrong rate first shows. Its alert gives way to the one that explains it.
            self._faults.set("data_dropped", f"gap in {channel}", None)
        self._faults.set("data_dropped", f"rate of {channel}", message)

    def _catch_up(self, channel: Channel, clock: ChannelClock, length_s: float, wall_s: float) -> None:
        other = self._running(wall_s, set(CHANNELS) - {channel})
        if other is None or other.end_s - clock.end_s - length_s <= LAG_S:
            clock.behind_since_s = None
        elif clock.behind_since_s is None:
            clock.behind_since_s = wall_s
        elif wall_s - clock.behind_since_s > LAG_PATIENCE_S:
            clock.move_to(self.now_s(wall_s) - length_s, clock.rate_hz)
            clock.behind_since_s = None
            if channel in CHANNELS:
                self._drift = DriftFollower(same_clock=False)

    def _marks(self, feed: Feed, remark: Remark, wall_s: float) -> list[Mark]:
        now_s = self.now_s(wall_s)
        places_s = [
            place_s
            for clock in self._beat_clocks()
            if remark.device_s is not None and clock.feed.clock == feed.clock
            if (place_s := clock.position_s(remark.device_s)) is not None
            if abs(place_s - now_s) <= MARK_REACH_S
        ]
        time_s = min(places_s, key=lambda place_s: round(abs(place_s - now_s)), default=now_s)
        return self._notes.read(round(max(time_s, 0.0), 3), remark.text)

    def _count(self, feed: Feed, skipped: Skipped, wall_s: float) -> None:
        self.skipped[feed.name, skipped.what] += skipped.count
        if self._faults.is_reported("data_dropped", feed.name):
            return
        total = self.skipped[feed.name, skipped.what]
        message = f"{feed.name}: {skipped.what} skipped ({total} so far). Check the sender and its settings."
        self._faults.note_loss(f"{skipped.what} of {feed.name}", message, wall_s)
