"""Shares out the screen. The smaller it is, the more is left out, and alerts and vitals go last."""

from functools import partial

from monitor.terminal.colour import Colour
from monitor.terminal.dialogs import Panel, draw_panel
from monitor.terminal.grid import Grid, heading
from monitor.terminal.sheets import draw_sheet
from monitor.views.bedside.panels.alerts import draw_alerts
from monitor.views.bedside.panels.bars import draw_header, draw_keys, draw_status, findings_panel
from monitor.views.bedside.panels.manoeuvre import draw_manoeuvre
from monitor.views.bedside.panels.pages import lay_out_page
from monitor.views.bedside.panels.signals import Signals, draw_vitals, draw_vitals_line, vitals_width
from monitor.views.bedside.panels.trends import draw_flow_trends, draw_trends
from monitor.views.bedside.panels.variability import (
    NARROW_TABLE,
    WIDE_TABLE,
    company_line,
    draw_ratio,
    draw_spectrum_panel,
    draw_table,
    ratio_line,
    window_state,
)
from monitor.views.bedside.view import View

_ALERT_ROWS = 4
# The clinical layout names all but the worst alert in one row, unless it has the height for more.
_CLINICAL_ALERT_ROWS = 2
_CLINICAL_TRENDS_SHARE = 0.3
_CLINICAL_LEFT_SHARE = 0.55
# The least screen that has everything, and the least that also has every series and the findings in full.
_FULL = (78, 22)
_ROOMY = (110, 36)
_LEAST_SIGNAL_ROWS = 4
# The fewest that hold both waveforms and large digits.
_PATIENT_ROWS = 8
_RATIO_ROWS = 5
_MANOEUVRE_ROWS = 3
_FINDING_ROWS = (4, 8)
# Of the rows that the waveforms and the plots below them share.
_PLOTS_SHARE = 0.43
_LEFT_SHARE = 0.6


