"""Lists the serial ports, names the devices that it knows, and suggests the source to give `live`."""

import argparse

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from monitor.console import tell

EXAMPLES = "  tiltwatch ports"

_BITALINO_INPUTS = {
    "bitalino:{}?channels=ecg:2": "the fixed board, whose ECG is input A2",
    "bitalino:{}": "an ECG sensor plugged into A1, which is EMG on the fixed board",
}
_BOARD = "lines:{}?rate=RATE&channels=ecg"
# By USB vendor and product, where None is any product. A converter chip says little of what is behind it.
_KNOWN: dict[tuple[int | None, int | None], tuple[str, str]] = {
    (0x0683, None): ("DATAQ", "dataq:{}?channels=ecg,bp"),
    (0x0403, 0x6001): ("FTDI converter, as in the Nano Core's interface", "nanocore:{}"),
    (0x2341, None): ("Arduino", _BOARD),
    (0x2A03, None): ("Arduino", _BOARD),
    (0x1A86, 0x7523): ("CH340 converter, as on many Arduino-like boards", _BOARD),
    (0x10C4, 0xEA60): ("CP210x converter, as on many ESP32 boards", _BOARD),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds nothing, since `ports` has no flags."""


def _recognise(port: ListPortInfo) -> tuple[str, dict[str, str]]:
    """Gives the device's name, and each source that may suit it with the case that it is for."""
    if "bitalino" in f"{port.device} {port.description}".lower():
        return "BITalino", _BITALINO_INPUTS
    known = _KNOWN.get((port.vid, port.pid)) or _KNOWN.get((port.vid, None))
    return (known[0], {known[1]: ""}) if known else ("", {})


def run(args: argparse.Namespace) -> int:
    ports = sorted(list_ports.comports())
    if not ports:
        print("No serial port was found. Check the cable and the driver; a DATAQ must blink yellow.")
    for port in ports:
        name, sources = _recognise(port)
        usb = f"USB {port.vid:04X}:{port.pid or 0:04X}" if port.vid is not None else ""
        facts = [port.device, name, port.description, usb]
        tell("  ".join(fact for fact in dict.fromkeys(facts) if fact and fact != "n/a"))
        for source, case in sources.items():
            if case:
                print(f"  For {case}:")
            tell(f'    tiltwatch live "{source.format(port.device)}"')
    return 0
