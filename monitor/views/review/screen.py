"""Runs a review on the terminal, and gives each key and the mouse to whatever they are meant for."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Literal

from core.review.beat_edits import Refusal
from core.review.beats import beat_of
from monitor.console import counted
from monitor.terminal.colour import Colour
from monitor.terminal.dialogs import Question
from monitor.terminal.host import Terminal
from monitor.terminal.keys import Mouse
from monitor.terminal.sheets import SCROLLS
from monitor.views.review.conclusions import CONCLUSIONS
from monitor.views.review.editing import EDITS
from monitor.views.review.history import Corrections
from monitor.views.review.navigation import JUMPS, MOVES, Carry, Selection, zoom
from monitor.views.review.panels.layout import draw
from monitor.views.review.state import PlotArea, ReviewState

# Keys are looked for this often.
POLL_S = 0.02
_PAGES: dict[str, Literal["findings", "help"]] = {"f": "findings", "?": "help"}
_ON_FINDINGS = ("o", "F", "P", "u", "r", "q", "?")
# A click selects a beat that is within this many cells of it.
REACH_CELLS = 1.5
# The pointer must move this many cells for a click to become a drag, since a hand slips.
DRAG_CELLS = 2
DOUBLE_CLICK_S = 0.5


def show_review(review: ReviewState, restored: Corrections | None = None) -> None:
    """Runs the review. `restored` replace the recording's corrections, as an edit that can be undone."""
    with Terminal(mouse=True) as terminal:
        review.width = terminal.size()[0]
        if not _wait_for(terminal, review.open(), review.recording.name):
            return
        controls = ReviewControls(review)
        if restored is not None:
            review.replace_all(restored, f"Restored {counted(len(restored), 'correction')}.")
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


class ReviewControls:
    def __init__(self, review: ReviewState) -> None:
        self._review = review
        self._pointer = Pointer(review, self.press)

    def press(self, key: str) -> None:
        review, dialog = self._review, self._review.dialog
        review.message = ""
        closing = True
        try:
            if dialog:
                closing = dialog.press(key) in ("closed", "dismissed")
            elif review.page != "beats" and key in SCROLLS:
                review.scroll = max(review.scroll + SCROLLS[key], 0)
            elif review.page == "help" or (review.page == "findings" and key not in _ON_FINDINGS):
                review.page = "beats"
            elif key in _PAGES:
                review.page, review.scroll = _PAGES[key], 0
            elif key == "q":
                self._quit()
            elif move := (MOVES | JUMPS).get(key):
                move(review)
            elif edit := (EDITS | CONCLUSIONS).get(key):
                if review.locked:
                    raise Refusal(review.locked)
                edit(review)
        except Refusal as refusal:
            review.message = str(refusal)
        # An answer may have opened the next dialog.
        if closing and review.dialog is dialog:
            review.dialog = None
        review.catch_up()

    def point(self, mouse: Mouse, now_s: float) -> None:
        """Obeys the mouse. `now_s` is on any clock, and serves to tell a double click."""
        self._pointer.take(mouse, now_s)
        self._review.catch_up()

    def _quit(self) -> None:
        review = self._review

        def leave() -> None:
            review.done = True

        if review.history.failure:
            review.history.save()
        if not review.history.failure:
            leave()
        elif review.history.spare:
            review.dialog = Question("The corrections are only in the spare file. Quit?", {"y": leave})
        else:
            review.dialog = Question("The corrections could not be saved. Quit and lose them?", {"y": leave})


class Pointer:
    """Points, selects and zooms with the mouse. It makes every edit through `press`, as a key would."""

    def __init__(self, review: ReviewState, press: Callable[[str], None]) -> None:
        self._review, self._press = review, press
        # Where the button went down, and the plot as it was then, while the button is held.
        self._held: tuple[Mouse, PlotArea] | None = None
        self._dragging = False
        self._clicked: tuple[Mouse | None, float] = (None, -math.inf)

    def take(self, mouse: Mouse, now_s: float) -> None:
        review = self._review
        plot = next((each for each in review.plots if each.holds(mouse.row, mouse.column)), None)
        if mouse.action in ("wheel_up", "wheel_down"):
            self._turn_wheel(mouse, plot)
        elif review.page != "beats" or not isinstance(review.dialog, Carry | Selection | None):
            self._held = None
        elif mouse.action == "press":
            self._held, self._dragging = (mouse, plot) if plot else None, False
        elif self._held:
            first, plot = self._held
            if self._dragging or abs(mouse.column - first.column) >= DRAG_CELLS:
                self._drag(first, mouse, plot)
            elif mouse.action == "release":
                self._click(first, plot, now_s)
            if mouse.action == "release":
                self._held = None

    def _click(self, mouse: Mouse, plot: PlotArea, now_s: float) -> None:
        review = self._review
        review.message = ""
        if isinstance(review.dialog, Selection) and review.dialog.key is None:
            review.dialog = None
        time_s, carrying = plot.time_s(mouse.column), isinstance(review.dialog, Carry)
        if plot.channel is None:
            review.go(time_s, centre=True)
            review.catch_up()
        else:
            review.point(time_s, None if review.dialog else plot.channel)
        if carrying:
            if plot.channel:
                self._press("enter")
            return
        near = review.track.nearest(time_s, REACH_CELLS * plot.cell_s)
        if near:
            review.point(beat_of(near).time_s)
        again = self._clicked[0] == mouse and now_s - self._clicked[1] < DOUBLE_CLICK_S
        self._clicked = (None if again else mouse), now_s
        if again and plot.channel and not near and not review.dialog:
            self._press("i")

    def _drag(self, first: Mouse, mouse: Mouse, plot: PlotArea) -> None:
        review = self._review
        if isinstance(review.dialog, Carry):
            return
        if not self._dragging:
            review.point(plot.time_s(first.column), plot.channel)
            if isinstance(review.dialog, Selection) and review.dialog.key:
                review.dialog.anchor_s = review.cursor_s
            else:
                review.dialog = None
                self._press(" ")
            self._dragging = True
        if plot.channel is None:
            review.go(plot.time_s(mouse.column))
            return
        # The wheel or the edge of the plot may have moved the view since the button went down.
        plot = plot._replace(axis=review.axis)
        review.point(plot.time_s(mouse.column))
        side = (mouse.column >= plot.columns[-1]) - (mouse.column < plot.columns[0])
        if side and mouse.action == "drag":
            review.look_from(review.start_s + side * review.span_s / 10)
        if isinstance(review.dialog, Selection) and review.dialog.key is None:
            over = {each.channel for each in review.plots if mouse.row in each.rows} - {None, plot.channel}
            review.dialog.channel = None if over else plot.channel

    def _turn_wheel(self, mouse: Mouse, plot: PlotArea | None) -> None:
        """Zooms about the pointer, and leaves the cursor where it is, as a range or a carried beat needs."""
        review, closer = self._review, mouse.action == "wheel_up"
        if review.page != "beats":
            if not review.dialog:
                self._press("up" if closer else "down")
        elif plot is None or plot.channel is None:
            zoom(review, -1 if closer else 1)
        else:
            time_s = plot._replace(axis=review.axis).time_s(mouse.column)
            share = (time_s - review.start_s) / review.span_s
            zoom(review, -1 if closer else 1)
            review.look_from(time_s - share * review.span_s)
            if not (review.dialog or review.axis.start <= review.cursor_s <= review.axis.end):
                review.point(time_s)
