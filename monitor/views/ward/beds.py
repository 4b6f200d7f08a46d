"""Follows the monitors under a broker's prefix, and keeps what each last said."""

import asyncio
import contextlib
import json
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import aiomqtt

from core.alerts.board import PRIORITY_ORDER
from core.errors import InputError
from core.events import PHASES, Priority, Rhythm
from devices.codecs.mqtt_payloads import MAX_PAYLOAD_BYTES
from devices.links.mqtt_broker import RETRY_S, Broker, Inbox, subscribe

# A monitor publishes every 1.5 s at the latest. A broker needs longer than this to notice its death.
SILENT_S = 4.0
# Anyone who can publish can invent beds, so their number and size are bounded.
MAX_BEDS, MAX_ALERTS, MAX_TEXT = 500, 16, 300
NUMBERS = (
    "hr_bpm",
    "sap_mmhg",
    "dap_mmhg",
    "map_mmhg",
    "pulse_deficit_bpm",
    "lf_ratio",
    "pause_s",
    "unseen_s",
)

Status = Literal["online", "silent", "offline"]
# Beds may lie this many levels under the prefix. Subscribing to # would bring every bed's samples too.
MAX_DEPTH = 3
# The beds are shown or printed this often.
REFRESH_S = 0.2


@dataclass(frozen=True, slots=True)
class BedAlert:
    kind: str
    priority: Priority
    message: str
    start_s: float | None
    # A high alert stays after its condition has ended, until someone at the bedside acknowledges it.
    end_s: float | None


@dataclass(frozen=True, slots=True)
class Bed:
    """Describes a bed. Only one that is online has numbers, and any other keeps its last high alerts."""

    name: str
    status: Status
    phase: str | None = None
    phase_s: float | None = None
    rhythm: str | None = None
    numbers: dict[str, float | None] = field(default_factory=lambda: dict.fromkeys(NUMBERS))
    # The worst first.
    alerts: tuple[BedAlert, ...] = ()

    @property
    def priority(self) -> Priority | None:
        if self.alerts:
            return self.alerts[0].priority
        return None if self.status == "online" and not self.numbers["unseen_s"] else "technical"


class Beds:
    def __init__(self) -> None:
        # Messages that were not a monitor's, or that would have made too many beds.
        self.skipped = 0
        self._heard: dict[str, tuple[Bed, float]] = {}

    def receive(self, name: str, topic: str, payload: bytes, wall_s: float) -> None:
        """Takes a bed's message, whose `topic` is status or vitals."""
        known, heard_s = self._heard.get(name, (None, wall_s))
        if topic == "status" and not payload:
            # This is how a retained status is erased, for a bed that is gone for good.
            self._heard.pop(name, None)
        elif known is None and (len(self._heard) >= MAX_BEDS or len(name) > MAX_TEXT):
            self.skipped += 1
        elif topic == "status" and payload == b"offline":
            self._heard[name] = _unwatched(known or Bed(name, "offline"), "offline"), heard_s
        elif topic == "status" and payload == b"online":
            if known is None or known.status == "offline":
                self._heard[name] = Bed(name, "online"), wall_s
        elif topic == "vitals" and (bed := _from_vitals(name, payload)):
            self._heard[name] = bed, wall_s
        else:
            self.skipped += 1

    def worst_first(self, wall_s: float) -> list[Bed]:
        beds = [
            _unwatched(bed, "silent") if bed.status == "online" and wall_s - heard_s > SILENT_S else bed
            for bed, heard_s in self._heard.values()
        ]
        ranks: list[Priority | None] = [*PRIORITY_ORDER, None]
        # Length first puts bed2 before bed10.
        return sorted(beds, key=lambda bed: (ranks.index(bed.priority), len(bed.name), bed.name))


def _unwatched(bed: Bed, status: Status) -> Bed:
    return Bed(bed.name, status, alerts=tuple(alert for alert in bed.alerts if alert.priority == "high"))


