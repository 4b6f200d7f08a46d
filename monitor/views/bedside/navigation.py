"""The keys that change what is shown and nothing else, at the bedside or from the ward."""

from collections.abc import Callable
from functools import partial

from monitor.views.bedside.view import Page, View

_PAGES: dict[str, Page] = {"r": "results", "l": "log", "?": "help"}
_SCROLLS = {"up": -1, "down": 1, "pageup": -10, "pagedown": 10}


def navigation_keys(view: View) -> dict[str, Callable[[], None]]:
    return {
        **{key: partial(_turn_to, view, page) for key, page in _PAGES.items()},
        **{key: partial(_scroll, view, rows) for key, rows in _SCROLLS.items()},
        "tab": partial(_next_series, view, 1),
        "shift+tab": partial(_next_series, view, -1),
        "escape": partial(_go_back, view),
        "w": partial(_switch_layout, view),
    }


def _turn_to(view: View, page: Page) -> None:
    view.page = "bedside" if view.page == page else page
    view.scroll = 0


def _go_back(view: View) -> None:
    if view.page == "bedside" and view.manoeuvre:
        view.hidden = view.manoeuvre
    view.page = "bedside"


def _scroll(view: View, rows: int) -> None:
    """The bedside itself has nothing to scroll, so there the same keys go through the trends."""
    if view.page == "bedside":
        view.chosen_trend += 1 if rows > 0 else -1
    else:
        view.scroll = max(view.scroll + rows, 0)


def _next_series(view: View, step: int) -> None:
    available = view.readings.series
    view.chosen_series = available[(available.index(view.series) + step) % len(available)]


def _switch_layout(view: View) -> None:
    view.clinical, view.page = not view.clinical, "bedside"
