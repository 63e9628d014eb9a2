"""All that `simtest fit` was asked to do, apart from the method."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, JsonValue, model_validator

from simtest.data.source import StockSource
from simtest.data.stock import Stock
from simtest.diagnostics.intervals import Intervals
from simtest.diagnostics.missing import fit_missing
from simtest.diagnostics.suite import Arguments
from simtest.errors import unknown
from simtest.estimators.base import Estimator
from simtest.estimators.fit import Fit
from simtest.settings import Settings

Diagnostic = Literal["bootstrap", "retrospective", "profile", "influence", "starts"]
_ARGUMENTS: dict[Diagnostic, tuple[str, ...]] = {
    "bootstrap": (*Intervals.model_fields, "data"),
    "retrospective": ("peels", "keep_lag", "window"),
    "profile": ("parameters",),
    "influence": (),
    "starts": ("starts",),
}
_RANDOM = ("bootstrap", "starts")


class Recipe(Settings):
    """Where a fit's data are, and what is done besides fitting them."""

    source: StockSource
    """The files, and the part of them to use."""
    estimate_missing: bool = False
    """Whether missing catches are replaced by their expected values."""
    diagnostics: dict[Diagnostic, dict[str, JsonValue]] = Field(default_factory=dict)
    """The arguments of each diagnostic that was asked for by name."""
    every_diagnostic: bool = False
    """Whether the others are run too, where the method allows them."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The seed of the random streams."""

    @model_validator(mode="after")
    def _known_arguments(self) -> Self:
        for name, arguments in self.diagnostics.items():
            for key in arguments.keys() - _ARGUMENTS[name]:
                raise ValueError(f"{name}: {unknown('setting', key, _ARGUMENTS[name])}")
        return self

    def fit(self, estimator: Estimator, stock: Stock) -> Fit:
        """The fit itself."""
        return fit_missing(estimator, stock) if self.estimate_missing else estimator.fit(stock)

    def arguments(self) -> tuple[Arguments, Arguments]:
        """Those of the diagnostics that must be run, and of those that may be."""
        every: dict[str, dict[str, object]] = {
            name: {**self.diagnostics.get(name, {}), **({"seed": self.seed} if name in _RANDOM else {})}
            for name in _ARGUMENTS
        }
        required: Arguments = {name: every[name] for name in _ARGUMENTS if name in self.diagnostics}
        return required, every if self.every_diagnostic else {}

    def moved(self, old: Path, new: Path) -> Self:
        """With every file at the place that it had relative to the folder `old`, but from `new`."""

        def move(path: str | Path) -> Path:
            try:
                return Path(os.path.normpath(new / os.path.relpath(Path(path).resolve(), old)))
            except ValueError:  # on another drive
                return Path(path).resolve()

        source, diagnostics = self.source, dict(self.diagnostics)
        if isinstance(data := diagnostics.get("bootstrap", {}).get("data"), str):
            diagnostics["bootstrap"] = diagnostics["bootstrap"] | {"data": str(move(data))}
        source = source.replace(path=move(source.path), tuning=source.tuning and move(source.tuning))
        return self.replace(source=source, diagnostics=diagnostics)
