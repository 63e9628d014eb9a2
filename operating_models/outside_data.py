"""What the models that read files have in common."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from simtest.outside import study_folder

StudyPath = Annotated[Path, AfterValidator(lambda path: (study_folder() / path.expanduser()).resolve())]


def digest(parts: Iterable[Any]) -> str:
    """A fingerprint of what was read: arrays by their values, and anything else by its text."""
    hashed = hashlib.sha256()
    for part in parts:
        is_array = isinstance(part, np.ndarray)
        hashed.update(repr(part.shape).encode() + part.tobytes() if is_array else repr(part).encode())
    return hashed.hexdigest()
