"""The results page: the findings, and each episode's summary in a column of its own."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from core.clock import clock
from core.measures.catalogue import MEASURES, Measure, Where, measures
from core.measures.phase_summary import response_group
from monitor.terminal.colour import Colour
from monitor.terminal.grid import UNKNOWN, Line, Span, fixed, paragraph, text_width
from monitor.terminal.sheets import Section, findings_page, measure_text
from monitor.views.bedside.panels.flow import FLOWS
from monitor.views.bedside.summaries import Summarized
from monitor.views.bedside.view import View

_LABEL_WIDTH = 23
_CELL_WIDTH = 10
_LEAST_EPISODES = 3

# The summaries by their titles. One that has not been made yet is None.
Columns = Mapping[str, Summarized | None]
_SEGMENT_ROWS: dict[str, Callable[[Summarized], str]] = {
    "state": lambda known: "final" if known.final else "so far",
    "from": lambda known: _clock(known.segment.start_s),
    "to": lambda known: _clock(known.segment.end_s),
    "rhythm": lambda known: {"af": "AF", "unknown": UNKNOWN}.get(known.segment.rhythm, "regular"),
}


def least_width(view: View) -> int:
    """Wide enough for every episode to have its column, where the screen is."""
    cells = [_cell_width(label) for label in _labels(view)]
    return _LABEL_WIDTH + max(sum(cells), _LEAST_EPISODES * _CELL_WIDTH) + 2


def result_sections(view: View, width: int) -> list[Section]:
    columns: Columns = {label: view.summaries.done.get(label) for label in _labels(view)}
    coherence = "coherence.rr_dap" if view.series == "dap" else "coherence.rr_sap"
    sections = findings_page(view.assessment, width, view.bedside.now_s) if view.assessment else []
    if view.read_only:
        return [
            *sections,
            Section("Measures", [[("These are shown at the bedside only.", Colour.LABEL)]]),
        ]
    sections.append(Section("Segments", _segments(view, columns, width)))
    if "sap" in view.readings.series:
        sections.append(Section("Estimated from the pulse, % of supine", _flows(view, columns, width)))
    for block, members in groupby(
        measures(Where.BEDSIDE, view.series, "hrv", "brs", coherence), lambda m: m.block
    ):
        rows = list(members)
        title = block if block == rows[0].topic else f"{rows[0].topic}: {block}"
        if block == "Entropy":
            title += f" against {view.settings.surrogates} surrogates"
        if rows[0].unit and all(row.unit == rows[0].unit for row in rows):
            title, rows = f"{title}, {rows[0].unit}", [row._replace(unit="") for row in rows]
        sections.append(Section(title, _table(rows, columns, width)))
    return sections


def _labels(view: View) -> list[str]:
    return list(view.assessment.episodes) if view.assessment else []


def _bands(columns: Columns, width: int) -> list[Columns]:
    """As many columns as fit side by side, and then the next."""
    bands: list[dict[str, Summarized | None]] = [{}]
    for label, known in columns.items():
        if bands[-1] and _LABEL_WIDTH + sum(map(_cell_width, (*bands[-1], label))) > width:
            bands.append({})
        bands[-1][label] = known
    return [*bands]


def _cell_width(label: str) -> int:
    return max(_CELL_WIDTH, text_width(label) + 1)


def _segments(view: View, columns: Columns, width: int) -> list[Line]:
    def lines(band: Columns) -> Iterator[Line]:
        yield _titles(band)
        for label, text in _SEGMENT_ROWS.items():
            yield _line(
                label, band, ((text(each), _colour(each)) if each else None for each in band.values())
            )

    phases = view.assessment.phases if view.assessment else {}
    known = {phase: view.summaries.done.get(segment.label) for phase, segment in phases.items()}
    final = {phase: each.summary for phase, each in known.items() if each and each.final}
    group = response_group(final, view.settings.variability, view.shifts)
    rise = f"{view.settings.variability.response_rise_mmhg:g} mmHg"
    meaning = {
        "A": f"A, as mean SAP rose by more than {rise}",
        "B": f"B, as mean SAP did not rise by more than {rise}",
        None: "not known until rest and tilt have their SAP",
    }[group]
    failure = view.summaries.failure
    return [
        *(paragraph([], failure, Colour.TECHNICAL, width) if failure else []),
        *(line for band in _bands(columns, width) for line in lines(band)),
        *paragraph(
            [("Response group: ", Colour.LABEL)], meaning, Colour.STRONG if group else Colour.LABEL, width
        ),
    ]


def _flows(view: View, columns: Columns, width: int) -> list[Line]:
    lines: list[Line] = []
    for band in _bands(columns, width):
        lines.append(_titles(band))
        for key in FLOWS:
            cells = ((fixed(view.flows.get(label, {}).get(key)), Colour.TEXT) for label in band)
            lines.append(_line(MEASURES[f"haemodynamics.{key}"].label, band, cells))
    return lines


def _table(rows: Sequence[Measure], columns: Columns, width: int) -> list[Line]:
    """With the reason for each value that is missing from a final summary."""
    lines: list[Line] = []
    for band in _bands(columns, width):
        lines.append(_titles(band))
        for row in rows:
            cells = ((measure_text(s.summary, row.path), _colour(s)) if s else None for s in band.values())
            lines.append(_line(f"{row.label} {row.unit}".rstrip(), band, cells))
    reasons: dict[str, dict[str, None]] = {}
    for row in rows:
        for title, known in columns.items():
            if known and known.final and (reason := known.summary.read(row.path).reason):
                reasons.setdefault(reason, {})[title] = None
    for reason, titles in reasons.items():
        text = f"{', '.join(titles)}: {reason}"
        lines += paragraph([(f"{UNKNOWN} ", Colour.LABEL)], text, Colour.LABEL, width)
    return lines


def _titles(columns: Columns) -> Line:
    return _line("", columns, ((title, Colour.MARK) for title in columns))


def _line(label: str, columns: Columns, cells: Iterable[Span | None]) -> Line:
    spans = (cell or ("", Colour.TEXT) for cell in cells)
    return [
        (label.ljust(_LABEL_WIDTH), Colour.LABEL),
        *(
            (" " * (_cell_width(title) - text_width(text)) + text, colour)
            for title, (text, colour) in zip(columns, spans, strict=True)
        ),
    ]


def _colour(known: Summarized) -> Colour:
    return Colour.STRONG if known.final else Colour.LABEL


def _clock(time_s: float | None) -> str:
    return UNKNOWN if time_s is None else clock(time_s)
