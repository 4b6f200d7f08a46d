"""Lists the known serial devices. Sets one up on a port, reads it, notices its loss and finds it again."""

import errno
import threading
import time
from collections import deque
from collections.abc import AsyncGenerator, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import serial

from core.errors import InputError
from devices.codecs import bitalino, dataq, lines, nanocore
from devices.codecs.codec import Codec, Command, DeviceError
from devices.codecs.nanocore import NanoCore
from devices.links.link import Notice
from devices.links.options import SCALING, LinkOptions, parse_options
from devices.links.reader_thread import Emit, from_thread
from devices.messages import ChannelLayout, Message, Reading, Restart, Trouble


@dataclass(frozen=True, slots=True)
class SerialDevice:
    codec: Callable[[ChannelLayout, float], Codec]
    # None where only the user can know it.
    rate_hz: float | None
    layout: ChannelLayout = ("ecg",)
    options: tuple[str, ...] = ("rate", "channels", "baud", *SCALING)
    defaults: Mapping[str, str] = field(default_factory=dict)
    # Says what is wrong with options that are each well formed, given the layout, rate and query.
    objection: Callable[[ChannelLayout, float, Mapping[str, str]], str | None] = lambda *_: None
    # Shown when `channels` is not given, for a device whose default input may be the wrong one.
    default_input_notice: str | None = None


def _dataq_objection(layout: ChannelLayout, rate_hz: float, _query: Mapping[str, str]) -> str | None:
    if dataq.CLOCK_HZ / rate_hz > dataq.MAX_DIVISOR:
        return "cannot sample that slowly; give a rate of 916 or more"
    if len(layout) > max(dataq.INPUTS.values()):
        return "has at most 8 inputs; check channels"
    return None


def _bitalino_objection(layout: ChannelLayout, rate_hz: float, query: Mapping[str, str]) -> str | None:
    if rate_hz not in bitalino.RATE_COMMANDS:
        return "cannot sample at that rate; give rate=100 or rate=1000"
    if len(layout) > bitalino.INPUTS:
        return "has 6 inputs; check channels"
    if "bp" in layout and "bp_gain" not in query:
        return "reads pressure in volts; give the mmHg per volt, such as bp_gain=100"
    return None


DEVICES = {
    "lines": SerialDevice(lines.Lines, rate_hz=None),
    "nanocore": SerialDevice(
        lambda *_: nanocore.NanoCore(),
        nanocore.RATE_HZ,
        layout=("bp",),
        options=("baud", "bp_gain", "bp_offset", "bp_delay"),
    ),
    # A Finometer's analog outputs give 100 mmHg per volt.
    "dataq": SerialDevice(
        dataq.Dataq, 1000.0, layout=("ecg", "bp"), defaults={"bp_gain": "100"}, objection=_dataq_objection
    ),
    "bitalino": SerialDevice(
        bitalino.Bitalino,
        1000.0,
        objection=_bitalino_objection,
        default_input_notice=(
            "BITalino's input A1 is read as the ECG. On the fixed board A1 is EMG: give channels=ecg:2."
        ),
    ),
}


def settle_options(scheme: str, port: str, query: Mapping[str, str]) -> tuple[LinkOptions, float]:
    """Returns a source's options with its device's defaults filled in, and its rate."""
    source = f"{scheme}:{port}"
    device = DEVICES[scheme]
    options = parse_options(source, {**device.defaults, **query}, device.options)
    layout, rate_hz = options.layout or device.layout, options.rate_hz or device.rate_hz
    if rate_hz is None:
        raise InputError(
            f"{source} has no rate, and its lines carry no time. Give one, as in {source}?rate=500."
        )
    if objection := device.objection(layout, rate_hz, query):
        raise InputError(f"{source} {objection}.")
    return replace(options, layout=layout, rate_hz=rate_hz), rate_hz


DEFAULT_BAUD = 115_200
_READ_BYTES = 65_536

_BUSY = "another program is using it"
_CAUSES = {
    errno.ENOENT: "there is no such port",
    errno.EACCES: "permission is denied (on Linux, join the group dialout)",
    errno.EAGAIN: _BUSY,
    errno.EBUSY: _BUSY,
}


class PortError(Exception):
    """Stands for pyserial's own errors, OSError, queue.Full and termios.error, which Windows lacks."""

    def refusal(self, port: str) -> InputError:
        return InputError(f"{port} cannot be opened: {self}. `tiltwatch ports` lists the serial ports.")


class Port:
    """Wraps a serial port so that it fails only with `PortError`, whatever the system and the driver."""

    def __init__(self, name: str, baud: int | None, write_timeout_s: float | None) -> None:
        try:
            self._serial = serial.serial_for_url(
                name, baud or DEFAULT_BAUD, timeout=0, write_timeout=write_timeout_s, exclusive=True
            )
        except Exception as error:
            raise PortError(_CAUSES.get(getattr(error, "errno", 0), str(error).rstrip("."))) from error

    def read(self) -> bytes:
        """Returns what has arrived. Waiting in here would wake the thread for every byte."""
        try:
            return self._serial.read(_READ_BYTES)
        except Exception as error:
            raise PortError(error) from error

    def write(self, data: bytes) -> None:
        try:
            if data:
                self._serial.write(data)
        except Exception as error:
            raise PortError(error) from error

    def cancel_write(self) -> None:
        """Frees another thread from a write that nobody reads, where the port can."""
        with suppress(Exception):
            self._serial.cancel_write()

    def close(self) -> None:
        with suppress(Exception):
            self._serial.close()


