"""Checks that no module of the user's hides tiltwatch's other packages, which have common names."""

import importlib.util
import sys
from pathlib import Path

PACKAGES = ("core", "devices", "monitor")


def check_packages() -> None:
    for name in PACKAGES:
        ours = Path(__file__).resolve().parents[1] / name
        spec = (
            getattr(sys.modules[name], "__spec__", None)
            if name in sys.modules
            else importlib.util.find_spec(name)
        )
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if not found or Path(found).resolve().parent != ours:
            raise ImportError(
                f"tiltwatch needs its own package {name!r}, but {found or 'another module'} hides it. "
                "Rename that, or start Python in another folder."
            )
