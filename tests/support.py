"""What many tests need: the real recordings, the command, and a run through the analyzer."""

import os
import sys
from pathlib import Path

import pytest

from core.analyzer import Analyzer
from core.settings import Settings

TILTWATCH = [sys.executable, "-m", "monitor"]


def recordings(folder=""):
    """A folder of the real recordings. Skips the test where there are none."""
    root = os.environ.get("TILTWATCH_RECORDINGS")
    if not root:
        pytest.skip("TILTWATCH_RECORDINGS does not name the folder of real recordings")
    return Path(root) / folder


def run(batches, settings=None, *, windows=False):
    """Every event that the batches of input give."""
    analyzer = Analyzer(settings or Settings(), windows=windows)
    return [event for batch in batches for event in analyzer.push(batch)] + analyzer.finish()


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]
