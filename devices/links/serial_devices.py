"""Defines the serial devices that are known, and the options that each one takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from core.errors import InputError
from devices.codecs import bitalino, dataq, lines, nanocore, nanocore_frames
from devices.codecs.codec import Codec
from devices.links.options import SCALING, LinkOptions, parse_options
from devices.messages import Layout


@dataclass(frozen=True, slots=True)
class SerialDevice:
    codec: Callable[[Layout, float], Codec]
    # None where only the user can know it.
    rate_hz: float | None
    layout: Layout = ("ecg",)
    options: tuple[str, ...] = ("rate", "channels", "baud", *SCALING)
    defaults: Mapping[str, str] = field(default_factory=dict)
    # Says what is wrong with options that are each well formed, given the layout, rate and query.
    objection: Callable[[Layout, float, Mapping[str, str]], str | None] = lambda *_: None
    # Shown when `channels` is not given, for a device whose default input may be the wrong one.
    default_input_notice: str | None = None


def _dataq_objection(layout: Layout, rate_hz: float, _query: Mapping[str, str]) -> str | None:
    if dataq.CLOCK_HZ / rate_hz > dataq.MAX_DIVISOR:
        return "cannot sample that slowly; give a rate of 916 or more"
    if len(layout) > max(dataq.INPUTS.values()):
        return "has at most 8 inputs; check channels"
    return None


def _bitalino_objection(layout: Layout, rate_hz: float, query: Mapping[str, str]) -> str | None:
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
        nanocore_frames.RATE_HZ,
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
