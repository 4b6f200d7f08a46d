"""Runs a review on the terminal, from reading the recording to the last key."""

import time
from collections.abc import Iterator

from monitor.console import counted
from monitor.terminal.colour import Colour
from monitor.terminal.host import Terminal
from monitor.views.review.controls import ReviewControls
from monitor.views.review.history import Corrections
from monitor.views.review.panels.layout import draw
from monitor.views.review.state import ReviewState

# Keys are looked for this often.
POLL_S = 0.02


def show_review(review: ReviewState, restored: Corrections | None = None) -> None:
    """`restored` take the place of the recording's corrections, as an edit that can be undone."""
    with Terminal(mouse=True) as terminal:
        review.width = terminal.size()[0]
        if not _wait_for(terminal, review.open(), review.recording.name):
            return
        controls = ReviewControls(review)
        if restored is not None:
            controls.editing.replace_all(restored, f"Restored {counted(len(restored), 'correction')}.")
            review.catch_up()
        shown: object = None
        while not (review.done or terminal.gone):
            size, events = terminal.size(), terminal.events()
            review.width = size[0]
            for event in events:
                if review.done:
                    break
                if isinstance(event, str):
                    controls.press(event)
                else:
                    controls.point(event, time.monotonic())
            state = size, review.analysis.busy, len(review.analysis.pending)
            if events or state != shown:
                grid, shown = terminal.blank(), state
                draw(grid, review)
                terminal.show(grid)
            if review.analysis.busy:
                review.analysis.step()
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
        grid.write_centred(middle - 2, [("Finding the beats of ", Colour.TEXT), (name, Colour.STRONG)])
        grid.write_centred(middle, [("━" * done, Colour.STRONG), ("─" * (width - done), Colour.FAINT)])
        grid.write_centred(middle + 2, [("q", Colour.STRONG), (" quit", Colour.LABEL)])
        terminal.show(grid)
    return True
