"""Heart rate and pressure, as large as the room allows."""

from collections.abc import Callable

from core.alerts.kinds import Number
from core.events import Vitals
from monitor.terminal.colour import PRIORITY_COLOURS, Colour
from monitor.terminal.digits import LARGE, MEDIUM, SMALL, Font, draw_number
from monitor.terminal.grid import Grid, Line, fitted, fixed, line_width
from monitor.views.bedside.view import View

# For the rate and the systolic, and for the diastolic. The largest first.
_FONTS = ((LARGE, MEDIUM), (MEDIUM, MEDIUM), (MEDIUM, SMALL), (SMALL, SMALL))
# The most of the screen's width that the numbers may take from the waveforms.
_WIDEST_SHARE = 0.38


def vitals_width(grid: Grid) -> int:
    """The columns to give `draw_vitals` at the right of this grid, or 0 if no large digits fit."""
    widths = (_width(fonts) for fonts in _FONTS if fonts[0].rows < grid.height // 2)
    return next((width for width in widths if width <= _WIDEST_SHARE * grid.width), 0)


def _width(fonts: tuple[Font, Font]) -> int:
    return fonts[0].columns("000") + fonts[1].columns("/000") + 3


def draw_vitals(grid: Grid, view: View) -> None:
    big, small = next(fonts for fonts in _FONTS if _width(fonts) <= grid.width)
    vitals = view.bedside.vitals
    middle = (grid.height + 1) // 2
    rate, pressure = grid.rows(0, middle).columns(2), grid.rows(middle).columns(2)
    # Of two spare rows, one goes between a label and its digits.
    top = 1 + (pressure.height > big.rows + 2)

    colour = _colour(view, "rate")
    from_pulse = vitals.hr_bpm is not None and vitals.ecg in (None, "lost")
    label = [(f"{'Pulse' if from_pulse else 'HR'} {fixed(vitals.hr_bpm)}", colour), (" /min", Colour.LABEL)]
    _draw_label(rate, label, _pause(view) or _change(view, "hr", vitals.hr_bpm))
    end = draw_number(rate, top, 0, _three(vitals.hr_bpm), big, colour)
    last, beside = top + big.rows - 1, rate.columns(end, -1)
    if {"ecg", "bp"} <= set(view.bedside.channels):
        deficit = vitals.pulse_deficit_bpm
        beside.write_right(last - 2, [("pulse deficit", Colour.LABEL)])
        shown = (fixed(deficit), Colour.ODD_BEAT if deficit and deficit >= 0.5 else Colour.TEXT)
        beside.write_right(last - 1, [shown, (" /min", Colour.LABEL)])
    beside.write_right(last, _breathing(view))

    if view.bedside.channels and "bp" not in view.bedside.channels:
        pressure.put(0, 0, "BP  no pressure signal", Colour.LABEL)
        return
    colour = _colour(view, "pressure")
    label = [*_pressure_text(vitals, colour), (" mmHg", Colour.LABEL)]
    _draw_label(pressure, label, _change(view, "sap", vitals.sap_mmhg))
    end = draw_number(pressure, top, 0, _three(vitals.sap_mmhg), big, colour)
    lower = top + big.rows - small.rows
    draw_number(pressure, lower, end, f"/{_three(vitals.dap_mmhg).strip()}", small, colour)


def draw_vitals_line(row: Grid, view: View, aside: Callable[[int], Line]) -> None:
    """The same numbers in one row, for where the large ones have no room. `aside` is given the room left."""
    vitals = view.bedside.vitals
    parts: list[tuple[int, Line]] = [
        (0, [(f"HR {fixed(vitals.hr_bpm)}", _colour(view, "rate"))]),
        (1, _pause(view)),
        (0, _pressure_text(vitals, _colour(view, "pressure"))),
    ]
    end = row.write(0, 1, fitted(parts, row.width, "   "))
    row.write(0, end + 3, aside(row.width - end - 3))


def _breathing(view: View) -> Line:
    """A tilde marks a rate that no belt vouches for, since it is derived from the beats."""
    per_min = view.bedside.vitals.breathing_per_min
    derived = per_min is not None and view.bedside.state("resp") != "ok"
    return [("resp ", Colour.LABEL), ("~" * derived + fixed(per_min), Colour.HF), ("/min", Colour.LABEL)]


def _pause(view: View) -> Line:
    pause_s = view.bedside.vitals.pause_s
    return [(f"pause {int(pause_s)} s", Colour.HIGH)] if pause_s else []


def _change(view: View, name: str, value: float | None) -> Line:
    """Every criterion of a tilt test is a change from supine, so the operator is spared the subtraction."""
    reference = view.assessment.supine if view.assessment else None
    supine = reference and (reference.sap_mmhg if name == "sap" else reference.hr_bpm)
    if value is None or supine is None:
        return []
    return [(f"{round(value) - round(supine):+d}", Colour.STRONG), (" from supine", Colour.LABEL)]


def _draw_label(grid: Grid, label: Line, aside: Line) -> None:
    """Where room is short, the label's unit goes first, and then the aside's words."""
    room = grid.columns(0, -1)
    choices = ((label, aside), (label[:1], aside), (label, aside[:1]), (label[:1], aside[:1]))
    fitting = (pair for pair in choices if sum(map(line_width, pair)) + 2 <= room.width)
    label, aside = next(fitting, (label, []))
    grid.write(0, 0, label)
    room.write_right(0, aside)


def _pressure_text(vitals: Vitals, colour: Colour) -> Line:
    return [(f"BP {fixed(vitals.sap_mmhg)}/{fixed(vitals.dap_mmhg)} ({fixed(vitals.map_mmhg)})", colour)]


def _three(value: float | None) -> str:
    """A value that three digits cannot hold is no reading of a patient."""
    text = fixed(value)
    return (text if len(text) <= 3 else fixed(None)).rjust(3)


def _colour(view: View, number: Number) -> Colour:
    priority = view.bedside.priority_of(number)
    return PRIORITY_COLOURS[priority] if priority else Colour.ECG if number == "rate" else Colour.BP
