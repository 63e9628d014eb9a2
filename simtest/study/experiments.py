"""The study files that ship with simtest."""

from os import PathLike
from pathlib import Path

from simtest.errors import InputError, unknown

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_experiments() -> dict[str, Path]:
    """Each experiment's file by its name. A wheel holds them inside the package, a checkout beside it."""
    inside = _PACKAGE / "experiments"
    folder = inside if inside.is_dir() else _PACKAGE.parent / "experiments"
    return {file.stem: file for file in sorted(folder.glob("*.toml"), key=lambda file: file.stem)}


def find_study(study: str | PathLike[str]) -> Path:
    """A study file, given its path or an experiment's name."""
    path, experiments = Path(study), shipped_experiments()
    if path.is_file():
        return path
    if str(study) in experiments:
        return experiments[str(study)]
    raise InputError(
        f"there is no study file {study}, and it is an {unknown('experiment', str(study), experiments)}"
    )
