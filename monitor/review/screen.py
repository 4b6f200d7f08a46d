"""Runs a review on the terminal, from reading the recording to the last key."""

import time
from collections.abc import Iterator

from monitor.dashboard.terminal.host import Terminal
from monitor.dashboard.widgets.ink import Ink
from monitor.review.controls import Controls
from monitor.review.desk import Desk, counted
from monitor.review.ledger import Corrections
from monitor.review.panels.layout import draw

# Keys are looked for this often.
POLL_S = 0.02


def review(desk: Desk, restored: Corrections | None = None) -> None:
    """`restored` take the place of the recording's corrections, as an edit that can be undone."""
    with Terminal() as terminal:
        desk.width = terminal.size()[0]
        if not _wait_for(terminal, desk.open(), desk.recording.name):
            return
        controls = Controls(desk)
        if restored is not None:
            controls.editing.replace_all(restored, f"Restored {counted(len(restored), 'correction')}.")
            desk.catch_up()
        shown: object = None
        while not (desk.done or terminal.gone):
            size, keys = terminal.size(), terminal.keys()
            desk.width = size[0]
            for key in keys:
                if not desk.done:
                    controls.press(key)
            state = size, desk.analysis.busy, len(desk.analysis.pending)
            if keys or state != shown:
                grid, shown = terminal.blank(), state
                draw(grid, desk)
                terminal.show(grid)
            if desk.analysis.busy:
                desk.analysis.step()
            else:
                time.sleep(POLL_S)


def _wait_for(terminal: Terminal, shares: Iterator[float], name: str) -> bool:
    """Shows how far the work has come. False if the reviewer would not wait."""
    for share in shares:
        keys = terminal.keys()
        if terminal.gone or "q" in keys:
            return False
        grid = terminal.blank()
        middle, width = grid.height // 2, min(grid.width, 40)
        done = round(share * width)
        grid.write_centred(middle - 2, [("Finding the beats of ", Ink.TEXT), (name, Ink.STRONG)])
        grid.write_centred(middle, [("━" * done, Ink.STRONG), ("─" * (width - done), Ink.FAINT)])
        grid.write_centred(middle + 2, [("q", Ink.STRONG), (" quit", Ink.LABEL)])
        terminal.show(grid)
    return True
