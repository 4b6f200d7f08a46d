"""Shows one row for each bed that publishes under a broker's prefix, the worst alert first."""

import argparse
import asyncio
import dataclasses
import json
import time

from devices.links.mqtt_broker import parse_broker
from monitor.console import complain
from monitor.options import add_headless_flag
from monitor.run.running import on_terminal, run_until_stopped
from monitor.views.ward.beds import REFRESH_S, Bed, Listener

EXAMPLES = """\
  tiltwatch ward mqtt://localhost:1883/lab"""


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
    from monitor.views.bedside.remote import RemoteDashboard
    from monitor.views.ward.screen import show_ward

    await show_ward(listener, RemoteDashboard)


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
