"""The settings of `StateSpace`."""

from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeInt, StrictInt, model_validator

from simtest.errors import InputError
from simtest.estimators.state_space.groups import Groups
from simtest.outside import study_folder
from simtest.settings import Settings

Recruitment = Literal["random-walk", "constant", "ricker", "beverton-holt", "segmented"]


class FleetErrors(Settings):
    """The errors of the catch or of an index, in a state-space model."""

    variance: Groups = "shared"
    """Which ages share the standard deviation of their log observations."""
    correlation: Groups = "none"
    """Which ages share the correlation of their error with that of the next age. It cannot be negative."""


class IndexModel(FleetErrors):
    """How an index follows the stock, in a state-space model."""

    catchability: Groups = "last-two-shared"
    """Which ages share a catchability. With "none" it is 1, so that the index is absolute."""
    power: Groups = "none"
    """Which ages share a power of abundance, for a catchability that depends on density."""
    plus_group: bool | None = None
    """Whether its last age holds all older fish too. By default the index itself says."""
    kind: Literal["ssb", "biomass"] | None = None
    """What an index that has no ages measures. By default the index itself says."""


class StateSpaceSettings(Settings):
    """What `StateSpace` can be told."""

    sam_conf: Path | None = Field(None, exclude=True)
    """SAM's model.cfg. It is read into the settings below, and any of those that is given overrides it."""
    f_states: Groups = "last-two-shared"
    """Which ages have the same F.

    Like every grouping of ages here, it is one of "each", "shared", "first-apart", "last-two-shared" and
    "none"; or the first age of each group, as in [1, 2, 4]; or a name from each age upwards, as in
    {1 = "young", 3 = "old"}. Equal names share a parameter, also between fleets, and "none" has none.
    """
    f_variance: Groups = "shared"
    """Which ages share the standard deviation of the yearly steps of log F."""
    f_correlation: Literal["none", "equal", "ar"] = "ar"
    """How those steps are correlated: not at all, equally between all ages, or less with each age apart."""
    n_variance: Groups = "first-apart"
    """Which ages share the standard deviation of the process error in log N. The first age is recruitment."""
    recruitment: Recruitment = "random-walk"
    """What recruits vary about: last year's recruits, a constant, or a curve of the SSB that spawned them."""
    recruitment_breaks: tuple[StrictInt, ...] = ()
    """With "constant", the years after which the constant changes."""
    catch: FleetErrors = Field(default_factory=FleetErrors)
    """The errors of the catch."""
    indices: dict[str, IndexModel] | tuple[IndexModel, ...] = Field(default_factory=dict)
    """The settings of some indices by name, or a list for all of them in the stock's order."""
    scaled_catch: dict[int, Groups] = Field(default_factory=dict)
    """By year, which ages share an estimated ratio of true to reported catch, as in {1995 = "shared"}."""
    held: dict[str, float] = Field(default_factory=dict)
    """Parameters that are not estimated, by their names in a fit, as in {"n_sd[2]" = 0.05}."""
    ages: tuple[NonNegativeInt, NonNegativeInt] | None = None
    """The first and last age that these settings were written for. A stock with other ages is refused."""
    plus_group: bool | None = None
    """Whether the last age holds all older fish too. By default the stock says."""
    fbar_ages: tuple[NonNegativeInt, NonNegativeInt] | None = None
    """The ages of mean F, for a real stock that does not give its own."""
    max_iterations: StrictInt = Field(400, ge=1, le=100_000)
    """The most evaluations of the marginal likelihood in one search."""

    def __init__(self, /, **settings: Any) -> None:
        path = settings.pop("sam_conf", None)
        if path is not None:
            from simtest.estimators.state_space.sam_conf import read_sam_conf

            if not isinstance(path, str | PathLike):
                raise InputError(f"sam_conf must be the path of a model.cfg, not {path!r}.")
            settings = read_sam_conf(study_folder() / Path(path).expanduser()) | settings
        super().__init__(**settings)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.recruitment_breaks and self.recruitment != "constant":
            raise ValueError('recruitment_breaks needs recruitment = "constant".')
        if list(self.recruitment_breaks) != sorted(set(self.recruitment_breaks)):
            raise ValueError("recruitment_breaks must be in order, with no year twice.")
        for name in ("ages", "fbar_ages"):
            if (pair := getattr(self, name)) and pair[0] > pair[1]:
                raise ValueError(f"{name} must give the first age, then the last.")
        return self
