"""A fit's folder, read back."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, JsonValue

from simtest import __version__
from simtest.data.digest import Digest
from simtest.data.stock import Stock
from simtest.diagnostics.archive.recipe import Recipe
from simtest.dynamics.summary import QUANTITIES
from simtest.errors import InputError
from simtest.estimators.base import Estimator
from simtest.estimators.doubts.doubt import Doubt
from simtest.estimators.fit import Fit
from simtest.estimators.registry import make_estimator
from simtest.files.record import FIT_RECORD
from simtest.outside import reading_study_file
from simtest.settings import Settings

_SAME = 1e-6  # another kind of CPU rounds differently, and a search stops a little elsewhere


class Record(Settings):
    """What is read of fit.json."""

    model_config = ConfigDict(extra="ignore")

    method: str
    """The method's name."""
    settings: dict[str, JsonValue]
    """All of its settings."""
    status: str
    """How the fit ended."""
    doubts: tuple[Doubt, ...] = ()
    """The reasons not to believe it."""
    stock: dict[str, JsonValue] = Field(default_factory=dict)
    """The stock's name, plus group and Fbar ages."""
    version: str = ""
    """The release of simtest that made it."""
    recipe: Recipe | None = None
    """What it was made from; release 0.1 did not say."""
    parent_folder: Path | None = None
    """The folder in which its own was written, so that data that have moved along with it are still found."""
    data: Digest | None = None
    """The digest of the data as they were read; release 0.1 kept none."""


def provenance(recipe: Recipe, stock: Stock, folder: Path) -> dict[str, object]:
    """The entries of fit.json from which the fit can be run again."""
    home, digest = folder.resolve().parent, Digest.of(stock)
    return {
        "recipe": recipe.moved(home, home).model_dump(mode="json"),
        "parent_folder": str(home),
        "data_sha256": digest.sha256,
        "data": digest.model_dump(mode="json"),
    }


@dataclass(frozen=True, eq=False)
class StoredFit:
    """The record and the summaries in a folder that `simtest fit` wrote."""

    folder: Path
    record: Record
    summary: pd.DataFrame  # like `Fit.summary`
    intervals: pd.DataFrame | None  # by quantity and year: lower and upper

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """From the folder, or its fit.json. It runs none of the code that the record may name."""
        file = Path(path) / FIT_RECORD if Path(path).is_dir() else Path(path)
        if not (file.is_file() and file.suffix == ".json"):
            raise InputError(f"{path} holds no {FIT_RECORD}. Give a folder that `simtest fit` wrote.")
        try:
            record = Record(**json.loads(file.read_bytes()))
        except (InputError, ValueError, TypeError, RecursionError) as error:
            raise InputError(f"{file} is not the record of a fit, or is damaged: {error}") from None
        summary = _table(file.with_name("summary.csv"), ["year"], list(QUANTITIES))
        intervals = None
        with suppress(InputError):
            intervals = _table(file.with_name("intervals.csv"), ["quantity", "year"], ["lower", "upper"])
        return cls(file.parent, record, summary, intervals)

    def estimator(self, allow_code: bool, **changes: object) -> Estimator:
        """The method with its recorded settings, and any changes to them."""
        with reading_study_file(None, allow_code):
            return make_estimator({"method": self.record.method} | self.record.settings | changes)

    def recipe(self) -> Recipe:
        """The recorded one. If the folder has moved along with its data, it names their present place."""
        recipe, home = self.record.recipe, self.record.parent_folder
        if recipe is None or home is None:
            raise InputError(
                f"{self.folder / FIT_RECORD} does not say where its data are. Fit the stock's files once "
                "more, with the method and settings that it lists."
            )
        moved = recipe.moved(home, self.folder.resolve().parent)
        found = [one for one in (moved, recipe) if one.source.path.exists()]
        if not found:
            raise InputError(
                f"the data of {self.folder} were at {recipe.source.path}, which is gone. Put them back, or "
                f"correct the path in its {FIT_RECORD}."
            )
        if len(found) > 1 and moved != recipe:  # the digest tells a copy from another stock of that name
            for one in found:
                with suppress(InputError):
                    if Digest.of(one.source.read()) == self.record.data:
                        return one
        return found[0]

    def verdict(self, stock: Stock, fit: Fit) -> str:
        """Whether the data and the estimates are still those of the record."""
        changes = Digest.of(stock).changes_from(self.record.data or Digest.of(stock))
        data = f"The data are the same as in {self.folder}"
        if changes:
            named = [f"{name} {change}" for name, change in changes.items()]
            more = f"; and {len(named) - 3} more" if len(named) > 3 else ""
            data = f"The data have changed since {self.folder} was fitted ({'; '.join(named[:3])}{more})"
        new, old = fit.summary, self.summary
        if new.index.equals(old.index) and np.allclose(new, old, rtol=_SAME, atol=0, equal_nan=True):
            return f"{data}, {'but' if changes else 'and'} the estimates are reproduced."
        release = f" It was made by simtest {self.record.version}." * (self.record.version != __version__)
        return f"{data}, {'and' if changes else 'but'} the estimates differ: see `simtest compare`.{release}"


def rerun(folder: str | os.PathLike[str], allow_code: bool = False) -> Fit:
    """Fit again from the record in a folder that `simtest fit` wrote.

    The fit's first note says whether the data have changed, and whether the estimates are reproduced.

    Args:
        allow_code: whether the record may name code from outside simtest.
    """
    stored = StoredFit.read(folder)
    estimator, recipe = stored.estimator(allow_code), stored.recipe()
    stock = recipe.source.read()
    fit = recipe.fit(estimator, stock)
    return replace(fit, notes=(stored.verdict(stock, fit), *fit.notes))


def _table(file: Path, labels: list[str], columns: list[str]) -> pd.DataFrame:
    try:
        table = pd.read_csv(file).astype({"year": int})
        table = table.set_index(labels)[columns].astype(float)
    except (OSError, ValueError, KeyError):
        table = pd.DataFrame()
    if table.empty or not table.index.is_unique:
        raise InputError(f"{file} is missing, or is not as simtest wrote it. Run the fit again.")
    return table