# Each wake-up costs CPU, and each sample waits for the next one. All ports wake at the same moments.
POLL_S = 0.04
# A screen shows no more frames than this, so its port may be read as seldom while samples come steadily.
FRAME_POLL_S = 2 * POLL_S
# A read this large may have left more behind it.
FULL_READ_BYTES = 2048
# Twice this still fits the 4096 bytes that a system keeps for a port.
STEADY_READ_BYTES = 1600
SILENCE_S = 2.0
# Opening a port resets an Arduino, which may take this much longer to speak.
BOOT_S = 0.7
RETRY_S = 0.5
WRITE_TIMEOUT_S = 0.5
MAX_REPLY_BYTES = 4096


class SerialLink:
    def __init__(self, scheme: str, port: str, query: Mapping[str, str], poll_s: float = POLL_S) -> None:
        """Checks a source. Its port is not touched until `messages` is read."""
        self.name = f"{scheme}:{port}"
        self.options, rate_hz = settle_options(scheme, port, query)
        self.channels = self.options.channels
        self.confirmation: str | None = None
        self._port_name = port
        self._codec = codec = DEVICES[scheme].codec(self.options.layout, rate_hz)
        self._poll_s = poll_s
        self._notice = Notice(None if "channels" in query else DEVICES[scheme].default_input_notice)
        self._cuff = codec if isinstance(codec, NanoCore) else None
        if self._cuff:
            self.confirmation = (
                f"Is the cuff of {self.name} (cuff 1) on a finger? Inflating it empty can damage it."
            )
        # When the operator last said yes, until the thread takes it.
        self._confirmations: deque[float] = deque(maxlen=1)
        # When the operator last asked for zeroing, until the thread takes it.
        self._zeroings: deque[float] = deque(maxlen=1)
        self._down: str | None = None

    @property
    def cuff_stopped(self) -> bool:
        """Tells whether a cuff has stopped. It stays so until `restart_cuff`."""
        return self._cuff is not None and self._cuff.stopped

    def restart_cuff(self) -> None:
        """Inflates a stopped cuff. Call it, from any thread, just after a new yes to `confirmation`."""
        self._confirmations.append(time.monotonic())

    @property
    def needs_zeroing(self) -> bool:
        return self._cuff is not None and self._cuff.needs_zeroing

    def zero_height(self) -> None:
        """Zeroes a height unit that needs it, from any thread. The cuff stops until `restart_cuff`."""
        if self.needs_zeroing:
            self._zeroings.append(time.monotonic())

    def messages(self) -> AsyncGenerator[Message, None]:
        self.restart_cuff()
        return from_thread(self._run, self.name)

    def _run(self, emit: Emit, stopping: threading.Event) -> None:
        try:
            port: Port | None = self._open()
        except PortError as error:
            raise error.refusal(self._port_name) from error
        while port:
            try:
                self._set_up(port, stopping)
                self._read(port, emit, stopping)
            except PortError:
                self._report(emit, "is disconnected. Check its cable and power.")
            except DeviceError as error:
                self._report(emit, str(error))
            finally:
                with suppress(PortError):
                    port.write(self._codec.stop)
                port.close()
                self._codec.reset()
            port = None
            while port is None and not stopping.wait(RETRY_S):
                with suppress(PortError):
                    port = self._open()

    def _open(self) -> Port:
        return Port(self._port_name, self.options.baud, WRITE_TIMEOUT_S)

    def _set_up(self, port: Port, stopping: threading.Event) -> None:
        dialogue = self._codec.set_up()
        with suppress(StopIteration):
            command = next(dialogue)
            while not stopping.is_set():
                reply = _exchange(port, command, stopping)
                if not stopping.is_set():
                    command = dialogue.send(reply)

    def _read(self, port: Port, emit: Emit, stopping: threading.Event) -> None:
        codec = self._codec
        heard_s = time.monotonic() + BOOT_S
        silent, data = False, b""
        while not stopping.is_set():
            if len(data) < FULL_READ_BYTES:
                # A longer wait would overflow a fast device's buffer, and blur where a silence ended.
                steady = 0 < len(data) < STEADY_READ_BYTES
                time.sleep(-time.monotonic() % (self._poll_s if steady else POLL_S))
            frames = codec.frames
            data = port.read()
            messages = self._notice.added_to(codec.feed(data)) if data else []
            now_s = time.monotonic()
            if codec.frames > frames:
                heard_s, silent = now_s, False
                if self._down:
                    self._down = None
                    emit([Trouble("link_down", None), Restart()])
            emit([self.options.scaled(each) if isinstance(each, Reading) else each for each in messages])
            if codec.fault:
                raise DeviceError(codec.fault)
            if not silent and now_s - heard_s > SILENCE_S:
                silent = True
                self._report(emit, f"sends no samples. {codec.advice}")
                # Counting samples cannot tell how long the silence was.
                codec.reset()
            if stopping.is_set() or (silent and now_s - heard_s > codec.reopen_after_s):
                return
            if self._cuff and self._zeroings:
                self._cuff.zero_height(self._zeroings.pop())
            if self._cuff and self._confirmations:
                self._cuff.permit(self._confirmations.pop())
            port.write(codec.due(now_s))

    def _report(self, emit: Emit, trouble: str) -> None:
        if trouble != self._down:
            self._down = trouble
            emit([Trouble("link_down", f"{self.name} {trouble}")])


def _exchange(port: Port, command: Command, stopping: threading.Event) -> bytes:
    port.write(command.data)
    reply = b""
    deadline_s = time.monotonic() + command.wait_s
    while time.monotonic() < deadline_s and not stopping.wait(POLL_S / 4):
        reply = (reply + port.read())[-MAX_REPLY_BYTES:]
        if command.reply_end and command.reply_end in reply:
            break
    return reply
