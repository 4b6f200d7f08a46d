"""A device's own stroke volumes and ejection times, from columns of beat values."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from core.inputs import DeviceVolume, Floats
from devices.files import units
from devices.files.contents import Contents
from devices.files.tables.headings import beat_role
from devices.words import words

if TYPE_CHECKING:
    from devices.files.beat_values import BeatColumn

# Devices write 0, -1 or 999 for no value.
POSSIBLE_ML = (2.0, 300.0)
POSSIBLE_EJECTION_MS = (80.0, 600.0)


def volumes_ml(column: "BeatColumn", contents: Contents) -> Floats:
    in_ml = units.is_blank(column.unit) or words(column.unit) in ("ml", "ml beat", "cc", "cm 3")
    in_ml &= "%" not in column.name + column.unit
    values = _possible(column, 1.0 if in_ml else np.nan, POSSIBLE_ML, "stroke volume in ml", contents)
    if np.isfinite(values).any():
        contents.notice(f"Stroke volume is the device's own, from {column.name}.")
    return values


def ejection_times_ms(column: "BeatColumn", contents: Contents) -> Floats:
    unit_s = units.to_seconds(column.unit) or (1e-3 if (column.values > 10).any() else 1.0)
    return _possible(column, 1000 * unit_s, POSSIBLE_EJECTION_MS, "ejection time", contents)


def _possible(
    column: "BeatColumn", factor: float, limits: tuple[float, float], what: str, contents: Contents
) -> Floats:
    """NaN where a value is impossible, and throughout if most are."""
    values = np.round(column.values * factor, 6)
    possible = (values >= limits[0]) & (values <= limits[1])
    if 2 * possible.sum() < (column.values > 0).sum():
        contents.notice(f"{column.name} holds no {what}, so it is passed over.")
        return np.full(len(values), np.nan)
    return np.where(possible, values, np.nan)


def add_volumes(contents: Contents, columns: Sequence["BeatColumn"]) -> None:
    """For a file whose pulses will be found in its pressure wave."""
    column = next((each for each in columns if beat_role(each.name) == "sv"), None)
    if column is None or column.times_s is None:
        return
    values = volumes_ml(column, contents)
    known = np.isfinite(values) & np.isfinite(column.times_s)
    pairs = sorted(zip(column.times_s[known].tolist(), values[known].tolist(), strict=True))
    contents.volumes = [DeviceVolume(time_s, time_s, sv_ml) for time_s, sv_ml in pairs]