def _from_vitals(name: str, payload: bytes) -> Bed | None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        return None
    try:
        fields = json.loads(payload)
        alerts = [_alert(each) for each in fields["alerts"]]
        alerts.sort(key=lambda alert: (PRIORITY_ORDER.index(alert.priority), alert.end_s is not None))
        now_s, start_s = _number(fields["time_s"]), _number(fields["phase_start_s"])
        return Bed(
            name,
            "online",
            fields["phase"] if fields["phase"] in PHASES else None,
            None if now_s is None or start_s is None else _number(round(now_s - start_s, 3)),
            fields["rhythm"] if fields["rhythm"] in get_args(Rhythm) else None,
            {key: _number(fields.get(key)) for key in NUMBERS},
            tuple(alerts[:MAX_ALERTS]),
        )
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return None


def _alert(fields: dict[str, Any]) -> BedAlert:
    kind, message = str(fields["kind"])[:MAX_TEXT], str(fields["message"])[:MAX_TEXT]
    return BedAlert(kind, fields["priority"], message, _number(fields["start_s"]), _number(fields["end_s"]))


def _number(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


class Listener:
    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self.beds = Beds()
        # Why there is no connection, or why beds may be missing.
        self.trouble: str | None = None
        # The start of each bed's topics, by its name.
        self._roots: dict[str, str] = {}
        # For each topic of the bed that is open, its name under the bed's prefix.
        self._followed: dict[str, str] = {}
        self._receive: Callable[[str, bytes, float], None] = lambda *_: None

    def follow(self, name: str, topics: Sequence[str], receive: Callable[[str, bytes, float], None]) -> None:
        """Passes on some more of one bed's topics, in place of any that were followed before."""
        self._followed = {self._roots[name] + topic: topic for topic in topics} if name in self._roots else {}
        self._receive = receive

    def stop_following(self) -> None:
        self._followed = {}

    async def run(self) -> None:
        """Reconnects for ever, unless the very first attempt fails."""
        filters = {
            self.broker.topic("+/" * depth + f"out/{topic}"): 1
            for depth in range(MAX_DEPTH + 1)
            for topic in ("status", "vitals")
        }
        connected_once = False
        while True:
            inbox = Inbox()
            try:
                async with self.broker.connect(inbox=inbox) as client:
                    refused = await subscribe(client, filters)
                    self.trouble = self.broker.refused_topics(refused) if refused else None
                    if len(refused) == len(filters) and not connected_once:
                        raise InputError(self.trouble)
                    connected_once = True
                    subscribed: set[str] = set()
                    async with contextlib.aclosing(inbox.batches(client)) as batches:
                        async for batch in batches:
                            for message in batch:
                                self._take(message)
                            if subscribed != self._followed.keys():
                                subscribed = await self._resubscribe(client, subscribed)
            except aiomqtt.MqttError as error:
                self.trouble = self.broker.trouble(error)
                if not connected_once:
                    raise InputError(self.trouble) from None
            await asyncio.sleep(RETRY_S)

    async def _resubscribe(self, client: aiomqtt.Client, subscribed: set[str]) -> set[str]:
        wanted = set(self._followed)
        if old := subscribed - wanted:
            await client.unsubscribe(list(old))
        if (new := wanted - subscribed) and (refused := await subscribe(client, dict.fromkeys(new, 0))):
            self.trouble = self.broker.refused_topics(refused)
        return wanted

    def _take(self, message: aiomqtt.Message) -> None:
        if followed := self._followed.get(message.topic.value):
            if not message.retain:
                self._receive(followed, message.payload, time.monotonic())
            return
        bed, _, topic = message.topic.value.rpartition("out/")
        name = bed.removeprefix(self.broker.prefix).strip("/") or self.broker.prefix or "/"
        if topic not in ("status", "vitals"):
            # It was on its way when its bed was closed.
            return
        if len(self._roots) < 2 * MAX_BEDS:
            self._roots[name] = bed
        # Only the status is meant to be retained. Vitals that are would be stale.
        if topic == "status" or not message.retain:
            self.beds.receive(name, topic, message.payload, time.monotonic())
