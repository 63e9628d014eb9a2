"""Fingerprints of the files that a model reads."""

import hashlib
from collections.abc import Iterable

import numpy as np


def digest(parts: Iterable[object]) -> str:
    """A fingerprint of what was read: arrays by their values, and anything else by its text."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(repr(part.shape).encode() + part.tobytes())
        else:
            hashed.update(repr(part).encode())
    return hashed.hexdigest()
