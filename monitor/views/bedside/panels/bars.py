"""Sums the test up in words: the rows at the top and bottom of every page, and the findings so far."""

import math

from core.clock import clock
from core.events import Channel, Mark
from core.findings.incident import Incident
from core.findings.outcome import Finding
from core.findings.wording.incidents import incident_phrase
from core.signals import SIGNALS
from core.timeline.episode import KINDS
from core.timeline.episode import title as episode_title
from core.timeline.protocols import Prompt
from monitor.console import counted
from monitor.terminal.colour import PHASE_COLOURS, Colour
from monitor.terminal.grid import Grid, Line, fitted, heading, key_hint, line_width, paragraph, side_by_side
from monitor.terminal.sheets import BULLETS, finding_lines, incident_lines
from monitor.views.bedside.observations import STARTS
from monitor.views.bedside.view import View, open_faint

# A signal is called by its label, unless the operator knows it by its sensor.
_SENSORS: dict[Channel, str] = {"bp": "cuff", "resp": "belt"}
_UNTROUBLED = {"ok": Colour.LABEL, "calibrating": Colour.TEXT}
_RHYTHMS = {
    "af": ("AF", Colour.ODD_BEAT),
    "regular": ("regular", Colour.TEXT),
    "unknown": ("rhythm --", Colour.LABEL),
}
_LONGEST_TITLE = 32
# A countdown is highlighted from this long before it ends.
_SOON_S = 30.0


def draw_header(row: Grid, view: View) -> None:
    bedside = view.bedside
    (span, *within), vitals = bedside.episodes, bedside.vitals
    named = bedside.timeline.phase_now
    phase = f" {'STAND' if span.kind == 'stand' else named.upper()} {clock(bedside.now_s - span.start_s)} "
    quality = side_by_side(
        [(f"{_SENSORS.get(channel, signal.label)} {state}", _UNTROUBLED.get(state, Colour.TECHNICAL))]
        for channel, signal in SIGNALS.items()
        if (state := bedside.state(channel))
    )
    if view.shift_mmhg is not None:
        quality.append((f"  arm {view.shift_mmhg:+z.0f}", Colour.TEXT))
    room = row.width - line_width(quality) - 4
    longest = _LONGEST_TITLE if room > 90 else _LONGEST_TITLE // 2
    title = view.title
    if len(title) > longest:
        # It is the end of a source's address that names the bed.
        title = f"{title[: longest - 1]}…" if view.playback else f"…{title[1 - longest :]}"
    parts: list[tuple[int, Line]] = [
        (5, [("tiltwatch", Colour.MARK)]),
        (0 if view.read_only else 4, [(title, Colour.STRONG)]),
        (2, _patient(view)),
        (0, [(phase, PHASE_COLOURS[named])]),
        (1, [(episode_title(span), Colour.MARK)]),
        (3, [(", ".join(map(episode_title, within)), Colour.MARK)] if within else []),
        (0 if vitals.rhythm == "af" else 3, [_RHYTHMS[vitals.rhythm]]),
        (0, [(" SIMULATED ", Colour.CHIP)] if view.simulated else []),
        (1, _source(view)),
        (2, _step(view)),
        (6, [(f"to {view.recording_to}", Colour.LABEL)] if view.recording_to else []),
    ]
    row.columns(0, max(room + 1, 0)).write(0, 1, fitted(parts, room))
    row.columns(0, -1).write_right(0, quality)


def _patient(view: View) -> Line:
    if called := view.patient.called:
        return [(called[:_LONGEST_TITLE], Colour.TEXT)]
    return [("no name", Colour.TECHNICAL)] if view.patient.begin_next else []


def _source(view: View) -> Line:
    playback = view.playback
    if view.read_only:
        return [("read-only", Colour.LABEL)]
    if playback is None:
        if "recording_failed" in view.bedside.going_on:
            return [("CHECK RECORDING", Colour.TECHNICAL)]
        return [("●", Colour.BP), (" recording", Colour.TEXT)] if view.recording_to else []
    if playback.seeking_s is not None:
        return [(f"→ {clock(playback.seeking_s)}", Colour.STRONG)]
    if view.ended:
        return [("■ ended", Colour.STRONG)]
    if playback.paused:
        return [("‖ paused", Colour.STRONG)]
    return [("▶ max" if math.isinf(playback.speed) else f"▶ {playback.speed:g}×", Colour.TEXT)]


