"""Reads a broker's address, credentials and TLS, and makes connections that explain their failures."""

import asyncio
import contextlib
import logging
import os
import re
import secrets
import socket
import ssl
import threading
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote, urlsplit

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from core.errors import InputError
from devices.links.options import split_query

# The wait between attempts. With the time-out below, there is one at least every 2 s.
RETRY_S = 0.5
CONNECT_TIMEOUT_S = 1.5
# The broker gives up on a dead monitor, and sends its last will, after one and a half times this.
KEEPALIVE_S = 4
# Past this much unread input, messages are dropped and counted.
INBOX_BYTES = 32 << 20
# Roughly what Python needs to hold an empty message.
MESSAGE_BYTES = 500
POLL_S = 0.25
# ECG and pressure are often sent together, and waking the monitor once for both saves a tenth of its CPU.
FELLOW_WAIT_S = 0.003
TLS_OPTIONS = ("ca", "cert", "key")
# CONNACK's codes for a bad user name or password, and for no permission, in MQTT 3.1.1 and 5.
_REFUSALS = (4, 5, 134, 135)
# CONNACK's codes for a client id that is not accepted.
_BAD_ID = (2, 133)
# SUBACK's codes from this one up are refusals.
_SUBSCRIPTION_REFUSED = 0x80

# aiomqtt warns through logging, which would write across the dashboard. Its troubles reach us as errors.
_QUIET = logging.getLogger("tiltwatch.mqtt")
_QUIET.disabled = True

_Answer = TypeVar("_Answer")


class Inbox(asyncio.Queue[aiomqtt.Message]):
    """Takes the place of aiomqtt's queue, to bound it in bytes and hand over many messages at a time."""

    def __init__(self) -> None:
        super().__init__()
        # The newest are dropped when it is full.
        self.dropped = 0
        # The first message waits for up to FELLOW_WAIT_S until there are this many.
        self.expected = 1
        self._unread: list[aiomqtt.Message] = []
        self._bytes = 0
        self._stirred = asyncio.Event()
        self._cancel_wake: Callable[[], None] = lambda: None

    def put_nowait(self, item: aiomqtt.Message) -> None:
        size = len(item.payload) + MESSAGE_BYTES
        if self._bytes + size > INBOX_BYTES:
            self.dropped += 1
        else:
            self._bytes += size
            self._unread.append(item)
            if len(self._unread) >= self.expected:
                self._stirred.set()
            elif len(self._unread) == 1:
                self._wake_in(FELLOW_WAIT_S)

    def _wake_in(self, delay_s: float) -> None:
        self._cancel_wake()
        self._cancel_wake = asyncio.get_running_loop().call_later(delay_s, self._stirred.set).cancel

    async def batches(self, client: aiomqtt.Client) -> AsyncGenerator[list[aiomqtt.Message], None]:
        """Yields what has come, at least every POLL_S. Raises MqttError when the connection is lost."""
        # The queue proper stays empty, so aiomqtt's iterator ends only with the connection.
        lost = asyncio.ensure_future(anext(client.messages))
        lost.add_done_callback(lambda task: task.cancelled() or task.exception())
        try:
            while self._unread or not lost.done():
                self._wake_in(FELLOW_WAIT_S if self._unread else POLL_S)
                await self._stirred.wait()
                self._stirred.clear()
                unread, self._unread, self._bytes = self._unread, [], 0
                yield unread
            lost.result()
        finally:
            lost.cancel()


def new_client_id() -> str:
    """Returns 23 letters and digits, the most that every broker must accept. Some refuse an empty id."""
    return f"tiltwatch{secrets.token_hex(7)}"


async def subscribe(client: aiomqtt.Client, qos_by_topic: Mapping[str, int]) -> list[str]:
    """Returns the topics that the broker refused, which aiomqtt does not treat as an error."""
    codes: Sequence[Any] = await client.subscribe(list(qos_by_topic.items()))
    return [
        topic
        for topic, code in zip(qos_by_topic, codes, strict=False)
        if getattr(code, "value", code) >= _SUBSCRIPTION_REFUSED
    ]


