"""The pressure channels of the real recordings."""

from functools import cache


@cache
def read_pressure(header):
    """The waveform in mmHg, and its rate."""
    import wfdb

    record = wfdb.read_record(header, layout="expanded")
    index = [signal.units for signal in record.metadata.signals].index("mmHg")
    return record.signals.values[index], float(record.metadata.fs * record.signals.samples_per_frame[index])
