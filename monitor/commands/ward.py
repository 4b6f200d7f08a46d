"""Shows one row for each bed that publishes under a broker's prefix, the worst alert first."""

import argparse
import asyncio
import dataclasses
import json
import math
import time

from devices.links.mqtt_broker import parse_broker
from monitor.console import complain
from monitor.options import add_headless_flag
from monitor.run.running import on_terminal, run_until_stopped
from monitor.views.ward.beds import Bed
from monitor.views.ward.listener import Listener

EXAMPLES = """\
  tiltwatch ward mqtt://localhost:1883/lab"""

REFRESH_S = 0.2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL", help="mqtt://HOST:PORT/PREFIX, with the beds under PREFIX")
    add_headless_flag(parser)


def run(args: argparse.Namespace) -> int:
    listener = Listener(parse_broker(args.url, needs_prefix=False))
    show = _print_changes if args.headless or not on_terminal() else _show_table

    async def main() -> None:
        tasks = [asyncio.create_task(listener.run()), asyncio.create_task(show(listener))]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        done.pop().result()

    run_until_stopped(main)
    if listener.beds.skipped:
        complain(f"{listener.broker.name}: unreadable messages skipped: {listener.beds.skipped}.")
    return 0


async def _show_table(listener: Listener) -> None:
    from monitor.terminal.dialogs import WORD_GAP_S
    from monitor.terminal.host import Terminal
    from monitor.views.bedside.remote import TOPICS, RemoteDashboard
    from monitor.views.ward.table import draw_others, draw_ward

    rung: set[tuple[str, str, float | None]] = set()
    # Until the operator chooses one, it is the worst. After that it stays the same while rows move.
    picked: str | None = None
    opened: RemoteDashboard | None = None
    # The ward rings for every bed, so only a q that is no part of a word closes it.
    typed_s, leave_s = -math.inf, math.inf
    with Terminal() as terminal:
        while not terminal.gone:
            beds = listener.beds.worst_first(wall_s := time.monotonic())
            names = [bed.name for bed in beds]
            chosen = picked if picked in names else next(iter(names), None)
            for key in terminal.keys():  # noqa: SIM118
                if key == "enter" and leave_s < math.inf:
                    return
                leave_s = math.inf
                if opened:
                    if not opened.press(key):
                        opened = None
                        listener.stop_following()
                elif key.lower() == "q" and wall_s - typed_s > WORD_GAP_S:
                    leave_s = wall_s + WORD_GAP_S
                elif chosen and key in ("up", "down"):
                    picked = chosen = names[(names.index(chosen) + (1 if key == "down" else -1)) % len(names)]
                elif chosen and key == "enter":
                    opened = RemoteDashboard(chosen)
                    listener.follow(chosen, TOPICS, opened.receive)
                if len(key) == 1 and key.lower() != "q":
                    typed_s = wall_s
            if wall_s > leave_s:
                return
            high = {(bed.name, a.kind, a.start_s) for bed in beds for a in bed.alerts if a.priority == "high"}
            if high - rung:
                terminal.bell()
            rung = high
            grid = terminal.blank()
            if opened:
                others = [bed for bed in beds if not (bed.name == opened.name and opened.is_shown(wall_s))]
                opened.draw(grid.rows(draw_others(grid, others, listener.trouble)), wall_s)
            else:
                draw_ward(
                    grid, listener.broker.name, beds, listener.trouble, chosen, leaving=leave_s < math.inf
                )
            terminal.show(grid)
            await asyncio.sleep(REFRESH_S)


async def _print_changes(listener: Listener) -> None:
    printed: list[Bed] = []
    trouble = None
    while True:
        if listener.trouble and listener.trouble != trouble:
            complain(listener.trouble)
        trouble = listener.trouble
        beds = listener.beds.worst_first(time.monotonic())
        for bed in beds:
            if bed not in printed:
                fields = dataclasses.asdict(bed)
                numbers = fields.pop("numbers")
                print(json.dumps({"type": "bed", **fields, **numbers}), flush=True)
        printed = beds
        await asyncio.sleep(REFRESH_S)
