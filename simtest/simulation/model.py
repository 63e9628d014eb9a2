"""What a study needs of an operating model."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Annotated, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from simtest.data import limits
from simtest.data.batch import Biology, Floats, StockBatch, Truth
from simtest.dynamics.fishery import Fishery
from simtest.dynamics.stock_recruit import StockRecruit
from simtest.errors import InputError, unknown
from simtest.estimators.doubts.doubt import Doubt
from simtest.numerics.streams import Streams
from simtest.outside import study_folder
from simtest.settings import Settings, spelling

StudyPath = Annotated[Path, AfterValidator(lambda path: (study_folder() / path.expanduser()).resolve())]
"""The type of a setting that names a file. In a study file, a path starts from that file's folder."""


class Simulation(NamedTuple):
    """Replicates of a world: what happened, and the data that were collected on it."""

    truth: Truth
    stocks: StockBatch


@dataclass(frozen=True)
class Outlook:
    """The true state on 1 January of a world's next year. The true reference points follow from it."""

    year: int
    numbers: Floats
    """(replicates or 1, ages), with that year's recruits."""
    selectivity: Floats
    """F at age for an Fbar of 1, (replicates or 1, ages)."""
    biology: Biology
    """One year long."""
    stock_recruit: StockRecruit
    """The expected recruitment, from SSB."""
    pulse_timing: float | None = None
    """When in the year the catch is taken; None for continuous fishing."""
    fixed_catch: float | None = None
    """The weight that is caught in this year whatever the advice, as when its quota has been set already."""
    usual_selectivity: Floats | None = None
    """Where `selectivity` is drawn afresh each year, its mean. The true reference points then use that."""
    usual_biology: Biology | None = None
    """Likewise for `biology`."""

    def usual(self) -> Self:
        """The same year, with the usual selectivity and biology in place of any that were drawn."""
        selectivity = self.selectivity if self.usual_selectivity is None else self.usual_selectivity
        return replace(self, selectivity=selectivity, biology=self.usual_biology or self.biology)

    def fishery(self, plus_group: bool) -> Fishery:
        """Its selectivity and biology, held constant."""
        biology = self.biology.map(lambda values: values.reshape(len(values), -1))
        return Fishery(self.selectivity, biology, plus_group, self.pulse_timing)


class Fished(NamedTuple):
    """What a year's fishing came to. Each is (replicates,)."""

    fbar: Floats
    catch: Floats
    """The true weight."""
    capped: NDArray[np.bool_]
    """Where `max_fbar` stopped the fishing short of what was asked."""


class World(Protocol):
    """A batch of replicates that has run through its history, and goes on a year at a time."""

    def outlook(self) -> Outlook:
        """The year that `advance` will fish."""

    def advance(
        self, *, fbar: Floats | None = None, catch: Floats | None = None, max_fbar: float = 3.0
    ) -> Fished:
        """Fish for a year, at a given Fbar or until a given weight is caught, and collect its data."""

    def simulation(self) -> Simulation:
        """The truth and the data for all years fished so far."""


class OperatingModel(Settings):
    """A simulated stock and fishery, with the data that are collected on them.

    A subclass sets `model`, declares its settings as fields, and writes `simulate`. For a closed loop it also
    writes `start`. `check_model` tests it.
    """

    model: ClassVar[str]
    """The model's name in study files and on the command line."""
    MAX_YEARS: ClassVar[int] = limits.MAX_YEARS
    """The most years that a stock may have. Use it to bound a model's settings."""
    MAX_AGES: ClassVar[int] = limits.MAX_AGES
    """The most ages that a stock may have."""
    MAX_FLEETS: ClassVar[int] = limits.MAX_FLEETS
    """The most indices that a stock may have."""

    @abstractmethod
    def simulate(self, streams: Streams) -> Simulation:
        """The replicates that `streams` stands for. All randomness must come from it."""

    def start(self, streams: Streams, projection_years: int) -> World:
        """The same replicates, ready to be driven for some more years by a closed loop."""
        raise InputError(
            f"the model {self.model!r} cannot advance a year at a time, which a closed loop needs."
        )

    def caveats(self) -> tuple[str, ...]:
        """What every table from this model must say, such as that it is an analogue."""
        return ()

    def world_notes(self) -> tuple[str, ...]:
        """Those of the `caveats` that only say how the data are simulated, and cast no doubt on a result."""
        return ()

    def world_doubts(self, closed_loop: bool = False) -> tuple[Doubt, ...]:
        """Reasons not to believe this world, which a study's output leads with.

        Args:
            closed_loop: whether its future will be used, and not only its history.
        """
        return ()

    def available_replicates(self) -> int | None:
        """How many replicates there are, if they are read and not drawn."""
        return None

    def fingerprint(self) -> str:
        """A digest of any files that the model reads, so that a resumed study notices a change."""
        return ""


def installed_models() -> dict[str, EntryPoint]:
    """Every model, ours and other packages', by name."""
    return {point.name: point for point in sorted(entry_points(group="simtest.models"), key=lambda p: p.name)}


def model_class(name: object) -> type[OperatingModel]:
    """The class of an installed model, named in any letter case."""
    models = installed_models()
    if not isinstance(name, str):
        raise InputError(f"name a `model`: one of {', '.join(models)}.")
    if (name := spelling(name, models)) not in models:
        raise InputError(unknown("model", name, models))
    return models[name].load()


def make_model(table: Mapping[str, object]) -> OperatingModel:
    """A model from a table of `model` and its settings."""
    settings = dict(table)
    return model_class(settings.pop("model", None))(**settings)
