"""Turns conditions into episodes: one alert when a condition starts, and its end when it stops."""

from dataclasses import replace
from typing import Protocol

from core.alerts.kinds import KINDS
from core.events import Alert, AlertChange, AlertKind, Priority
from core.moment import Moment

PRIORITIES = {name: kind.priority for name, kind in KINDS.items()}
# The most urgent first.
PRIORITY_ORDER: tuple[Priority, ...] = ("high", "medium", "technical")

Conditions = dict[AlertKind, str]


class Watcher(Protocol):
    def check(self, moment: Moment) -> Conditions:
        """Returns a message for each condition that holds now. Delay and hysteresis are the watcher's own."""


class AlertBoard:
    def __init__(self) -> None:
        self._active: dict[AlertKind, Alert] = {}
        self._conditions: Conditions = {}

    def update(self, time_s: float, conditions: Conditions) -> list[Alert | AlertChange]:
        """Returns the alerts that start, change or end, given every condition that holds."""
        if conditions == self._conditions:
            return []
        changes: list[Alert | AlertChange] = [
            replace(self._active.pop(kind), end_s=max(time_s, alert.start_s))
            for kind, alert in list(self._active.items())
            if kind not in conditions
        ]
        for kind, message in conditions.items():
            if kind not in self._active:
                self._active[kind] = Alert(time_s, None, kind, PRIORITIES[kind], message)
                changes.append(self._active[kind])
            elif message != self._conditions[kind]:
                changes.append(AlertChange(time_s, self._active[kind], message))
        self._conditions = dict(conditions)
        return changes
