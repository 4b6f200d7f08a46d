"""What the mouse does in a plot: it points, selects a range and zooms."""

import math
from collections.abc import Callable

from core.review.beats import beat_of
from monitor.terminal.keys import Mouse
from monitor.views.review.dialogs import Carry, Selection
from monitor.views.review.navigation import zoom
from monitor.views.review.state import PlotArea, ReviewState

# A click selects a beat that is within this many cells of it.
REACH_CELLS = 1.5
# The pointer must move this many cells for a click to become a drag, since a hand slips.
DRAG_CELLS = 2
DOUBLE_CLICK_S = 0.5


class Pointer:
    """Every edit is made through `press`, as a key would make it."""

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
