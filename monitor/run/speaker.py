"""Plays the alarm sounds through each system's own player, which cannot crash or hang the monitor.

The sounds differ in pitch, rhythm and pace, so that a poor speaker keeps them apart.
"""

import functools
import io
import math
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import wave
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

RATE_HZ = 48_000
# Overtones carry a note through a laptop's speaker, and help a listener to tell where it comes from.
_HARMONICS = (1.0, 0.5, 0.35, 0.25)
# A note that starts or stops at once would click.
_RAMP_S = 0.015
# A sound card that is waking up swallows the start of what it is given.
_LEAD_S = 0.1
# Plays a WAV file's bytes to their end within so many seconds, or raises an error that says why not.
Player = Callable[[bytes, float], None]

_FILE = "FILE"
# A command with no file reads its standard input, and so still plays when the disk is full.
_MACOS = (("afplay", _FILE),)
_LINUX = (("paplay",), ("aplay", "-q"), ("pw-play", _FILE))
# A player that takes this much longer than its sound has hung.
PATIENCE_S = 2.0


@dataclass(frozen=True, slots=True)
class Pattern:
    # The start in seconds and the pitch in hertz of each note.
    notes: tuple[tuple[float, float], ...]
    note_s: float
    every_s: float
    peak: float = 0.9

    @property
    def length_s(self) -> float:
        return _LEAD_S + max((start_s for start_s, _ in self.notes), default=0.0) + self.note_s


HIGH = Pattern(tuple((start_s, 880.0) for start_s in (0.0, 0.2, 0.4, 0.8, 1.0)), note_s=0.13, every_s=2.0)
UNSEEN = Pattern(((0.0, 587.0), (0.45, 440.0)), note_s=0.35, every_s=5.0)
CHIME = Pattern(((0.0, 698.0),), note_s=0.4, every_s=math.inf, peak=0.35)
# Playing nothing shows whether there is still a speaker, before an alarm needs one.
SILENCE = Pattern((), note_s=0.0, every_s=30.0)


@functools.cache
def as_wav(pattern: Pattern) -> bytes:
    samples = np.zeros(round(pattern.length_s * RATE_HZ) + 1)
    times_s = np.arange(round(pattern.note_s * RATE_HZ)) / RATE_HZ
    envelope = np.minimum(np.minimum(times_s, pattern.note_s - times_s) / _RAMP_S, 1.0)
    for start_s, pitch_hz in pattern.notes:
        phases = 2 * np.pi * pitch_hz * np.outer(times_s, np.arange(1, len(_HARMONICS) + 1))
        note = envelope * (np.sin(phases) * _HARMONICS).sum(axis=1)
        first = round((_LEAD_S + start_s) * RATE_HZ)
        samples[first : first + len(note)] = pattern.peak * note / np.abs(note).max()
    data = io.BytesIO()
    with wave.open(data, "wb") as file:
        file.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
        file.writeframes((samples * 32767).astype(np.int16).tobytes())
    return data.getvalue()


def turned_off() -> bool:
    return os.environ.get("TILTWATCH_SOUND", "").lower() == "off"


def system_players() -> list[Player]:
    """Returns the players in the order in which to try them. If there is none, the error says why."""
    if turned_off():
        raise OSError("it is turned off")
    if sys.platform == "win32":
        import winsound

        return [partial(play_on_windows, winsound)]
    commands = _MACOS if sys.platform == "darwin" else _LINUX
    if found := [command for command in commands if shutil.which(command[0])]:
        return [partial(play_with, command) for command in found]
    raise OSError(f"{' or '.join(command[0] for command in commands)} must be installed")


def play_on_windows(winsound: Any, wav: bytes, within_s: float) -> None:
    winsound.PlaySound(wav, winsound.SND_MEMORY | winsound.SND_NODEFAULT)


def play_with(command: Sequence[str], wav: bytes, within_s: float) -> None:
    if command[-1] != _FILE:
        _run(command, wav, within_s)
        return
    with tempfile.NamedTemporaryFile(prefix="tiltwatch-", suffix=".wav") as file:
        file.write(wav)
        file.flush()
        _run([*command[:-1], file.name], b"", within_s)


def _run(command: Sequence[str], data: bytes, within_s: float) -> None:
    try:
        # In a session of its own, the player is out of reach of the terminal's keys and signals.
        done = subprocess.run(
            command, input=data, capture_output=True, timeout=within_s, start_new_session=True
        )
    except subprocess.TimeoutExpired:
        raise OSError(f"{command[0]} does not answer") from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().splitlines()
        raise OSError(said[-1] if said else f"{command[0]} ended with status {done.returncode}")


class Speaker:
    """Plays from a thread of its own, so that its methods return at once and never raise."""

    def __init__(self, find_players: Callable[[], list[Player]] = system_players) -> None:
        self._find_players = find_players
        self._players: list[Player] = []
        self._work = threading.Condition()
        self._repeating: Pattern | None = None
        self._once: Pattern | None = None
        self._closed = False
        self._played = False
        self._failure: str | None = None
        self._due_s = math.inf

    @property
    def failure(self) -> str | None:
        """Says why the latest sound was not played."""
        return "the player does not answer" if time.monotonic() > self._due_s else self._failure

    @property
    def works(self) -> bool:
        """Says whether sounds are played, which is not known until a first one has been."""
        return self._played and self.failure is None

    def open(self) -> None:
        threading.Thread(target=self._run, name="speaker", daemon=True).start()

    def close(self) -> None:
        with self._work:
            self._closed = True
            self._work.notify()

    def repeat(self, pattern: Pattern | None) -> None:
        """Repeats the pattern until another call, even while the caller is held up."""
        with self._work:
            if pattern != self._repeating:
                self._repeating = pattern
                self._work.notify()

    def play(self, pattern: Pattern) -> None:
        with self._work:
            self._once = pattern
            self._work.notify()

    def _run(self) -> None:
        last, began_s = SILENCE, -math.inf
        while pattern := self._wait_for_next(last, began_s):
            last, began_s = pattern, time.monotonic()
            self._try_players(pattern)

    def _wait_for_next(self, last: Pattern, began_s: float) -> Pattern | None:
        with self._work:
            while not self._closed:
                if once := self._once:
                    self._once = None
                    return once
                pattern = self._repeating or SILENCE
                wait_s = began_s + pattern.every_s - time.monotonic()
                if wait_s <= 0 or pattern not in (last, SILENCE):
                    return pattern
                self._work.wait(wait_s)
        return None

    def _try_players(self, pattern: Pattern) -> None:
        within_s = pattern.length_s + PATIENCE_S
        try:
            self._players = self._players or self._find_players()
        except OSError as error:
            self._failure = str(error)
        for player in list(self._players):
            self._due_s = time.monotonic() + within_s
            try:
                player(as_wav(pattern), within_s)
            except Exception as error:
                self._failure = str(error) or repr(error)
            else:
                self._played, self._failure = True, None
                self._players.remove(player)
                self._players.insert(0, player)
                return
            finally:
                self._due_s = math.inf
