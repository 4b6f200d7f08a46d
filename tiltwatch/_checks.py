"""Turns a caller's arguments into what the analysis takes, or says what is wrong with them."""

from typing import get_args

import numpy as np

from core.checked import given_number
from core.errors import InputError
from core.events import Channel, MarkLabel
from core.inputs import MAX_RATE_HZ, Floats
from core.signals import MAX_LEADS, SIGNALS


def numbers(name: str, values: object) -> Floats:
    """Gives a copy, with NaN for what is masked or missing."""
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "fiuO":
            raise TypeError
        if given.dtype.kind == "O" and given.ndim:
            import pandas as pd

            if any(isinstance(each, str | bool) for each in given.flat):
                raise TypeError
            given = np.where(pd.isna(given), np.nan, given)
        array: Floats = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be an array of real numbers, with NaN for any that is missing."
        ) from None
    if array.ndim == 0:
        raise InputError(f"{name} must be an array of numbers, not {type(values).__name__}.")
    if isinstance(values, np.ma.MaskedArray):
        array[np.ma.getmaskarray(values)] = np.nan
    return array


def beat_values(name: str, values: object) -> Floats:
    """Gives one value for each beat, with NaN for any that is missing."""
    array = numbers(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} must have one dimension, not the shape {array.shape}.")
    return array


def series(name: str, values: object, limit: float) -> Floats:
    """Gives one value for each beat, none of them missing, and each smaller than `limit`."""
    array = beat_values(name, values)
    if not np.abs(array).max(initial=0) < limit:
        if missing := int((~np.isfinite(array)).sum()):
            raise InputError(f"{name} has {missing} missing or infinite; leave those beats out.")
        raise InputError(f"{name} must each be under {limit:g} in size.")
    return array


def label(value: object, text: object = "") -> MarkLabel:
    labels: tuple[MarkLabel, ...] = get_args(MarkLabel)
    if not (isinstance(value, str) and value in labels and isinstance(text, str)):
        raise InputError(f"A mark is one of {', '.join(labels)}, with any text as a string.")
    return labels[labels.index(value)]


def rate_hz(channel: Channel, value: object) -> float:
    least_hz = SIGNALS[channel].least_rate_hz
    if not least_hz <= (rate := given_number(f"{channel}_hz", value)) <= MAX_RATE_HZ:
        raise InputError(
            f"{channel}_hz must be from {least_hz:g} to {MAX_RATE_HZ:g} samples a second, not {rate:g}."
        )
    return rate


def samples(channel: Channel, values: object) -> Floats:
    array = numbers(channel, values)
    most = MAX_LEADS if SIGNALS[channel].has_leads else 1
    if array.ndim > 2 or (array.ndim == 2 and not 1 <= array.shape[1] <= most):
        form = "a row for each sample and a column for each lead" if most > 1 else "one value for each sample"
        raise InputError(f"{channel} must have {form}, not the shape {array.shape}.")
    return array if most > 1 else array.ravel()