def _fail(future: asyncio.Future[None], error: Exception) -> None:
    if not future.done():
        future.set_exception(error)
        future.exception()


class Client(aiomqtt.Client):
    """Mends the places where aiomqtt lets asyncio print a traceback when a connection breaks."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._loop_thread = threading.get_ident()

    def _on_disconnect(self, *arguments: Any, **named: Any) -> None:
        _fail(self._connected, aiomqtt.MqttError("it closed the connection without an answer"))
        if not self._connected.cancelled():
            super()._on_disconnect(*arguments, **named)
        # asyncio prints an exception that nobody has looked at.
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()

    def offer(self, topic: str, payload: bytes) -> None:
        """Publishes at QoS 0 without waiting, unless the connection is behind or broken."""
        if self._client.want_write():
            self._write()
        if not self._client.want_write():
            self._client.publish(topic, payload)

    def _write(self) -> None:
        try:
            self._client.loop_write()
        except Exception as error:
            _fail(self._disconnected, error)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def write_or_watch() -> None:
            # The socket may have been closed since this was asked for. It nearly always has room.
            if client.socket() is sock:
                self._write()
            if client.socket() is sock and client.want_write():
                self._loop.add_writer(sock.fileno(), self._write)

        # Connecting is done in another thread, from where the loop has to be woken.
        if threading.get_ident() == self._loop_thread:
            self._loop.call_soon(write_or_watch)
        else:
            self._loop.call_soon_threadsafe(write_or_watch)

    async def _wait_for(self, fut: Awaitable[_Answer], timeout: float | None) -> _Answer:
        """Keeps a cancellation that comes with the broker's answer, which aiomqtt loses on Python 3.11."""
        task = asyncio.current_task()
        assert task
        before = task.cancelling()
        result = await super()._wait_for(fut, timeout)
        if task.cancelling() > before:
            raise asyncio.CancelledError
        return result