def draw_status(row: Grid, view: View, *, with_findings: bool) -> None:
    """Draws a dialog, or else the protocol's prompt with the reply to the last key."""
    if view.dialog:
        row.write(0, 0, view.dialog.line(row.width))
        return
    now_s = view.bedside.now_s
    silent_s = view.bedside.silent_for_s
    elapsed = f"{clock(now_s)} of {clock(view.playback.duration_s)}" if view.playback else clock(now_s)
    notices = counted(len(view.notices), "notice")
    parts: list[tuple[int, Line]] = [
        (1, _unseen(view)),
        (2, _prompt(view)),
        (2, [("no audio: bell only", Colour.TECHNICAL)] if view.no_audio else []),
        (1, [(f" sound off {clock(math.ceil(silent_s))} ", Colour.CHIP)] if silent_s else []),
        (0, [(view.message, Colour.STRONG)] if view.message else []),
        (3, findings_in_brief(view) if with_findings else []),
        (4, key_hint("l", f"shows {notices}") if view.notices and with_findings else []),
    ]
    end = row.write(0, 1, fitted(parts, row.width - 1, "   "))
    for aside in (f"{view.settings.plan.title}   {elapsed}", elapsed):
        if end + len(aside) + 3 <= row.width:
            row.columns(0, -1).write_right(0, [(aside, Colour.LABEL)])
            break


def _next(view: View) -> Prompt | None:
    bedside = view.bedside
    # A mark made now may lie half a millisecond ahead.
    now_s = max([bedside.now_s, *(mark.time_s for mark in bedside.timeline.marks[-1:])])
    prompt = view.settings.plan.next_prompt(bedside.timeline, now_s)
    # A recording that ends first was made to some other plan.
    if prompt is None or (view.playback and now_s + prompt.due_in_s > view.playback.duration_s + 1):
        return None
    collapsing = any(kind.collapse for kind in bedside.going_on.values())
    return None if view.ended or (collapsing and prompt.due_in_s > 0) else prompt


def _has_steps(view: View) -> bool:
    """Says whether the protocol is more than one tilt, so that its next step is worth the header's room."""
    return bool(view.settings.steps) or any(
        KINDS[each.kind].is_manoeuvre for each in view.settings.plan.actions
    )


def _step(view: View) -> Line:
    if not _has_steps(view) or (prompt := _next(view)) is None:
        return []
    if prompt.due_in_s <= 0:
        return [(f" → {prompt.action} ", Colour.CHIP)]
    return [(f"→ {prompt.action} {clock(math.ceil(prompt.due_in_s))}", Colour.TEXT)]


def _prompt(view: View) -> Line:
    if view.ended:
        return [("End of the recording", Colour.TEXT)]
    if (prompt := _next(view)) is None:
        return []
    if prompt.due_in_s <= 0:
        keys = f", press {_keys_for(prompt.mark, view)}" if prompt.mark and not view.read_only else ""
        return [
            (f" Now: {prompt.action}{keys} ", Colour.CHIP),
            (f" +{clock(-prompt.due_in_s)}", Colour.STRONG),
        ]
    colour = Colour.STRONG if prompt.due_in_s <= _SOON_S else Colour.TEXT
    return [("Next: ", Colour.LABEL), (f"{prompt.action} in {clock(math.ceil(prompt.due_in_s))}", colour)]


def _keys_for(mark: Mark, view: View) -> str:
    if mark.label in ("down", "nitrate"):
        return mark.label[0]
    if mark.angle_deg and _has_steps(view):
        return "p"
    if mark.label == "tilt" and mark.posture == view.settings.posture:
        return "t"
    listed = [(start.label, start.side) for _, start in STARTS]
    return f"x {listed.index((mark.label, mark.side)) + 1}" if (mark.label, mark.side) in listed else "x"


def draw_keys(row: Grid, view: View) -> None:
    """Names as many keys as fit, leaving out first those that are of least use now."""
    parts: list[tuple[int, Line]]
    if not view.dialog:
        parts = [(rank, key_hint(key, action)) for rank, key, action in _hints(view)]
    else:
        # The dialog has the status row, so what must be seen there comes down to this one.
        parts = [(0, _unseen(view)), (1, [(view.message, Colour.STRONG)] if view.message else [])]
        parts += [(1 if index < 2 else 2, key_hint(*hint)) for index, hint in enumerate(view.dialog.hints)]
        parts += [(rank, key_hint(key, action)) for rank, key, action in _chords(view)]
    row.write(0, 1, fitted(parts, row.width - 1))


def _unseen(view: View) -> Line:
    unseen_s = 0.0 if view.seeking else view.bedside.unseen_for_s
    return [(f" PATIENT NOT SEEN for {clock(unseen_s)} ", Colour.CHIP)] if unseen_s else []


