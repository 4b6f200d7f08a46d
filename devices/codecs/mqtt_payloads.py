"""Encodes and decodes the JSON payloads of the MQTT topics for samples and marks."""

import json
from typing import Any

import numpy as np

from core.events import Channel, Mark
from core.inputs import MAX_RATE_HZ, Samples
from core.signals import MAX_LEADS, SIGNALS
from devices.marks import text_with_fields
from devices.messages import NOUNS, Reading, Remark, Skipped
from devices.units import factor_to

MAX_PAYLOAD_BYTES = 1 << 20
MAX_TEXT = 500
# Beyond this, a float no longer tells one sample from the next.
_MAX_STAMP_S = 1e11


def decode_samples(channel: Channel, payload: bytes, *, convert_unit: bool = True) -> Reading | Skipped:
    """Decodes a message of samples. Without `convert_unit` they stay as sent, for a gain to convert."""
    fields = _fields(payload)
    if isinstance(fields, Skipped):
        return fields
    kind, stamp_s, rate_hz = SIGNALS[channel], fields.get("t"), fields.get("rate")
    if not _is_number(stamp_s, -_MAX_STAMP_S, _MAX_STAMP_S):
        return Skipped(1, "messages with no time t in seconds")
    if not _is_number(rate_hz, kind.least_rate_hz, MAX_RATE_HZ):
        return Skipped(1, f"messages with no rate from {kind.least_rate_hz:g} to {MAX_RATE_HZ:g} Hz")
    unit = str(fields.get("unit", kind.unit))[:MAX_TEXT]
    scale = factor_to(kind.unit, unit) if convert_unit and unit != kind.unit else 1.0
    if scale is None:
        return Skipped(1, f"messages in a unit that is not one of {NOUNS[channel]}")
    samples = fields.get("samples")
    try:
        values = np.array(samples, dtype=np.float64)
    except (ValueError, TypeError, OverflowError):
        values = np.empty(())
    several_leads = kind.has_leads and values.ndim == 2 and 1 <= values.shape[1] <= MAX_LEADS
    if not (values.ndim == 1 or several_leads):
        return Skipped(1, "messages whose samples are not a list of numbers")
    if scale != 1:
        with np.errstate(over="ignore"):
            values *= scale
    return Reading(channel, float(stamp_s), float(rate_hz), values)  # type: ignore[arg-type]


def decode_mark(payload: bytes) -> Remark | Skipped:
    fields = _fields(payload)
    if isinstance(fields, Skipped):
        return fields
    label, text, stamp_s = fields.get("label"), fields.get("text"), fields.get("t")
    if not isinstance(label, str) or not (
        stamp_s is None or _is_number(stamp_s, -_MAX_STAMP_S, _MAX_STAMP_S)
    ):
        return Skipped(1, "marks with no label or a bad time")
    words = f"{label}: {text}" if isinstance(text, str) and text else label
    return Remark(None if stamp_s is None else float(stamp_s), words[:MAX_TEXT])


def encode_samples(samples: Samples, origin_s: float) -> bytes:
    values = samples.values
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    # A nanovolt, or a millionth of a mmHg, is far below any device's resolution.
    listed = np.where(np.isfinite(values), values.round(6), None).tolist()  # type: ignore[call-overload]
    unit = SIGNALS[samples.channel].unit
    fields = {"t": origin_s + samples.start_s, "rate": samples.rate_hz, "unit": unit, "samples": listed}
    return json.dumps(fields, separators=(",", ":")).encode()


def encode_mark(mark: Mark, origin_s: float) -> bytes:
    fields = {"t": origin_s + mark.time_s, "label": mark.label, "text": text_with_fields(mark)}
    return json.dumps(fields).encode()


def _fields(payload: bytes) -> dict[str, Any] | Skipped:
    if len(payload) > MAX_PAYLOAD_BYTES:
        return Skipped(1, "messages over 1 MiB")
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        fields = None
    return fields if isinstance(fields, dict) else Skipped(1, "messages that are not JSON objects")


def _is_number(value: object, least: float, most: float) -> bool:
    return type(value) in (int, float) and least <= value <= most  # type: ignore[operator]
