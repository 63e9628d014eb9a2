"""manifest.json: what a study folder holds. It is plain data, so opening a folder runs no code."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from typing import Self

from pydantic import BaseModel, Field, JsonValue, ValidationError, model_validator

from simtest import __version__
from simtest.data.limits import MAX_REPLICATES
from simtest.errors import InputError
from simtest.estimators.doubts.doubt import Doubt
from simtest.papers.published import Published
from simtest.performance.choice import Objective
from simtest.performance.crosstest import CrossDesign
from simtest.performance.factors import Varied

FORMAT_VERSION = 1
_PACKAGES = ("numba", "numpy", "pandas", "pyarrow", "scipy")
Table = dict[str, JsonValue]
Defaults = dict[str, Table]  # by class of settings


class Specification(BaseModel):
    """Everything that decides a replicate's results. Two runs share a folder only if these are equal.

    A field added here needs a default, which is what a folder stored without it is taken to hold.
    """

    seed: int
    scenarios: dict[str, Table]
    estimators: dict[str, Table]
    procedures: dict[str, Table]
    projection_years: int
    store_tables: bool

    def difference(self, other: Self) -> str | None:
        """The first setting in which another differs."""
        for key, mine in self:
            theirs = getattr(other, key)
            if not isinstance(mine, dict):
                if mine != theirs:
                    return f"its {key} is {mine}, not {theirs}"
            elif list(mine) != list(theirs):
                return f"its {key} are {list(mine)}, not {list(theirs)}"
            else:
                for name, table in mine.items():
                    for setting in table | theirs[name]:
                        was, now = (json.dumps(one.get(setting)) for one in (table, theirs[name]))
                        if was != now:
                            values = f" ({was}, not {now})" if len(was + now) < 200 else ""
                            return f"its setting {setting!r} of {name!r} differs{values}"
        return None


class Layout(BaseModel):
    """What one scenario's replicates look like."""

    years: list[int]
    ages: list[int]
    caveats: tuple[str, ...]
    fingerprint: str
    notes: tuple[str, ...] = ()  # the caveats that are no doubts
    doubts: tuple[Doubt, ...] = ()


class Manifest(BaseModel):
    """The resolved study, and what is needed to read its chunks."""

    format_version: int = FORMAT_VERSION
    name: str
    description: str
    kind: str
    notes: tuple[str, ...]
    replicates: int = Field(ge=1, le=MAX_REPLICATES)
    chunk_size: int = Field(ge=1)
    specification: Specification
    layouts: dict[str, Layout]
    code_fingerprints: tuple[str, ...]  # of any outside code, for each estimator and then each procedure
    untuned: tuple[str, ...]
    harmless_bounds: dict[str, tuple[str, ...]] = Field(default_factory=dict)  # as each estimator declares
    published: Published | None
    descriptions: dict[str, str] = Field(default_factory=dict)
    varied: Varied = Field(default_factory=dict)
    periods: dict[str, tuple[int, int]] = Field(default_factory=dict)
    objective: Objective = Field(default_factory=Objective)
    crosstest: CrossDesign | None = None
    versions: dict[str, str] = Field(
        default_factory=lambda: {"simtest": __version__} | {name: version(name) for name in _PACKAGES}
    )
    earlier_releases: tuple[str, ...] = ()  # of simtest, that made some of the chunks
    defaults: Defaults = Field(default_factory=dict)  # as they were when the study first ran with them
    first_digest: str | None = None  # which the chunks are tied to, once later settings have been filled in

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        held = self.specification
        labels = [axis for layout in self.layouts.values() for axis in (layout.years, layout.ages)]
        if not (
            list(self.layouts) == list(held.scenarios)
            and len(self.code_fingerprints) == len(held.estimators) + len(held.procedures)
            and all(axis and axis == list(range(axis[0], axis[0] + len(axis))) for axis in labels)
        ):
            raise ValueError("its parts disagree")
        return self

    def other_releases(self) -> tuple[str, ...]:
        """The releases of simtest, apart from the running one, that have worked in this folder."""
        releases = {*self.earlier_releases, self.versions.get("simtest", __version__)}
        return tuple(sorted(releases - {__version__}))

    @classmethod
    def read(cls, file: Path) -> Self:
        """Load a manifest of any format version released so far."""
        try:
            stored = json.loads(file.read_bytes())
            if (found := stored["format_version"]) <= FORMAT_VERSION:
                return cls.model_validate(stored)._tied_to(
                    stored.get("first_digest") or _digest(stored["specification"])
                )
        except (ValueError, ValidationError, KeyError, TypeError):
            raise InputError(f"{file} is damaged, or is not simtest's. Use another folder.") from None
        raise InputError(
            f"{file} has format version {found}, from a later simtest. Upgrade simtest to open it."
        )

    def difference(self, other: Self) -> str | None:
        """Why another's replicates could not be mixed with these."""
        if found := self.specification.difference(other.specification):
            return found
        if self.code_fingerprints != other.code_fingerprints:
            return "the outside code that it runs has changed"
        changed = [
            name for name, one in self.layouts.items() if one.fingerprint != other.layouts[name].fingerprint
        ]
        return f"the files that {changed[0]!r} reads have changed" if changed else None

    def digest(self) -> str:
        """Ties each chunk's checksum to this study."""
        return self.first_digest or _digest(self.specification.model_dump())

    def following(self, stored: Self, defaults: Defaults) -> Self:
        """This manifest, for a folder whose chunks were made under another of the same study."""
        kept = {"chunk_size": stored.chunk_size, "earlier_releases": stored.other_releases()}
        return self.model_copy(update=kept | {"defaults": defaults})._tied_to(stored.digest())

    def _tied_to(self, digest: str) -> Self:
        return self if self.digest() == digest else self.model_copy(update={"first_digest": digest})


def _digest(specification: Table) -> str:
    return hashlib.sha256(json.dumps(specification, sort_keys=True).encode()).hexdigest()