def _chords(view: View) -> list[tuple[int, str, str]]:
    """Lists the keys that work in any dialog. During an alarm they outrank the dialog's own."""
    timeline, rank = view.bedside.timeline, 1 if view.bedside.unanswered else 3
    hints = [(rank, "^F", "awake" if open_faint(timeline) else "faint")]
    if view.upright:
        hints.append((rank, "^D", "down"))
    return [*hints, (2, "^A", "acknowledge")] if view.bedside.unanswered else hints


def _hints(view: View) -> list[tuple[int, str, str]]:
    upright = view.upright
    if view.read_only:
        looks = (("r", "results"), ("l", "log"), ("w", "layout"), ("tab", "series"), ("?", "help"))
        return [(0, "esc", "ward" if view.page == "bedside" else "back"), *((1, *each) for each in looks)]
    hints = []
    if view.bedside.unanswered:
        hints += [(0, "Ctrl-A", "acknowledge"), (2, "Ctrl-P", "pause sound")]
    if view.cuff_to_zero:
        hints += [(1, "z", "zero height")]
    if view.stopped_cuff:
        hints += [(0, "c", "restart cuff")]
    if view.page != "bedside":
        hints += [(0, "esc", "back"), (3, "↑↓", "scroll")]
    if not view.ended:
        hints += [
            (9 if upright else 1, "t", "tilt"),
            (1 if upright else 9, "d", "down"),
            (4 if upright else 8, "n", "nitrate"),
            (4, "s", "symptom"),
            (1, "f", "awake") if open_faint(view.bedside.timeline) else (2 if upright else 5, "f", "faint"),
            (5, "m", "note"),
            (8 if upright else 6, "b", "baseline"),
            (6, "u", "undo"),
            (10, "e", "move"),
            (8, "p", "angle"),
            (7 if upright else 4, "x", "manoeuvres"),
            (9 if upright else 6, "k", "arm cuff"),
        ]
    hints += [
        (9 if upright or view.patient.called else 3, "^E", "details"),
        (5, "w", "spectra" if view.clinical else "waves"),
        (7, "tab", "series"),
        (3, "r", "results"),
        (9, "l", "log"),
        (9 if upright else 6, "v", "test sound"),
    ]
    if view.patient.begin_next and not upright:
        hints += [(4 if view.bedside.timeline.uprights else 10, "^N", "next patient")]
    if view.playback:
        hints += [
            (3, "space", "play" if view.playback.paused else "pause"),
            (7, "-+", "speed"),
            (7, "←→", "seek"),
        ]
    return [*hints, (0, "?", "help"), (1, "q", "quit")]


def findings_in_brief(view: View) -> Line:
    names = list(dict.fromkeys(_name(finding) for finding in view.findings if finding.met))
    names = names or [incident_phrase(each) for each in _incidents(view)[-1:]]
    return [BULLETS[True], (", ".join(names), Colour.STRONG)] if names else []


def _incidents(view: View) -> list[Incident]:
    return [each for each in view.assessment.incidents if not each.dismissed] if view.assessment else []


def _name(finding: Finding) -> str:
    if finding.kind == "pattern":
        return str(finding.numbers["name"]).replace("_", " ")
    if finding.kind == "vasis":
        return f"VASIS {finding.numbers['class']}"
    return ("presumed " if finding.numbers.get("presumed") else "") + finding.kind.replace("_", " ")


def findings_panel(view: View, width: int, least_rows: int, most_rows: int) -> Grid:
    """Draws what is met and the latest incidents, or until there are any, the recording's notices."""
    met = [finding for finding in view.findings if finding.met]
    incidents = _incidents(view)
    if view.notices and not met and not incidents:
        title, hint, most_rows = "Notices", key_hint("l", "log"), least_rows
        entries = [paragraph([BULLETS[None]], notice, Colour.TEXT, width - 3) for notice in view.notices]
    else:
        title, hint = "Findings", key_hint("r", "results")
        entries = [finding_lines([finding], width - 3) for finding in met]
        room = max(most_rows - 2 - len(entries), 1)
        entries += [incident_lines([each], width - 3) for each in incidents[-room:]]
    # The longest are cut first, so that each keeps at least its first line.
    while sum(map(len, entries)) >= most_rows and len(longest := max(entries, key=len)) > 1:
        longest[-2:] = [[*longest[-2], ("…", Colour.LABEL)]]
    judged = any(finding.met is not None for finding in view.findings)
    nothing = "No criterion met so far" if judged else "Nothing judged yet"
    lines = [line for entry in entries for line in entry] or [[(nothing, Colour.LABEL)]]
    panel = Grid.blank(width, min(max(len(lines) + 1, least_rows), most_rows))
    heading(panel, [(title, Colour.STRONG)], hint).write_lines(lines, 1)
    return panel
