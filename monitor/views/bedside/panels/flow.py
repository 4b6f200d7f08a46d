"""Stroke volume, output and resistance, which are estimates and are always called so."""

from monitor.terminal.colour import Colour
from monitor.terminal.grid import Line, fixed, joined
from monitor.views.bedside.view import View

# By the field of `Flow`, which is also the name of its trend.
FLOWS = {
    "sv_percent": ("SV", Colour.HF),
    "co_percent": ("CO", Colour.TEXT),
    "tpr_percent": ("TPR", Colour.PROVISIONAL),
}


def flow_line(view: View) -> Line:
    """The present values, in the colours of their trends."""
    flow = view.bedside.vitals.flow
    values = (
        [(f"{name} {fixed(getattr(flow, key) if flow else None)}", colour)]
        for key, (name, colour) in FLOWS.items()
    )
    return joined(values, " ")
