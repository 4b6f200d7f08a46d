"""Keeps the corrections as they stand, with their history, and saves them."""

import contextlib
import os
import re
import tempfile
from pathlib import Path

from core.corrections import Correction
from core.errors import InputError
from devices.corrections import load_corrections, save_corrections, write_corrections_file
from devices.recording import Recording

Corrections = tuple[Correction, ...]


class EditHistory:
    """Saves every change before it returns. If that fails, the change goes to a spare file."""

    def __init__(self, recording: Recording) -> None:
        self.corrections: Corrections = tuple(recording.corrections)
        # Why the corrections are not saved, and where they are kept meanwhile.
        self.failure: str | None = None
        self.spare: Path | None = None
        self._recording = recording
        self._stored = self.corrections
        self._past: list[Corrections] = []
        self._undone: list[Corrections] = []

    def change(self, corrections: Corrections) -> None:
        self._past.append(self.corrections)
        self._undone.clear()
        self._become(corrections)

    def undo(self) -> bool:
        """Goes on into the corrections of earlier sittings. False if there is nothing left."""
        if not (self._past or self.corrections):
            return False
        self._undone.append(self.corrections)
        self._become(self._past.pop() if self._past else self.corrections[:-1])
        return True

    def redo(self) -> bool:
        if not self._undone:
            return False
        self._past.append(self.corrections)
        self._become(self._undone.pop())
        return True

    def save(self) -> None:
        try:
            if (found := load_corrections(self._recording)) != self.corrections:
                if found != self._stored:
                    raise InputError("another program has changed the corrections")
                save_corrections(self._recording, self.corrections)
        except (InputError, OSError) as error:
            self.failure = (error.strerror if isinstance(error, OSError) else None) or str(error)
            self._keep_spare()
        else:
            self._stored, self.failure = self.corrections, None
            self._drop_spare()

    def _become(self, corrections: Corrections) -> None:
        self.corrections = corrections
        # If the save is interrupted, whoever ends the program must see that it is still to be done.
        self.failure = "interrupted"
        self.save()

    def _keep_spare(self) -> None:
        """Writes the spare file. An older one that cannot be replaced stays, but is no longer vouched for."""
        earlier, self.spare = self.spare, None
        prefix = re.sub(r"[^\w.-]", "_", self._recording.name)[:60] + "-unsaved-"
        for folder in (Path.home, tempfile.gettempdir):
            with contextlib.suppress(OSError, RuntimeError):
                descriptor, name = tempfile.mkstemp(".json", prefix, os.fspath(folder()))
                os.close(descriptor)
                try:
                    write_corrections_file(Path(name), self.corrections)
                except OSError:
                    Path(name).unlink()
                    raise
                self.spare = Path(name)
                if earlier:
                    self.spare = self.spare.replace(earlier)
                return

    def _drop_spare(self) -> None:
        if self.spare:
            with contextlib.suppress(OSError):
                self.spare.unlink()
        self.spare = None
