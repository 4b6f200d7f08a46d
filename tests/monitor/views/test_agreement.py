"""The dashboard, MQTT's vitals and the ward say the same at the same moment."""

import asyncio
import json
import re
from types import SimpleNamespace

import pytest

from core.inputs import Samples
from devices.simulator.scenarios import SCENARIOS
from monitor.run.publisher import Publisher
from monitor.terminal.grid import Grid, numeral
from monitor.views.ward.beds import Beds
from monitor.views.ward.screen import draw_ward
from tests.monitor.views.bedside.bedside import Bedside
from tests.support import short

HIGH_ALERTS = {"convulsive-faint": "asystole", "ventricular-tachycardia": "ventricular_tachycardia"}


def published(screen):
    """The next payload that a publisher of this bedside gives to its MQTT client."""

    async def main():
        sent = asyncio.Queue()
        publisher = Publisher(SimpleNamespace(topic=str), screen.dashboard.view.bedside)
        publisher.acknowledged(None)
        client = SimpleNamespace(publish=lambda topic, payload, qos: sent.put(payload))
        task = asyncio.create_task(publisher._publish_forever(client, screen.pipeline))
        payload = await sent.get()
        task.cancel()
        return payload

    return asyncio.run(main())


def agreed(screen):
    payload, beds, grid = published(screen), Beds(), Grid.blank(200, 10)
    beds.receive("bed", "vitals", payload.encode(), 0)
    draw_ward(grid, "", [bed := beds.worst_first(0)[0]], None)
    row, ward = json.loads(payload), grid.lines()[3]
    rate, pressure = re.search(r"(?:HR|Pulse) ([\d-]+)", screen.text), re.search(r"BP (\S+/\S+)", screen.text)
    assert [rate[1], pressure[1]] == ward.split()[3:5]
    assert ward.split()[3:5] == [
        numeral(row["hr_bpm"]),
        f"{numeral(row['sap_mmhg'])}/{numeral(row['dap_mmhg'])}",
    ]
    assert [alert.kind for alert in bed.alerts] == [alert["kind"] for alert in row["alerts"]]
    banners = [line for line in screen.grid.lines() if re.match(r" (▲▲ HIGH|▲ MEDIUM|◆ TECHNICAL)", line)]
    assert len(banners) == (len(row["alerts"]) if len(row["alerts"]) <= 4 else 3)
    for banner, alert in zip(banners, row["alerts"], strict=False):
        assert alert["message"] in banner
        assert (", ended" in banner) == (alert["end_s"] is not None)
    assert ("NOT SEEN" in screen.text) == bool(row["unseen_s"]) == ("not seen" in ward)
    return row


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_and_the_silence_after_it(name):
    recording = short(name, rest_s=20.0, tilt_s=40.0, recovery_s=20.0, belt=False).recording
    inputs = [item for batch in recording.batches() for item in batch if isinstance(item, Samples)]
    screen, rows = Bedside(inputs, size=(240, 20)), []
    screen.pipeline.push(recording.marks)
    end_s = round(recording.duration_s)
    for now_s in (*range(10, end_s, 10), end_s, end_s + 3.5, end_s + 12):
        screen.run_to(now_s)
        rows.append(agreed(screen))
    assert any(row["hr_bpm"] and row["sap_mmhg"] for row in rows)
    assert (rows[-1]["hr_bpm"], rows[-1]["signals"]) == (None, {"ecg": "lost", "bp": "lost"})
    if name in HIGH_ALERTS:
        assert HIGH_ALERTS[name] in [alert["kind"] for alert in rows[-1]["alerts"]]
