"""The MQTT link, the ward's listener and the publisher, around a real broker."""

import asyncio
import gc
import json
import os
import shutil
import signal
import ssl
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import aiomqtt
import pytest

from core.bedside import Bedside
from core.errors import InputError
from core.events import Alert, AlertChange
from devices.links import mqtt, mqtt_broker
from devices.links.mqtt_broker import parse_broker
from devices.links.sources import open_sources
from devices.messages import Reading, Remark, Trouble
from devices.session.writer import Acknowledgement
from monitor.run.publisher import Publisher
from monitor.views.ward.beds import Listener
from tests.broker import MOSQUITTO, LocalBroker, Peer, Relay
from tests.devices.links.null_modem import listening, running, until
from tests.support import only

needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="it needs Mosquitto's own behaviour")
UP = Trouble("link_down", None)


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(mqtt, "RETRY_S", 0.05)


def link(url):
    return open_sources([url])[0][0]


def said(messages, kind):
    return [
        trouble.message for trouble in only(Trouble, messages) if trouble.kind == kind and trouble.message
    ]


def first_message(url):
    async def main():
        messages = link(url).messages()
        try:
            return await anext(messages)
        finally:
            await messages.aclose()

    return asyncio.run(main())


@needs_mosquitto
def test_a_mark_sent_while_the_link_is_down_arrives_and_none_of_an_earlier_test_does(broker):
    async def main(peer):
        async with Relay(broker) as relay:
            # This test ends unheard by the broker, which keeps its session.
            async with listening(link(f"{relay.url}/bed")) as earlier:
                await until(lambda: UP in earlier)
                relay.break_off()
                await until(lambda: said(earlier, "link_down"))
            peer.publish("bed/mark", {"label": "faint"}, retain=True)
            relay.cut = False
            async with listening(link(f"{relay.url}/bed")) as messages:
                await until(lambda: UP in messages)
                relay.break_off()
                await until(lambda: said(messages, "link_down"))
                peer.publish("bed/mark", {"t": 5.0, "label": "tilt"})
                peer.publish("bed/bp", {"t": 5.0, "rate": 100, "samples": [80]})
                relay.cut = False
                await until(lambda: messages.count(UP) == 2)
                peer.publish("bed/mark", {"label": "down"})
                await until(lambda: Remark(None, "down") in messages)
        return messages

    with Peer(broker, "none") as peer:
        messages = asyncio.run(main(peer))
    assert only(Remark, messages) == [Remark(5.0, "tilt"), Remark(None, "down")]
    assert only(Reading, messages) == []


@needs_mosquitto
def test_a_test_that_ends_leaves_no_session_on_the_broker(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "new_client_id", lambda: "known")

    async def main(peer):
        async with listening(link(f"{broker.url}/bed")) as messages:
            await until(lambda: UP in messages)
        peer.publish("bed/mark", {"label": "faint"})
        async with listening(link(f"{broker.url}/bed")) as messages:
            await until(lambda: UP in messages)
            peer.publish("bed/mark", {"label": "tilt"})
            await until(lambda: only(Remark, messages))
        return only(Remark, messages)

    with Peer(broker, "none") as peer:
        assert asyncio.run(main(peer)) == [Remark(None, "tilt")]


def test_a_second_sender_is_named_and_neither_its_samples_nor_its_marks_are_used(broker):
    async def main(peer):
        async with listening(link(f"{broker.url}/bed")) as messages:
            await until(lambda: UP in messages)
            for step in range(8):
                for origin_s, mmhg in ((100, 80), (9000, 40)):
                    peer.publish("bed/bp", {"t": origin_s + step / 2, "rate": 100, "samples": [mmhg] * 50})
            peer.publish("bed/mark", {"t": 9004, "label": "faint"})
            peer.publish("bed/mark", {"t": 104, "label": "tilt"})
            await until(lambda: only(Remark, messages) and said(messages, "data_dropped"))
        return messages

    with Peer(broker, "none") as peer:
        messages = asyncio.run(main(peer))
    assert [reading.values[0] for reading in only(Reading, messages)] == [80] * 8
    assert only(Remark, messages) == [Remark(104, "tilt")]
    assert "Two senders" in said(messages, "data_dropped")[0]


def guarded_broker(folder, *allowed):
    """Mosquitto's plain access list grants every subscription, so this uses its security plugin."""
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    if not (MOSQUITTO and plugin):
        pytest.skip("it needs Mosquitto's security plugin")
    acls = [{"acltype": "subscribePattern", "topic": topic, "allow": True} for topic in allowed]
    rules = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True, "subscribe": False},
        "roles": [{"rolename": "some", "acls": acls}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "some"}]}],
        "anonymousGroup": "all",
    }
    (folder / "rules.json").write_text(json.dumps(rules))
    return LocalBroker(
        folder, f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {folder}/rules.json"
    )