class Frame:
    """Holds a drawn screen, whose waveforms and clocks can move on without the rest being drawn again."""

    def __init__(self, grid: Grid, view: View, before: "Frame | None" = None) -> None:
        """Draws the screen. The waveforms go on from those of the frame `before`, where they can."""
        self._signals_before = before._signals if before else None
        self.grid, self.size = grid, (grid.width, grid.height)
        self._view = view
        self._signals: Signals | None = None
        header_rows, footer_rows = int(grid.height > 2), 2 if grid.height > 6 or view.dialog else 0
        roomy = self._holds(_ROOMY)
        self._header, self._status = grid.rows(0, header_rows), grid.rows(-2, -1) if footer_rows else None
        self.draw_clocks()
        if footer_rows:
            draw_keys(grid.rows(-1), view)
        body = grid.rows(header_rows, max(grid.height - footer_rows, 0))
        most_rows = _CLINICAL_ALERT_ROWS if view.clinical and grid.height < _ROOMY[1] else _ALERT_ROWS
        alert_rows = max(min(most_rows, body.height - 1), 1)
        # Alerts take their rows from the waveforms, so that the lower half stands still.
        below = body.rows(draw_alerts(body.rows(0, alert_rows), view))

        table_rows = 2 + 2 * len(view.readings.series) if roomy else 3
        plot_rows = round((body.height - table_rows) * _PLOTS_SHARE)
        if view.dialog and isinstance(view.dialog, Panel):
            rows = max(
                len(view.dialog.rows(grid.width - 2)) + 1, min(plot_rows, below.height - _PATIENT_ROWS)
            )
            split = max(below.height - rows, 1)
            self._draw_patient(below.rows(0, split))
            draw_panel(below.rows(split), view.dialog)
        elif view.page != "bedside":
            self._draw_page(below, plot_rows + table_rows)
        elif (manoeuvre := view.manoeuvre) and below.height >= _PATIENT_ROWS + _MANOEUVRE_ROWS:
            rows = min(max(plot_rows + table_rows - 3, 10), below.height - _PATIENT_ROWS)
            self._draw_patient(below.rows(0, -rows))
            draw_manoeuvre(below.rows(-rows), manoeuvre, view)
        elif view.clinical and self._holds(_FULL):
            trend_rows = round(body.height * _CLINICAL_TRENDS_SHARE)
            self._draw_patient(below.rows(0, -trend_rows))
            self._draw_clinical_trends(below.rows(-trend_rows))
        elif self._holds(_FULL):
            lower_rows = min(plot_rows + table_rows, below.height - _PATIENT_ROWS)
            self._draw_patient(below.rows(0, -lower_rows))
            (self._draw_roomy if roomy else self._draw_compact)(below.rows(-lower_rows), table_rows)
        else:
            self._draw_line(below)
            self._draw_patient(below.rows(1), with_line=False)

    def draw_clocks(self) -> None:
        """Draws the header and the status row, whose seconds may turn at any time."""
        view = self._view
        self._header.fill()
        draw_header(self._header, view)
        if self._status:
            self._status.fill()
            draw_status(self._status, view, with_findings=view.clinical or not self._holds(_ROOMY))

    def move_on(self) -> bool:
        """Draws the waveforms as they are now. False if nothing has moved."""
        return self._signals is not None and self._signals.move_on()

    def _holds(self, size: tuple[int, int]) -> bool:
        return self.grid.width >= size[0] and self.grid.height >= size[1]

    def _draw_line(self, grid: Grid) -> None:
        draw_vitals_line(grid.rows(0, 1), self._view, partial(ratio_line, self._view))

    def _draw_patient(self, grid: Grid, *, with_line: bool = True) -> None:
        if width := vitals_width(grid):
            draw_vitals(grid.columns(-width), self._view)
            grid = grid.columns(0, -width)
        elif with_line:
            self._draw_line(grid)
            grid = grid.rows(1)
        if grid.height >= _LEAST_SIGNAL_ROWS:
            before = self._signals_before
            self._signals = before if before and before.go_on_in(grid) else Signals(grid, self._view)

    def _draw_page(self, grid: Grid, least_rows: int) -> None:
        view = self._view
        sheet = lay_out_page(view, grid.width)
        rows = max(sheet.height, least_rows) + 1
        if grid.height - rows >= _PATIENT_ROWS:
            self._draw_patient(grid.rows(0, -rows))
            grid = grid.rows(-rows)
            grid.write(0, 1, ratio_line(view, grid.width - 1))
        else:
            self._draw_line(grid)
        view.scroll = draw_sheet(grid.rows(1), sheet, view.scroll)

    def _draw_clinical_trends(self, grid: Grid) -> None:
        if "sap" in self._view.readings.series:
            split = round(_CLINICAL_LEFT_SHARE * grid.width)
            draw_flow_trends(grid.columns(split + 1), self._view)
            grid = grid.columns(0, split)
        draw_trends(grid, self._view)

    def _draw_compact(self, grid: Grid, table_rows: int) -> None:
        view, split = self._view, round(_LEFT_SHARE * grid.width)
        plots, table = grid.rows(0, -table_rows), grid.rows(-table_rows)
        draw_trends(plots.columns(0, split), view)
        draw_spectrum_panel(plots.columns(split + 1), view)
        draw_table(table.columns(0, NARROW_TABLE), view)
        side = table.columns(max(NARROW_TABLE, split) + 2, -1)
        side.write(2, 0, company_line(view) or window_state(view.readings.window(view.series), view))
        # A long reason for an unknown ratio takes that last row too.
        draw_ratio(side if view.bedside.ratio.ratio is None else side.rows(0, 2), view)

    def _draw_roomy(self, grid: Grid, table_rows: int) -> None:
        view, split = self._view, max(round(_LEFT_SHARE * grid.width), WIDE_TABLE)
        left, right = grid.columns(0, split), grid.columns(split + 1)
        draw_trends(left.rows(0, -table_rows), view)
        title = f"{view.readings.reference_name.capitalize()} against now"
        state = window_state(view.readings.window(view.series), view)
        aside = state and [(f"{view.series.upper()} window ", Colour.LABEL), *state]
        draw_table(heading(left.rows(-table_rows), [(title, Colour.STRONG)], aside), view)

        findings = findings_panel(view, right.width, *_FINDING_ROWS)
        right.rows(-findings.height).paste(findings)
        right = right.rows(0, -findings.height)
        ratio_rows = _RATIO_ROWS + bool(company_line(view))
        draw_spectrum_panel(right.rows(0, -ratio_rows), view)
        note = "corrected for AF" if view.bedside.ratio.corrected else "95% interval"
        ratio = heading(right.rows(-ratio_rows), [("LF power of SAP", Colour.STRONG)], [(note, Colour.LABEL)])
        draw_ratio(ratio.columns(1, -1), view)