@dataclass(frozen=True, slots=True)
class Broker:
    # The address without its options, for messages.
    name: str
    host: str
    port: int
    prefix: str
    options: Mapping[str, str]
    tls: ssl.SSLContext | None
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)

    def topic(self, name: str) -> str:
        return f"{self.prefix}/{name}" if self.prefix else name

    @contextlib.asynccontextmanager
    async def connect(
        self,
        *,
        will: aiomqtt.Will | None = None,
        inbox: Inbox | None = None,
        client_id: str | None = None,
        keep_session: bool = False,
    ) -> AsyncIterator[Client]:
        """Makes one attempt, with a new client, since a reused one does not wait for the broker's answer.

        With `keep_session`, the broker holds QoS 1 messages for `client_id` until it connects again.
        """
        queue_type: Any = None if inbox is None else lambda maxsize: inbox
        client = Client(
            self.host,
            self.port,
            identifier=client_id or new_client_id(),
            clean_session=not keep_session,
            username=self.username,
            password=self.password,
            tls_context=self.tls,
            will=will,
            keepalive=KEEPALIVE_S,
            timeout=CONNECT_TIMEOUT_S,
            logger=_QUIET,
            queue_type=queue_type,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        # aiomqtt's time-out does not cover the TCP connection, for which paho would wait 5 s.
        client._client.connect_timeout = CONNECT_TIMEOUT_S
        client._client.disable_logger()
        try:
            async with client:
                yield client
        except aiomqtt.MqttError:
            # A broker that stalls may accept us later, and would then hold a client that nobody owns.
            client._client.disconnect()
            # A goodbye that times out must not swallow the cancellation that caused it.
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from None
            raise

    def trouble(self, error: aiomqtt.MqttError) -> str:
        if refusal := self.refusal(error):
            return refusal
        reason = str(error).rstrip(".")
        # One break is worded in several ways, by what the client was doing. The banner should say it once.
        if re.search("disconnect|not currently connected|connection was lost", reason, re.IGNORECASE):
            reason = "it broke off"
        return f"No connection to {self.name} ({reason}). Check the broker and the network."

    def refusal(self, error: aiomqtt.MqttError) -> str | None:
        """Returns the message for a failure that trying again will not mend."""
        code = getattr(error.rc, "value", error.rc) if isinstance(error, MqttConnectError) else None
        if code in _BAD_ID:
            return f"{self.name} refused the client id. Let the broker accept ids that start with tiltwatch."
        if code in _REFUSALS:
            return (
                f"{self.name} refused the login. Check TILTWATCH_MQTT_USERNAME and TILTWATCH_MQTT_PASSWORD."
            )
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            reason = re.sub(r"^.*verify failed: |\.? \(_ssl\.c:\d+\)$", "", str(error))
            advice = (
                "Use the host's name as the certificate has it."
                if "mismatch" in reason
                else "Give the authority that signed it with ?ca=FILE."
                if "self" in reason or "issuer" in reason
                else "Check the broker's certificate and this computer's date."
            )
            return f"The certificate of {self.name} cannot be verified ({reason}). {advice}"
        return None

    def refused_topics(self, topics: list[str]) -> str:
        return f"{self.name} refused the subscription to {', '.join(topics)}. Check the broker's access list."


def is_mqtt(url: str) -> bool:
    return url.lower().startswith(("mqtt:", "mqtts:"))


def parse_broker(url: str, *, needs_prefix: bool = True, other_options: bool = False) -> Broker:
    """Reads mqtt://HOST:PORT/PREFIX?OPTIONS. Its errors never repeat anything that could be a password."""
    if "@" in url:
        raise InputError(
            "An MQTT address must not hold a login, where others could read it. "
            "Set TILTWATCH_MQTT_USERNAME and TILTWATCH_MQTT_PASSWORD instead."
        )
    name = url.partition("?")[0].rstrip("/")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError:
        host = port = None
    if not is_mqtt(url) or not host or port == 0:
        raise InputError(f"{name} is not a broker's address. Write it as mqtt://HOST:PORT/PREFIX.")
    prefix = unquote(parts.path).strip("/")
    if (needs_prefix and not prefix) or "#" in url or set(prefix) & set("+#\0"):
        raise InputError(f"{name} needs a topic prefix without + or #, as in mqtt://{host}/lab/bed1.")
    options = split_query(name, parts.query)
    tls = {key: options.pop(key) for key in TLS_OPTIONS if key in options}
    if options and not other_options:
        raise InputError(f"{name} has no option {next(iter(options))}. It takes {', '.join(TLS_OPTIONS)}.")
    secure = parts.scheme == "mqtts"
    if tls and not secure:
        raise InputError(f"{name} is given certificates but would not use them. Start it with mqtts://.")
    return Broker(
        name,
        host,
        port or (8883 if secure else 1883),
        prefix,
        options,
        _tls_context(name, tls) if secure else None,
        os.environ.get("TILTWATCH_MQTT_USERNAME") or None,
        _password(),
    )


def _tls_context(name: str, files: Mapping[str, str]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=files.get("ca"))
        if "ca" in files:
            # From Python 3.13 the default demands extensions that mosquitto-tls(7)'s commands leave out.
            # The chain, the dates and the host's name are still verified.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if "cert" in files:
            context.load_cert_chain(files["cert"], files.get("key"), password="")
    except (OSError, ValueError) as error:
        listed = ", ".join(files.values())
        raise InputError(f"The certificates for {name} cannot be loaded ({error}). Check {listed}.") from None
    return context


def _password() -> str | None:
    if not (path := os.environ.get("TILTWATCH_MQTT_PASSWORD_FILE")):
        return os.environ.get("TILTWATCH_MQTT_PASSWORD") or None
    try:
        return Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError):
        raise InputError(
            f"{path} cannot be read as UTF-8 text. Check TILTWATCH_MQTT_PASSWORD_FILE."
        ) from None
