"""Finds the beats, spectra, entropy and findings of head-up tilt tests, in files, arrays or a stream.

The names in `__all__` are the whole interface, and keep working in later releases.
"""

from tiltwatch._packages import check_packages as _check_packages

_check_packages()

from core import InputError, Results  # noqa: E402
from core.version import VERSION as _VERSION  # noqa: E402
from devices import read_recording  # noqa: E402
from tiltwatch._measures import approximate_entropy, sample_entropy, spectrum  # noqa: E402
from tiltwatch._recordings import analyze, from_arrays, from_beats  # noqa: E402
from tiltwatch._stream import Stream  # noqa: E402

__version__: str = _VERSION
__all__ = [
    "InputError",
    "Results",
    "Stream",
    "__version__",
    "analyze",
    "approximate_entropy",
    "from_arrays",
    "from_beats",
    "read_recording",
    "sample_entropy",
    "spectrum",
]