def test_refused_subscriptions_are_named(tmp_path):
    async def partly(url):
        listener = Listener(parse_broker(f"{url}/lab"))
        async with listening(link(f"{url}/lab/bed")) as messages, running(listener.run()):
            await until(lambda: said(messages, "device_advisory") and listener.trouble)
        return said(messages, "device_advisory")[0], listener.trouble

    with guarded_broker(tmp_path, "lab/bed/ecg", "lab/bed/bp", "lab/+/out/#") as broker:
        with pytest.raises(InputError, match="refused the subscription to other/ecg, other/bp"):
            first_message(f"{broker.url}/other")
        with pytest.raises(InputError, match="refused the subscription to other/out/status"):
            asyncio.run(Listener(parse_broker(f"{broker.url}/other")).run())
        in_live, in_ward = asyncio.run(partly(broker.url))
    assert "subscription to lab/bed/mark." in in_live
    assert "lab/+/+/out/vitals" in in_ward and "lab/+/out" not in in_ward


@needs_mosquitto
def test_a_broker_that_wants_a_client_id_gets_one(tmp_path):
    async def connect(url):
        async with parse_broker(url).connect() as client:
            return client.identifier

    with LocalBroker(tmp_path, "allow_anonymous true\nallow_zero_length_clientid false") as broker:
        assert first_message(f"{broker.url}/bed") == UP
        assert len({asyncio.run(connect(f"{broker.url}/bed")) for _ in range(2)}) == 2


def test_a_refused_client_id_is_named():
    async def refuse(reader, writer):
        await reader.read(1000)
        writer.write(bytes([0x20, 2, 0, 2]))
        writer.close()

    async def main():
        async with await asyncio.start_server(refuse, "127.0.0.1", 0) as server:
            await anext(link(f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}/bed").messages())

    with pytest.raises(InputError, match="refused the client id"):
        asyncio.run(main())


@needs_mosquitto
@pytest.mark.skipif(not shutil.which("openssl"), reason="it needs the openssl command")
def test_an_authority_made_as_mosquittos_manual_says_is_accepted_and_still_checked(tmp_path, monkeypatch):
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for command in (
        f"req -new -x509 -days 2 -extensions v3_ca {key} -keyout ca.key -out ca.crt -subj /CN=lab",
        f"req -new -x509 -days 2 -extensions v3_ca {key} -keyout other.key -out other.crt -subj /CN=other",
        f"req -new {key} -keyout server.key -out server.csr -subj /CN=localhost",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 2",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    default_context = ssl.create_default_context

    def as_in_python_3_13(**arguments):
        context = default_context(**arguments)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    settings = f"allow_anonymous true\ncertfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key"
    with LocalBroker(tmp_path, settings) as broker:
        assert first_message(f"mqtts://localhost:{broker.port}/bed?ca={tmp_path}/ca.crt") == UP
        with pytest.raises(InputError, match=r"\(unable to get local issuer certificate\).*\?ca="):
            first_message(f"mqtts://localhost:{broker.port}/bed?ca={tmp_path}/other.crt")
        with pytest.raises(InputError, match=r"mismatch.*host's name"):
            first_message(f"mqtts://127.0.0.1:{broker.port}/bed?ca={tmp_path}/ca.crt")


@pytest.mark.skipif(os.name != "posix", reason="it uses POSIX signals")
def test_a_broker_that_dies_or_stalls_makes_asyncio_print_nothing(broker, monkeypatch, caplog):
    monkeypatch.setattr(mqtt_broker, "CONNECT_TIMEOUT_S", 0.3)
    address = parse_broker(f"{broker.url}/bed")

    async def publish_through_its_death():
        async with address.connect() as client:
            broker.stop()
            while True:
                await client.publish("bed/out/vitals", "{}", qos=1)

    async def main():
        with pytest.raises(aiomqtt.MqttError):
            await publish_through_its_death()
        broker.start()
        broker.process.send_signal(signal.SIGSTOP)
        async with running(publish_through_its_death()):
            await asyncio.sleep(0.1)
        with pytest.raises(aiomqtt.MqttError):
            await publish_through_its_death()
        broker.stop()
        await asyncio.sleep(0.1)

    asyncio.run(main())
    gc.collect()
    assert [record.getMessage() for record in caplog.records if record.levelname == "ERROR"] == []


def test_the_ward_gets_an_alerts_latest_message_and_the_alert_topic_only_its_start_and_end(broker):
    alert = Alert(1.0, None, "asystole", "high", "first")
    pipeline, bedside = SimpleNamespace(source=SimpleNamespace(now_s=2.0)), Bedside()
    publisher, listener = (
        Publisher(parse_broker(f"{broker.url}/bed"), bedside),
        Listener(parse_broker(f"{broker.url}/bed")),
    )

    def tell(events):
        bedside.push([], events)
        publisher.take([], events)

    async def shows(*expected):
        def shown():
            return [(a.message, a.end_s) for bed in listener.beds.worst_first(0) for a in bed.alerts]

        await until(lambda: shown() == list(expected))

    async def main(peer):
        async with running(listener.run()), running(publisher.run(pipeline)):
            await until(lambda: listener.beds.worst_first(0))
            tell([alert, AlertChange(1.5, alert, "worse")])
            await shows(("worse", None))
            tell([replace(alert, end_s=2.0)])
            await shows(("worse", 2.0))
            bedside.acknowledge(alert)
            publisher.acknowledged(Acknowledgement(2.0, "acknowledge", alert))
            await shows()
            await until(lambda: len(peer.received) >= 2)

    with Peer(broker, "bed/out/alert") as peer:
        asyncio.run(main(peer))
    rows = [json.loads(payload) for payload in peer.on("bed/out/alert")]
    assert [(row["message"], row["end_s"]) for row in rows] == [("first", None), ("first", 2.0)]
