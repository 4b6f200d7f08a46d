"""Reads the fitted models, each a JSON file that names its features and its training set."""

import json
import pkgutil
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def load_fitted(package: str, name: str, features: Sequence[str]) -> dict[str, Any]:
    """Refuses a file whose features are not those that the code measures, in the same order."""
    stored: dict[str, Any] = json.loads(pkgutil.get_data(package, name) or b"")
    if stored["features"] != list(features):
        raise ValueError(f"{name} was fitted on other features. List the new ones in it, and fit it again.")
    return stored


def load_arrays(model: Callable[..., T], package: str, name: str, features: Sequence[str]) -> T:
    """Makes a model from the file's arrays, which are named as its fields are."""
    stored = load_fitted(package, name, features)
    return model(**{key: np.array(stored[key]) for key in model.__annotations__})
